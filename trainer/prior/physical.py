"""Physics with pooled forecast errors, moved towards a plant by as much as its data proves."""

from dataclasses import dataclass

import numpy as np

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.times import HOUR
from trainer.learning.knots import KNOTS, MEDIAN, SCORES, knot_loss, pinball_slope, stretching
from trainer.learning.network import Network, Plan, mean_network, train_networks
from trainer.learning.rows import Rows
from trainer.plant.geometry import best_factor
from trainer.prior.physical_features import (
    CLEAR,
    clear_size,
    ratio_inputs,
)
from trainer.prior.pooled import Pooled
from trainer.prior.snow_factor import is_bare

# Tuned on the benchmark of real plants. "Half" is where the plant's data weighs half.
_HALF_TRUSTED_DAYS = 1.5  # against the nameplate's level
_HALF_CLEAR_DAYS = 10  # for the level of clear hours, against that of typical ones
_MOST_CLEAR_WEIGHT = 0.75
_HALF_ADAPTED_DAYS = 130  # against the pooled errors
_HALF_SPREAD_DAYS = 30  # for their width alone
_DAYS_PER_OPEN_DAY = 3  # so many days in all count for each with an open sky
_SPREADS = np.geomspace(0.3, 1.5, 15)
_FEWEST_ADAPTING_DAYS = 7
_LEVEL_HALF_LIFE_DAYS = 90
_OLDEST_WEIGHT = 0.05
_SHADED_WEIGHT = 0.1  # of a row under a low sun or after snow
_MOST_SHADED_DAYS = 1.5  # however many there are, they prove no more than this
_FULL_HOURS_PER_DAY = 2  # expected energy from which a day counts as a whole one
_CLEAR_LEVEL = 0.9
_LEAST_LEVEL = 1e-3
_OWN_INPUT_NOISE = 0.25  # standard deviations
_OWN_PLAN = Plan(members=2, units=12, steps=500, rate=0.01, decay=0.1)


@dataclass(frozen=True)
class Physical:
    network: Network
    level: float
    """Shares of capacity for each kW per kW of the modules' rating."""
    trust: float
    """How much of the level comes from the plant's data, from 0 to 1."""
    level_error: Floats
    """The standard deviation of the level, relative to it, shape (17,)."""
    pooled: Pooled
    spread: float = 1.0
    """The width of the plant's errors over that of the pooled ones."""

    def predict(self, matrix: Floats) -> Floats:
        """Shares of capacity without snow, shape (rows, 17), from the physical features."""
        knots = self.network.predict(ratio_inputs(matrix))
        return knots * (self.level * clear_size(matrix))[:, None]


def from_nameplate(pooled: Pooled, rating: float) -> Physical:
    """`rating` is the modules' over the inverters'."""
    level = pooled.nameplate.level * rating
    return Physical(pooled.network.rounded(), level, 0.0, pooled.nameplate.error, pooled)


def clear_level(rows: Rows, weight: Floats | float = 1.0) -> float:
    """The factor on the physical clear-sky power that a tenth of the outcomes exceed.

    `weight` is one number, or has the shape (rows,).
    """
    return max(best_factor(rows.matrix[:, CLEAR], rows.share, _CLEAR_LEVEL, weight), _LEAST_LEVEL)


def fit_physical(
    rows: Rows, open_sky: Bools, pooled: Pooled, rating: float, seed: int | None
) -> Physical:
    """From rows of the physical features, and which are free of shade, shape (rows,).

    Without a seed only the level moves, and the pooled errors stay.
    """
    start = from_nameplate(pooled, rating)
    bare = is_bare(rows.matrix)
    if not (rows.share[bare] > 0).any():
        return start
    rows = rows.where(bare)
    measured, trust = _level(rows, start.network, open_sky[bare])
    level = measured**trust * start.level ** (1 - trust)
    # Where a few days contradict the nameplate, either may be right, so the band reaches for both.
    variance = (1 - trust) * start.level_error**2
    for other, chance in ((start.level, 1 - trust), (measured, trust)):
        variance += chance * np.maximum(np.sign(SCORES) * (other / level - 1), 0) ** 2
    network = start.network
    spread = 1.0
    if seed is not None and rows.days >= _FEWEST_ADAPTING_DAYS:
        own = _own_network(rows, level, seed)
        spread = _spread(rows, open_sky[bare], network)
        network = network.mapped(stretching(spread))
        share = rows.days / (rows.days + _HALF_ADAPTED_DAYS)
        network = mean_network([network, own], [1 - share, share]).rounded()
    return Physical(network, level, trust, np.sqrt(variance), pooled, spread)


def _spread(rows: Rows, open_sky: Bools, network: Network) -> float:
    """How wide this plant's errors are beside the pooled ones, as far as its days prove it."""
    knots = network.predict(ratio_inputs(rows.matrix)) * clear_size(rows.matrix)[:, None]
    knots *= best_factor(knots[:, MEDIAN], rows.share, 0.5)
    best = min(_SPREADS, key=lambda one: knot_loss(knots @ stretching(one), rows.share).mean())
    days = rows.days
    if best < 1:  # a plant in shade or snow is calm, and need not stay so
        days = min(days, _DAYS_PER_OPEN_DAY * rows.where(open_sky).days)
    return float(best ** (days / (days + _HALF_SPREAD_DAYS)))


def _own_network(rows: Rows, level: float, seed: int) -> Network:
    size = clear_size(rows.matrix)
    ratio = rows.share / level / size
    inputs = ratio_inputs(rows.matrix)
    noise = np.full(inputs.shape[1], _OWN_INPUT_NOISE)
    guess = np.quantile(ratio, KNOTS)
    return train_networks(
        inputs, ratio[:, None], size, noise, guess, pinball_slope, _OWN_PLAN, seed
    )


def _level(rows: Rows, network: Network, open_sky: Bools) -> tuple[float, float]:
    """The level that the rows show, and how far it is trusted.

    Clear hours give a level that lasts through the seasons, once there were enough of them.
    """
    recency = _OLDEST_WEIGHT + 0.5 ** (rows.age_days / _LEVEL_HALF_LIFE_DAYS)
    weight = recency * np.where(open_sky, 1, _SHADED_WEIGHT)
    median = network.predict(ratio_inputs(rows.matrix))[:, MEDIAN] * clear_size(rows.matrix)
    typical = max(best_factor(median, rows.share, 0.5, weight), _LEAST_LEVEL)

    def bright_days(kept: Bools) -> float:
        full_hours = np.bincount(rows.day - rows.day[0], median * kept) * rows.step / HOUR
        return float(np.minimum(full_hours / _FULL_HOURS_PER_DAY, 1).sum())

    days = bright_days(open_sky) + min(bright_days(~open_sky), _MOST_SHADED_DAYS)
    clear_weight = _MOST_CLEAR_WEIGHT * days / (days + _HALF_CLEAR_DAYS)
    level = typical ** (1 - clear_weight) * clear_level(rows, weight) ** clear_weight
    return level, days**2 / (days**2 + _HALF_TRUSTED_DAYS**2)
