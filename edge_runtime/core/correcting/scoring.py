"""Rolling scores, kept as sums per day. Power without a unit is a share of capacity."""

from typing import NamedTuple

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.correcting.lead_scores import LeadSums
from edge_runtime.core.quantiles import P50
from edge_runtime.core.scores import covered, lit, pinball
from edge_runtime.core.times import DAY

WINDOW_DAYS = 30
# A model has drifted when it is further off, and for longer, than a spell of weather explains.
_DRIFT_DAYS = 21
_FEWEST_DRIFT_DAYS = 10
_DRIFT_YIELD = 0.15  # of the median's energy, either way
_DRIFT_COVERAGE = 0.55  # where 0.8 is promised


class Outcome(NamedTuple):
    """A scored interval."""

    start: int
    power_kw: float
    quantiles_kw: Floats
    """The calibrated day-ahead forecast that stood before it began, shape (99,)."""
    is_sound: bool


class DaySums(msgspec.Struct, array_like=True):
    samples: int = 0
    loss: float = 0.0
    measured: float = 0.0
    median: float = 0.0
    lit: int = 0
    covered: int = 0

    def add(self, power: Floats, quantiles: Floats) -> None:
        """Shares of shape (intervals,) and (intervals, 99)."""
        counted = lit(power, quantiles, capacity=1.0)
        self.samples += len(power)
        self.loss += float(pinball(power, quantiles).sum())
        self.measured += float(power.sum())
        self.median += float(quantiles[:, P50].sum())
        self.lit += int(counted.sum())
        self.covered += int((covered(power, quantiles) & counted).sum())


class Scoreboard(msgspec.Struct):
    published: dict[int, DaySums] = {}
    uncorrected: list[DaySums] = []
    """The model alone, on the latest sound days."""
    until: int | None = None
    """The end of the last interval scored."""
    nowcast: dict[int, DaySums] = {}
    beside_nowcast: dict[int, DaySums] = {}
    """The day-ahead forecast, on the intervals that had a nowcast."""
    by_lead: dict[int, LeadSums] = {}

    def score(
        self, day: int, end: int, power: float, quantiles: Floats, nowcast: Floats | None
    ) -> None:
        """One interval; its day-ahead quantiles, and its nowcast, have the shape (99,)."""
        boards = [(self.published, quantiles)]
        if nowcast is not None:
            boards += [(self.nowcast, nowcast), (self.beside_nowcast, quantiles)]
        for board, scored in boards:
            board.setdefault(day, DaySums()).add(np.array([power]), scored[None])
        for board in (self.published, self.nowcast, self.beside_nowcast):
            for old in [other for other in board if not 0 <= day - other < WINDOW_DAYS]:
                del board[old]
        self.until = end

    def expire(self, time_s: float) -> None:
        """The window moves on even if nothing is scored."""
        oldest = time_s // DAY - WINDOW_DAYS
        for board in (self.published, self.nowcast, self.beside_nowcast):
            for old in [day for day in board if day < oldest]:
                del board[old]
        if self.until is not None and self.until // DAY < oldest:
            self.uncorrected = []
            self.by_lead = {}

    def watch_day(self, power: Floats, uncorrected: Floats) -> None:
        """Shares of shape (intervals,) and (intervals, 99)."""
        sums = DaySums()
        sums.add(power, uncorrected)
        self.uncorrected = [*self.uncorrected, sums][-_DRIFT_DAYS:]

    def drift(self) -> str | None:
        sums = total(self.uncorrected)
        if len(self.uncorrected) < _FEWEST_DRIFT_DAYS or not sums.lit or not sums.median:
            return None
        share = sums.measured / sums.median
        coverage = sums.covered / sums.lit
        if abs(share - 1) <= _DRIFT_YIELD and coverage >= _DRIFT_COVERAGE:
            return None
        return (
            f"the model has drifted: over {len(self.uncorrected)} days the plant gave {share:.0%} "
            f"of its median, and P10 to P90 held {coverage:.0%}; inspect the plant, and retrain"
        )


def total(days: list[DaySums]) -> DaySums:
    return DaySums(*map(sum, zip(*map(msgspec.structs.astuple, days), strict=True)))
