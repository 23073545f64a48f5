"""A meter's clock against this device's."""

import time
from typing import NamedTuple

from edge_runtime.core.metering.reading import Reading
from edge_runtime.core.times import HOUR, MINUTE

_LEAST_OFFSET_S = 30 * MINUTE  # more than any delay, and no more than a wrong time zone
_STEADY_READINGS = 3  # in a row that keep pace, before a wrong clock is told from a replay
_BURST_S = 1  # readings that arrive closer together have no pace
_PACE_SLACK_S = 2  # stamps are whole seconds
_PACE_SLACK_SHARE = 0.2  # of the wait, for a sender that queues its messages


class _Arrival(NamedTuple):
    time: int
    """The reading's own."""
    arrived_at: float
    is_stamped: bool


class MeterClock:
    def __init__(self, hold_s: float) -> None:
        self.hold_s = hold_s
        self._started_at = time.time()
        self._last: _Arrival | None = None
        self._paced: _Arrival | None = None
        """The reading from which the pace is measured."""
        self._readings_in_pace = 0

    def take(self, reading: Reading, now: float) -> None:
        """A replay races through its stamps. A wrong clock keeps pace, at a distance."""
        self._last = _Arrival(reading.time, now, reading.stamped)
        if self._paced:
            waited_s = now - self._paced.arrived_at
            advanced_s = reading.time - self._paced.time
            if advanced_s == 0 or (waited_s < _BURST_S and abs(advanced_s) <= MINUTE):
                return
            slack_s = _PACE_SLACK_S + _PACE_SLACK_SHARE * waited_s
            in_pace = abs(advanced_s - waited_s) <= slack_s
            self._readings_in_pace = self._readings_in_pace + 1 if in_pace else 0
        self._paced = self._last

    def device_clock_jumped(self, seconds: float) -> None:
        self._started_at += seconds
        self._paced = None
        if self._last:
            self._last = self._last._replace(arrived_at=self._last.arrived_at + seconds)

    @property
    def stamps_on_arrival(self) -> bool:
        return self._last is not None and not self._last.is_stamped

    @property
    def silent_since(self) -> float:
        """By the device's clock: the last arrival, or else the service's start."""
        return self._last.arrived_at if self._last else self._started_at

    @property
    def offset_s(self) -> float:
        """How far the meter's stamps are ahead of this device's clock."""
        if self._last is None or not self._last.is_stamped:
            return 0.0
        return self._last.time - self._last.arrived_at

    @property
    def is_ahead(self) -> bool:
        return self.offset_s > _LEAST_OFFSET_S

    @property
    def is_off(self) -> bool:
        # A mean that is stamped at its start arrives a whole hold later. A change comes at once.
        delay_s = self.hold_s if self.hold_s <= HOUR else 0
        return self.is_ahead or -self.offset_s > _LEAST_OFFSET_S + delay_s

    @property
    def keeps_time(self) -> bool:
        return not self.is_off and self._readings_in_pace > 0

    @property
    def is_suspect(self) -> bool:
        """Enough to doubt a reading, though not yet to tell the owner."""
        return self.is_off and self._readings_in_pace > 0

    @property
    def is_steadily_off(self) -> bool:
        return self.is_off and self._readings_in_pace >= _STEADY_READINGS
