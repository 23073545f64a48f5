"""What hills, houses and trees hide of the sun."""

from functools import lru_cache

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.plant.array import Horizon
from edge_runtime.core.plant.sky import Sky


def elevation_at(horizon: Horizon, azimuth: Floats) -> Floats:
    """In degrees, of any shape. The points are joined by straight lines, round the compass."""
    return np.interp(azimuth, *_outline(horizon))


@lru_cache(maxsize=16)
def _outline(horizon: Horizon) -> tuple[Floats, Floats]:
    azimuths, elevations = np.array(sorted(horizon, key=lambda point: point[0]), dtype=float).T
    return np.concatenate([azimuths - 360, azimuths, azimuths + 360]), np.tile(elevations, 3)


def sun_seen(horizon: Horizon, sky: Sky) -> Floats:
    """The share of each interval in which the sun is not hidden, shape (intervals,)."""
    if not horizon:
        return np.ones(len(sky.dni))
    azimuth, elevation = sky.sun_path
    return (np.maximum(elevation, 0) >= elevation_at(horizon, azimuth)).mean(axis=0)
