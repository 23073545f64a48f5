"""What a plant's data says near a sun position, a season and a state of snow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.times import HOUR
from trainer.formulas.graph import Graph
from trainer.learning.rows import Rows
from trainer.prior.physical_features import PHYSICAL, SEASON, SUN
from trainer.prior.snow_factor import add_snow_presence, snow_presence

_COLUMNS = [*SUN, *SEASON]
_WIDTHS = np.array([0.35, 0.35, 0.35, 0.55, 0.55, 0.4], dtype=np.float32)
_HOURS_NEAR_PER_DAY, _MOST_CELLS = 3.0, 500
_DAYS_TO_TAKE_OVER = 22.0
_SHAPE_SHARPNESS, _DAYS_TO_SHAPE = 2.0, 0.3


def _positions(matrix: Floats) -> Floats:
    return np.column_stack([matrix[:, _COLUMNS], snow_presence(matrix)]) / _WIDTHS


@dataclass(frozen=True)
class Bells:
    """Sums of Gaussian bells, one for each cell that has data."""

    centres: Floats
    """Shape (cells, 6)."""
    amounts: Floats
    """Shape (cells, sums)."""
    sharpness: float = 1.0

    def at(self, matrix: Floats) -> Floats:
        """Shape (rows, sums), from the physical features."""
        distances = cdist(self.sharpness * _positions(matrix), self.centres, "sqeuclidean")
        return np.exp(-distances / 2) @ self.amounts

    def add_to(self, graph: Graph, matrix: str) -> str:
        op = graph.op
        both = op(
            "Concat", graph.columns(matrix, _COLUMNS), add_snow_presence(graph, matrix), axis=1
        )
        positions = op("Div", both, _WIDTHS / self.sharpness)
        own = op("MatMul", graph.square(positions), np.full((len(_WIDTHS), 1), -0.5))
        cross = op("Gemm", positions, self.centres.T, -np.square(self.centres).sum(axis=1) / 2)
        return op("MatMul", op("Exp", op("Add", cross, own)), self.amounts)


def _bells(rows: Rows, amounts: Sequence[Floats], sharpness: float = 1.0) -> Bells:
    positions, width = sharpness * _positions(rows.matrix), 1.2
    while (
        cells := np.unique(np.round(positions / width), axis=0, return_inverse=True)[1].ravel()
    ).max() >= _MOST_CELLS:
        width *= 1.15
    centres = np.column_stack(
        [np.bincount(cells, column) / np.bincount(cells) for column in positions.T]
    )
    days = (
        np.column_stack([np.bincount(cells, amount) for amount in amounts])
        * rows.step
        / HOUR
        / _HOURS_NEAR_PER_DAY
    )
    return Bells(centres.astype(np.float32), days, sharpness)


class Support(NamedTuple):
    """The weight of the plant's own model, from 0 to 1, shape (rows, 1)."""

    days: Bells

    def at(self, matrix: Floats) -> Floats:
        """One entry for each row of the physical features, shape (rows, features)."""
        return 1 - np.exp(-self.days.at(matrix) / _DAYS_TO_TAKE_OVER)

    def add_to(self, graph: Graph, matrix: str) -> str:
        amount = graph.op("Div", self.days.add_to(graph, matrix), -_DAYS_TO_TAKE_OVER)
        return graph.op("Sub", 1.0, graph.op("Exp", amount))


def fit_support(rows: Rows, thawing: Bools) -> Support:
    """From rows of the physical features. Those just after snow, shape (rows,), prove less."""
    return Support(_bells(rows, [np.where(thawing, 0.3, 1)]))


class Shape(NamedTuple):
    """Measured over physical power, shape (rows, 1): shade and seasons, in any weather."""

    sums: Bells

    def at(self, matrix: Floats) -> Floats:
        """One entry for each row of the physical features, shape (rows, features)."""
        sums = self.sums.at(matrix) + _DAYS_TO_SHAPE
        return sums[:, :1] / sums[:, 1:]

    def add_to(self, graph: Graph, matrix: str) -> str:
        sums = graph.op("Add", self.sums.add_to(graph, matrix), _DAYS_TO_SHAPE)
        return graph.op("Div", graph.columns(sums, [0]), graph.columns(sums, [1]))


def fit_shape(archived: Rows, anchor: Rows) -> Shape:
    """From rows of the physical features. It averages 1 over those that set the model's level."""
    expected = archived.matrix[:, PHYSICAL].astype(float)
    measured = archived.share * expected.sum() / max(archived.share.sum(), 1e-9)
    sums = _bells(archived, [measured, expected], _SHAPE_SHARPNESS)
    sample = anchor.matrix[:: len(anchor.matrix) // 2000 + 1]
    mean = np.average(Shape(sums).at(sample)[:, 0], weights=sample[:, PHYSICAL] + 1e-9)
    return Shape(replace(sums, amounts=sums.amounts / np.array([max(mean, 0.1), 1])))
