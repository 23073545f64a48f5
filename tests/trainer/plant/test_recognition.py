"""Plants simulated with pvlib on real weather: they are recognised, and not mended."""

import re
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from edge_runtime.core.plant.array import Array
from edge_runtime.core.plant.horizon import elevation_at
from edge_runtime.core.times import DAY, parse_time
from tests.support.base import run
from tests.support.catalogue import (
    HOUSE,
    KINDS,
    QUARTER,
    Case,
    case,
    faults,
    is_found,
    next_quarter,
    repairs,
    screened,
    simulate,
    with_power,
    with_step,
)
from trainer.checks import screening as checks
from trainer.checks.changes.yield_steps import YieldStep
from trainer.data.dataset import load_dataset
from trainer.demo import plant
from trainer.learning.metrics import measure
from trainer.pooling.real_plants import PLANTS
from trainer.site_file import load_site
from trainer.training.hindcast import predict
from trainer.training.train import Options, train

pytestmark = pytest.mark.usefixtures("data")
LEOBEN = "plants/leoben"
SHADED = Array(10, 30, 180, horizon=HOUSE)
OPEN = Array(10, 30, 180)


def simulated(arrays, start, end, climate=LEOBEN):
    return simulate(climate, arrays, parse_time(start), parse_time(end))


def described(data, *arrays):
    return replace(data, site=msgspec.structs.replace(data.site, arrays=arrays))


def scored(model, data, start, days):
    forecast = predict(model, data.weather, start, start + days * DAY)
    made_kw = data.measured_kw(forecast.grid).clip(0)
    known = ~np.isnan(made_kw + forecast.power_kw[:, 0])
    ratio = forecast.power_kw[known, 49].sum() / made_kw[known].sum()
    return ratio, measure(made_kw, forecast.power_kw, data.site.capacity_kw)


@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_no_sound_plant_is_mended(seed):
    assert repairs(screened(case(seed).seen)) == []


@pytest.mark.parametrize(
    ("arrays", "kind", "climate"),
    [
        ([Array(10, 0, 180, tracker="dual-axis")], "dual-axis", LEOBEN),
        ([Array(10, 0, 180, tracker="single-axis")], "single-axis", "plants/golden"),
        ([Array(10, 90, 90, bifaciality=0.9)], "fence", LEOBEN),
        ([Array(5, 45, 90), Array(5, 45, 270)], "two faces", LEOBEN),
        ([Array(2, 60, 90, 0.8), Array(2, 60, 270, 0.8)], "two inverters", LEOBEN),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_years_data_shows_the_mount_and_forecasts_the_next_quarter(arrays, kind, climate):
    start = parse_time("2023-04-01" if climate == LEOBEN else "2012-04-01")
    end = start + 365 * DAY
    one = Case(kind, climate, arrays, simulate(climate, arrays, start, end + QUARTER), end)
    screening = screened(one.seen)
    assert (screening.plant.kind, screening.findings) == (kind, [])
    assert next_quarter(one) == pytest.approx(1, abs=0.1)


def test_winter_shade_is_a_horizon_and_spring_is_forecast_in_full():
    whole = simulated([SHADED], "2022-10-01", "2024-07-01")
    trained = train(whole.until(parse_time("2024-01-01")))
    assert trained.findings == []
    heights = elevation_at(trained.model.card.arrays[0].horizon, np.array([90, 150, 180, 220, 280]))
    np.testing.assert_allclose(heights[1:4], 27, atol=5)
    assert max(heights[0], heights[4]) <= 10  # under so low a sun, models of the sky differ
    ratio, metrics = scored(trained.model, whole, parse_time("2024-04-01"), 91)
    assert ratio == pytest.approx(1, abs=0.1) and metrics.coverage_pct > 70


@pytest.mark.parametrize("has_weather", [True, False])
def test_a_first_shaded_winter_is_never_rescaled(has_weather):
    data = simulated([SHADED], "2023-05-01", "2023-12-20")
    screening = checks.screen_power(data.site, data.power, data.weather if has_weather else None)
    assert repairs(screening) == []


def test_where_step_and_shade_both_fit_both_are_named_and_the_band_holds_either(monkeypatch):
    whole = simulated([OPEN], "2023-05-01", "2023-11-20")
    time, end = parse_time("2023-09-01"), parse_time("2023-10-10")
    stepped = with_step(whole, time, 0.5)
    monkeypatch.setattr("trainer.checks.changes.seasons._STEP_MARGIN", np.inf)
    trained = train(stepped.until(end), Options(hold_out=False))
    [warning] = map(str, trained.findings)
    assert re.search(r'warning: .* yield_changes = \["2023-0[89]-..\"\].*`horizon`', warning)
    for truth in (whole, stepped):
        assert scored(trained.model, truth, end, 40)[1].coverage_pct > 55


def test_the_self_test_fails_for_a_wrong_repair(monkeypatch):
    data = simulated([OPEN], "2023-03-01", "2023-09-01")
    wrong = YieldStep(parse_time("2023-08-10"), 0.4)

    def find(survey, dates):
        return [wrong] if survey.grid.end > wrong.time else [], []

    monkeypatch.setattr(checks, "find_yield_steps", find)
    trained = train(data)
    assert re.search("failed its own test: .*yield_changes = \\[\\]", trained.findings[-1].text)
    assert trained.model.card.level_doubt > 0.5


def test_the_data_overrules_a_description_that_it_disproves():
    whole = described(simulated([OPEN], "2023-07-01", "2023-11-01"), Array(10, 30, 0))
    trained = train(whole.until(end := parse_time("2023-10-01")), Options(hold_out=False))
    assert "does not fit [[arrays]]" in trained.findings[-1].text
    assert trained.model.card.arrays[0].azimuth == pytest.approx(180, abs=15)
    assert scored(trained.model, whole, end, 31)[0] == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("array", [Array(10, 35, 0), SHADED, Array(10, 90, 200)])
def test_an_odd_description_that_is_true_stays(array):
    screening = screened(described(simulated([array], "2023-03-01", "2023-12-01"), array))
    assert (screening.plant.arrays, screening.findings) == ((array,), [])


def test_a_wall_is_found_without_a_description():
    data = simulated([Array(10, 90, 200)], "2023-03-01", "2023-08-01")
    [array] = train(data, Options(hold_out=False)).model.card.arrays
    assert (array.tilt, array.azimuth) == pytest.approx((90, 200), abs=10)


@pytest.mark.parametrize("kind", ["open roof", "house", "single-axis", "east-west"])
def test_real_faults_are_found_on_any_mount(kind):
    cases = faults(case(9, kind, days=200), 9)
    for name in ("step x0.5", "clock", "load"):
        data, time = cases[name]
        assert is_found(screened(data), name, time), name


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([Array(10, 0, 180, tracker="single-axis")], [Array(10, 50, 90)]),
        ([Array(5, 40, 90), Array(5, 40, 270)], [Array(5, 40, 90)]),
    ],
    ids=["a tracker jams", "one face fails"],
)
def test_a_plant_that_becomes_another_is_learned_anew(before, after):
    start, change, end = map(parse_time, ("2023-03-01", "2023-06-01", "2023-07-20"))
    old, new = (simulate(LEOBEN, a, start, end + 30 * DAY, capacity_kw=12) for a in (before, after))
    power_kw = np.where(old.power.grid.starts < change, old.power.power_kw, new.power.power_kw)
    trained = train(
        described(with_power(old, power_kw), *before).until(end), Options(hold_out=False)
    )
    [repair] = (f.text for f in trained.findings if f.severity == "mended")
    assert re.search(r"changed its shape on 2023-0(5-3|6-0[1-4])", repair)
    ratio, metrics = scored(trained.model, new, end, 30)
    assert ratio == pytest.approx(1, abs=0.1) and metrics.coverage_pct > 65


def test_a_tracker_that_has_just_jammed_is_named():
    start, change, end = map(parse_time, ("2023-03-01", "2023-06-10", "2023-06-22"))
    mounts = Array(10, 0, 180, tracker="single-axis"), Array(10, 50, 90)
    old, new = (simulate(LEOBEN, [mount], start, end) for mount in mounts)
    power_kw = np.where(old.power.grid.starts < change, old.power.power_kw, new.power.power_kw)
    trained = train(with_power(old, power_kw), Options(hold_out=False))
    assert str(trained.findings[0]).startswith("warning: the plant's day changed its shape")
    assert trained.model.card.level_doubt > 0.6


def test_a_found_shadow_adds_to_a_stated_one_that_the_sun_has_not_met():
    wall = ((59, 0), (60, 45), (100, 45), (101, 0))
    west = ((199, 0), (200, 30), (250, 30), (251, 0))
    data = simulated([Array(10, 30, 180, horizon=wall + west)], "2023-10-01", "2024-01-20")
    [array] = screened(described(data, Array(10, 30, 180, horizon=wall))).plant.arrays
    assert (elevation_at(array.horizon, np.array([80, 215])) >= [45, 20]).all()


def test_a_shaded_east_west_roof_is_found():
    data = simulated(
        [Array(4, 35, way, horizon=HOUSE) for way in (90, 270)], "2024-08-01", "2024-12-20"
    )
    assert checks.screen_power(data.site, data.power, None).plant.kind == "two faces"
    found = screened(data).plant
    assert found.kind == "two faces" and found.arrays[0].horizon


def test_a_fence_that_faces_south_is_found_in_summer():
    data = simulated([Array(10, 90, 180, bifaciality=0.85)], "2023-05-01", "2023-07-30")
    [array] = screened(data).plant.arrays
    assert array.bifaciality > 0.6 and array.azimuth == pytest.approx(180, abs=15)


def test_check_prints_lines_that_can_be_pasted_and_draws_them(tmp_path):
    data = simulated([SHADED], "2023-07-01", "2023-12-01")
    path = plant.write_site(tmp_path, "a", data.weather, data.power.power_kw)
    text = run("edge-train", "check", path, "--plot", tmp_path / "p.svg").stdout
    assert "Red: the horizon" in (drawn := (tmp_path / "p.svg").read_text())
    assert "the fitted clear day" in drawn
    path.write_text(path.read_text() + re.search(r"^\[\[arrays.*\]\]$", text, re.M | re.S)[0])
    [array] = load_site(path).arrays
    assert array.horizon and array.peak_kw == pytest.approx(10, rel=0.2)
    assert "paste" not in run("edge-train", "check", path).stdout


def behind_a_battery(data, size_kwh, load_kw):
    """The AC side of a hybrid inverter: surplus charges the battery, which serves the evening."""
    stored_kwh, output_kw = 0.0, []
    for pv_kw, wanted_kw in zip(np.nan_to_num(data.power.power_kw), load_kw, strict=True):
        change_kwh = np.clip(pv_kw - wanted_kw, -stored_kwh, size_kwh - stored_kwh)
        stored_kwh += change_kwh
        output_kw.append(pv_kw - change_kwh)
    return with_power(data, np.array(output_kw))


@pytest.mark.parametrize("start", ["2023-05-01", "2023-09-15"])
@pytest.mark.parametrize(("size_kwh", "wavering"), [(3, 0.2), (10, 0.2), (3, 0)])
def test_a_battery_is_named_and_no_clock_is_blamed(start, size_kwh, wavering):
    data = simulate(LEOBEN, [OPEN], parse_time(start), parse_time(start) + 70 * DAY)
    load_kw = 0.4 + wavering * np.random.default_rng(0).uniform(-1, 1, data.power.grid.size)
    text = "\n".join(map(str, screened(behind_a_battery(data, size_kwh, load_kw)).findings))
    assert "battery" in text and "PV (DC)" in text
    assert "clock_shifts" not in text and "curtailment" not in text


def test_a_household_with_a_timer_is_refused():
    data = simulated([OPEN], "2023-05-01", "2023-09-01")
    hour = data.power.grid.starts // 3600 % 24
    load_kw = np.random.default_rng(0).uniform(0.2, 1.8, hour.size)
    load_kw *= np.select([hour < 5, np.isin(hour, (19, 20))], [0.05, 1.6], 0.2)
    [finding] = screened(with_power(data, load_kw)).findings
    assert finding.severity == "error" and "not PV" in finding.text


def test_talasol_keeps_its_plateau_and_is_a_tracker_after_45_days(data):
    real = load_dataset(data / "plants/talasol.toml")
    assert repairs(screened(real)) == []
    start, end = parse_time("2025-06-01"), parse_time("2025-07-16")
    model = train(real.since(start).until(end), Options(hold_out=False)).model
    assert model.card.arrays[0].tracker == "single-axis"
    metrics = scored(model, real, end, 180)[1]
    assert metrics.pinball_pct < 0.88 * 3.0 and metrics.coverage_pct > 72  # 0.1.0 loses 3.0


def test_talasol_with_no_history(data):
    real = next(one for one in PLANTS if one.name == "talasol").load(data, with_nameplate=True)
    metrics = scored(train(real.until(0)).model, real, real.power.grid.start, 999)[1]
    assert (
        metrics.pinball_pct < 0.83 * 2.6 and metrics.coverage_pct > 72
    )  # as flat, 0.1.0 loses 2.6
