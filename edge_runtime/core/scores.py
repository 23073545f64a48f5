"""How good quantiles are. Outcomes have shape (rows,), quantiles (rows, 99)."""

import numpy as np

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.quantiles import LEVELS, P10, P50, P90

LIT_SHARE = 0.05


def pinball_of_error(error: Floats, level: Floats | float) -> Floats:
    """The loss of each outcome minus quantile, in the error's shape; levels are its last axis."""
    return np.maximum(level * error, (level - 1) * error)


def pinball(outcome: Floats, quantiles: Floats) -> Floats:
    """Each row's loss, as the mean over the levels, in the outcome's unit.

    From the shapes (rows,) and (rows, 99) to (rows,).
    """
    return pinball_of_error(outcome[:, None] - quantiles, LEVELS).mean(axis=1)


def lit(outcome: Floats, quantiles: Floats, capacity: float) -> Bools:
    """The rows that coverage and reliability count: outcome or median above 5 % of capacity.

    From the shapes (rows,) and (rows, 99), in the unit of `capacity`, to (rows,).
    """
    return np.maximum(outcome, quantiles[:, P50]) > LIT_SHARE * capacity


def covered(outcome: Floats, quantiles: Floats) -> Bools:
    """Whether P10 to P90 holds the outcome, shape (rows,)."""
    return (quantiles[:, P10] <= outcome) & (outcome <= quantiles[:, P90])
