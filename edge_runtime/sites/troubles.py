"""What is wrong with a site now, and the last thing that went wrong."""

import logging
import time

from edge_runtime.core.escaping import printable

log = logging.getLogger(__name__)
_LONGEST_TEXT = 600
_REPEAT_AFTER_S = 60


class Troubles:
    def __init__(self) -> None:
        self.current: dict[str, str] = {}
        self.last_error: str | None = None
        self.last_error_at: float | None = None
        self._logged_at = 0.0
        self._ends: dict[str, float] = {}

    def report(self, text: str) -> None:
        """Something that happened once, such as a refused message."""
        text = printable(text[:_LONGEST_TEXT])
        if text != self.last_error or time.monotonic() - self._logged_at > _REPEAT_AFTER_S:
            log.warning("%s", text)
            self._logged_at = time.monotonic()
        self.last_error, self.last_error_at = text, time.time()

    def set(self, kind: str, text: str | None, lasts_s: float | None = None) -> None:
        """A condition that lasts. None ends it, and so does `lasts_s` if nothing else would."""
        self._ends.pop(kind, None)
        if text is None:
            self.current.pop(kind, None)
            return
        if kind not in self.current:
            self.report(text)
        self.current[kind] = printable(text)
        if lasts_s is not None:
            self._ends[kind] = time.monotonic() + lasts_s

    def expire(self) -> None:
        self.clear(*[kind for kind, end in self._ends.items() if time.monotonic() > end])

    def forget_the_past(self) -> None:
        self.clear(*self._ends)
        self.last_error = None
        self.last_error_at = None

    def clear(self, *kinds: str) -> None:
        for kind in kinds:
            self.set(kind, None)
