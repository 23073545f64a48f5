"""Lasting steps in a plant's yield: panels added, a string lost, an inverter exchanged.

Seasons move the yield slowly by more than a real step, so a search for globally constant pieces,
as ruptures does it, finds a change every spring.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import mannwhitneyu

from edge_runtime.core.array_types import Bools, Floats, Ints
from edge_runtime.core.grid import Grid
from edge_runtime.core.scores import pinball_of_error
from edge_runtime.core.times import DAY, local_date, time_zone
from trainer.checks.changes.seasons import likelier_cause, returns_with_the_season
from trainer.plant.days import around
from trainer.plant.survey import Survey
from trainer.site_file import Site
from trainer.soundness.finding import Finding

# Set so that no real plant's whole history gives a false alarm; see `make benchmark-changes`.
_REACH_DAYS = 21  # compared on either side of a step
_FEWEST_DAYS = 8
_LEAST_STEP = math.log(1.28)
_SCATTERS_PER_STEP = 3  # a plant that varies much needs a larger step,
_ABOVE_ANY_SCATTER = math.log(1.55)  # but never a larger one than this
_LEAST_AGREEMENT = 0.6  # of a step's size must show in energy and in peaks alike
_LEAST_SEPARATION = 0.85  # of the pairs of a day before and a day after must be in its order
_WIDEST_SPAN = 4 * _FEWEST_DAYS * DAY  # of the days next to it; a gap hides a season's slope
# A rise above the best earlier days, if it came at once and if it did not.
_LEAST_SUDDEN_RECORD = math.log(1.33)
_LEAST_RECORD = math.log(1.45)
_RECORD_DAYS = 365
_LOWEST_NOON = math.sin(math.radians(13))  # below that, a day is mostly shadows
_BRIGHT = 0.8  # the quantile of daily peaks that stands for a clear day
# Peaks count more than energy, as they do not depend on the forecast and its seasonal bias.
_PEAK_WEIGHT = 4.0
_SIZING_PEAK_WEIGHT = 2.0
_SIZING_DAYS = 40
_SIZING_HALF_LIFE_DAYS = 8


class YieldStep(NamedTuple):
    time: int
    factor: float

    def date(self, site: Site) -> str:
        return str(local_date(self.time + DAY // 2, time_zone(site.timezone)))


class _Yields(NamedTuple):
    """The days that can be judged. Every shape is (days,)."""

    starts: Ints
    energy: Floats
    """Measured over expected, as a log."""
    peak: Floats
    """Highest power over that of a clear sky, as a log."""
    unshaded: Bools

    def between(self, first: int, stop: int) -> "_Yields":
        rows = slice(max(first, 0), stop)
        return _Yields(self.starts[rows], self.energy[rows], self.peak[rows], self.unshaded[rows])


class YieldSteps(NamedTuple):
    proven: list[YieldStep]
    doubtful: list[YieldStep]
    """A shadow fits them as well."""


def find_yield_steps(survey: Survey, dates: Sequence[int] | None) -> YieldSteps:
    """At the given Unix times, or else wherever no ordinary plant explains one."""
    days = survey.days
    kept = days.whole() & (days.grid.sun[2].reshape(days.share.shape).max(axis=1) > _LOWEST_NOON)
    starts = days.starts[kept]
    energy = np.log(days.energy_ratios()[kept].clip(1e-3))
    yields = _Yields(starts, energy, np.log(days.peak_ratios()[kept]), days.unshaded[kept])
    if dates is not None:
        found = np.searchsorted(starts, np.array(dates) - DAY // 2)
        rows = sorted({int(row) for row in found if 0 < row < len(starts)})
        return YieldSteps(_sized(yields, rows), [])
    suspects = _sized(yields, _proven_rows(yields))
    edges = [days.grid.start, *(step.time for step in suspects), days.grid.end]
    steps = YieldSteps([], [])
    for earlier, step, later in zip(edges, suspects, edges[2:], strict=False):
        size = math.log(step.factor)
        if size == 0 or returns_with_the_season(starts, yields.peak, step.time, size):
            continue
        cause = likelier_cause(survey, step.time, size, (earlier, later))
        if cause == "step":
            steps.proven.append(step)
        elif cause == "either":
            steps.doubtful.append(step)
    return steps


def _sized(yields: _Yields, rows: list[int]) -> list[YieldStep]:
    edges = [0, *rows, len(yields.starts)]
    return [
        YieldStep(int(yields.starts[row]), _factor(yields.between(earlier, later), row - earlier))
        for earlier, row, later in zip(edges, rows, edges[2:], strict=False)
    ]


def _proven_rows(yields: _Yields) -> list[int]:
    """The plainest step first, then those on either side, so that none hides its neighbour."""
    size = len(yields.starts)
    if size < 2 * _FEWEST_DAYS:
        return []
    steps = -np.subtract(*around(yields.peak, _REACH_DAYS, _BRIGHT))
    large = [r for r in range(_FEWEST_DAYS, size - _FEWEST_DAYS + 1) if abs(steps[r]) > _LEAST_STEP]
    tried: list[int] = []
    for row in sorted(large, key=lambda row: _gain(yields, row), reverse=True):
        if any(abs(row - other) < _FEWEST_DAYS for other in tried):
            continue
        tried.append(row)
        if _is_proven(yields, row, steps[row]):
            before, after = yields.between(0, row), yields.between(row, size)
            return [*_proven_rows(before), row, *(row + later for later in _proven_rows(after))]
    return []


def _gain(yields: _Yields, row: int) -> float:
    """How much better two levels fit the days around the row than one does."""

    def misfit(first: int, stop: int) -> float:
        part = yields.between(first, stop)
        total = 0.0
        for values, level, weight in ((part.energy, 0.5, 1), (part.peak, _BRIGHT, _PEAK_WEIGHT)):
            error = values - np.sort(values)[int(level * len(values))]
            total += weight * pinball_of_error(error, level).sum()
        return total

    first, stop = row - _REACH_DAYS, row + _REACH_DAYS
    return misfit(first, stop) - misfit(first, row) - misfit(row, stop)


def _is_proven(yields: _Yields, row: int, step: float) -> bool:
    record = _record(yields, row)
    if record is None:
        return _is_sudden(yields, row)
    caution = math.sqrt(_REACH_DAYS / min(len(yields.starts) - row, _REACH_DAYS))
    if record > caution * _LEAST_RECORD:
        return True
    # A rise that only regains the best earlier days is a season's, or a cleaning's.
    is_news = step < 0 or record >= _LEAST_SUDDEN_RECORD
    return is_news and _is_sudden(yields, row)


def _record(yields: _Yields, row: int) -> float | None:
    """How far the days from the row on lie above the best before, as a log; None on too few."""
    earlier = yields.peak[:row][yields.unshaded[:row]][-_RECORD_DAYS:]
    if earlier.size < _REACH_DAYS:
        return None
    spans = _FEWEST_DAYS, _REACH_DAYS
    now = min(np.quantile(yields.peak[row : row + days], _BRIGHT) for days in spans)
    return float(now - np.quantile(earlier, _BRIGHT))


def _is_sudden(yields: _Yields, row: int) -> bool:
    """Energy against the weather and peaks against a clear sky both step, within a few days."""
    near = yields.between(row - _FEWEST_DAYS, row + _FEWEST_DAYS)
    # A low sun brings shadows and takes them away.
    if not near.unshaded.all() or np.ptp(near.starts) > _WIDEST_SPAN:
        return False
    before, after = yields.between(row - _REACH_DAYS, row), yields.between(row, row + _REACH_DAYS)
    early, late = (before.energy + before.peak) / 2, (after.energy + after.peak) / 2
    size = float(np.median(late) - np.median(early))
    steps = np.sign(size) * np.array(
        [
            np.median(after.energy) - np.median(before.energy),
            np.quantile(after.peak, _BRIGHT) - np.quantile(before.peak, _BRIGHT),
            np.diff(np.quantile(near.peak.reshape(2, -1), _BRIGHT, axis=1))[0],
        ]
    )
    above = mannwhitneyu(late, early).statistic / early.size / late.size
    scatter = np.median(np.abs(np.concatenate([early - np.median(early), late - np.median(late)])))
    least = float(np.clip(_SCATTERS_PER_STEP * scatter, _LEAST_STEP, _ABOVE_ANY_SCATTER))
    least *= math.sqrt(_REACH_DAYS / min(early.size, late.size))
    return bool(
        max(above, 1 - above) >= _LEAST_SEPARATION
        and steps.min() > max(least, _LEAST_AGREEMENT * abs(size))
    )


def _factor(yields: _Yields, row: int) -> float:
    """Near days count most, or a season's slope would pass for part of the step."""
    sides = yields.between(row - _SIZING_DAYS, row), yields.between(row, row + _SIZING_DAYS)
    levels = []
    for side, order in zip(sides, (-1, 1), strict=True):
        weights = 0.5 ** (np.arange(len(side.starts))[::order] / _SIZING_HALF_LIFE_DAYS)
        energy, peak = (
            np.quantile(values, level, weights=weights, method="inverted_cdf")
            for values, level in ((side.energy, 0.5), (side.peak, _BRIGHT))
        )
        levels.append((energy + _SIZING_PEAK_WEIGHT * peak) / (1 + _SIZING_PEAK_WEIGHT))
    size = float(levels[1] - levels[0])
    record = _record(yields, row)
    if size > 0 and record is not None and record > 0:
        # The best earlier days must not be lifted above today's.
        size = min(size, record + _LEAST_STEP)
    return float(np.exp(size))


def to_present_level(steps: Sequence[YieldStep], grid: Grid) -> Floats:
    """The factor on each interval's power, shape (intervals,)."""
    factors = np.ones(grid.size)
    for step in steps:
        factors[: grid.row(step.time)] *= step.factor
    return factors


def largest_change(steps: Sequence[YieldStep], since: int = 0) -> float:
    """As the size of a log; 0 without any."""
    return max((abs(math.log(step.factor)) for step in steps if step.time >= since), default=0.0)


def yield_finding(step: YieldStep, site: Site) -> Finding:
    day = step.date(site)
    stated = site.power is not None and site.power.yield_changes is not None
    text = (
        f"the yield changed on {day}, to {step.factor:.2f} times what it was; training scales the "
        "earlier power to the present level"
    )
    if not stated:
        text += (
            ". To overrule, set yield_changes = [] in [power], or to the true dates, as in "
            f'["{day}"]'
        )
    return Finding("mended", text, np.array([step.time]))


def doubt_finding(step: YieldStep, site: Site) -> Finding:
    day = step.date(site)
    return Finding(
        "warning",
        f"since about {day} the plant gives {step.factor:.2f} times as much. A change of the plant "
        "fits that, and so does shade that comes and goes with the season, so nothing is rescaled "
        f'and the band is wider. If the plant changed, set yield_changes = ["{day}"] in [power]; '
        "if it is shade, set `horizon` in [[arrays]], or yield_changes = []",
        np.array([step.time]),
    )
