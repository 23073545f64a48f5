"""The periods that the owner has struck out with `[power] exclude_spans`."""

import numpy as np

from edge_runtime.core.array_types import Bools
from edge_runtime.core.grid import Grid
from trainer.site_file import Site, span_times


def excluded_rows(site: Site, grid: Grid) -> Bools:
    """The intervals that a span touches, shape (intervals,)."""
    rows = np.zeros(grid.size, dtype=bool)
    for span in site.power.exclude_spans if site.power else ():
        start, end = span_times(span, site.timezone)
        rows |= (grid.starts + grid.step > start) & (grid.starts < end)
    return rows
