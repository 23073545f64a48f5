"""Messages that come twice, as QoS 1 allows."""

from collections import deque
from typing import NamedTuple

from edge_runtime.core.metering.reading import Reading
from edge_runtime.core.times import MINUTE

_REMEMBERED = 32  # messages: more than a sender has in flight
_AT_ONCE_S = 2  # no meter measures the same again so soon
_REDELIVERY_S = 30 * MINUTE  # after a lost connection


class _Seen(NamedTuple):
    digest: int
    topic: str
    name: str
    at: float


class Repeats:
    def __init__(self) -> None:
        self._seen: deque[_Seen] = deque(maxlen=_REMEMBERED)

    def is_repeat(
        self, topic: str, payload: bytes, reading: Reading, now: float, names_count: bool
    ) -> bool:
        """Without a stamp, the same text may be a new reading of the same power.

        `names_count` says that the topic's names are known to be inverters.
        """
        new = _Seen(hash(payload), topic, reading.name, now)
        earlier = [seen for seen in self._seen if seen.topic == topic]
        same = [seen for seen in earlier if seen.digest == new.digest]
        if same:
            waited_s = now - same[-1].at
            is_at_once = same[-1] == earlier[-1] and 0 <= waited_s < _AT_ONCE_S
            is_old_number = not names_count and earlier[-1].name != new.name
            if reading.stamped or is_at_once or (is_old_number and 0 <= waited_s < _REDELIVERY_S):
                return True
        self._seen.append(new)
        return False
