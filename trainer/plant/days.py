"""A plant beside its physical model, day by day."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge_runtime.core.array_types import Bools, Floats, Ints
from edge_runtime.core.grid import Grid
from edge_runtime.core.plant.array import Array
from edge_runtime.core.times import DAY

_WHOLE_DAY = 0.9  # of its clear-sky energy must have readings
_LEAST_PEAK_RATIO = 0.02  # less is an outage
_LEAST_CLEAR_POWER = 0.1  # kW per kW; less is a polar night


class PlantDays(NamedTuple):
    """Arrays of shape (days, intervals of a day), from solar midnight. NaN is unknown."""

    grid: Grid
    share: Floats
    expected: Floats
    """The physical model under the weather given, at any scale."""
    clear: Floats
    """The same under a clear sky."""
    unshaded: Bools
    """Shape (days,): noon is above most shadows, and no snow has lain for three weeks."""
    arrays: Sequence[Array]

    @property
    def starts(self) -> Ints:
        """Of each day, shape (days,)."""
        return self.grid.starts[:: DAY // self.grid.step]

    def whole(self) -> Bools:
        """The days with output, and with nearly all their light measured, shape (days,)."""
        seen = (self.clear * ~np.isnan(self.share)).sum(axis=1)
        return (
            (seen > _WHOLE_DAY * self.clear.sum(axis=1))
            & (self.peak_ratios() > _LEAST_PEAK_RATIO)
            & (self.clear.max(axis=1) > _LEAST_CLEAR_POWER)
        )

    def peak_ratios(self) -> Floats:
        """Each day's highest share over its highest clear-sky power, shape (days,)."""
        return np.nan_to_num(self.share).max(axis=1) / np.maximum(self.clear.max(axis=1), 1e-3)

    def energy_ratios(self, within: Bools | bool = True) -> Floats:
        """Measured over expected energy in some of each day's intervals, shape (days,)."""
        counted = ~np.isnan(self.share) & within
        return self.share.sum(axis=1, where=counted) / (
            self.expected.sum(axis=1, where=counted) + 1e-3
        )


def around(values: Floats, reach: int, level: float = 0.5) -> tuple[Floats, Floats]:
    """A quantile of the `reach` values before each one, and from it on; both of shape (values,)."""
    padded = np.pad(values, reach, constant_values=np.nan)
    windows = np.sort(sliding_window_view(padded, reach)[1:-1])
    position = level * ((~np.isnan(windows)).sum(axis=1, keepdims=True) - 1)
    low, high = (
        np.take_along_axis(windows, pick(position).astype(int), 1) for pick in (np.floor, np.ceil)
    )
    quantiles = np.concatenate([[np.nan], (low + high)[:, 0] / 2])
    return quantiles[: len(values)], quantiles[reach:]
