"""A site's intervals, and how readings at any times cover one."""

import math
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.sun import direction
from edge_runtime.core.times import HOUR, MINUTE

_LEAST_COVERAGE = 0.6  # of an interval: one reading in three may be lost, but not one in two


class Rules(NamedTuple):
    grid: Grid
    """Any grid with the site's edges."""
    hold_s: float
    """How long a reading counts."""
    capacity_kw: float

    @property
    def sends_only_changes(self) -> bool:
        """That is what a long hold is for."""
        return self.hold_s > HOUR

    def start_of(self, time: int) -> int:
        """Of the interval that holds the time."""
        return int(self.grid.next_edge(time)) - self.grid.step


class Closed(NamedTuple):
    start: int
    power_kw: float | None
    curtailed: bool = False
    doubtful: bool = False
    """Partly estimated, or from a faulty meter, so it teaches nothing."""
    doubts_earlier_s: int = 0
    """It proved a fault that had begun so long before it."""


def interval_mean(readings: dict[int, float], step: int, hold_s: float) -> float | None:
    """Each reading counts until the next, for `hold_s` at most. None if too few cover the step."""
    times = sorted(readings)
    # The last reading also takes the time before the first, so an even rhythm weighs evenly.
    seconds = np.minimum(np.diff([*times, times[0] + step]), hold_s)
    if seconds.sum() < _LEAST_COVERAGE * step:
        return None
    return float(np.average([readings[time] for time in times], weights=seconds))


def covering_times(start: int, end: int, rules: Rules) -> list[int]:
    """From the start, at every interval's edge and often enough between to outlast the hold."""
    if end <= start:
        return []
    step = rules.grid.step
    spacing = step // math.ceil(step / max(rules.hold_s, MINUTE))
    edges = range(rules.start_of(start), end, step)
    times = (time for edge in edges for time in range(edge, edge + step, spacing))
    return [start, *(time for time in times if start < time < end)]


def sun_heights(start: int, end: int, rules: Rules) -> Floats:
    """The sine of the sun's elevation, or 0, from each of the span's covering times on."""
    edges = np.array([*covering_times(start, end, rules), end])
    return np.maximum(direction((edges[:-1] + edges[1:]) / 2, *rules.grid.place)[2], 0.0)
