"""A site's unhandled messages, in order of arrival, with floods of weather thinned out."""

import time
from collections import deque
from typing import Literal, NamedTuple

from edge_runtime.settings.topics import Role

WEATHER_PER_S = 200
WEATHER_BURST = 1000
MOST_WAITING = 32
_MOST_WAITING_BYTES = 2_000_000
_OVERHEAD_BYTES = 200


class Arrival(NamedTuple):
    topic: str
    payload: bytes
    role: Role | Literal["gap"]
    """A gap is no message: it marks where the device was not listening."""
    time: float

    @property
    def is_weather(self) -> bool:
        return self.role == "weather"

    @property
    def size(self) -> int:
        return len(self.payload) + _OVERHEAD_BYTES


class Inbox:
    def __init__(self) -> None:
        self.size = 0
        self._ordered: deque[Arrival] = deque()
        self._flood: deque[Arrival] = deque()
        """The weather since the last meter reading; only this may be dropped."""
        self._allowance = float(WEATHER_BURST)
        self._counted_at = time.monotonic()

    def put(self, arrival: Arrival) -> int:
        """Returns how many older weather messages made way."""
        self.size += arrival.size
        self._flood.append(arrival)
        if not arrival.is_weather:
            self._ordered += self._flood
            self._flood.clear()
        dropped = 0
        while len(self._flood) > MOST_WAITING or (
            len(self._flood) > 1 and sum(a.size for a in self._flood) > _MOST_WAITING_BYTES
        ):
            self.size -= self._flood.popleft().size
            dropped += 1
        return dropped

    def take(self) -> Arrival | None:
        """None if it is empty, or if the weather must wait for the rate limit."""
        queue = self._ordered or self._flood
        if not queue:
            return None
        if queue[0].is_weather:
            now = time.monotonic()
            earned = (now - self._counted_at) * WEATHER_PER_S
            self._allowance = min(self._allowance + earned, WEATHER_BURST)
            self._counted_at = now
            if self._allowance < 1:
                return None
            self._allowance -= 1
        self.size -= queue[0].size
        return queue.popleft()
