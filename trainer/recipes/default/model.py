"""The default model's formula: the physical prior, and the plant's own networks beside it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.features import Feature
from edge_runtime.core.plant.array import Array
from trainer.learning.knots import MEDIAN, TO_LEVELS, widened
from trainer.plant.mounts import rated
from trainer.prior.physical import Physical
from trainer.prior.physical_features import DAYLIGHT, WIDTH
from trainer.recipes.default.learned import Learned
from trainer.recipes.default.support import Shape, Support
from trainer.recipes.default.uncertainty import Uncertainty

_MOST_OWN_WEIGHT = 0.95  # a little physics helps even after years


class Own(NamedTuple):
    """The plant's own networks, and where they have seen data."""

    learned: Learned
    support: Support


@dataclass(frozen=True)
class DefaultModel:
    features: tuple[Feature, ...]
    """The physical ones, then the rich ones if there is a learned part."""
    arrays: tuple[Array, ...]
    physical: Physical
    uncertainty: Uncertainty
    own: Own | None = None
    ceiling: float = 1.0
    shape: Shape | None = None

    def predict(self, matrix: Floats) -> Floats:
        """Shares of capacity, shape (rows, 99), from the shape (rows, features)."""
        bare = self.physical.predict(matrix)
        if self.shape:
            bare = bare * self.shape.at(matrix)
        knots = bare * self.physical.pooled.snow.at(matrix)
        if self.own:
            gaps = self.own.learned.predict(matrix[:, WIDTH : len(self.features)]) - knots
            unseen = self.own.support.prior_weight(matrix)
            knots = knots + _MOST_OWN_WEIGHT * (1 - unseen) * gaps
            gap = gaps[:, [MEDIAN]]
        else:
            unseen = np.ones(1)
            gap = np.zeros(1)
        variance = self.uncertainty.variance(
            matrix, knots[:, [MEDIAN]], unseen, gap, bare[:, [MEDIAN]]
        )
        knots = np.minimum(widened(knots, variance), self.ceiling)
        return (knots * matrix[:, [DAYLIGHT]]) @ TO_LEVELS

    @property
    def level_doubt(self) -> float:
        error = np.hypot(self.physical.level_error.max(), self.uncertainty.open_change)
        return round(min(float(error), 1.0), 3)

    def rated_arrays(self, capacity_kw: float) -> tuple[Array, ...]:
        """The arrays at the rating that their yield fits. Only their proportions feed the graph."""
        usual_kw = self.physical.level / self.physical.pooled.nameplate.level * capacity_kw
        return rated(self.arrays, usual_kw)
