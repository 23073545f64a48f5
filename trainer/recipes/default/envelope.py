"""What the plant gives under a clear sky, as a function of the sun's direction.

A non-negative mix of tilted planes, so it finds the orientation by itself and extends sensibly
into seasons that it has not seen.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree

from edge_runtime.core.array_types import Floats

_TWILIGHT = 0.05  # sine of the depth from which the sun gives light
_FLOOR = 0.04  # of capacity; keeps power over the envelope calm at dawn
_NEAREST_ROWS = 40
_CLEAR_LEVEL = 0.95  # the quantile of those rows that counts as a clear sky
_MOST_ANCHORS = 2000
_TILTS = np.radians([25, 50, 80])
_AZIMUTHS = np.radians(np.arange(0, 360, 30))
# The sine of the sun's height at which haze halves the light.
_CLEAN_AIR = 0.1
_HAZY_AIR = 0.6
_NO_AIR = 1e-3


class Plane(NamedTuple):
    east: float = 0.0
    north: float = 0.0
    up: float = 0.0
    diffuse: float = 0.0
    haze: float = _CLEAN_AIR


def _candidates() -> list[Plane]:
    normals = [(0.0, 0.0, 1.0)] + [
        (np.sin(azimuth) * np.sin(tilt), np.cos(azimuth) * np.sin(tilt), np.cos(tilt))
        for tilt in _TILTS
        for azimuth in _AZIMUTHS
    ]
    beams = [
        Plane(east, north, up, haze=haze)
        for east, north, up in normals
        for haze in (_CLEAN_AIR, _HAZY_AIR)
    ]
    return [*beams, Plane(diffuse=1), Plane(up=1, diffuse=_TWILIGHT, haze=_NO_AIR)]


def _light_on(planes: list[Plane], sun: Floats) -> Floats:
    """Shape (rows, planes), from directions of shape (rows, 3)."""
    table = np.array(planes)
    normals, diffuse, haze = table[:, :3], table[:, 3], table[:, 4]
    height = np.maximum(sun[:, [2]] + _TWILIGHT, 0)
    return np.maximum(sun @ normals.T + diffuse, 0) * height / (height + haze)


@dataclass(frozen=True)
class Envelope:
    planes: list[Plane]
    weights: Floats
    """Shape (planes, 1)."""
    ceiling: float

    def at(self, sun: Floats) -> Floats:
        """A share of capacity, shape (rows, 1), from directions of shape (rows, 3)."""
        return np.minimum(_light_on(self.planes, sun) @ self.weights, self.ceiling) + _FLOOR


def fit_envelope(sun: Floats, share: Floats, seed: int) -> Envelope:
    """From the sun's directions, shape (rows, 3), and shares of capacity, shape (rows,)."""
    anchors = sun[np.random.default_rng(seed).permutation(len(sun))[:_MOST_ANCHORS]]
    nearest = KDTree(sun).query(anchors, min(_NEAREST_ROWS, len(sun)))[1]
    clear = np.quantile(share[nearest], _CLEAR_LEVEL, axis=1)
    planes = _candidates()
    weights = nnls(_light_on(planes, anchors), clear, maxiter=10_000)[0]
    used = np.flatnonzero(weights >= min(1e-6, weights.max()))
    return Envelope([planes[i] for i in used], weights[used, None], float(clear.max()))
