"""What the plant gives under a clear sky, as a function of the sun's direction.

A non-negative mix of tilted planes, so it finds the orientation by itself and extends sensibly
into seasons that it has not seen.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree

from edge_runtime.core.array_types import Floats
from trainer.formulas.graph import Graph

_TWILIGHT, _FLOOR = 0.05, 0.04
_NEAREST_HOURS, _ANCHORS = 40, 2000


def _candidate_terms() -> Floats:
    """Rows of (east, north, up, constant, haze)."""
    tilts, azimuths = np.radians([25, 50, 80]), np.radians(np.arange(0, 360, 30))
    normals = [(0.0, 0.0, 1.0)] + [
        (np.sin(azimuth) * np.sin(tilt), np.cos(azimuth) * np.sin(tilt), np.cos(tilt))
        for tilt in tilts
        for azimuth in azimuths
    ]
    beams = [(*normal, 0.0, haze) for normal in normals for haze in (0.1, 0.6)]
    return np.array([*beams, (0, 0, 0, 1, 0.1), (0, 0, 1, _TWILIGHT, 1e-3)])


def _responses(sun: Floats, terms: Floats) -> Floats:
    height = np.maximum(sun[:, 2:] + _TWILIGHT, 0)
    facing = np.maximum(sun @ terms[:, :3].T + terms[:, 3], 0)
    return facing * height / (height + terms[:, 4])


@dataclass(frozen=True)
class Envelope:
    terms: Floats
    weights: Floats
    ceiling: float

    def at(self, sun: Floats) -> Floats:
        """From directions of shape (rows, 3), as a share of capacity."""
        return np.minimum(_responses(sun, self.terms) @ self.weights, self.ceiling) + _FLOOR

    def add_to(self, graph: Graph, sun: str) -> str:
        op = graph.op
        height = op("Relu", op("Gemm", sun, [[0], [0], [1]], [_TWILIGHT]))
        facing = op("Relu", op("Gemm", sun, self.terms[:, :3].T, self.terms[:, 3]))
        responses = op("Mul", facing, op("Div", height, op("Add", height, self.terms[:, 4])))
        total = op("Gemm", responses, self.weights[:, None], [_FLOOR])
        return op("Min", total, self.ceiling + _FLOOR)


def fit_envelope(sun: Floats, share: Floats, seed: int) -> Envelope:
    """From the sun's directions, shape (rows, 3), and shares of capacity, shape (rows,)."""
    anchors = sun[np.random.default_rng(seed).permutation(len(sun))[:_ANCHORS]]
    nearest = KDTree(sun).query(anchors, min(_NEAREST_HOURS, len(sun)))[1]
    high = np.quantile(share[nearest], 0.95, axis=1)
    terms = _candidate_terms()
    weights = nnls(_responses(anchors, terms), high, maxiter=10_000)[0]
    used = weights >= min(1e-6, weights.max())
    return Envelope(terms[used], weights[used], float(high.max()))
