"""The 17 levels that networks predict, from which the 99 are interpolated."""

import numpy as np
from scipy.special import ndtri

from edge_runtime.core.array_types import Floats
from edge_runtime.core.quantiles import LEVELS

KNOTS = np.array([1, 2.5, 5, 10, 17, 25, 33, 42, 50, 58, 67, 75, 83, 90, 95, 97.5, 99]) / 100
MEDIAN = 8
SCORES = ndtri(KNOTS)
TO_LEVELS = np.array([np.interp(ndtri(LEVELS), SCORES, one) for one in np.eye(len(KNOTS))])
KNOT_WEIGHTS = (TO_LEVELS.sum(axis=1) / TO_LEVELS.sum(axis=1).mean()).astype(np.float32)
_KNOTS_32 = KNOTS.astype(np.float32)


def pinball_slope(error: Floats) -> Floats:
    """The loss's derivative by the forecast minus the outcome, shape (..., 17)."""
    return ((error > 0) - _KNOTS_32) * KNOT_WEIGHTS


def knot_loss(knots: Floats, outcome: Floats) -> Floats:
    """The pinball loss, from the shapes (rows, 17) and (rows,) to (rows,)."""
    error = knots - outcome[:, None]
    return (error * pinball_slope(error)).mean(axis=1)


def widened(knots: Floats, variance: Floats) -> Floats:
    """Knots joined with an independent normal error. Both shapes are (rows, 17)."""
    median = knots[:, [MEDIAN]]
    return median + np.sign(SCORES) * np.sqrt((knots - median) ** 2 + SCORES**2 * variance)


def stretching(spread: float) -> Floats:
    """The matrix, shape (17, 17), that stretches knots around their median."""
    stretch = spread * np.eye(len(KNOTS))
    stretch[MEDIAN] += 1 - spread
    return stretch
