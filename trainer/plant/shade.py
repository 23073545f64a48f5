"""When a plant may not show what it can give. Every result has the shape (intervals,)."""

import math

import numpy as np

from edge_runtime.core.array_types import Bools, lingering
from edge_runtime.core.grid import Grid
from edge_runtime.core.plant.snow import is_snowy
from edge_runtime.core.weather.series import Weather

_HIGH_SUN = math.sin(math.radians(25))
_SNOW_LINGERS_DAYS = 21


def under_low_sun(grid: Grid) -> Bools:
    """On days whose noon is below many shadows. Shape (intervals,)."""
    days = grid.solar_days - grid.solar_days[0]
    return (np.bincount(days, grid.sun[2] > _HIGH_SUN) == 0)[days]


def after_snow(weather: Weather) -> Bools:
    """For weeks after a whole day of snow: on a flat roof it outlasts its store.

    The shape is (intervals,).
    """
    days = weather.grid.solar_days - weather.grid.solar_days[0]
    snowy = np.bincount(days, is_snowy(weather)) > 0.9 * np.bincount(days)
    return lingering(snowy, _SNOW_LINGERS_DAYS)[days]
