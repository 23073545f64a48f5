"""When a group should follow its members, so that a burst of their news costs one sum."""

import time

_QUIET_S = 2.0  # a feed asks for one site after another
_LONGEST_WAIT_S = 30.0  # for members that never fall quiet


class Burst:
    def __init__(self, members: int) -> None:
        self._members = members
        self._heard: set[str] = set()
        self._began = 0.0
        self._last = 0.0

    def note(self, member: str) -> None:
        self._last = time.monotonic()
        if not self._heard:
            self._began = self._last
        self._heard.add(member)

    def wait_s(self) -> float | None:
        """Until it is over, which is at once if all have had news. None without any news."""
        if not self._heard:
            return None
        if len(self._heard) == self._members:
            return 0.0
        ends = min(self._last + _QUIET_S, self._began + _LONGEST_WAIT_S)
        return max(ends - time.monotonic(), 0.0)

    def end(self) -> None:
        self._heard.clear()
