"""Polynomials per level: non-crossing least squares for the NNQF, and the TQR baseline."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from onnx import TensorProto
from scipy.optimize import nnls

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.quantiles import LEVELS
from trainer.formulas.graph import Graph

_TOLERANCE = 1e-7


def _factors(inputs: int, degree: int) -> Ints:
    """Each term's factors as columns, where column 0 is the constant 1."""
    return np.array(list(combinations_with_replacement(range(inputs + 1), degree)))


def monomials(inputs: Floats, degree: int) -> Floats:
    """From the shape (rows, inputs) to (rows, terms)."""
    padded = np.column_stack([np.ones(len(inputs)), inputs])
    return padded[:, _factors(inputs.shape[1], degree)].prod(axis=2)


@dataclass(frozen=True)
class Polynomials:
    inputs: int
    degree: int
    coefficients: Floats

    def predict(self, inputs: Floats) -> Floats:
        """From the shape (rows, inputs) to (rows, 99), in the targets' unit."""
        return monomials(inputs, self.degree) @ self.coefficients

    def add_to(self, graph: Graph, inputs: str) -> str:
        # In double precision, since the terms of a high degree nearly cancel.
        pads = graph.constant([0, 1, 0, 0], np.int64)
        padded = graph.op("Cast", graph.op("Pad", inputs, pads, 1.0), to=TensorProto.DOUBLE)
        terms, *others = (graph.columns(padded, f) for f in _factors(self.inputs, self.degree).T)
        for factor in others:
            terms = graph.op("Mul", terms, factor)
        values = graph.op("MatMul", terms, graph.constant(self.coefficients, np.float64))
        return graph.op("Cast", values, to=TensorProto.FLOAT)


def _orthonormal(inputs: Floats, degree: int) -> tuple[Floats, Floats]:
    """A basis of the terms on the training rows, and the map from its weights to the terms'."""
    basis, sizes, turn = np.linalg.svd(monomials(inputs, degree), full_matrices=False)
    kept = sizes > 1e-9 * sizes[0]
    return basis[:, kept], turn[kept].T / sizes[kept]


def fit_non_crossing(inputs: Floats, targets: Floats, degree: int) -> Polynomials:
    """On every training row, the first level is at least 0 and each at least the one before.

    The shapes are (rows, inputs) and (rows, 99).
    """
    basis, to_terms = _orthonormal(inputs, degree)
    weights, binding = [np.zeros(basis.shape[1])], np.zeros(0, dtype=int)
    for unconstrained in targets.T @ basis:
        rise, binding = _nearest_non_negative(basis, unconstrained - weights[-1], binding)
        weights.append(weights[-1] + rise)
    return Polynomials(inputs.shape[1], degree, to_terms @ np.array(weights[1:]).T)


def _nearest_non_negative(basis: Floats, wanted: Floats, rows: Ints) -> tuple[Floats, Ints]:
    """The point nearest `wanted` with basis @ point >= 0, and the rows that bind it.

    Its dual is a non-negative least squares, solved on a growing set of violated rows.
    """
    point, multipliers = wanted, np.zeros(0)
    while True:
        if rows.size:
            multipliers = nnls(basis[rows].T, -wanted, maxiter=100 * len(rows))[0]
            point = wanted + multipliers @ basis[rows]
        values = basis @ point
        values[rows] = 0.0
        violated = np.flatnonzero(values < -_TOLERANCE)
        if violated.size == 0:
            return point, rows[multipliers > 0]
        rows = np.concatenate([rows, violated[values[violated].argsort()[:40]]])


def fit_pinball(inputs: Floats, outcome: Floats, degree: int, rounds: int = 150) -> Polynomials:
    """All levels at once by ADMM; 99 linear programs would take minutes.

    The shapes are (rows, inputs) and (rows,).
    """
    exact_basis, to_terms = _orthonormal(inputs, degree)
    basis, target = exact_basis.astype(np.float32), outcome.astype(np.float32)[:, None]
    reach = outcome.std() / np.sqrt(LEVELS * (1 - LEVELS)) * 0.3
    high, low = (reach * LEVELS).astype(np.float32), (reach * (LEVELS - 1)).astype(np.float32)
    residual, dual = np.zeros((2, len(outcome), len(LEVELS)), dtype=np.float32)
    for _ in range(rounds):
        shifted = target + dual
        weights = basis.T @ (shifted - residual)
        shifted -= basis @ weights
        dual = np.minimum(np.maximum(shifted, low), high)
        residual = shifted - dual
    return Polynomials(inputs.shape[1], degree, to_terms @ weights)
