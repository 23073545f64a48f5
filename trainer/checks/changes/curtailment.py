"""Curtailment that nobody flagged: bright days that follow the sun only at their ends."""

import numpy as np

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import HOUR, format_time
from trainer.plant.days import PlantDays
from trainer.soundness.finding import Finding
from trainer.soundness.size import flat_ceiling

# Set so that no real fixed plant gives a false alarm; see `make benchmark-changes`.
# The parts of a day, by clear-sky power over its highest.
_DAWN = 0.04
_SHOULDER = 0.35
_HIGH = 0.65
_NOON = 0.75
_BRIGHT_DAY = 0.65  # of a clear day's energy
_FLAT = 1.3  # noon over the shoulders; a sound fixed plant has 1.8
_SAGGING = 0.62  # measured over expected at noon, over the same at the day's ends
_BELOW_CEILING = 0.97  # a day that reaches the inverter's limit was not held lower
# A wrong forecast spoils a day now and then; curtailment spoils most bright days for weeks.
_WINDOW_DAYS = 15
_FEWEST_DAYS = 8
_RARE = 0.1  # the share of days or hours that may lie beyond a "lowest" or a "highest"
_LOAD_MARGIN = 1.25  # a day whose top is further above the usual load was free
_CUT_PEAK = 0.85  # so was one whose top came this near to the plant's level


def find_curtailment(days: PlantDays) -> Bools:
    """The intervals that may have been cut, shape (days, intervals of a day)."""
    height = days.clear / np.maximum(days.clear.max(axis=1, keepdims=True), 1e-3)
    noon = height > _NOON
    shoulders = (height > _SHOULDER) & (height < _HIGH)
    at_ends = days.energy_ratios((height > _DAWN) & (height < _SHOULDER))
    tops = np.nan_to_num(days.share).max(axis=1)
    ceiling = flat_ceiling(days.share.ravel()) or np.inf
    sunny = days.expected.sum(axis=1) > _BRIGHT_DAY * days.clear.sum(axis=1)
    bright = days.whole() & days.unshaded & sunny
    sagging = (
        bright
        & (_mean(days.share, noon) < _FLAT * _mean(days.share, shoulders))
        & (days.energy_ratios(noon) < _SAGGING * at_ends)
        & (tops < _BELOW_CEILING * ceiling)
    )
    proven = _lasting(sagging, bright)
    if not proven.any():
        return np.zeros(days.share.shape, dtype=bool)

    lowest_load = np.nanquantile(days.share[proven[:, None] & noon], _RARE)
    usual_load = np.quantile(tops[proven], 1 - _RARE)
    peaks = days.peak_ratios()
    level = max(np.quantile(peaks[days.whole()], 1 - _RARE), np.median(at_ends[proven]))
    cut_days = _period(proven) & (tops <= _LOAD_MARGIN * usual_load) & (peaks < _CUT_PEAK * level)
    return cut_days[:, None] & (level * days.expected > lowest_load) & ~np.isnan(days.share)


def _lasting(sagging: Bools, bright: Bools) -> Bools:
    """The sagging days that are the rule among the bright ones around. All shapes are (days,)."""
    lasting = np.zeros(len(bright), dtype=bool)
    rows = np.flatnonzero(bright)
    for first in range(max(len(rows) - _WINDOW_DAYS, 0) + 1):
        window = rows[first : first + _WINDOW_DAYS]
        if sagging[window].sum() >= _FEWEST_DAYS:
            lasting[window] |= sagging[window]
    return lasting


def _period(proven: Bools) -> Bools:
    """With the dull days around, which cannot show it. Both shapes are (days,)."""
    period = np.zeros(len(proven), dtype=bool)
    for row in np.flatnonzero(proven):
        period[max(row - _WINDOW_DAYS, 0) : row + _WINDOW_DAYS] = True
    return period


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
