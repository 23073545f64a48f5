"""Array types, and the 99 levels that every forecast has."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

LEVELS: Floats = np.arange(1, 100) / 100
P10, P50, P90 = 9, 49, 89


def runs(mask: Bools) -> list[tuple[int, int]]:
    """The first and the stop index of each unbroken run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
