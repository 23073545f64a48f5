"""What a column's numbers do: run up as a counter, switch, hold a level, or follow the sun."""

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid
from trainer.onboarding.survey.candidate import Flaw
from trainer.reading.power import Stamping
from trainer.site_file import Site, Source
from trainer.soundness.darkness import dark_findings
from trainer.soundness.timing import NOT_PV, timing_findings

_FEWEST_RISES = 3
_MOST_COUNTER_FALLS = 0.2  # for each rise; a daily total falls once a day, and power as often
_MOST_RESTARTS = 0.5  # for each rise; a coarse daily total rises only a few times a day
_FEWEST_FOR_A_SHAPE = 48  # readings
_MOST_CODES = 6  # distinct values of a status
_PEAK_LEVEL = 0.98  # the highest quantile that rare error codes cannot move
_RAMP = (0.02, 0.5)  # of the peak; PV passes through it twice a day, and a voltage leaps over it
_LEAST_ON_THE_RAMP = 0.06  # of the readings above it; a clipped tracker has 0.15
_DEEP_NIGHT = -0.1  # sine; at 6 degrees below the horizon, no module gives anything
_STANDBY = 0.01  # of the peak
_LEAST_DARK_SHARE = 0.015  # of the energy; a small battery in summer gives 0.05
_MOST_HOURS_APART = 9  # between the middles of two days; an east and a west wall have 7
_LEAST_BACKFLOW = 0.1  # of the energy; an inverter's own use is far less


def is_running_total(values: Floats) -> bool:
    """From known readings in time order, shape (readings,)."""
    changes = np.diff(values)
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    only_restarts = not values[1:][changes < 0].any()
    most_falls = _MOST_RESTARTS if only_restarts else _MOST_COUNTER_FALLS
    return bool(rises >= _FEWEST_RISES and falls <= most_falls * rises)


def flaw_in_readings(values: Floats, has_unit: bool, is_counter: bool) -> Flaw | None:
    """From known readings, shape (readings,)."""
    if not values.any():
        return Flaw.IDLE
    if np.ptp(values) == 0:
        return Flaw.CONSTANT
    if is_counter:
        return None
    levels = np.unique(values).size
    if has_unit:
        return Flaw.FLAG if levels == 2 and values.size >= _FEWEST_FOR_A_SHAPE else None
    if levels == 2 or (levels <= _MOST_CODES and values.size >= _FEWEST_FOR_A_SHAPE):
        return Flaw.FLAG
    sizes = np.abs(values[values != 0])
    low, high = np.multiply(_RAMP, np.quantile(sizes, _PEAK_LEVEL))
    lit = sizes[sizes > low]
    leaps = lit.size >= _FEWEST_FOR_A_SHAPE and (lit < high).mean() < _LEAST_ON_THE_RAMP
    return Flaw.LEVEL if leaps else None


def is_pv(hourly: Floats, grid: Grid, site: Site, source: Source, stamping: Stamping) -> bool:
    """Under some real clock, by the rules of `check`; the power has the shape (hours,)."""
    if not (hourly > 0).any():
        return False
    findings = list(timing_findings("power", hourly, grid, site, source, stamping))
    if has_dark_energy(hourly, grid):
        findings += dark_findings(hourly, hourly, grid, np.full(grid.size, np.nan))
    return not any(finding.text.startswith(NOT_PV) for finding in findings)


def has_dark_energy(hourly: Floats, grid: Grid) -> bool:
    """Under the clock that suits the power, of shape (hours,), best."""
    if not (hourly > 0).any():
        return False
    lit = np.where(hourly > _STANDBY * np.quantile(hourly[hourly > 0], _PEAK_LEVEL), hourly, 0.0)
    night = grid.sun_peak < _DEEP_NIGHT
    return all(
        np.roll(lit, hours) @ night > _LEAST_DARK_SHARE * lit.sum() for hours in range(-12, 12)
    )


def are_opposed(hourly: Floats, others: Floats) -> bool:
    """Whether one flows by night and the other by day; each has the shape (hours,)."""
    dial = np.exp(2j * np.pi * np.arange(hourly.size) / 24)
    turn = np.nansum(hourly * dial) * np.conj(np.nansum(others * dial))
    return bool(abs(np.angle(turn)) * 24 / (2 * np.pi) > _MOST_HOURS_APART)


def flows_both_ways(hourly: Floats) -> bool:
    """As at the grid connection; the power has the shape (hours,)."""
    return bool(-hourly[hourly < 0].sum() > _LEAST_BACKFLOW * hourly[hourly > 0].sum())
