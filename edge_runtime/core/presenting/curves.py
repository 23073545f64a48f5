"""The timeline on the slots that other programs want."""

import numpy as np

from edge_runtime.core.array_types import Floats, runs
from edge_runtime.core.forecasting.forecast import Forecast


def slot_means(forecast: Forecast, level: int, edges: Floats) -> tuple[Floats, Floats]:
    """One level's mean kW over the known part of each slot, and that part's share of the slot.

    From Unix times of shape (slots + 1,) to two arrays of shape (slots,). Energy is conserved.
    """
    grid = forecast.grid
    power_kw = forecast.power_kw[:, level]
    own_edges = np.append(grid.starts, grid.end)

    def within_slots(rate: Floats) -> Floats:
        return np.diff(np.interp(edges, own_edges, np.append(0, np.cumsum(rate * grid.step))))

    known_s = within_slots(forecast.known.astype(float))
    means = within_slots(np.nan_to_num(power_kw)) / np.where(known_s > 0, known_s, np.nan)
    return np.maximum(means, 0.0), known_s / np.diff(edges)


def unbroken(forecast: Forecast, now: float) -> Forecast | None:
    """The run without a hole that holds the time, or else the next one."""
    for first, stop in runs(forecast.known):
        if (grid := forecast.grid.rows(first, stop)).end > now:
            return forecast.part(grid, forecast.flags)
    return None
