"""The newest weather of every interval, gathered from message after message.

Remembered weather has one more variable, ISSUED: each row's issue time in Unix seconds. It is
saved, so its two special values are a stored format, and only this module reads them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.times import DAY
from edge_runtime.core.weather.series import Weather

ISSUED = "timeline:issued_at"
_SET_ASIDE = 0.0  # the issue time of a day whose irradiance was impossible; a hole has NaN
_EARLIEST_ISSUE = 1.0

REMEMBERED_BEFORE_S = 2 * DAY  # the whole local day, and the weather that its features reach
_REMEMBERED_AFTER_S = 16 * DAY  # the longest horizon of a weather service
_MOST_ROWS = 8000  # bounds the memory at short steps


class Remembered(NamedTuple):
    weather: Weather
    has_earlier: bool
    """Whether any of it is from an earlier message."""


def dated(weather: Weather, issued_at: float, set_aside: Bools | None) -> Weather:
    issues = np.full(weather.grid.size, max(float(issued_at), _EARLIEST_ISSUE))
    if set_aside is not None:
        issues[set_aside] = _SET_ASIDE
    return weather.with_variables({ISSUED: issues})


def is_set_aside(weather: Weather) -> Bools:
    return weather.get(ISSUED) == _SET_ASIDE


def is_reached(weather: Weather) -> Bools:
    """The rows that some message covered. The first release saved its weather undated."""
    return ~np.isnan(weather.get(ISSUED)) | ~np.isnan(weather.get("ghi"))


def leads_s(weather: Weather) -> Floats:
    """From each row's issue to its start. A day set aside is as unknown as the far future."""
    return np.where(is_set_aside(weather), np.inf, weather.grid.starts - weather.get(ISSUED))


def remember(known: Weather | None, new: Weather) -> Remembered:
    """The new weather, and around it what earlier messages said."""
    grid = new.grid
    if known is None or not known.grid.in_phase_with(grid):
        return Remembered(new, has_earlier=False)
    if known.grid == grid and not is_set_aside(new).any():
        return Remembered(new, has_earlier=False)
    start = grid.start - REMEMBERED_BEFORE_S
    near = known.between(start, min(grid.end + _REMEMBERED_AFTER_S, start + _MOST_ROWS * grid.step))
    spared = is_set_aside(new)  # what was known of such a day is better than nothing
    if spared.any():
        spared &= near.grid.carry(near.get(ISSUED), grid) > _SET_ASIDE
    is_covered = grid.start <= near.grid.start and near.grid.end <= grid.end
    if near.grid.size == 0 or (is_covered and not spared.any()):
        return Remembered(new, has_earlier=False)
    return Remembered(_laid_over(near, new, rows=~spared), has_earlier=True)


def _laid_over(old: Weather, new: Weather, rows: Bools) -> Weather:
    """Those rows of the new weather replace the old ones whole, with their gaps."""
    start = min(new.grid.start, old.grid.start)
    end = max(new.grid.end, old.grid.end)
    whole = replace(new.grid, start=start, size=(end - start) // new.grid.step)
    taken = np.flatnonzero(rows)
    variables = {}
    for name in new.variables | old.variables:
        values = old.grid.carry(old.get(name), whole)
        values[whole.row(new.grid.start) + taken] = new.get(name)[taken]
        if name == "ghi" or not np.isnan(values).all():
            variables[name] = values
    return Weather(whole, variables, source=new.source)


def unexpired(known: Weather, now: float, oldest_issue: float) -> Weather | None:
    """Without the rows from `now` on that are undated, or of an issue before the oldest."""
    is_fresh = known.get(ISSUED) >= oldest_issue
    expired = (known.grid.starts >= now) & ~is_fresh
    if not expired.any():
        return known
    left = {name: np.where(expired, np.nan, values) for name, values in known.variables.items()}
    kept = np.flatnonzero(~np.isnan(left[ISSUED]) if ISSUED in left else ~expired)
    return Weather(known.grid, left).rows(0, int(kept[-1]) + 1) if kept.size else None
