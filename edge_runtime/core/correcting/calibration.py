"""A bounded correction of level and spread, learned once a day from the meter.

The level is the median of a Bayesian filter over a grid of factors. Overnight the plant may
drift, jump, or return to its model, as after a thaw; then the day's pinball losses weigh the
factors. The spread is nudged towards the coverage that P10 to P90 promises.
"""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.quantiles import LEVELS, P50
from edge_runtime.core.scores import covered, lit, pinball_of_error

# Factors of 0.22 to 2.2, 2.5 % apart: a little beyond any level's limits. Saved beliefs use it.
_LOG_FACTORS = np.linspace(-1.5, 0.8, 93)
_TEN_LEVELS = slice(4, None, 10)  # they find the best factor as well as 99

# What a night may do to the plant. Chances are per day, and widths are of the factor's log.
_DRIFT_CHANCE = 0.03  # to each neighbouring factor: soiling, and the seasons
_JUMP_CHANCE = 0.002  # to any factor: a string fails, or is added
_JUMP_WIDTH = 0.4
_RETURN_CHANCE = 0.1  # to a trained model's own level: a thaw, or a repair
_RETURN_WIDTH = 0.03
_RETURNS_AS_JUMPS = 0.2  # a model without history is nothing to return to, yet its plant thaws

# A factor's likelihood is (its loss over the expected loss + offset) ** -power. That tail is
# heavy, so one day of wrong weather cannot rule a factor out.
_LIKELIHOOD_OFFSET = 0.5
_LIKELIHOOD_POWER = 3.0
_LEAST_EXPECTED_LOSS = 1e-6  # a band without width expects none

_PROMISED_COVERAGE = 0.8
_WIDEST_SPREAD = 1.5  # beyond it, the model needs retraining
_DAYS_BEFORE_SPREAD = 3  # until the level has settled, its misses would pass for a narrow band
_UNTRAINED_LEVEL_DOUBT = 0.25  # a card's `level_doubt` from which its training counts for nothing


class Correction(NamedTuple):
    level: float = 1.0
    spread: float = 1.0

    def apply(self, quantiles: Floats) -> Floats:
        """Quantiles of shape (..., 99), in any unit of power."""
        median = quantiles[..., P50 : P50 + 1]
        return self.level * (median + self.spread * (quantiles - median))


NO_CORRECTION = Correction()


class Limits(NamedTuple):
    """How far and how fast one model may be corrected."""

    warm_up_days: float
    """Learned from, before the correction is in force."""
    lowest_level: float
    highest_level: float
    daily_log_step: float
    """Of the level, away from 1. The way back is not limited."""
    prior_log_width: float
    """The standard deviation of the first day's belief."""
    narrowest_spread: float
    spread_rate: float
    """The daily change of the spread's log, per unit of coverage that is lacking."""
    outage_share: float
    """A day with no more of its expected energy than this is snow or an outage."""
    return_chance: float


# A trained model is more often right than one week of readings, which may be of snow or fog.
_TRAINED = Limits(
    warm_up_days=5,
    lowest_level=0.5,
    highest_level=1.25,
    daily_log_step=0.025,
    prior_log_width=0.03,
    narrowest_spread=0.8,
    spread_rate=0.05,
    outage_share=0.25,
    return_chance=_RETURN_CHANCE,
)
# A nameplate may be far off, so that the first day of readings already knows better.
_UNTRAINED = Limits(
    warm_up_days=1,
    lowest_level=0.25,
    highest_level=2.0,
    daily_log_step=0.5,
    prior_log_width=0.3,
    narrowest_spread=0.6,
    spread_rate=0.25,
    outage_share=0.12,
    return_chance=0.0,
)


def limits_of(card: Card) -> Limits:
    """A model that doubts its own level, as one from a nameplate does, is corrected more."""
    doubt = min(card.level_doubt / _UNTRAINED_LEVEL_DOUBT, 1.0) ** 2 if card.training.days else 1.0
    pairs = zip(_TRAINED, _UNTRAINED, strict=True)
    return Limits(*(trained + doubt * (untrained - trained) for trained, untrained in pairs))


class Calibration(msgspec.Struct):
    """All power is a share of capacity."""

    days: int = 0
    level: float = 1.0
    spread: float = 1.0
    belief: bytes = b""
    """The chance of each factor, as 32-bit floats."""

    def correction(self, limits: Limits) -> Correction:
        is_in_force = self.days >= round(limits.warm_up_days)
        return Correction(self.level, self.spread) if is_in_force else NO_CORRECTION

    def learn_day(self, power: Floats, quantiles: Floats, limits: Limits) -> None:
        """From a day's sound intervals, shape (intervals,), and the model's quantiles for them."""
        if power.sum() <= limits.outage_share * quantiles[:, P50].sum():
            return
        if self.days >= max(limits.warm_up_days, _DAYS_BEFORE_SPREAD):
            self._learn_spread(power, quantiles, limits)
        self._learn_level(power, quantiles, limits)
        self.days += 1

    def _learn_spread(self, power: Floats, quantiles: Floats, limits: Limits) -> None:
        corrected = Correction(self.level, self.spread).apply(quantiles)
        counted = lit(power, corrected, capacity=1.0)
        if counted.any():
            coverage = covered(power, np.minimum(corrected, 1.0))[counted].mean()
            spread = self.spread * np.exp(limits.spread_rate * (_PROMISED_COVERAGE - coverage))
            self.spread = float(np.clip(spread, limits.narrowest_spread, _WIDEST_SPREAD))

    def _learn_level(self, power: Floats, quantiles: Floats, limits: Limits) -> None:
        prior = _overnight(self._last_belief(limits), limits.return_chance)
        belief = prior * _likelihood(power, quantiles[:, _TEN_LEVELS])
        belief /= belief.sum()
        self.belief = belief.astype("<f4").tobytes()

        log_median = np.interp(0.5, np.cumsum(belief) - belief / 2, _LOG_FACTORS)
        log_before = math.log(self.level)
        log_level = np.clip(
            log_median,
            min(log_before, 0) - limits.daily_log_step,
            max(log_before, 0) + limits.daily_log_step,
        )
        self.level = float(np.clip(np.exp(log_level), limits.lowest_level, limits.highest_level))

    def _last_belief(self, limits: Limits) -> Floats:
        belief = np.frombuffer(self.belief, "<f4").astype(float)
        if len(belief) == len(_LOG_FACTORS):
            return belief
        # The first day, or a saved state that has a level alone.
        return _normal(math.log(self.level), limits.prior_log_width)


def _normal(log_centre: float, log_width: float) -> Floats:
    """The chance of each factor."""
    density = np.exp(-(((_LOG_FACTORS - log_centre) / log_width) ** 2) / 2)
    return density / density.sum()


def _overnight(belief: Floats, return_chance: float) -> Floats:
    drifted = np.convolve(belief, [_DRIFT_CHANCE, 1 - 2 * _DRIFT_CHANCE, _DRIFT_CHANCE], "same")
    jump_chance = _JUMP_CHANCE + _RETURNS_AS_JUMPS * (_RETURN_CHANCE - return_chance)
    return (
        (1 - jump_chance - return_chance) * drifted
        + jump_chance * _normal(0, _JUMP_WIDTH)
        + return_chance * _normal(0, _RETURN_WIDTH)
    )


def _likelihood(power: Floats, quantiles: Floats) -> Floats:
    """Of each factor. A day whose band was wide, or that fits no factor, says little."""

    def day_loss(error: Floats) -> Floats:
        return pinball_of_error(error, LEVELS[_TEN_LEVELS]).sum(axis=(1, 2))

    # The loss if the outcomes were drawn from the quantiles themselves.
    expected = day_loss(quantiles.T[:, :, None] - quantiles).mean() + _LEAST_EXPECTED_LOSS
    scaled = np.minimum(np.exp(_LOG_FACTORS)[:, None, None] * quantiles, 1.0)
    return (day_loss(power[:, None] - scaled) / expected + _LIKELIHOOD_OFFSET) ** -_LIKELIHOOD_POWER
