"""The band far ahead: its fade, and the widths that the meter teaches."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from edge_runtime.core.correcting.lead_scores import LeadWidths
from edge_runtime.core.plant.sky import clear_ghi
from edge_runtime.core.providers import native
from edge_runtime.core.quantiles import P10, P50, P90
from edge_runtime.core.scores import covered, lit
from edge_runtime.core.times import DAY, HOUR, parse_time
from tests.support.replay import opened_site, readings
from tests.support.weather import JUNE, encoded, simulated

DAYS, SCORED, AHEAD = 130, 90, 4


def far_coverage(model, folder, **entry):
    """Of day 4 in the last 90 days, where the simulated weather has large errors by then."""
    weather, power_kw = simulated(JUNE - 50 * DAY, 24 * (DAYS + AHEAD))
    clear, random, far_kw = clear_ghi(weather.grid), np.random.default_rng(0), []
    with opened_site(model, folder, nowcast=False, **entry) as site:
        for day in range(DAYS):
            rows, now = slice(24 * day, 24 * (day + AHEAD)), weather.grid.start + day * DAY
            sent = replace(weather.rows(rows.start, rows.stop), issued_at=now)
            chance = lfilter([0.3], [1, -0.95], random.normal(size=24 * AHEAD))
            lost = np.interp(np.arange(24 * AHEAD), [48, 72], [0, 0.3]) * chance
            sent.variables["ghi"] = (sent.get("ghi") + lost * clear[rows]).clip(
                0.1 * clear[rows], clear[rows]
            )
            sent.variables["cloud_cover"] = (sent.get("cloud_cover") - 130 * lost).clip(0, 100)
            site.take_weather(native.encode(sent), now)
            far_kw.append(site.publication.forecast.power_kw[-24:])
            for hour in range(24):
                for reading in readings(now + hour * HOUR, HOUR, power_kw[rows][hour]):
                    site.take_reading(encoded(reading), parse_time(reading["time"]))
    quantiles = np.concatenate(far_kw[-SCORED:])
    outcome = power_kw[24 * (DAYS - SCORED + AHEAD - 1) :][: len(quantiles)]
    return covered(outcome, quantiles)[lit(outcome, quantiles, 10)].mean(), site


def test_a_faster_decay_than_assumed_is_learned(model, tmp_path, monkeypatch):
    learned, site = far_coverage(model, tmp_path / "a")
    with opened_site(model, tmp_path / "a") as again:
        assert again.tracker.state.lead_widths.logs.keys() == {3, 4}
    site.reset(JUNE)
    assert site.tracker.state.lead_widths.logs == {}
    monkeypatch.setattr(LeadWidths, "learn", lambda *_: None)
    fixed, _ = far_coverage(model, tmp_path / "b")
    assert fixed < 0.68 and 0.72 <= learned < 0.9


def test_widths_move_slowly_within_bounds_and_never_in_the_first_48_hours():
    widths, band = LeadWidths(), np.array([0.4, 0.5, 0.6])
    quantiles = np.tile(np.linspace(3, 7, 99), (3, 1))
    leads_s = np.array([10, 48, 60]) * HOUR

    def factors():
        stretched = widths.apply(quantiles, leads_s)
        assert (stretched[:, P50] == quantiles[:, P50]).all()
        return (stretched[:, P90] - stretched[:, P10]) / (quantiles[0, P90] - quantiles[0, P10])

    for outcome, hours, expected in ((0.9, 12, 1.122), (0.9, 500, 2.5), (0.5, 5000, 0.9)):
        for _ in range(hours):
            for lead_day in (1, 2, 3):
                widths.learn(lead_day, outcome, band)
        np.testing.assert_allclose(factors(), [1, 1, expected], atol=0.005)
