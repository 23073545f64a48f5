"""What snow leaves of each knot. Low knots fall first: panels are either covered or bare."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from edge_runtime.core.array_types import Floats
from trainer.formulas.graph import Graph
from trainer.learning.knots import SCORES, knot_loss
from trainer.prior.physical_features import SNOW

_HALF_PRESENT_CM = np.array([[0.7], [5.0]], dtype=np.float32)
_SATURATION = np.array([4.0, 10.0, 1.0], dtype=np.float32)
_CAUTION = 0.002
_BOUNDS = [(None, None), (0, None), (None, 0), (None, 0), (None, 0)]  # more snow never helps


def snow_presence(matrix: Floats) -> Floats:
    """From 0 without snow towards 1, shape (rows,), from the physical features."""
    amount = (matrix[:, SNOW[:2]] @ (1 / _HALF_PRESENT_CM))[:, 0]
    return amount / (amount + 1)


def add_snow_presence(graph: Graph, matrix: str) -> str:
    amount = graph.op("MatMul", graph.columns(matrix, SNOW[:2]), 1 / _HALF_PRESENT_CM)
    return graph.op("Div", amount, graph.op("Add", amount, 1.0))


class SnowFactor(NamedTuple):
    """A logistic curve over the knots' normal scores, moved by snow and frost."""

    offset: float = 0.0
    slope: float = 1.5
    by_panels: float = 0.0
    by_ground: float = 0.0
    by_frost: float = 0.0

    def _terms(self) -> tuple[Floats, Floats]:
        weights = np.repeat(np.array(self[2:])[:, None], len(SCORES), axis=1)
        return weights, self.offset + self.slope * SCORES

    def at(self, matrix: Floats) -> Floats:
        """From 0 to 1, shape (rows, 17), from the physical features."""
        snow = matrix[:, SNOW]
        weights, bias = self._terms()
        left = expit(snow / (np.abs(snow) + _SATURATION) @ weights + bias)
        return 1 - snow_presence(matrix)[:, None] * (1 - left)

    def add_to(self, graph: Graph, matrix: str) -> str:
        op, snow = graph.op, graph.columns(matrix, SNOW)
        inputs = op("Div", snow, op("Add", op("Abs", snow), _SATURATION))
        lost = op("Sub", 1.0, op("Sigmoid", op("Gemm", inputs, *self._terms())))
        return op("Sub", 1.0, op("Mul", add_snow_presence(graph, matrix), lost))


def fit_snow_factor(matrix: Floats, knots: Floats, outcome: Floats, weight: Floats) -> SnowFactor:
    """From the physical features, the knots without snow (rows, 17), and two of shape (rows,)."""
    start = np.array(SnowFactor())

    def cost(values: Floats) -> float:
        loss = weight @ knot_loss(knots * SnowFactor(*values).at(matrix), outcome)
        return float(np.log(loss) + _CAUTION * np.square(values - start).sum())

    return SnowFactor(
        *minimize(cost, start, bounds=_BOUNDS, options={"eps": 1e-4, "gtol": 1e-3})
        .x.round(3)
        .tolist()
    )
