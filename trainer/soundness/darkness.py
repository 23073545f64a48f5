"""Power while the sun is down, which no clock explains: a battery, or a meter of something else."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import DAY, HOUR, format_time
from trainer.soundness.finding import Finding
from trainer.soundness.timing import NOT_PV

_DEEP_NIGHT = -0.1  # sine; at 6 degrees below the horizon, no module gives anything
_STANDBY = 0.01  # of the peak; a meter's offset, or the last value before an inverter slept
_LEAST_DARK_SHARE = 0.015  # of a week's energy. A small battery in summer gives 0.05
_FEWEST_DAYS = 3  # of a week, with readings at night
_MOST_SOUND_WEEKS = 0.75  # a logger's bad week or two are no battery,
_RECENT_WEEKS = 3  # but a new one shows in the last weeks alone
_LOAD_AT_NIGHT = 0.3  # the mean power in the dark over that in the light; a house has about 0.7
_FOLLOWS_THE_LIGHT = 0.3  # the correlation of the days' energies with their irradiation
_BATTERY = (
    "A battery's discharge is in it, as on the AC side of a hybrid inverter. Export the PV (DC) "
    "power or yield instead, and set capacity_kw to the most that this can show"
)


class _DarkWeeks(NamedTuple):
    first: int
    share: float
    """Of a typical one's energy."""


def dark_findings(power_kw: Floats, sound_kw: Floats, grid: Grid, ghi: Floats) -> Iterator[Finding]:
    """From all readings, the sound ones, and irradiance or NaN; each of shape (intervals,)."""
    if _is_a_load(power_kw, grid, ghi):
        yield Finding(
            "error",
            f"{NOT_PV}, and goes on through the night, as a house's consumption does; choose the "
            f"column or register of production. If it is an inverter's: {_BATTERY}",
        )
    elif dark := _dark_weeks(sound_kw, grid):
        text = f"{dark.share:.0%} of the energy comes in the dark, under any clock. {_BATTERY}"
        if dark.first > grid.start:
            text += (
                f". It begins in the week from {format_time(dark.first)[:10]}; to train on the "
                "days before, strike out the rest with `exclude_spans`"
            )
        yield Finding("error", text)
    elif dark := _dark_weeks(power_kw, grid):
        yield Finding(
            "warning",
            f"{dark.share:.0%} of the energy comes in the dark, at one power, and is left out. "
            f"Either the logger repeats its last value, which does no harm, or: {_BATTERY}",
        )


def _by_day(values: Floats, grid: Grid) -> Floats:
    """From the shape (intervals,) to (days, intervals of a day)."""
    per_day = DAY // grid.step
    return np.pad(values, (0, -grid.size % per_day), constant_values=np.nan).reshape(-1, per_day)


def _dark_weeks(power_kw: Floats, grid: Grid) -> _DarkWeeks | None:
    """With the clock that suits each week best. None unless they are common or recent."""
    if not (power_kw > 0).any():
        return None
    standby_kw = _STANDBY * np.quantile(power_kw[power_kw > 0], 0.98)
    days = _by_day(np.where(power_kw > standby_kw, power_kw, 0 * power_kw), grid)
    nights = _by_day((grid.sun_peak < _DEEP_NIGHT).astype(float), grid)
    shifts = range(0, days.shape[1], max(HOUR // 2 // grid.step, 1))
    shares = []
    starts = []
    for first in range(0, len(days), 7):
        week = days[first : first + 7]
        usual = np.nansum(week, axis=0)
        if (~np.isnan(week)).any(axis=1).sum() >= _FEWEST_DAYS and usual.any():
            night = np.nan_to_num(nights[first : first + 7]).all(axis=0)
            starts.append(grid.start + first * DAY)
            shares.append(min(np.roll(usual, shift) @ night for shift in shifts) / usual.sum())
    dark = np.array(shares) > _LEAST_DARK_SHARE
    if not dark.any():
        return None
    is_recent = len(dark) > _RECENT_WEEKS and dark[-_RECENT_WEEKS:].all()
    if dark.mean() < 1 - _MOST_SOUND_WEEKS and not is_recent:
        return None
    return _DarkWeeks(starts[int(dark.argmax())], float(np.median(np.array(shares)[dark])))


def _is_a_load(power_kw: Floats, grid: Grid, ghi: Floats) -> bool:
    known = ~np.isnan(power_kw)
    dark = known & (grid.sun_peak < _DEEP_NIGHT)
    light = known & ~grid.dark
    if not dark.any() or not light.any() or not _dark_weeks(power_kw, grid):
        return False
    if power_kw[dark].mean() < _LOAD_AT_NIGHT * power_kw[light].mean():
        return False
    both = known & ~np.isnan(ghi)
    days = grid.solar_days[both] - grid.solar_days[0]
    energies = np.array([np.bincount(days, values[both]) for values in (power_kw, ghi)])
    if energies.shape[1] < 7 or not energies.std(axis=1).all():
        return True
    return bool(np.corrcoef(energies)[0, 1] < _FOLLOWS_THE_LIGHT)
