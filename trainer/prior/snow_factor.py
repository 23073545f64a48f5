"""What snow leaves of each knot. Low knots fall first: panels are either covered or bare."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from edge_runtime.core.array_types import Bools, Floats
from trainer.learning.knots import SCORES, knot_loss
from trainer.prior.physical_features import SNOW

# On the panels, on the ground and, for the second, frost. Tuned on the snowy plants.
_HALF_PRESENT_CM = np.array([[0.7], [5.0]], dtype=np.float32)
_SATURATION = np.array([4.0, 10.0, 1.0], dtype=np.float32)
_CAUTION = 0.002  # log loss for each squared unit from the start; there are only four such plants
_BOUNDS = [(None, None), (0, None), (None, 0), (None, 0), (None, 0)]  # more snow never helps


def snow_presence(matrix: Floats) -> Floats:
    """From 0 without snow towards 1, shape (rows,), from the physical features."""
    amount = (matrix[:, SNOW[:2]] @ (1 / _HALF_PRESENT_CM))[:, 0]
    return amount / (amount + 1)


def is_bare(matrix: Floats) -> Bools:
    """More likely free of snow than not, shape (rows,), from the physical features."""
    return snow_presence(matrix) < 0.5


class SnowFactor(NamedTuple):
    """A logistic curve over the knots' normal scores, moved by snow and frost."""

    offset: float = 0.0
    slope: float = 1.5
    by_panels: float = 0.0
    by_ground: float = 0.0
    by_frost: float = 0.0

    def at(self, matrix: Floats) -> Floats:
        """From 0 to 1, shape (rows, 17), from the physical features."""
        snow = matrix[:, SNOW]
        weights = np.array([[self.by_panels], [self.by_ground], [self.by_frost]])
        shift = snow / (np.abs(snow) + _SATURATION) @ weights
        left = expit(shift + (self.offset + self.slope * SCORES))
        return 1 - snow_presence(matrix)[:, None] * (1 - left)


def fit_snow_factor(matrix: Floats, knots: Floats, outcome: Floats, weight: Floats) -> SnowFactor:
    """From the physical features, the knots without snow (rows, 17), and two of shape (rows,)."""
    start = np.array(SnowFactor())

    def cost(values: Floats) -> float:
        loss = weight @ knot_loss(knots * SnowFactor(*values).at(matrix), outcome)
        return float(np.log(loss) + _CAUTION * np.square(values - start).sum())

    return SnowFactor(
        *minimize(cost, start, bounds=_BOUNDS, options={"eps": 1e-4, "gtol": 1e-3})
        .x.round(3)
        .tolist()
    )
