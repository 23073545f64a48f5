"""Physics with pooled forecast errors, moved towards a plant by as much as its data proves."""

from dataclasses import dataclass

import numpy as np

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.times import HOUR
from trainer.formulas.graph import Graph
from trainer.learning.knots import KNOTS, MEDIAN, SCORES, pinball_slope
from trainer.learning.network import Network, Plan, mean_network, train_networks
from trainer.learning.rows import Rows
from trainer.plant.geometry import best_factor
from trainer.prior.physical_features import (
    CLEAR,
    SIZE_FLOOR,
    add_ratio_inputs,
    clear_size,
    ratio_inputs,
)
from trainer.prior.pooled import Pooled
from trainer.prior.snow_factor import snow_presence

_HALF_TRUSTED_DAYS, _CLEAR_SEEN_DAYS, _HALF_ADAPTED_DAYS = 1.5, 10, 130
_MOST_CLEAR_WEIGHT, _MOST_SHADED_DAYS = 0.75, 1.5
_LEVEL_HALF_LIFE_DAYS = 90
_FEWEST_ADAPTING_DAYS = 7


@dataclass(frozen=True)
class Physical:
    network: Network
    level: float
    """Shares of capacity for each kW per kW of the modules' rating."""
    trust: float
    """How much of the level comes from the plant's data, from 0 to 1."""
    doubt: Floats
    """Of the level, relative to it, shape (17,)."""
    pooled: Pooled

    def predict(self, matrix: Floats) -> Floats:
        """Shares of capacity without snow, shape (rows, 17), from the physical features."""
        knots = self.network.predict(ratio_inputs(matrix))
        return knots * (self.level * clear_size(matrix))[:, None]

    def add_to(self, graph: Graph, matrix: str) -> str:
        op = graph.op
        knots = self.network.add_to(graph, add_ratio_inputs(graph, matrix))
        size = op("Mul", op("Add", graph.columns(matrix, [CLEAR]), SIZE_FLOOR), self.level)
        return op("Mul", knots, size)


def from_nameplate(pooled: Pooled, rating: float) -> Physical:
    """`rating` is the modules' over the inverters'."""
    level, doubt = pooled.nameplate.level * rating, pooled.nameplate.doubt
    return Physical(pooled.network.rounded(), level, 0.0, doubt, pooled)


def clear_level(rows: Rows, weight: Floats | float = 1.0) -> float:
    """The factor on the physical clear-sky power that a tenth of the outcomes exceed.

    `weight` is one number, or has the shape (rows,).
    """
    return max(best_factor(rows.matrix[:, CLEAR], rows.share, 0.9, weight), 1e-3)


def fit_physical(
    rows: Rows, open_sky: Bools, pooled: Pooled, rating: float, seed: int | None
) -> Physical:
    """From rows of the physical features, and which are free of shade, shape (rows,).

    Without a seed only the level moves, and the pooled errors stay.
    """
    start = from_nameplate(pooled, rating)
    bare = snow_presence(rows.matrix) < 0.5
    if not (rows.share[bare] > 0).any():
        return start
    rows = rows.where(bare)
    measured, trust = _level(rows, start.network, open_sky[bare])
    level = measured**trust * start.level ** (1 - trust)
    # Where a few days contradict the nameplate, either may be right, so the band reaches for both.
    variance = (1 - trust) * start.doubt**2
    for other, chance in ((start.level, 1 - trust), (measured, trust)):
        variance += chance * np.maximum(np.sign(SCORES) * (other / level - 1), 0) ** 2
    network = start.network
    if seed is not None and rows.days >= _FEWEST_ADAPTING_DAYS:
        size = clear_size(rows.matrix)
        ratio, inputs = rows.share / level / size, ratio_inputs(rows.matrix)
        own = train_networks(
            inputs,
            ratio[:, None],
            size,
            np.full(inputs.shape[1], 0.25),
            np.quantile(ratio, KNOTS),
            pinball_slope,
            Plan(2, units=12, steps=500, rate=0.01, decay=0.1),
            seed,
        )
        share = rows.days / (rows.days + _HALF_ADAPTED_DAYS)
        network = mean_network([network, own], [1 - share, share]).rounded()
    return Physical(network, level, trust, np.sqrt(variance), pooled)


def _level(rows: Rows, network: Network, open_sky: Bools) -> tuple[float, float]:
    """Clear hours give a level that lasts through the seasons, once there were enough of them."""
    weight = (0.05 + 0.5 ** (rows.age_days / _LEVEL_HALF_LIFE_DAYS)) * np.where(open_sky, 1, 0.1)
    median = network.predict(ratio_inputs(rows.matrix))[:, MEDIAN] * clear_size(rows.matrix)
    typical = max(best_factor(median, rows.share, 0.5, weight), 1e-3)

    def bright_days(kept: Bools) -> float:
        full_hours = np.bincount(rows.day - rows.day[0], median * kept) * rows.step / HOUR
        return float(np.minimum(full_hours / 2, 1).sum())

    days = bright_days(open_sky) + min(bright_days(~open_sky), _MOST_SHADED_DAYS)
    clear_weight = _MOST_CLEAR_WEIGHT * days / (days + _CLEAR_SEEN_DAYS)
    level = typical ** (1 - clear_weight) * clear_level(rows, weight) ** clear_weight
    return level, days**2 / (days**2 + _HALF_TRUSTED_DAYS**2)
