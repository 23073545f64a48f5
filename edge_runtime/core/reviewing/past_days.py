"""The last days' energy: what was forecast before each dawn, and what was made."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from edge_runtime.core.array_types import Bools, Floats, Ints
from edge_runtime.core.grid import Grid
from edge_runtime.core.quantiles import P10, P50, P90
from edge_runtime.core.times import DAY, HOUR

SHOWN_DAYS = 14
_MOST_KEPT = 2 * SHOWN_DAYS + 2  # so that a clock that was wrong for days pushes out none of them
_WHOLE_SHARE = 0.98  # of the day's sun; an inverter that wakes a little late misses less
_MARKS_KEPT_S = 3 * DAY  # only today and yesterday are measured again

Span = tuple[int, int]


class PastDay(msgspec.Struct, frozen=True, array_like=True):
    day: date
    band_kwh: tuple[float, float, float] | None = None
    """P10, P50 and P90, as they last stood before the day's first light."""
    made_kwh: float | None = None
    measured_share: float = 0.0
    """Of the day's sun, under which the meter gave readings."""
    marked_share: float = 0.0
    """And under which the plant was curtailed, or the meter in doubt."""

    @property
    def is_whole(self) -> bool:
        return self.measured_share >= _WHOLE_SHARE

    @property
    def is_marked(self) -> bool:
        return self.marked_share > 1 - _WHOLE_SHARE

    @property
    def is_sound(self) -> bool:
        return self.is_whole and not self.is_marked

    @property
    def held(self) -> bool | None:
        """Whether the band held what was made. None unless both are known for a sound day."""
        if self.band_kwh is None or self.made_kwh is None or not self.is_sound:
            return None
        return self.band_kwh[0] <= self.made_kwh <= self.band_kwh[-1]


class Daylight(NamedTuple):
    """A local day's intervals."""

    day: date
    start: int
    end: int
    grid: Grid
    """From the interval that holds its start to the one that holds its end."""

    @classmethod
    def of(cls, day: date, start: int, end: int, edges: Grid) -> "Daylight":
        first = (start - edges.start) // edges.step
        stop = (end - 1 - edges.start) // edges.step + 1
        return cls(day, start, end, edges.rows(first, stop))

    @property
    def dawn(self) -> int:
        """The start of the first interval with light; in the polar night, that of the day."""
        return self.grid.start + self.grid.step * int(self.grid.dark.argmin())

    @property
    def hours(self) -> Floats:
        """How much of each interval lies within the day, shape (intervals,)."""
        starts = self.grid.starts
        ends = np.minimum(starts + self.grid.step, self.end)
        return (ends - np.maximum(starts, self.start)) / HOUR

    def readings_kw(self, measured_kw: Mapping[int, float]) -> Floats:
        """From kW by the interval's start. Shape (intervals,), NaN where there is none."""
        return np.array([measured_kw.get(start, np.nan) for start in self.grid.starts.tolist()])


class PastDays(msgspec.Struct):
    days: list[PastDay] = []
    """The one that was changed last comes last."""
    marked: list[Span] = []
    """When the plant was lately curtailed, or the meter in doubt."""

    def mark(self, start: int, end: int) -> None:
        kept = [span for span in self.marked if abs(end - span[1]) < _MARKS_KEPT_S]
        if kept and start <= kept[-1][1] <= end:
            start = min(start, kept.pop()[0])
        self.marked = [*kept, (start, end)]

    def before(self, today: date) -> tuple[PastDay, ...]:
        """The days to show, the oldest first."""
        first = today - timedelta(days=SHOWN_DAYS)
        shown = (past for past in self.days if first <= past.day < today)
        return tuple(sorted(shown, key=lambda past: past.day))

    def foretell(self, day: date, energy_kwh: Floats) -> bool:
        """From a day's 99 quantiles. True if that changes anything."""
        low, median, high = energy_kwh[[P10, P50, P90]].tolist()
        return self._put(replace(self._get(day), band_kwh=(low, median, high)))

    def measure(
        self, light: Daylight, measured_kw: Mapping[int, float], marked: Sequence[Span]
    ) -> bool:
        """From kW by the interval's start, unless more of the day was known before."""
        grid = light.grid
        power_kw = light.readings_kw(measured_kw)
        is_read = ~np.isnan(power_kw)
        hours = light.hours
        sun = hours * np.maximum(grid.sun_peak, 0.0)
        share = _share_of(sun, is_read) if sun.any() else 1.0
        known = self._get(light.day)
        if not is_read.any() or share == 0 or share < known.measured_share:
            return False
        made_kwh = float(power_kw[is_read] @ hours[is_read])
        marked_share = _share_of(sun, _overlap(grid.starts, grid.step, marked))
        return self._put(
            PastDay(
                light.day,
                known.band_kwh,
                round(made_kwh, 6),
                share,
                max(marked_share, known.marked_share),
            )
        )

    def _get(self, day: date) -> PastDay:
        return next((past for past in self.days if past.day == day), PastDay(day))

    def _put(self, new: PastDay) -> bool:
        if new in self.days:
            return False
        self.days = [*(past for past in self.days if past.day != new.day), new][-_MOST_KEPT:]
        return True


def _share_of(sun: Floats, rows: Bools) -> float:
    return round(float(sun[rows].sum() / sun.sum()), 4) if sun.any() else 0.0


def _overlap(starts: Ints, step: int, spans: Sequence[Span]) -> Bools:
    """The intervals that any of the spans reaches into. Both have the shape (intervals,)."""
    begins, ends = np.array(spans, dtype=np.int64).reshape(-1, 2).T
    return np.asarray(((starts[:, None] < ends) & (starts[:, None] + step > begins)).any(axis=1))
