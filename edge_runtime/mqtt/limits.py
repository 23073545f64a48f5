"""What a broker takes: configured, announced, or learned from its refusals and hang-ups."""

import math
import time
from typing import NamedTuple

from edge_runtime.mqtt.causes import Cause, explain_size

_LEARNED_FOR_S = 3600.0
"""A lesson from hang-ups may have been a bad line, so it is tried again."""
_SMALLEST_LIMIT = 2000
# Hang-ups in a row that prove a limit, unless the broker names it.
_HANG_UPS_AT_A_NEW_SIZE = 2
_HANG_UPS_OTHERWISE = 3
_SIZE_MARGIN = 0.9  # the next forecast is a little smaller or larger, and would fail too


class Sent(NamedTuple):
    topic: str
    size: int
    at: float


class Refusal(NamedTuple):
    sent: Sent
    is_for_its_size: bool
    at: float


class Limits:
    """Shared by the links to one broker."""

    def __init__(self, configured: int | None) -> None:
        self.announced = math.inf
        self.lessons = 0
        self._configured = configured or math.inf
        self._largest_passed = 0
        self._smallest_refused = math.inf
        self._hangs_up_above = math.inf
        self._hangs_up_on = set[str]()
        self._learned_until = 0.0

    def objection(self, topic: str, size: int, acknowledged: bool) -> Cause | None:
        """Why a message must not be sent. With no acknowledgement, a refusal would not show."""
        if size > (limit := min(self.announced, self._configured)):
            return explain_size(size, f"packet limit of {limit}")
        if not acknowledged and size >= self._smallest_refused:
            return explain_size(size, "unannounced limit")
        if time.monotonic() > self._learned_until:
            self._hangs_up_above = math.inf
            self._hangs_up_on = set()
        if size > self._hangs_up_above:
            return explain_size(
                size, "unannounced limit, it seems, as it hangs up on such messages"
            )
        if topic in self._hangs_up_on:
            return Cause(
                "ACL",
                "the broker hangs up on this message; check its ACL, or in [broker] set "
                "retain = false or qos = 0",
            )
        return None

    def is_doubtful(self, size: int) -> bool:
        """The broker has an unannounced limit, and nothing so large is known to pass."""
        return self._smallest_refused < math.inf and size > self._largest_passed

    def passed(self, size: int) -> None:
        self._largest_passed = max(self._largest_passed, size)
        if size >= self._smallest_refused:
            self._smallest_refused = math.inf
            self.lessons = self.lessons + 1

    def refused(self, size: int) -> None:
        self.lessons += self._smallest_refused == math.inf
        self._smallest_refused = min(self._smallest_refused, size)
        if size <= self._largest_passed:
            self._largest_passed = 0

    def hung_up_after(self, refusal: Refusal) -> None:
        """The broker has named the message itself, so once is proof."""
        if refusal.is_for_its_size:
            self.hung_up(refusal.sent, times=1, said_too_large=True)
        else:
            self._learned_until = time.monotonic() + _LEARNED_FOR_S
            self._hangs_up_on.add(refusal.sent.topic)

    def hung_up(self, culprit: Sent, times: int, said_too_large: bool) -> None:
        """`times` in a row, the connection ended right after the largest unconfirmed message."""
        is_new_size = culprit.size > max(self._largest_passed, _SMALLEST_LIMIT)
        proof = _HANG_UPS_AT_A_NEW_SIZE if is_new_size else _HANG_UPS_OTHERWISE
        if times < (1 if said_too_large else proof):
            return
        self._learned_until = time.monotonic() + _LEARNED_FOR_S
        if said_too_large or culprit.size > _SMALLEST_LIMIT:
            self.refused(culprit.size)
            self._hangs_up_above = max(_SIZE_MARGIN * culprit.size, self._largest_passed)
        else:
            self._hangs_up_on.add(culprit.topic)
