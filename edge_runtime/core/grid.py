"""Equal intervals at one place, and the sun during them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from edge_runtime.core import sun
from edge_runtime.core.array_types import Bools, Floats, Ints
from edge_runtime.core.times import DAY, YEAR

_SUNSET = -0.0145  # sine of the elevation at which the upper limb sets, with refraction
_EARTH_RADIUS_KM = 6371
SECONDS_PER_DEGREE = 240  # of longitude, in solar time
_DAWN_OFFSET_W_M2 = 60.0
_PERIHELION_S = 2 * DAY  # into the year
_ORBIT_SWING = 0.0334  # twice the eccentricity


class Place(NamedTuple):
    latitude: float
    longitude: float

    def distance_km(self, other: "Place") -> float:
        lat1, lon1, lat2, lon2 = map(math.radians, (*self, *other))
        cosine = math.sin(lat1) * math.sin(lat2)
        cosine += math.cos(lat1) * math.cos(lat2) * math.cos(lon1 - lon2)
        return _EARTH_RADIUS_KM * math.acos(max(-1.0, min(1.0, cosine)))


@dataclass(frozen=True)
class Grid:
    start: int
    step: int
    size: int
    place: Place

    @property
    def end(self) -> int:
        return self.start + self.step * self.size

    @property
    def starts(self) -> Ints:
        """Unix seconds, shape (size,)."""
        return np.arange(self.start, self.end, self.step, dtype=np.int64)

    @cached_property
    def sun(self) -> Floats:
        """East, north and up at mid-interval, shape (3, size)."""
        return sun.direction(self.starts + self.step / 2, *self.place)

    @cached_property
    def sun_peak(self) -> Floats:
        """The sine of the sun's highest elevation within each interval. Shape (size,)."""
        climb = math.cos(math.radians(self.place.latitude)) * math.pi * self.step / DAY
        return self.sun[2] + climb * np.abs(self.sun[0])

    @cached_property
    def dark(self) -> Bools:
        """Where the sun stays below the horizon, shape (size,)."""
        return self.sun_peak < _SUNSET

    @cached_property
    def top_irradiance(self) -> Floats:
        """The divisor of clearness, in W/m2. The offset keeps the ratio calm at dawn.

        Shape (size,).
        """
        return sun.SOLAR_CONSTANT_W_M2 * np.maximum(self.sun[2], 0.0) + _DAWN_OFFSET_W_M2

    @cached_property
    def solar_constant(self) -> Floats:
        """The beam above the atmosphere as the orbit changes it, in W/m2. Shape (size,)."""
        orbit = 2 * np.pi / YEAR * (self.starts - _PERIHELION_S)
        return sun.SOLAR_CONSTANT_W_M2 * (1 + _ORBIT_SWING * np.cos(orbit))

    @cached_property
    def season(self) -> Floats:
        """The sine and the cosine of the time of year, shape (2, size)."""
        angle = self.starts * (2 * np.pi / YEAR)
        return np.array([np.sin(angle), np.cos(angle)])

    @cached_property
    def solar_days(self) -> Ints:
        """A day number that changes at solar midnight, so that no daylight is split.

        Shape (size,).
        """
        middles = self.starts + self.step // 2 + round(self.place.longitude * SECONDS_PER_DEGREE)
        return (middles // DAY).astype(np.intp)  # a 32-bit numpy counts and indexes with no other

    def row(self, time_s: float) -> int:
        """The first row that starts at or after the time, from 0 to size."""
        return min(max(math.ceil((time_s - self.start) / self.step), 0), self.size)

    def next_edge(self, time_s: float) -> float:
        """The first start of an interval after the time, on this grid or its continuation."""
        return self.start + (math.floor((time_s - self.start) / self.step) + 1) * self.step

    def rows(self, first: int, stop: int) -> "Grid":
        if (first, stop) == (0, self.size):
            return self  # with what it has worked out
        return replace(self, start=self.start + first * self.step, size=stop - first)

    def in_phase_with(self, other: "Grid") -> bool:
        return self.step == other.step and (self.start - other.start) % self.step == 0

    def carry(self, values: Floats, onto: "Grid") -> Floats:
        """Values of this grid laid on one in phase with it, NaN where this one has none.

        From the shape (size, ...) to (onto.size, ...), in any unit.
        """
        carried = np.full((onto.size, *values.shape[1:]), np.nan)
        shared = values[self.row(onto.start) : self.row(onto.end)]
        first = onto.row(self.start)
        carried[first : first + len(shared)] = shared
        return carried


@lru_cache(maxsize=8)
def shared_grid(start: int, step: int, size: int, place: Place) -> Grid:
    """A day's updates mostly cover the same span, and then share one computation of the sun."""
    return Grid(start, step, size, place)
