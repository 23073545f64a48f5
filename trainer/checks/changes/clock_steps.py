"""A meter's clock that jumped, or that treats summer time otherwise than its stamps say."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Bools, Floats, Ints, runs
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import DAY, HOUR, MINUTE, format_time, parse_time, time_zone
from trainer.plant.days import PlantDays, around
from trainer.plant.recognition import recognise
from trainer.plant.survey import Survey
from trainer.reading.stamps.clock_shifts import clock_setting, in_summer_time, shift_s
from trainer.site_file import ClockShift
from trainer.soundness.finding import Finding

# Set so that no real plant gives a false alarm; see `make benchmark-changes`.
_REACH_DAYS = 12  # compared on either side of a jump
_FEWEST_DAYS = 5
_LEAST_JUMP_S = 38 * MINUTE  # clocks jump by an hour, and clouds blur that
_SUMMER_SLACK = 12 * DAY  # a jump this near to a change of daylight saving is that change
_LEAST_FULLNESS = 0.65  # of a clear day with the same peak; a broken day has no clear ends
_NIGHT_POWER = 1e-3  # kW per kW; a day without a night has no ends at all
_JUDGED = 20 * DAY  # on either side of a jump
_MARGIN = 0.02  # of the loss, by which the mended readings must fit better
_END_SHARE = 0.01  # of a day's energy; its ends hardly depend on which way the panels face


def find_clock_shifts(survey: Survey) -> list[ClockShift]:
    """The shifts that mend the readings, keeping the part that fits the sun best."""
    for days in (survey.days, survey.plain_days):
        shifts = _suspected_shifts(days, survey.site.timezone)
        if shifts and _beats_any_plant(survey, shifts):
            return shifts
    return []


def _beats_any_plant(survey: Survey, shifts: Sequence[ClockShift]) -> bool:
    """A shadow that comes or goes at one end of the day moves the day's middle too."""
    grid = survey.grid
    moves = shift_s(grid.starts, shifts, survey.site.timezone)
    near = np.zeros(grid.size, dtype=bool)
    for jump in grid.starts[1:][np.diff(moves) != 0]:
        near |= np.abs(grid.starts - jump) < _JUDGED
    mended = replace(survey, share=shifted(survey.share, grid, shifts, survey.site.timezone))
    before, after = (recognise(one.site, one.evidence(near)).misfit for one in (survey, mended))
    return before is not None and after is not None and after < before - _MARGIN


def _suspected_shifts(days: PlantDays, timezone: str) -> list[ClockShift]:
    peaks = days.peak_ratios()
    measured = np.nan_to_num(days.share).clip(0)
    fullness = measured.sum(axis=1) / np.maximum(peaks * days.clear.sum(axis=1), 1e-9)
    kept = days.whole() & (fullness > _LEAST_FULLNESS) & (days.clear.min(axis=1) < _NIGHT_POWER)
    starts = days.starts[kept]
    if len(starts) < 2 * _FEWEST_DAYS:
        return []
    late_s = (_middles(measured[kept]) - _middles(days.clear[kept])) * days.grid.step
    large = np.abs(np.subtract(*around(late_s, _REACH_DAYS))) > _LEAST_JUMP_S
    rows = [r for r in _best_cuts(late_s, large) if _is_clear(late_s, r)]
    if not rows:
        return []
    hours = np.array([np.median(part) / HOUR for part in np.split(late_s, rows)])
    moves = 60 * np.round(hours[np.abs(hours).argmin()] - hours).astype(int)
    if seasonal := _daylight_saving(starts, rows, moves, timezone):
        return [seasonal]
    edges = [None, *(format_time(starts[row]) for row in rows), None]
    return [
        ClockShift(minutes=int(move), since=since, until=until)
        for move, (since, until) in zip(moves, pairwise(edges), strict=True)
        if move
    ]


def _daylight_saving(
    starts: Ints, rows: list[int], moves: Ints, timezone: str
) -> ClockShift | None:
    """The one shift that stands for all jumps, if they come with the zone's changes of clock.

    The days' starts have the shape (days,), and the minutes between the jumps (jumps + 1,).
    """
    summer = in_summer_time(starts + DAY // 2, time_zone(timezone))
    changes = starts[1:][np.diff(summer)]
    if not changes.size or any(np.abs(changes - starts[row]).min() > _SUMMER_SLACK for row in rows):
        return None
    by_day = np.repeat(moves, np.diff([0, *rows, len(starts)]))
    in_summer, in_winter = (
        int(np.quantile(by_day[part], 0.5, method="lower")) for part in (summer, ~summer)
    )
    if in_summer == in_winter:
        return None
    if in_summer:
        return ClockShift(minutes=in_summer, during="summer")
    return ClockShift(minutes=in_winter, during="winter")


def _middles(days: Floats) -> Floats:
    """Between the first and the last hundredth of each day's energy, in intervals."""
    totals = days.cumsum(axis=1)
    positions = np.arange(days.shape[1])
    ends = [_END_SHARE, 1 - _END_SHARE]
    return np.array([np.interp(ends, row / row[-1], positions).mean() for row in totals])


def _best_cuts(late_s: Floats, large: Bools) -> list[int]:
    """One row for each run of large steps: where two levels fit best. Both shapes are (days,)."""
    rows: list[int] = []
    slack = _REACH_DAYS // 2
    for first, stop in runs(large):
        if rows and first - rows[-1] < slack:
            continue
        start = max(first - _REACH_DAYS, rows[-1] if rows else 0)
        near = late_s[start : stop + _REACH_DAYS]

        def misfit(cut: int, near: Floats = near) -> float:
            return sum(np.abs(side - np.median(side)).sum() for side in np.split(near, [cut]))

        cuts = range(
            max(first - start - slack, _FEWEST_DAYS),
            min(stop - start + slack, len(near) - _FEWEST_DAYS + 1),
        )
        if cuts:
            rows.append(start + min(cuts, key=misfit))
    return rows


def _is_clear(late_s: Floats, row: int) -> bool:
    before, after = late_s[max(row - _REACH_DAYS, 0) : row], late_s[row : row + _REACH_DAYS]
    early, late = sorted((_Quartiles.of(before), _Quartiles.of(after)), key=sum)
    # A few cloudy evenings in a row move the day's middle too.
    least = _LEAST_JUMP_S * (_REACH_DAYS / min(before.size, after.size)) ** 0.25
    return late.median - early.median > least and late.lower - early.upper > least / 2


class _Quartiles(NamedTuple):
    lower: float
    median: float
    upper: float

    @classmethod
    def of(cls, values: Floats) -> "_Quartiles":
        """From the shape (days,)."""
        return cls(*np.quantile(values, [0.25, 0.5, 0.75]).tolist())


def shifted(values: Floats, grid: Grid, shifts: Sequence[ClockShift], timezone: str) -> Floats:
    """A series of shape (intervals,) with its values moved; NaN where none lands."""
    rows = np.arange(grid.size) + np.round(
        shift_s(grid.starts, shifts, timezone) / grid.step
    ).astype(int)
    inside = (rows >= 0) & (rows < grid.size)
    moved = np.full(grid.size, np.nan)
    moved[rows[inside]] = values[inside]
    return moved


def clock_finding(shifts: Sequence[ClockShift]) -> Finding:
    first = shifts[0]
    times = {time for shift in shifts for time in (shift.since, shift.until) if time}
    if first.during:
        follows = (first.minutes < 0) == (first.during == "summer")
        cause = (
            f"the clock {'follows' if follows else 'ignores'} daylight saving, unlike its stamps"
        )
    else:
        dates = sorted(format_time(parse_time(time) + DAY // 2)[:10] for time in times)
        cause = f"the clock jumped on {' and '.join(dates)}"
    return Finding(
        "mended",
        f"{cause}; training moves those readings. To mend it for every command, set "
        f"{clock_setting(shifts)} in [power]; to overrule it, set clock_shifts = []",
        np.array([parse_time(time) for time in times], dtype=int),
    )
