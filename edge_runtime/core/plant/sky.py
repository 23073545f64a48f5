"""The light that a sky gives, and where it comes from. A series has the shape (intervals,)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import DAY

LOWEST_SUN = 0.065  # sine; pvlib's bound on what is divided by the sun's height
_LOWEST_BEAM = 0.05  # sine of 3 degrees, as in pvlib's Erbs
_CLEAREST = 0.8  # Erbs's correlation is constant beyond this clearness
_MOMENTS = np.array([-3, -1, 1, 3]) / 8  # of an interval, from its middle


@dataclass(frozen=True)
class Sky:
    """Irradiance in W/m2."""

    ghi: Floats
    dhi: Floats
    dni: Floats
    top: Floats
    """Above the atmosphere."""
    sun: Floats
    """East, north and up at mid-interval, shape (3, intervals)."""
    latitude: float
    step: int

    def rows(self, rows: Ints) -> "Sky":
        """`rows` has the shape (rows,)."""
        light = (values[rows] for values in (self.ghi, self.dhi, self.dni, self.top))
        ghi, dhi, dni, top = light
        return Sky(ghi, dhi, dni, top, self.sun[:, rows], self.latitude, self.step)

    @cached_property
    def sun_path(self) -> tuple[Floats, Floats]:
        """Azimuth and elevation in degrees through each interval, both of shape (4, intervals)."""
        pole = [0, math.cos(math.radians(self.latitude)), math.sin(math.radians(self.latitude))]
        motion = np.cross(self.sun, pole, axis=0) * (2 * np.pi * self.step / DAY)
        east, north, up = self.sun[:, None] + motion[:, None] * _MOMENTS[:, None]
        azimuth = np.degrees(np.arctan2(east, north)) % 360
        return azimuth, np.degrees(np.arctan2(up, np.hypot(east, north)))


def clear_ghi(grid: Grid) -> Floats:
    """Haurwitz's clear sky in W/m2. An interval with a sunrise in it gets some light too."""
    up = np.maximum(np.maximum(grid.sun[2], grid.sun_peak / 3), 1e-6)
    return 1098 * up * np.exp(-0.059 / up)


def split_light(ghi: Floats, grid: Grid) -> Sky:
    """By Erbs's correlation, which fits real plants better than the providers' own split."""
    ghi = np.maximum(ghi, 0.0)
    up = np.maximum(grid.sun[2], LOWEST_SUN)
    top = grid.solar_constant
    k = np.minimum(ghi / (top * up), _CLEAREST)
    cloudy = 0.9511 + k * (-0.1604 + k * (4.388 + k * (-16.638 + k * 12.336)))
    diffuse = ghi * np.where(k <= 0.22, 1 - 0.09 * k, cloudy)
    dni = np.minimum((ghi - diffuse) / up, _CLEAREST * top) * (grid.sun[2] > _LOWEST_BEAM)
    return Sky(ghi, ghi - dni * up, dni, top, grid.sun, grid.place.latitude, grid.step)
