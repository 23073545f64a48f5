"""How good quantiles are. Outcomes have shape (rows,), quantiles (rows, 99)."""

import numpy as np

from edge_runtime.arrays import LEVELS, P10, P50, P90, Bools, Floats

_LIT_SHARE = 0.05


def pinball(outcome: Floats, quantiles: Floats) -> Floats:
    """Each row's loss, as the mean over the levels, in the outcome's unit."""
    error = outcome[:, None] - quantiles
    return np.maximum(LEVELS * error, (LEVELS - 1) * error).mean(axis=1)


def lit(outcome: Floats, quantiles: Floats, capacity: float) -> Bools:
    """The rows that coverage and reliability count: outcome or median above 5 % of capacity."""
    return np.maximum(outcome, quantiles[:, P50]) > _LIT_SHARE * capacity


def covered(outcome: Floats, quantiles: Floats) -> Bools:
    return (quantiles[:, P10] <= outcome) & (outcome <= quantiles[:, P90])
