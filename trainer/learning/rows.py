"""What a model learns from."""

from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Bools, Floats, Ints


class Rows(NamedTuple):
    """Sound daylight intervals, in order of time."""

    matrix: Floats
    """Shape (rows, features)."""
    share: Floats
    day: Ints
    """Solar days since 1970."""
    step: int

    @property
    def days(self) -> int:
        return len(np.unique(self.day))

    @property
    def age_days(self) -> Floats:
        """Shape (rows,)."""
        return (self.day[-1] - self.day).astype(float)

    def where(self, kept: Bools) -> "Rows":
        """`kept` has the shape (rows,)."""
        return Rows(self.matrix[kept], self.share[kept], self.day[kept], self.step)
