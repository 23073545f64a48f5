"""Simulated changes, mostly to real plants."""

import json
import re
import tomllib
from dataclasses import replace

import msgspec
import numpy as np
import pandas as pd
import pytest

from edge_runtime.core.scores import pinball
from edge_runtime.core.times import DAY, parse_time
from tests.support.base import REPOSITORY, run
from tests.support.weather import JUNE, simulated
from trainer.backtest.run import month_span
from trainer.checks.screening import screen_power
from trainer.data.dataset import load_dataset
from trainer.demo import plant
from trainer.learning.metrics import measure
from trainer.pooling.real_plants import PLANTS
from trainer.training.hindcast import predict
from trainer.training.train import Options, train

CHANGE = parse_time("2013-01-06")


@pytest.fixture(scope="module")
def zone(data):
    return load_dataset(data / "gefcom2014/zone1.toml").until(CHANGE + 110 * DAY)


def with_power(data, power_kw, **settings):
    site = msgspec.structs.replace(
        data.site, power=msgspec.structs.replace(data.site.power, **settings)
    )
    return replace(data, site=site, power=replace(data.power, power_kw=power_kw))


def mended(data):
    findings = screen_power(data.site, data.power, data.weather).findings
    return [finding.text for finding in findings if finding.severity == "mended"]


def later(zone, seen):
    end = CHANGE + 50 * DAY
    forecast = predict(
        train(seen.until(end), Options(hold_out=False)).model, zone.weather, end, end + 60 * DAY
    )
    return zone.measured_kw(forecast.grid), forecast.power_kw


def test_a_doubling_is_dated_followed_and_can_be_overruled(zone):
    halved = zone.power.power_kw / np.where(zone.power.grid.starts < CHANGE, 2, 1)
    [text] = mended(with_power(zone, halved))
    assert re.search(r"changed on 2013-01-0[5-7], to (1\.9|2\.0)", text)
    assert (
        pinball(*later(zone, with_power(zone, halved))).mean()
        < 1.05 * pinball(*later(zone, zone)).mean()
    )
    assert mended(with_power(zone, halved, yield_changes=[])) == []
    assert "2013-01-09" in mended(with_power(zone, halved, yield_changes=["2013-01-09"]))[0]


@pytest.mark.parametrize(
    ("name", "day", "factor", "found"),
    [
        ("vilnius-5k", "2021-04-29", 2, [("2021-04-29", 2)]),
        ("pvod-09", "2018-10-20", 0.5, [("2018-10-20", 0.5)]),
        ("bangkok", "2023-07-17", 2, [("2023-07-17", 2), ("2023-08-02", 0.5)]),
    ],
    ids=["after a thaw", "after grey weeks", "before another step"],
)
def test_a_step_is_not_hidden_by_its_neighbours(data, name, day, factor, found):
    change = parse_time(day)
    real = load_dataset(data / f"plants/{name}.toml").until(change + 50 * DAY)
    scale = np.where(real.power.grid.starts < change, 1, factor) / max(factor, 1)
    changed = with_power(real, real.power.power_kw * scale)
    steps = screen_power(changed.site, changed.power, changed.weather).yield_steps
    assert list(steps) == [
        (pytest.approx(parse_time(date), abs=3 * DAY), pytest.approx(size, rel=0.15))
        for date, size in found
    ]


def test_a_doubling_in_winter_is_found_though_the_forecasts_bias_hides_a_part(data):
    change = parse_time("2018-11-30")
    real = load_dataset(data / "plants/pvod-02.toml").until(change + 50 * DAY)
    halved = real.power.power_kw / np.where(real.power.grid.starts < change, 2, 1)
    [text] = mended(with_power(real, halved))
    assert text.startswith("the yield changed")


def test_unflagged_curtailment_is_named_and_not_learned(zone):
    source, grid = np.random.default_rng(0), zone.power.grid
    cut = (source.random(999) < 0.85)[grid.solar_days - grid.solar_days[0]]
    power_kw = np.minimum(
        zone.power.power_kw, np.where(cut, source.uniform(0.08, 0.2, grid.size), 1)
    )
    [text] = mended(with_power(zone, power_kw))
    assert text.startswith("curtailment")
    outcome, quantiles = later(zone, with_power(zone, power_kw))
    assert quantiles[:, 49].sum() == pytest.approx(outcome.sum(), rel=0.12)
    assert not any(
        "curtailment" in text for text in mended(with_power(zone, power_kw, find_curtailment=False))
    )


def followed(site_file, advice):
    setting = re.search(r"clock_shifts = \[\{.*?\}\]", advice)[0]
    site_file.write_text(site_file.read_text().replace("[power]", f"[power]\n{setting}"))
    return load_dataset(site_file)


def test_a_clock_that_jumped_is_dated_and_its_setting_mends_it(tmp_path):
    weather, power_kw = simulated(JUNE - 20 * DAY, 24 * 100)
    site_file = plant.write_site(
        tmp_path,
        "a",
        weather,
        np.where(weather.grid.starts < JUNE + 20 * DAY, np.roll(power_kw, 1), power_kw),
    )
    [text] = mended(load_dataset(site_file))
    assert re.search(r"jumped on 2026-06-(19|2[0-3])", text)
    data = followed(site_file, text)
    assert mended(data) == []
    assert np.isclose(np.nan_to_num(data.measured_kw(weather.grid)), power_kw).mean() > 0.98


def test_goldens_daylight_saving_is_named_and_its_setting_mends_it(data, tmp_path):
    (site_file := tmp_path / "a.toml").write_text(
        (data / "plants/golden-raw.toml").read_text().replace('["golden', f'["{data}/plants/golden')
    )
    [text] = mended(load_dataset(site_file))
    assert text.startswith("the clock follows daylight saving")
    right = load_dataset(data / "plants/golden.toml").power
    assert (
        np.nanmean(np.abs(followed(site_file, text).measured_kw(right.grid) - right.power_kw))
        < 0.002
    )


@pytest.mark.parametrize("real", PLANTS, ids=lambda real: real.name)
def test_only_real_changes_are_found_however_long_the_history(data, real):
    whole = real.load(data)
    if real.name == "arenales":  # its grid operator curtails it often
        assert [text[:11] for text in mended(whole)] == ["curtailment"]
        return
    true = {
        "bangkok": "the yield changed on 2023-08-02",
        "leoben": "the yield changed on 2022-08-18",
    }
    assert (
        [text[:31] for text in mended(whole)] == [true[real.name]]
        if real.name in true
        else not mended(whole)
    )
    for end in range(whole.power.grid.start + 60 * DAY, whole.power.grid.end, 75 * DAY):
        assert {text[:28] for text in mended(whole.until(end))} <= {true.get(real.name, "")[:28]}


def test_a_few_cloudy_evenings_are_no_jump_of_the_clock(data):
    whole = load_dataset(data / "gefcom2014/zone2.toml")
    start = whole.power.grid.start + 615 * DAY
    assert mended(whole.since(start).until(start + 30 * DAY)) == []


def test_a_failed_self_test_is_said_with_its_cause(tmp_path):
    weather, power_kw = simulated(JUNE - 70 * DAY, 24 * 110)
    site_file = plant.write_site(
        tmp_path, "a", weather, power_kw / np.where(np.arange(2640) < 24 * 92, 2, 1)
    )
    text = run("edge-train", "export", site_file, cwd=tmp_path).stdout
    assert re.search("failed its own test.*Likely cause: the yield changed on 2026-06-2", text)
    assert "copy it to the device" not in text


def test_an_outage_is_scored_and_the_sound_score_stands_beside_it(tmp_path):
    weather, power_kw = simulated(JUNE - 40 * DAY, 24 * 70)
    power_kw[24 * 58 : 24 * 68] = 0
    site_file = plant.write_site(tmp_path, "a", weather, power_kw)
    text = run("edge-train", "evaluate", site_file, "--jobs", 1, "--months", 1, cwd=tmp_path).stdout
    figures = json.loads((tmp_path / "a-report.json").read_text())
    every, sound = figures["overall"]["model"], figures["sound"]["all"]
    assert (every["intervals"], every["days"], sound["days"]) == (720, 30, 20)
    assert every["coverage_pct"] < 0.75 * sound["coverage_pct"] and "on 30 days" in text


@pytest.mark.parametrize(
    ("sound_days", "roof", "status"),
    [(20, "", 2), (22, "", 0), (3, "[[arrays]]\npeak_kw = 9\ntilt = 30\nazimuth = 180", 0)],
)
def test_check_and_export_agree_on_whether_it_is_enough(tmp_path, sound_days, roof, status):
    weather, power_kw = simulated(steps=24 * 30)
    power_kw[24 * sound_days :] = 0
    site_file = plant.write_site(tmp_path, "a", weather, power_kw)
    site_file.write_text(site_file.read_text() + roof)
    errors = {
        run("edge-train", verb, site_file, cwd=tmp_path, status=status).stderr.partition("error")[2]
        for verb in ("check", "export")
    }
    assert len(errors) == 1 and ("only 20 days" in errors.pop()) == bool(status)


def test_check_and_export_both_fall_back_on_the_roof_for_a_history_without_a_meter(tmp_path):
    history = pd.read_csv(REPOSITORY / "tests/samples/history-1.csv").assign(power_kw=np.nan)
    history.to_csv(tmp_path / "history.csv", index=False)
    (tmp_path / "site.toml").write_text(
        'name = "a"\nlatitude = 49\nlongitude = 8.4\ntimezone = "UTC"\ncapacity_kw = 9\n'
        '[power]\nfiles = "history.csv"\n[weather]\nfiles = "history.csv"\n'
        "[[arrays]]\npeak_kw = 9\ntilt = 30\nazimuth = 180"
    )
    for verb in ("check", "export"):
        done = run("edge-train", verb, "site.toml", cwd=tmp_path)
        assert "rests on [[arrays]] alone" in done.stdout + done.stderr


def test_init_proposes_a_flat_ceiling(tmp_path):
    weather, power_kw = simulated(steps=24 * 30)
    plant.write_site(tmp_path, "a", weather, np.minimum(power_kw, 5.5))
    run("edge-train", "init", "a.csv", "--latitude", 49, "--longitude", 8.4, cwd=tmp_path)
    assert tomllib.loads((tmp_path / "site.toml").read_text())["capacity_kw"] == 5.5


@pytest.mark.parametrize(
    ("name", "month", "most_loss"), [("leoben", "2023-12", 0.46), ("trondheim-a", "2023-03", 1.6)]
)
def test_snowy_months_get_honest_bands(data, name, month, most_loss):
    real, span = load_dataset(data / f"plants/{name}.toml"), month_span(month)
    forecast = predict(
        train(real.until(span[0]), Options(hold_out=False)).model, real.weather, *span
    )
    outcome = real.measured_kw(forecast.grid)
    metrics = measure(outcome, forecast.power_kw, real.site.capacity_kw)
    assert metrics.pinball_pct < most_loss
    for outside in (forecast.power_kw[:, 9] - outcome, outcome - forecast.power_kw[:, 89]):
        assert (outside > 1e-3).mean() < 0.1


def test_a_winter_under_snow_does_not_settle_the_springs_yield(data):
    real, span = load_dataset(data / "plants/trondheim-c.toml"), month_span("2023-04")
    model = train(real.until(span[0]), Options(hold_out=False)).model
    forecast = predict(model, real.weather, *span)
    outcome = real.measured_kw(forecast.grid)
    assert measure(outcome, forecast.power_kw, real.site.capacity_kw).coverage_pct > 60
    assert np.nansum(forecast.power_kw[:, 89]) > np.nansum(outcome)
