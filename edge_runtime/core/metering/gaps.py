"""The times in the open intervals for which a source gave no sound power."""

import msgspec

Span = tuple[int, int]

_MOST_UNKNOWN = 0.4  # of an interval, as for readings that are too few
_MOST_UNSOUND = 0.1  # of an interval: under a passing cloud, this much moves its mean by 3 %


class Gaps(msgspec.Struct):
    unknown: list[Span] = []
    guessed: list[Span] = []
    """They have a power, which counts as energy and teaches nothing."""

    def hide(self, start: int, step: int) -> bool:
        """Whether too little is left of an interval to give a mean."""
        return _seconds_in(self.unknown, start, step) > _MOST_UNKNOWN * step

    def spoil(self, start: int, step: int) -> bool:
        return _seconds_in([*self.unknown, *self.guessed], start, step) > _MOST_UNSOUND * step

    def forget_before(self, time: int) -> None:
        self.unknown = [span for span in self.unknown if span[1] > time]
        self.guessed = [span for span in self.guessed if span[1] > time]


def _seconds_in(spans: list[Span], start: int, step: int) -> int:
    return sum(max(min(end, start + step) - max(first, start), 0) for first, end in spans)
