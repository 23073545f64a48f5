"""Each threshold of the gate on its own, and the correction that both models get."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from edge_runtime.core.grid import Grid
from edge_runtime.core.times import DAY, HOUR
from tests.support.replay import replay
from tests.support.weather import JUNE, simulated
from trainer.demo.plant import PLACE
from trainer.retraining.contest import as_served, confidence_of, judge

DAYS = 14
GRID = Grid(JUNE, HOUR, 24 * DAYS, PLACE)
OUTCOME_KW = np.where(GRID.dark, 0.0, 5.0)
SWING = np.resize([1.0, -1.0], DAYS)


def known(grid, observed_kw, sound_kw):
    training_set = SimpleNamespace(weather=SimpleNamespace(grid=grid))
    return SimpleNamespace(training_set=training_set, observed_kw=observed_kw, sound_kw=sound_kw)


def off_by(noon_kw, morning_kw=0.0):
    """A forecast without a band, whose loss is therefore half its error."""
    error_kw = np.zeros((DAYS, 24))
    error_kw[:, 11], error_kw[:, 9] = noon_kw, morning_kw
    return np.repeat((OUTCOME_KW + error_kw.ravel())[:, None], 99, axis=1)


def verdict_on(incumbent_kw, challenger_kw, sound_kw=OUTCOME_KW):
    return judge(incumbent_kw, challenger_kw, known(GRID, OUTCOME_KW, sound_kw), GRID, 10.0)


@pytest.mark.parametrize(("gain", "wins"), [(0.009, False), (0.011, True)])
def test_the_challenger_must_gain_one_percent(gain, wins):
    verdict = verdict_on(off_by(1), off_by(1 - gain + 0.001 * SWING))
    assert verdict.confidence > 0.99 and verdict.holds_on_sound_readings
    assert verdict.is_better == wins


@pytest.mark.parametrize(("confidence", "wins"), [(0.89, False), (0.91, True)])
def test_the_gain_must_hold_with_ninety_percent_confidence(confidence, wins):
    gain_kw = stats.t.ppf(confidence, DAYS - 1) * stats.sem(0.5 * SWING)
    verdict = verdict_on(off_by(1), off_by(1 - gain_kw + 0.5 * SWING))
    assert gain_kw > 0.1 and verdict.holds_on_sound_readings
    assert verdict.confidence == pytest.approx(confidence)
    assert verdict.is_better == wins


@pytest.mark.parametrize(("morning_kw", "wins"), [(0.11, False), (0.1, False), (0.09, True)])
def test_a_gain_on_faulty_readings_alone_does_not_win(morning_kw, wins):
    sound_kw = np.where(GRID.starts % DAY == 11 * HOUR, np.nan, OUTCOME_KW)
    verdict = verdict_on(off_by(2, 0.1), off_by(1 + 0.1 * SWING, morning_kw), sound_kw)
    assert verdict.confidence > 0.99
    assert verdict.challenger.pinball_pct < 0.6 * verdict.incumbent.pinball_pct
    assert verdict.is_better == wins


def test_an_interval_that_one_model_lacks_counts_for_neither():
    incumbent_kw, challenger_kw = off_by(1, 3), off_by(1, 0)
    challenger_kw[9::24] = np.nan
    verdict = verdict_on(incumbent_kw, challenger_kw)
    assert verdict.incumbent.pinball_pct == verdict.challenger.pinball_pct > 0
    assert not verdict.is_better


def test_too_few_or_equal_days_give_no_confidence():
    assert confidence_of(np.array([1.0, 1.1])) == confidence_of(np.ones(9)) == 0
    assert confidence_of(np.array([1.0, 1.2, 1.1])) > 0.99


def test_a_spell_of_like_days_counts_as_a_third_of_them():
    gains = np.repeat([2.0, -1.0], 9)
    third = stats.t.cdf(gains.mean() / gains.std(ddof=1) * np.sqrt(6), 5)
    assert confidence_of(gains) == pytest.approx(third)


def test_chance_alone_seldom_convinces():
    random = np.random.default_rng(0)
    noise = random.normal(size=(2000, 16))
    for days in (noise[:, 1:], noise[:, 1:] + 0.4 * noise[:, :-1]):
        assert 0.05 < np.mean([confidence_of(gains) >= 0.9 for gains in days]) < 0.13
    alternating = 0.3 + np.resize([1, -1], 14) * random.uniform(size=14)
    assert confidence_of(alternating) == pytest.approx(
        stats.ttest_1samp(alternating, 0, alternative="less").pvalue
    )


@pytest.mark.parametrize("calibrates", [True, False])
def test_a_model_is_scored_as_a_device_would_have_served_it(model, tmp_path, calibrates):
    weather, power_kw = simulated(JUNE, 24 * DAYS)
    power_kw = 0.7 * power_kw
    published_kw = replay(model, weather, power_kw, tmp_path, calibrate=calibrates)[0]
    span = GRID.rows(24 * 7, 24 * 13)
    served_kw = as_served(model, weather, known(GRID, power_kw, power_kw), JUNE, span, calibrates)
    np.testing.assert_allclose(served_kw, GRID.carry(published_kw, span), atol=0.01)
