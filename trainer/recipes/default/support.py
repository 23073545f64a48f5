"""What a plant's data says near a sun position, a season and a state of snow.

The widths and day counts were tuned on the benchmark of real plants.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Bools, Floats, Ints
from edge_runtime.core.times import HOUR
from trainer.learning.rows import Rows
from trainer.prior.physical_features import PHYSICAL, SEASON, SUN
from trainer.prior.snow_factor import snow_presence

# The kernel's standard deviations, in the units of each feature.
_SUN_WIDTH = 0.35  # about 20 degrees
_SEASON_WIDTH = 0.55  # about a month
_SNOW_WIDTH = 0.4
_WIDTHS = np.repeat([_SUN_WIDTH, _SEASON_WIDTH, _SNOW_WIDTH], [len(SUN), len(SEASON), 1]).astype(
    np.float32
)
_HOURS_NEAR_PER_DAY = 3.0  # what one day adds to the kernel sum at a position that it passes
_FINEST_CELL = 1.2  # in widths
_CELL_GROWTH = 1.15
_MOST_CELLS = 500  # 14 kB of the model file
_DAYS_TO_TAKE_OVER = 22.0  # then the plant's own model weighs 63 %
_THAWING_WEIGHT = 0.3  # snow may still lie, so such days prove less
_SHAPE_SHARPNESS = 2.0  # a shadow is narrower than a season
_SHAPE_PRIOR_DAYS = 0.3  # of "as physics says", added at each position
_LEAST_MEAN_SHAPE = 0.1
_SAMPLED_ROWS = 2000


def _positions(matrix: Floats, sharpness: float) -> Floats:
    """In kernel widths, shape (rows, 6), from the physical features."""
    state = np.hstack([matrix[:, [*SUN, *SEASON]], snow_presence(matrix)[:, None]])
    return sharpness * (state / _WIDTHS)


@dataclass(frozen=True)
class KernelSums:
    """Sums over the training rows with a Gaussian kernel. Near rows are merged into cells."""

    centres: Floats
    """Shape (cells, 6)."""
    amounts: Floats
    """Shape (cells, sums)."""
    sharpness: float

    def at(self, matrix: Floats) -> Floats:
        """Shape (rows, sums), from the physical features."""
        positions = _positions(matrix, self.sharpness)
        # -|p - c|^2 / 2, multiplied out so that it needs no array of three axes.
        own = positions**2 @ np.full((len(_WIDTHS), 1), -0.5)
        exponent = positions @ self.centres.T - np.square(self.centres).sum(axis=1) / 2 + own
        return np.exp(exponent) @ self.amounts


def _kernel_sums(rows: Rows, amounts: Sequence[Floats], sharpness: float = 1.0) -> KernelSums:
    positions = _positions(rows.matrix, sharpness)
    cells = _cells(positions)
    centres = [np.bincount(cells, column) / np.bincount(cells) for column in positions.T]
    hours = np.column_stack([np.bincount(cells, amount) for amount in amounts]) * rows.step / HOUR
    return KernelSums(
        np.column_stack(centres).astype(np.float32), hours / _HOURS_NEAR_PER_DAY, sharpness
    )


def _cells(positions: Floats) -> Ints:
    """Each row's cell, on the finest lattice that has few enough."""
    size = _FINEST_CELL
    while True:
        cells = np.unique(np.round(positions / size), axis=0, return_inverse=True)[1].ravel()
        if cells.max() < _MOST_CELLS:
            return cells
        size *= _CELL_GROWTH


class Support(NamedTuple):
    """How many days of the plant's data resemble an interval."""

    days: KernelSums

    def prior_weight(self, matrix: Floats) -> Floats:
        """From 1 without such days towards 0, shape (rows, 1), from the physical features."""
        return np.exp(self.days.at(matrix) / -_DAYS_TO_TAKE_OVER)


def fit_support(rows: Rows, thawing: Bools) -> Support:
    """From rows of the physical features, and which lie just after snow, shape (rows,)."""
    return Support(_kernel_sums(rows, [np.where(thawing, _THAWING_WEIGHT, 1)]))


class Shape(NamedTuple):
    """Measured over physical power: shade and seasons, which any weather can teach."""

    sums: KernelSums

    def at(self, matrix: Floats) -> Floats:
        """Shape (rows, 1), from the physical features."""
        sums = self.sums.at(matrix) + _SHAPE_PRIOR_DAYS
        return sums[:, [0]] / sums[:, [1]]


def fit_shape(archived: Rows, anchor: Rows) -> Shape:
    """From rows of the physical features. It averages 1 over those that set the model's level."""
    expected = archived.matrix[:, PHYSICAL].astype(float)
    measured = archived.share * expected.sum() / max(archived.share.sum(), 1e-9)
    sums = _kernel_sums(archived, [measured, expected], _SHAPE_SHARPNESS)
    sample = anchor.matrix[:: len(anchor.matrix) // _SAMPLED_ROWS + 1]
    mean = np.average(Shape(sums).at(sample)[:, 0], weights=sample[:, PHYSICAL] + 1e-9)
    return Shape(replace(sums, amounts=sums.amounts / np.array([max(mean, _LEAST_MEAN_SHAPE), 1])))
