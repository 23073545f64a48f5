"""Scores of many forecasts. Intervals without an outcome or a forecast are not counted."""

from dataclasses import dataclass

import numpy as np

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.core.scores import covered, lit, pinball


@dataclass(frozen=True)
class Metrics:
    intervals: int
    daylight_intervals: int
    pinball_pct: float
    coverage_pct: float
    reliability_pct: list[float]
    """At each level, the share of daylight outcomes at or below the forecast."""
    days: int = 0
    """The days behind the coverage."""

    @property
    def worst_reliability_gap(self) -> float:
        return float(np.abs(np.array(self.reliability_pct) - 100 * LEVELS).max())


def measure(
    outcome: Floats, quantiles: Floats, capacity: float, days: Ints | None = None
) -> Metrics:
    """From the shapes (intervals,) and (intervals, 99), in the unit of `capacity`."""
    known = ~np.isnan(outcome + quantiles[:, 0])
    outcome, quantiles = outcome[known], quantiles[known]
    day = lit(outcome, quantiles, capacity)
    count = len(outcome) or np.nan
    lit_count = day.sum() or np.nan
    return Metrics(
        len(outcome),
        int(day.sum()),
        float(100 * pinball(outcome, quantiles).sum() / count / capacity),
        float(100 * covered(outcome, quantiles)[day].sum() / lit_count),
        (100 * (outcome[:, None] <= quantiles)[day].sum(axis=0) / lit_count).tolist(),
        0 if days is None else len(np.unique(days[known][day])),
    )


def pool(parts: list[Metrics]) -> Metrics:
    """The mean of the parts' losses, as the competition takes it; all else over all intervals."""
    daylight = [part for part in parts if part.daylight_intervals]
    weights = [part.daylight_intervals for part in daylight]
    return Metrics(
        sum(part.intervals for part in parts),
        sum(weights),
        float(np.mean([part.pinball_pct for part in parts])),
        float(np.average([part.coverage_pct for part in daylight], weights=weights)),
        np.average([part.reliability_pct for part in daylight], 0, weights).tolist(),
        sum(part.days for part in parts),
    )


def skill(loss: float, benchmark: float) -> float:
    return (benchmark - loss) / benchmark if benchmark else np.nan
