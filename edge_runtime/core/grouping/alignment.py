"""Members with any step, edges and place, on the one grid of their group."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.grid import Grid, Place


@dataclass(frozen=True)
class GroupGrid(Grid):
    outposts: tuple[Place, ...] = ()
    """The members where the light comes first and goes last."""

    @cached_property
    def dark(self) -> Bools:
        """Where it is night at every member, shape (size,)."""
        own = [Grid(self.start, self.step, self.size, place).dark for place in self.outposts]
        return np.logical_and.reduce(own)


def outposts(places: Sequence[Place]) -> tuple[Place, ...]:
    """The furthest north, south, east and west."""

    def east_of_first(place: Place) -> float:
        return (place.longitude - places[0].longitude + 180) % 360

    by_latitude = sorted(places)
    by_longitude = sorted(places, key=east_of_first)
    return tuple({by_latitude[0], by_latitude[-1], by_longitude[0], by_longitude[-1]})


def common_grid(grids: Sequence[Grid]) -> Grid:
    """The intervals that all cover, of the first grid with the longest step. It may be empty."""
    coarsest = max(grids, key=lambda grid: grid.step)
    first = coarsest.row(max(grid.start for grid in grids))
    stop = coarsest.row(min(grid.end for grid in grids) - coarsest.step + 1)
    return coarsest.rows(first, max(first, stop))


def laid_on(onto: Grid, grid: Grid, values: Floats) -> Floats:
    """Means over the intervals of a grid that lies within their own; NaN if any part is NaN.

    From the shape (grid.size, columns) to (onto.size, columns). A mean of quantiles takes the
    errors within the longer interval to be the same, which errs on the wide side.
    """
    if grid.in_phase_with(onto):
        return values[grid.row(onto.start) : grid.row(onto.end)]
    means = np.zeros((onto.size, values.shape[1]))
    starts = onto.starts
    first_rows = (starts - grid.start) // grid.step
    for later in range(onto.step // grid.step + 2):
        part_starts = grid.start + (first_rows + later) * grid.step
        ends = np.minimum(part_starts + grid.step, starts + onto.step)
        shares = (ends - np.maximum(part_starts, starts)) / onto.step
        rows = np.flatnonzero(shares > 0)
        means[rows] += shares[rows, None] * values[first_rows[rows] + later]
    return means


def parts_of(start: int, step: int, member: Grid) -> Iterator[tuple[int, float]]:
    """The starts of a member's intervals within one of the group's, and their shares of it."""
    end = start + step
    for part in range(start - (start - member.start) % member.step, end, member.step):
        yield part, (min(part + member.step, end) - max(part, start)) / step


def measured_sum(
    edges: Grid, members: Iterable[tuple[Grid, Mapping[int, float]]]
) -> dict[int, float]:
    """kW by the start of the group's intervals, where every member in daylight has a reading.

    It ends with the member that was heard least far. Each gives a grid with its edges and place,
    and its kW by start. Of `edges`, too, only the edges and the place count.
    """
    members = list(members)
    if not all(readings for _, readings in members):
        return {}
    first = int(edges.next_edge(min(min(readings) for _, readings in members))) - edges.step
    end = min(max(readings) + grid.step for grid, readings in members)
    span = Grid(first, edges.step, (end - first) // edges.step, edges.place)
    total_kw = np.zeros(span.size)
    for grid, readings in members:
        start = int(grid.next_edge(first)) - grid.step
        own = Grid(start, grid.step, (span.end - start - 1) // grid.step + 1, grid.place)
        power_kw = np.array([readings.get(t, np.nan) for t in range(own.start, own.end, own.step)])
        if (unread := np.isnan(power_kw)).any():
            power_kw[unread & own.dark] = 0.0  # many inverters sleep at night
        total_kw += laid_on(span, own, power_kw[:, None])[:, 0]
    known = np.flatnonzero(~np.isnan(total_kw))
    return dict(zip(span.starts[known].tolist(), total_kw[known].tolist(), strict=True))
