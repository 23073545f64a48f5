"""One result of a check."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from edge_runtime.core.array_types import Bools, Ints, runs
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import HOUR, format_time


class Finding(NamedTuple):
    severity: Literal["error", "warning", "mended", "left out"]
    """An error stops training. What is mended or left out is a fact of the plant."""
    text: str
    times: Ints | None = None
    """The starts of the intervals that were left out, or the moments of a change."""

    def __str__(self) -> str:
        return f"{self.severity}: {self.text}"


def describe_rows(rows: Bools, grid: Grid) -> str:
    """A mask of shape (intervals,) in words."""
    stretches = runs(rows)
    first, _ = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
    start = format_time(grid.start + first * grid.step)
    where = f"in {len(stretches)} stretches, the longest" if len(stretches) > 1 else "in a row"
    return f"{rows.sum() * grid.step / HOUR:g} hours {where} from {start}"


def errors_in(findings: Iterable[Finding]) -> list[str]:
    return [finding.text for finding in findings if finding.severity == "error"]
