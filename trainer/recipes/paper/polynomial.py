"""Polynomials per level: non-crossing least squares for the NNQF, and the TQR baseline."""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np
from scipy.optimize import nnls

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.quantiles import LEVELS

_TOLERANCE = 1e-7


def monomials(inputs: Floats, count: int, degree: int) -> Floats:
    """From the shape (rows, count) to (rows, terms).

    In double precision, since the terms of a high degree nearly cancel.
    """
    ones = 0 * inputs[:, [0]] + 1
    padded = np.hstack([ones, inputs]).astype(np.float64)
    factors = np.array(list(combinations_with_replacement(range(count + 1), degree)))
    return reduce(np.multiply, (padded[:, columns] for columns in factors.T))


@dataclass(frozen=True)
class Polynomials:
    inputs: int
    degree: int
    coefficients: Floats

    def predict(self, inputs: Floats) -> Floats:
        """From the shape (rows, inputs) to (rows, 99), in the targets' unit."""
        return (monomials(inputs, self.inputs, self.degree) @ self.coefficients).astype(np.float32)


def _orthonormal(inputs: Floats, degree: int) -> tuple[Floats, Floats]:
    """A basis of the terms on the training rows, and the map from its weights to the terms'."""
    basis, sizes, turn = np.linalg.svd(
        monomials(inputs, inputs.shape[1], degree), full_matrices=False
    )
    kept = sizes > 1e-9 * sizes[0]
    return basis[:, kept], turn[kept].T / sizes[kept]


def fit_non_crossing(inputs: Floats, targets: Floats, degree: int) -> Polynomials:
    """On every training row, the first level is at least 0 and each at least the one before.

    The shapes are (rows, inputs) and (rows, 99).
    """
    basis, to_terms = _orthonormal(inputs, degree)
    weights = [np.zeros(basis.shape[1])]
    binding = np.zeros(0, dtype=int)
    for unconstrained in targets.T @ basis:
        rise, binding = _nearest_non_negative(basis, unconstrained - weights[-1], binding)
        weights.append(weights[-1] + rise)
    return Polynomials(inputs.shape[1], degree, to_terms @ np.array(weights[1:]).T)


def _nearest_non_negative(basis: Floats, wanted: Floats, rows: Ints) -> tuple[Floats, Ints]:
    """The point nearest `wanted` with basis @ point >= 0, and the rows that bind it.

    Its dual is a non-negative least squares, solved on a growing set of violated rows.
    """
    point = wanted
    multipliers = np.zeros(0)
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
    basis = exact_basis.astype(np.float32)
    target = outcome.astype(np.float32)[:, None]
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
