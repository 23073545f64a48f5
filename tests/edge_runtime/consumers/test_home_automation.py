import json
import re
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from edge_runtime.consumers import evcc, home_assistant, optimisers
from edge_runtime.core.presenting.view import Publication, View
from edge_runtime.core.times import HOUR, parse_time
from edge_runtime.forecast import forecast_from_json
from edge_runtime.model import model_from_bytes
from tests.support.base import until
from tests.support.rig import ONLINE, WEATHER, in_state
from tests.support.weather import JUNE, edited_model, encoded, fresh, message

CONFIG = "homeassistant/device/nnqf_roof/config"


def issue(model, **options):
    return Publication(forecast_from_json(model, encoded(message(**options))), JUNE, JUNE)


def sensors(model, name="roof", live=True, **options):
    view = View(name, "pv/x", issue(model, **options), JUNE + 10.5 * HOUR, 600, live)
    config, state = home_assistant.messages(view, "homeassistant", "pv/_device/a/online")
    return config, json.loads(state.payload), view


def test_discovery_has_what_home_assistant_requires(model):
    discovery, state, view = sensors(model, "Süd/1")
    assert re.fullmatch(r"homeassistant/device/[a-zA-Z0-9_-]+/config", discovery.topic)
    config = json.loads(discovery.payload)
    assert config["device"]["identifiers"] and config["origin"]["name"]
    assert len({sensor["unique_id"] for sensor in config["components"].values()}) == 39
    for key, sensor in config["components"].items():
        assert (
            sensor["platform"] == "sensor"
            and "state_class" not in sensor
            and (key in state or "state_topic" in sensor)
        )
    assert config["components"]["curve_today"]["default_entity_id"] == (
        "sensor.pv_forecast_sud_1_curve_today"
    )
    assert state["power_now_p10"] == view.publication.forecast.power_kw[10, 9]
    assert state["power_next_hour_p90"] == view.publication.forecast.power_kw[11, 89]
    assert state["energy_tomorrow_p50"] == view.publication.days[1].energy_kwh[49]


def test_a_day_without_its_morning_or_stale_weather_is_unknown(model):
    assert sensors(model)[1]["energy_today_p50"] > 0
    assert sensors(model, start=JUNE + 9 * HOUR)[1]["energy_today_p50"] is None
    known = {key for key, value in sensors(model, live=False)[1].items() if value is not None}
    assert known == {"weather_age"}


def test_discovery_is_repeated_when_home_assistant_starts(rig):
    rig.configure(rest="[home_assistant]\n[evcc]\nlevel = 0.2")
    scada = rig.start("homeassistant/device/#")
    scada.send(WEATHER, fresh())
    in_state(scada, "ok")
    assert len(scada.all(CONFIG)) == 1
    states, curves = (
        len(scada.all(f"pv/roof/home_assistant{end}")) for end in ("", "/curve_today")
    )
    scada.send("homeassistant/status", b"online")
    until(lambda: len(scada.all(CONFIG)) == 2 and len(scada.all(ONLINE)) > 1)
    until(lambda: len(scada.all("pv/roof/home_assistant/curve_today")) > curves)
    until(lambda: len(scada.all("pv/roof/home_assistant")) > states)
    watts = [slot["value"] for slot in scada.latest("pv/roof/evcc")]
    np.testing.assert_allclose(
        watts[2:192:4], 1000 * np.array(scada.latest("pv/roof/forecast")["power_kw"])[:, 19]
    )


@pytest.mark.parametrize("minutes", [5, 15, 20, 60])
def test_evcc_gets_unbroken_quarter_hour_slots_in_watts_past_midnight(minutes):
    given = issue(model_from_bytes(edited_model(step_minutes=minutes)), steps=22)
    slots = json.loads(evcc.messages("pv/roof", given, 0.5)[0].payload)
    assert [s["start"] for s in slots[1:]] == [s["end"] for s in slots[:-1]]
    assert {parse_time(s["end"]) - parse_time(s["start"]) for s in slots} == {900}
    assert slots[-1]["start"] == "2026-06-01T22:00:00Z"
    energy = 1000 * given.forecast.power_kw[:, 49].sum() * minutes
    assert sum(s["value"] for s in slots) * 15 == pytest.approx(energy)


@pytest.mark.parametrize("minutes", [15, 60])
def test_evccs_straight_lines_give_the_energy_that_remains(minutes):
    given = issue(model_from_bytes(edited_model(step_minutes=minutes)), steps=24)
    slots = json.loads(evcc.messages("pv/roof", given, 0.5)[0].payload)
    watts, median = np.array([slot["value"] for slot in slots]), given.forecast.power_kw[:, 49]
    for hour in (8, 11, 14):
        remaining_wh = 1000 * median[hour * 60 // minutes :].sum() * minutes / 60
        assert np.trapezoid(watts[4 * hour :], dx=0.25) == pytest.approx(remaining_wh, rel=0.01)


def test_remaining_today_later_days_and_the_peak(model):
    _, state, view = sensors(model, steps=5 * 24)
    median = view.publication.forecast.power_kw[:, 49]
    assert state["energy_remaining_today_p50"] == pytest.approx(
        median[10] / 2 + median[11:22].sum(), rel=0.1
    )
    assert state["energy_day_5_p90"] == view.publication.days[4].energy_kwh[89]
    assert state["energy_day_7_p50"] is None
    assert state["peak_tomorrow"] == median[22:46].max()
    assert parse_time(state["peak_time_tomorrow"]) == JUNE + HOUR * (22 + median[22:46].argmax())


@pytest.mark.parametrize(
    ("zone", "day", "count"),
    [
        ("Europe/Berlin", "2026-06-02", 48),
        ("Europe/Berlin", "2026-10-25", 50),
        ("Asia/Kathmandu", "2026-06-02", 48),
    ],
)
def test_predbat_finds_half_hours_whose_sum_is_the_state(zone, day, count):
    start = parse_time(day) - 48 * HOUR
    given = issue(model_from_bytes(edited_model(timezone=zone)), start=start, steps=84)
    view = View("roof", "pv/roof", given, start + 34 * HOUR, 0, True)
    _, tomorrow, _, day_4 = (json.loads(m.payload) for m in home_assistant.curve_messages(view))
    slots = tomorrow["detailedForecast"]
    starts = [datetime.strptime(slot["period_start"], "%Y-%m-%dT%H:%M:%S%z") for slot in slots]
    assert (len(slots), f"{starts[0]:%F %H:%M}") == (count, f"{day} 00:00")
    assert sum(slot["pv_estimate"] for slot in slots) == pytest.approx(tomorrow["curve_tomorrow"])
    minutes = given.forecast.power_kw[:, 9].repeat(60)[int(starts[0].timestamp() - start) // 60 :]
    expected = minutes[: 30 * count].reshape(count, 30).mean(axis=1) / 2
    np.testing.assert_allclose([slot["pv_estimate10"] for slot in slots], expected, atol=1e-4)
    assert day_4 == {"curve_day_4": None, "detailedForecast": []}
    assert max(len(m.payload) for m in home_assistant.curve_messages(view)) < 16_384


def test_the_optimisers_get_watts_until_a_night_and_nothing_when_stale(model):
    view = sensors(model, steps=36)[2]
    emhass, eos = (
        json.loads(optimisers.messages(view, name, 0.3)[0].payload) for name in ("emhass", "eos")
    )
    watts = emhass["pv_power_forecast"]
    assert watts["2026-06-01T11:00:00Z"] == pytest.approx(
        1000 * view.publication.forecast.power_kw[11, 29], abs=0.06
    )
    assert list(watts.items())[-1] == ("2026-06-02T02:00:00Z", 0)
    assert eos == {
        "start_datetime": "2026-06-01T00:00:00Z",
        "interval": "60 minutes",
        "pvforecast_ac_power": list(watts.values()),
    }
    assert optimisers.messages(sensors(model, live=False)[2], "eos", 0.5)[0].payload == b""


@pytest.mark.parametrize(
    ("minutes", "zone"), [(15, "Europe/Berlin"), (60, "Asia/Kolkata"), (20, "Asia/Kathmandu")]
)
def test_eos_gets_hourly_means_on_local_hours(minutes, zone):
    view = sensors(model_from_bytes(edited_model(step_minutes=minutes, timezone=zone)))[2]
    body = json.loads(optimisers.messages(view, "eos", 0.5)[0].payload)
    forecast = view.publication.forecast
    by_minute = pd.Series(
        1000 * forecast.power_kw[:, 49].repeat(minutes),
        pd.date_range("2026-06-01", periods=48 * 60, freq="min", tz="UTC").tz_convert(zone),
    )
    expected, watts = by_minute.resample("h").mean(), body["pvforecast_ac_power"]
    assert (pd.Timestamp(body["start_datetime"]), body["interval"]) == (
        expected.index[0],
        "60 minutes",
    )
    assert watts == pytest.approx(expected[: len(watts)].tolist(), abs=0.06) and watts[-1] == 0
