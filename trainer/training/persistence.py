"""The nowcast's coefficients, from a twin's out-of-sample errors."""

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from edge_runtime.core.array_types import Floats, runs
from edge_runtime.core.correcting.nowcast import (
    MEMORY,
    REACH,
    USUAL_PERSISTENCE,
    USUAL_SWING,
    normal_scores,
    persistence_at,
    summarise_scores,
)
from edge_runtime.core.forecasting.card import Persistence
from edge_runtime.core.grid import Grid
from edge_runtime.core.quantiles import P10, P90
from edge_runtime.core.times import MINUTE

_HALF_TRUSTED_DAYS = 60  # where the plant's own coefficients weigh as much as the usual ones
_FEWEST_PAIRS = 100
# In normal scores. No reading makes the next hour certain, or much less known than before.
_LEAST_SPREAD = 0.2
_MOST_SPREAD = 1.2


def fit_persistence(
    outcome: Floats, quantiles: Floats, grid: Grid, capacity: float
) -> tuple[Persistence, ...]:
    """From the shapes (intervals,) and (intervals, 99), in the unit of `capacity`.

    A season's bias looks like persistence, so the longer the lead, the more the usual counts.
    """
    scores = normal_scores(outcome, quantiles, capacity)
    recent = np.full((grid.size, 3), np.nan)
    for first, stop in runs(~np.isnan(scores)):
        for row in range(first, stop, max(15 * MINUTE // grid.step, 1)):
            recent[row] = summarise_scores(
                scores[max(first, row - MEMORY // grid.step) : row + 1], grid.step
            )
    days = len(np.unique(grid.solar_days[~np.isnan(scores)]))
    width = quantiles[:, P90] - quantiles[:, P10]
    table = []
    for lead in sorted(
        {max(round(usual.minutes * MINUTE / grid.step), 1) for usual in USUAL_PERSISTENCE}
    ):
        minutes = lead * grid.step // MINUTE
        usual = persistence_at(USUAL_PERSISTENCE, np.array([float(minutes)]))[:, 0]
        pairs = np.flatnonzero(
            ~np.isnan(recent[:-lead, 0] + scores[lead:])
            & (grid.solar_days[:-lead] == grid.solar_days[lead:])
        )
        found = usual
        if len(pairs) >= _FEWEST_PAIRS:
            trust = days / (days + _HALF_TRUSTED_DAYS) * (1 - lead * grid.step / REACH) ** 2
            found = usual + trust * (
                _regress(recent[pairs], scores[pairs + lead], width[pairs + lead], usual) - usual
            )
        table.append(Persistence(minutes, *found.round(3).tolist()))
    return tuple(table)


def _regress(recent: Floats, later: Floats, weight: Floats, usual: Floats) -> Floats:
    scale = (recent[:, 2] / USUAL_SWING) ** usual[3]
    root = np.sqrt(weight) / scale
    slopes = nnls(recent[:, :2] * root[:, None], later * root)[0]
    slopes /= max(slopes.sum(), 1.0)
    spread = np.quantile(np.abs(later - recent[:, :2] @ slopes) / scale, 0.8) / ndtri(0.9)
    return np.array([*slopes, np.clip(spread, _LEAST_SPREAD, _MOST_SPREAD), usual[3]])
