"""Curtailment that nobody flagged: bright days that follow the sun only at their ends."""

import numpy as np

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import HOUR, format_time
from trainer.plant.days import PlantDays
from trainer.soundness.finding import Finding
from trainer.soundness.size import flat_ceiling

_SAGGING, _FLAT = 0.62, 1.3
_WINDOW_DAYS, _FEWEST_DAYS = 15, 8


def find_curtailment(days: PlantDays) -> Bools:
    """The intervals that may have been cut, shape (days, intervals of a day)."""
    height = days.clear / np.maximum(days.clear.max(axis=1, keepdims=True), 1e-3)
    noon, ends = height > 0.75, (height > 0.04) & (height < 0.35)
    at_noon, at_ends = days.energy_ratios(noon), days.energy_ratios(ends)
    tops = np.nan_to_num(days.share).max(axis=1)
    ceiling = flat_ceiling(days.share.ravel()) or np.inf
    bright = (
        days.whole() & days.unshaded & (days.expected.sum(axis=1) > 0.65 * days.clear.sum(axis=1))
    )
    flat = _mean(days.share, noon) < _FLAT * _mean(days.share, (height > 0.35) & (height < 0.65))
    sagging = bright & flat & (at_noon < _SAGGING * at_ends) & (tops < 0.97 * ceiling)

    # A wrong forecast spoils a day now and then; curtailment spoils most bright days for weeks.
    suspect, rows = np.zeros(len(bright), dtype=bool), np.flatnonzero(bright)
    for first in range(max(len(rows) - _WINDOW_DAYS, 0) + 1):
        window = rows[first : first + _WINDOW_DAYS]
        if len(hits := window[sagging[window]]) >= _FEWEST_DAYS:
            suspect[hits[0] : hits[-1] + 1] = True
    if not suspect.any():
        return np.zeros(days.share.shape, dtype=bool)
    proven = suspect & sagging
    for row in np.flatnonzero(proven):  # the dull days around belong to the period too
        suspect[max(row - _WINDOW_DAYS, 0) : row + _WINDOW_DAYS] = True
    lowest_load = np.nanquantile(days.share[proven[:, None] & noon], 0.1)
    level = max(np.quantile(days.peak_ratios()[days.whole()], 0.9), np.median(at_ends[proven]))
    cut_days = (
        suspect
        & (tops <= 1.25 * np.quantile(tops[proven], 0.9))
        & (days.peak_ratios() < 0.85 * level)
    )
    return cut_days[:, None] & (level * days.expected > lowest_load) & ~np.isnan(days.share)


def _mean(share: Floats, within: Bools) -> Floats:
    counted = within & ~np.isnan(share)
    return share.sum(axis=1, where=counted) / np.maximum(counted.sum(axis=1), 1)


def curtailment_finding(rows: Bools, grid: Grid) -> Finding:
    """From a mask of shape (intervals,)."""
    first, last = (format_time(time)[:10] for time in grid.starts[rows][[0, -1]])
    return Finding(
        "mended",
        f"curtailment on {len(np.unique(grid.solar_days[rows]))} days from {first} to {last}: the "
        "power stays low under a high sun, as when it may not exceed the house's load. Training "
        f"leaves out {rows.sum() * grid.step / HOUR:g} hours, and forecasts what the plant could "
        "give. To mark them yourself, set `exclude` in [power]; to learn them, set "
        "find_curtailment = false",
        grid.starts[rows],
    )
