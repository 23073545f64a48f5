import msgspec
import numpy as np
import pytest
from sklearn.metrics import mean_pinball_loss

from edge_runtime.core.correcting.state import LiveState
from edge_runtime.core.correcting.tracker import Tracker
from edge_runtime.core.metering.reading import MeterSettings, Reading
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.core.scores import pinball
from edge_runtime.core.times import DAY, HOUR
from edge_runtime.forecast import forecast_from_json
from edge_runtime.model import model_from_bytes
from edge_runtime.sites.status import site_score
from tests.support.replay import replay
from tests.support.weather import JUNE, assert_valid, edited_model, encoded, message, simulated

WEATHER, POWER = simulated(JUNE - 30 * DAY, 70 * 24, seed=5)


def loss(power, quantiles, first_day=0):
    return pinball(power, quantiles)[24 * first_day :].mean()


@pytest.fixture(scope="module")
def undisturbed(model, tmp_path_factory):
    return replay(model, WEATHER, POWER, tmp_path_factory.mktemp("state"))


@pytest.fixture(scope="module")
def uncorrected(model, tmp_path_factory):
    return replay(model, WEATHER, 0.75 * POWER, tmp_path_factory.mktemp("state"), calibrate=False)


def test_live_scores_equal_scikit_learns(uncorrected):
    stood, site, _ = uncorrected
    score = site_score(site, 0)
    power, stood = 0.75 * POWER[-score.samples - 1 : -1], stood[-score.samples - 1 : -1]
    expected = np.mean(
        [mean_pinball_loss(power, stood[:, j], alpha=q) for j, q in enumerate(LEVELS)]
    )
    lit = (power > 0.5) | (stood[:, 49] > 0.5)
    assert 29 * 24 <= score.samples <= 30 * 24
    assert score.pinball_pct == pytest.approx(10 * expected, abs=1e-3)
    assert score.bias_pct == pytest.approx(10 * (stood[:, 49] - power).mean(), abs=1e-3)
    inside = (stood[:, 9] <= power) & (power <= stood[:, 89])
    assert score.coverage_pct == pytest.approx(100 * inside[lit].mean(), abs=1e-3)


def test_a_drop_in_yield_is_reported_and_followed(model, tmp_path, uncorrected):
    stood, site, faults = replay(model, WEATHER, 0.75 * POWER, tmp_path)
    assert loss(0.75 * POWER, stood, 30) < 0.6 * loss(0.75 * POWER, uncorrected[0], 30)
    assert (
        site.publication.forecast.flags == ("calibrated",)
        and uncorrected[1].publication.forecast.flags == ()
    )
    assert site_score(site, 0).drifted and not faults


def test_an_unchanged_plant_is_left_nearly_alone(undisturbed, uncorrected):
    stood, site, faults = undisturbed
    assert loss(POWER, stood) < 1.01 * loss(POWER, uncorrected[0])
    assert not site_score(site, 0).drifted and not faults


@pytest.mark.parametrize(
    ("factor", "offset", "cause"),
    [(0, 0, "zero"), (0, 3.3, "stuck"), (1000, 0, "meter_unit"), (-1, 0, "meter_sign")],
)
def test_a_week_of_meter_faults_is_reported_and_forgotten(
    model, tmp_path, undisturbed, factor, offset, cause
):
    meter, week = POWER.copy(), slice(30 * 24 + 10, 37 * 24 + 10)
    meter[week] = factor * meter[week] + offset
    stood, site, faults = replay(model, WEATHER, meter, tmp_path)
    assert any(cause in fault for fault in faults) and site.tracker.state.watch.fault is None
    assert loss(POWER, stood, 38) < 1.05 * loss(POWER, undisturbed[0], 38)


def test_the_correction_is_bounded_and_clipped_last(model, tmp_path):
    stood, site, _ = replay(model, WEATHER, 1.7 * POWER, tmp_path)
    assert_valid(stood, 10)
    assert 1.2 < site.tracker.correction.level <= 1.25 and site.tracker.correction.spread <= 1.5
    assert not stood[WEATHER.grid.dark].any()
    site.take_weather(encoded(message(WEATHER.grid.end + 61 * DAY)), WEATHER.grid.end + 61 * DAY)
    assert site.publication.forecast.flags == (), "the correction outlived its meter"


class Bench:
    def __init__(self, model):
        self.model, self.tracker = (
            model,
            Tracker(model.card, LiveState(""), MeterSettings(), ["m"], True, False),
        )

    def stand(self, seed, issued=None):
        forecast = forecast_from_json(self.model, encoded(message(seed=seed)))
        self.tracker.take_forecast(forecast, forecast.grid, issued)
        return forecast.power_kw

    def read(self, *hours, curtailed=False):
        for hour in hours:
            self.tracker.take("m", Reading(int(JUNE + hour * HOUR), 4.0, curtailed))

    def assert_scored(self, *rows):
        days = self.tracker.state.scoreboard.published.values()
        expected = sum(pinball(np.array([4.0]), row[None])[0] for row in rows) / 10
        assert sum(day.samples for day in days) == len(rows)
        assert sum(day.loss for day in days) == pytest.approx(expected)


def test_an_interval_is_scored_against_the_forecast_from_before_it(model):
    bench = Bench(model)
    first = bench.stand(0)
    bench.read(10, 10.25)
    second = bench.stand(1)
    bench.read(10.5, 10.75, 11, 11.25, 11.5, 11.75)
    bench.stand(2, issued=JUNE + 12 * HOUR + 60)
    bench.read(12.1, 12.3, 12.5, 12.8, 13)
    bench.assert_scored(first[10], second[11], second[12])


def test_sparse_curtailed_late_and_misdated_readings_teach_nothing(model):
    bench = Bench(model)
    power_kw = bench.stand(0)
    bench.read(8, 9, 9.25, 9.5)
    bench.read(9.75, curtailed=True)
    bench.read(10, 640_000, 11, 11.25, 10.5, 11.5, 11.75, 12, 12.25, 12.5, 12.75, 20)
    bench.read(11, 11.25, 11.5, 11.75, 12, 12.25, 12.5, 12.75, 20)
    bench.assert_scored(power_kw[11], power_kw[12])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sound_days", [0, 20])
def test_a_thaw_is_followed_within_three_days(model, tmp_path, seed, sound_days):
    weather, power_kw = simulated(JUNE - sound_days * DAY, 24 * (sound_days + 11), seed=seed)
    power_kw[24 * sound_days : 24 * (sound_days + 7)] *= 0.4
    assert replay(model, weather, power_kw, tmp_path)[1].tracker.correction.level >= 0.88


def test_five_days_cannot_move_a_trained_model_far(model, tmp_path):
    site = replay(model, WEATHER.rows(0, 5 * 24 + 2), 0.5 * POWER, tmp_path)[1]
    assert 0.87 < site.tracker.correction.level < 0.95


@pytest.mark.parametrize("factor", [0.38, 1.5])
@pytest.mark.parametrize(("days", "level_doubt"), [(0, 0.1), (1, 0.3)])
def test_a_model_without_history_is_corrected_far_and_fast(
    model, tmp_path, factor, days, level_doubt
):
    training = msgspec.to_builtins(model.card.training) | {"days": days}
    bare = model_from_bytes(edited_model(level_doubt=level_doubt, training=training))
    site = replay(bare, WEATHER.rows(0, 4 * 24 + 2), factor * POWER, tmp_path)[1]
    assert site.tracker.correction.level == pytest.approx(factor, rel=0.17)
