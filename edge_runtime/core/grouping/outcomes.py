"""The members' scored intervals, gathered until one of the group's is whole."""

from collections.abc import Iterator, Sequence

import numpy as np

from edge_runtime.core.correcting.scoring import Outcome
from edge_runtime.core.grid import Grid
from edge_runtime.core.grouping.alignment import parts_of
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.core.times import DAY, HOUR

_LONGEST_WAIT_S = DAY + 2 * HOUR  # for a logger that uploads once a day
_NOTHING_KW = np.zeros(len(LEVELS), dtype=np.float32)


class Gathering:
    def __init__(self, members: int) -> None:
        self._waiting: list[dict[int, Outcome]] = [{} for _ in range(members)]
        self._taken_until = 0

    def add(self, member: int, outcome: Outcome) -> None:
        """Memory stays bounded whether or not anything is taken."""
        waiting = self._waiting[member]
        lit = outcome.quantiles_kw[-1] > 0
        quantiles_kw = outcome.quantiles_kw.astype(np.float32) if lit else _NOTHING_KW
        waiting[outcome.start] = outcome._replace(quantiles_kw=quantiles_kw)
        while abs(outcome.start - (oldest := next(iter(waiting)))) > 2 * _LONGEST_WAIT_S:
            del waiting[oldest]

    def take(
        self, edges: Grid, members: Sequence[Grid], closed_until: Sequence[int]
    ) -> Iterator[tuple[int, list[Outcome | None]]]:
        """In order, each interval that no reading is awaited for, with the members' outcomes.

        The grids give only edges and places. `closed_until` is how far each meter has got.
        """
        settled_until = max(min(closed_until), max(closed_until) - _LONGEST_WAIT_S)
        for start in self._starts(edges, members):
            if start + edges.step > settled_until:
                return
            if self._taken_until - 2 * _LONGEST_WAIT_S < start < self._taken_until:
                continue  # a member's interval can reach back into one that was taken
            self._taken_until = start + edges.step
            pairs = list(zip(self._waiting, members, strict=True))
            yield start, [_mean(waiting, start, edges.step, grid) for waiting, grid in pairs]
            for waiting, grid in pairs:
                # Also those on former edges, which would later pass for a clock that was set back.
                for part in [part for part in waiting if part + grid.step <= self._taken_until]:
                    del waiting[part]

    def _starts(self, edges: Grid, members: Sequence[Grid]) -> list[int]:
        """Of the group's intervals that any waiting outcome touches."""
        spans = {
            (start, grid.step)
            for waiting, grid in zip(self._waiting, members, strict=True)
            for start in waiting
        }
        return sorted({start for span in spans for start, _ in parts_of(*span, edges)})


def _mean(waiting: dict[int, Outcome], start: int, step: int, member: Grid) -> Outcome | None:
    """A member's outcome over one of the group's intervals. Only at night may a part be unread."""
    power_kw = 0.0
    quantiles_kw = np.zeros(len(LEVELS))
    is_sound = True
    for part, share in parts_of(start, step, member):
        if outcome := waiting.get(part):
            power_kw += share * outcome.power_kw
            quantiles_kw += share * outcome.quantiles_kw
            is_sound = is_sound and outcome.is_sound
        elif not Grid(part, member.step, 1, member.place).dark[0]:
            return None
    return Outcome(start, power_kw, quantiles_kw, is_sound)
