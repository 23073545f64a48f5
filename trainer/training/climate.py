"""The plant's climatology: its power over that under a clear sky, by month."""

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.lead import (
    CLIMATE_LEVELS,
    USUAL_CLIMATE,
    clear_day_kw,
    months_of,
)
from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import DAY

_HALF_TRUSTED_DAYS = 15  # where the plant's own weigh as much as the usual climate
_MOST_DAYS = 4 * 365  # bounds the time
_LEAST_CLEAR = 0.2  # of the highest clear-sky power; ratios at dawn are noise


def fit_climate(model: Model, share: Floats, grid: Grid) -> list[list[float]]:
    """From shares of capacity, shape (intervals,). Each month includes its two neighbours."""
    first = grid.row(grid.end - _MOST_DAYS * DAY)
    grid = grid.rows(first, grid.size)
    share = share[first:]
    clear = clear_day_kw(model, grid) / model.card.capacity_kw
    known = ~np.isnan(share) & (clear > _LEAST_CLEAR * clear.max())
    months = months_of(grid)
    climate = []
    for month in range(12):
        rows = known & (np.abs((months - month + 6) % 12 - 6) <= 1)
        days = len(np.unique(grid.solar_days[rows]))
        curve = np.array(USUAL_CLIMATE)
        if days:
            seen = np.quantile(
                share[rows] / clear[rows],
                CLIMATE_LEVELS,
                weights=clear[rows],
                method="inverted_cdf",
            )
            curve += (seen - curve) * days / (days + _HALF_TRUSTED_DAYS)
        climate.append(curve.round(2).tolist())
    return climate
