import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.core.forecasting.timeline import look_ahead
from edge_runtime.core.presenting.scalars import day_energy
from edge_runtime.core.times import DAY, HOUR, parse_time
from edge_runtime.forecast import forecast_from_json
from edge_runtime.sites.status import site_score, site_status
from tests.support.replay import opened_site, readings
from tests.support.rig import WEATHER, counted
from tests.support.weather import JUNE, as_message, assert_valid, encoded, message, simulated


def sent(site, start_hour, steps, issued_hour, seed=0):
    document = message(JUNE + start_hour * HOUR, JUNE + issued_hour * HOUR, steps=steps, seed=seed)
    site.take_weather(encoded(document), JUNE + issued_hour * HOUR)
    return site.publication


def test_a_short_update_erases_neither_this_morning_nor_tomorrow_even_across_a_restart(
    model, tmp_path
):
    with opened_site(model, tmp_path) as site:
        before, after = sent(site, -2, 72, 0), sent(site, 13, 6, 12.5, seed=1)
    assert (after.forecast.grid.start, after.forecast.grid.size) == (JUNE + 13 * HOUR, 6)
    assert [day.complete for day in after.days] == [True] * 3
    np.testing.assert_allclose(after.days[1].energy_kwh, before.days[1].energy_kwh, atol=0.01)
    np.testing.assert_allclose(
        after.timeline.at(JUNE + 8 * HOUR), before.forecast.at(JUNE + 8 * HOUR), atol=1e-3
    )
    np.testing.assert_array_equal(after.timeline.at(JUNE + 14 * HOUR), after.forecast.power_kw[1])
    with opened_site(model, tmp_path) as site:
        np.testing.assert_array_equal(site.publication.timeline.power_kw, after.timeline.power_kw)


def test_the_tags_stand_when_an_update_starts_at_the_next_hour(rig):
    rig.set_clock(JUNE + 12.52 * HOUR - time.time())
    scada = rig.start()
    scada.send(WEATHER, message(JUNE, JUNE))
    scada.send(WEATHER, message(JUNE + 13 * HOUR, JUNE + 12.5 * HOUR, steps=6))
    assert counted(scada, "accepted", 2)["valid_until"] == "2026-06-03T00:00:00Z"
    assert all(float(heard.payload) > 0 for heard in scada.all("pv/roof/now/p50")[1:])
    assert scada.latest("pv/roof/now/p50", decode=float) > 0


def test_a_hole_is_absent_and_old_weather_expires(model, tmp_path):
    with opened_site(model, tmp_path) as site:
        sent(site, 0, 10, 0)
        holed = sent(site, 14, 200, 9)
        assert holed.timeline.at(JUNE + 12 * HOUR) is None and not holed.days[0].complete
        assert day_energy(holed, JUNE + 9 * HOUR, 0)[1] is False
        assert sent(site, 30, 6, 30).timeline.grid.end == JUNE + 214 * HOUR
        assert sent(site, 46, 6, 46).timeline.grid.end == JUNE + 52 * HOUR
        for hour in range(47, 900, 5):
            sent(site, hour, 6, hour)
        assert site.newest.outlook.remembered.grid.size <= 54


@given(st.lists(st.tuples(st.integers(-30, 60), st.integers(1, 90)), min_size=1, max_size=5))
def test_the_newest_weather_of_each_interval_stands(model, spans):
    known, newest = None, {}
    for seed, (first, steps) in enumerate(spans):
        weather = simulated(JUNE + first * HOUR, steps, seed=seed)[0]
        known, timeline, forecast, _ = look_ahead(model, weather, JUNE + seed, known)
        newest = {t: ghi for t, ghi in newest.items() if t >= weather.grid.start - 2 * DAY}
        newest |= zip(weather.grid.starts.tolist(), weather.get("ghi"), strict=True)
        assert_valid(forecast.power_kw, 10)
        assert_valid(timeline.power_kw[timeline.known], 10)
    assert {
        t: ghi
        for t, ghi in zip(known.grid.starts.tolist(), known.get("ghi"), strict=True)
        if ghi == ghi
    } == newest


@pytest.mark.parametrize("spoilt", [0, 5000, None])
@pytest.mark.parametrize("day", [0, 2])
def test_one_impossible_day_is_set_aside_and_the_others_are_served(model, tmp_path, day, spoilt):
    document, rows = message(issued=JUNE + DAY, steps=120), slice(24 * day, 24 * day + 23)
    sound = forecast_from_json(model, encoded(document)).power_kw
    document["variables"]["ghi"][rows] = [spoilt] * 23
    with opened_site(model, tmp_path) as site:
        site.take_weather(encoded(document), JUNE + DAY)
        status, power_kw = (
            site_status(site, JUNE + 1.5 * DAY, 1e9),
            site.publication.forecast.power_kw,
        )
    assert (
        status.flags == [f"set_aside:2026-06-0{day + 1}"]
        and "is set aside: ghi is" in status.warnings[0]
    )
    assert status.state == ("degraded" if day else "ok")
    np.testing.assert_allclose(power_kw[80:], sound[80:], atol=1e-3)
    noon = power_kw[24 * day + 11]
    assert noon[89] - noon[9] > 5


def test_what_was_known_of_a_day_set_aside_stands(model, tmp_path):
    with opened_site(model, tmp_path) as site:
        before, document = sent(site, 0, 72, 0), message(issued=JUNE + HOUR, steps=72)
        document["variables"]["ghi"][24:47] = [0] * 23
        site.take_weather(encoded(document), JUNE + HOUR)
        np.testing.assert_allclose(
            site.publication.forecast.power_kw[:48], before.forecast.power_kw[:48], atol=1e-3
        )


@pytest.mark.parametrize("seed", range(6))
def test_bands_widen_beyond_48_hours_and_not_before(model, seed):
    fresh_kw, aged_kw = (
        forecast_from_json(model, encoded(message(issued=issued, steps=240, seed=seed))).power_kw
        for issued in (None, JUNE)
    )
    np.testing.assert_array_equal(aged_kw[:49], fresh_kw[:49])
    assert_valid(aged_kw, 10)
    widths = [(kw[144:168, 89] - kw[144:168, 9]).sum() for kw in (fresh_kw, aged_kw)]
    assert widths[1] >= 1.15 * widths[0]


def test_coverage_is_reported_by_lead_and_survives_a_restart(model, tmp_path):
    weather, power_kw = simulated(steps=24 * 22)
    for day in range(14):
        with opened_site(model, tmp_path) as site:
            start = JUNE + day * DAY
            site.take_weather(
                encoded(
                    as_message(replace(weather.between(start, start + 7 * DAY), issued_at=start))
                ),
                start,
            )
            for hour in range(24 * day, 24 * day + 24):
                for reading in readings(JUNE + hour * HOUR, HOUR, power_kw[hour]):
                    site.take_reading(encoded(reading), parse_time(reading["time"]))
    leads = site_score(site, 0).by_lead
    assert [lead.lead_day for lead in leads] == list(range(1, 8))
    assert (
        leads[0].days > leads[-1].days >= 6 and leads[-1].coverage_pct > leads[0].coverage_pct > 60
    )
