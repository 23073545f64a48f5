"""However a counter is logged, what is kept of it is as bright as the truth, in each season."""

import numpy as np
import pandas as pd
import pytest

from edge_runtime.core.times import DAY, HOUR, parse_time
from tests.support.weather import simulated
from trainer.checks.screening import screen_power
from trainer.reading.power import read_power
from trainer.site_file import PowerSource, Site

DAYS = 30
SEASONS = ["2025-01-01", "2025-04-01", "2025-07-01", "2025-10-01"]


def ticked(totals, tick):
    return (totals // tick * tick).round(3)


def on_change(totals):
    return totals[totals.diff() != 0]


def in_bursts(totals):
    """Every minute for half an hour, and then every tenth for an hour."""
    minutes = np.arange(len(totals))
    return totals[(minutes % 90 < 30) | (minutes % 10 == 0)]


LOGS = {
    "in bursts": lambda totals: in_bursts(ticked(totals, 0.1)),
    "on change": lambda totals: on_change(ticked(totals, 0.1)[::10]),
    "coarse": lambda totals: ticked(totals, 1)[::15],
    "coarse, on change": lambda totals: on_change(ticked(totals, 1)[::5]),
}


def screened(folder, readings, capacity_kw, **settings):
    readings.rename("value").to_csv(folder / "m.csv", index_label="time")
    source = PowerSource(files="m.csv", column="value", unit="kWh", **settings)
    site = Site(
        name="a", latitude=49, longitude=8.4, timezone="UTC", capacity_kw=capacity_kw, power=source
    )
    power = read_power(site, folder, 0, [])
    return power.grid, screen_power(site, power, None)


@pytest.mark.parametrize("season", SEASONS)
@pytest.mark.parametrize("log", LOGS)
def test_the_mean_of_what_is_kept_matches_the_truth(tmp_path, log, season):
    weather, power_kw = simulated(parse_time(season), DAYS * 24)
    power_kw *= 0.3 * np.repeat(np.random.default_rng(0).choice([0.15, 1], DAYS), 24)
    minutes = pd.date_range(season, periods=DAYS * DAY // 60, freq="min")
    totals = pd.Series(7000 + np.cumsum(np.repeat(power_kw, 60)) / 60, minutes).shift().bfill()
    grid, screening = screened(tmp_path, LOGS[log](totals), 4, counter=True)
    true_kw = weather.grid.carry(power_kw, grid)
    daylight = grid.sun[2] > 0
    kept_kw = screening.sound_kw[daylight]
    assert np.nanmean(kept_kw) == pytest.approx(np.nanmean(true_kw[daylight]), rel=0.05)
    assert np.isnan(kept_kw).mean() < 0.05


@pytest.mark.parametrize(("marked_days", "warns"), [(2, False), (4, True)])
def test_leaving_out_over_a_tenth_of_the_daylight_warns(tmp_path, marked_days, warns):
    weather, power_kw = simulated(parse_time(SEASONS[2]), DAYS * 24)
    power_kw[10 * 24 : (10 + marked_days) * 24] = 0  # an outage
    readings = pd.Series(power_kw, pd.to_datetime(weather.grid.starts, unit="s"))
    findings = screened(tmp_path, readings, 10, label="start")[1].findings
    assert any("producing hours" in f.text and f.severity == "warning" for f in findings) == warns


def test_a_logger_that_was_down_is_no_dull_day(tmp_path):
    weather, power_kw = simulated(parse_time(SEASONS[2]), 10 * DAY // HOUR)
    totals = pd.Series(np.cumsum(power_kw), pd.to_datetime(weather.grid.starts + HOUR, unit="s"))
    logged = on_change(ticked(totals, 0.1)).drop(totals.index[72:144], errors="ignore")
    grid, screening = screened(tmp_path, logged, 10, counter=True)
    assert np.isnan(grid.carry(screening.sound_kw, weather.grid)[78:138]).all()
    assert "energy fell in long gaps" in "".join(map(str, screening.findings))
