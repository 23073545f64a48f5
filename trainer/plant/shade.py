"""When a plant may not show what it can give. Every result has the shape (intervals,)."""

import math

import numpy as np

from edge_runtime.core.array_types import Bools, lingering
from edge_runtime.core.grid import Grid
from edge_runtime.core.plant.snow import SNOW_STORE, SNOW_VARIABLES, is_snowy, with_snow_store
from edge_runtime.core.times import DAY
from edge_runtime.core.weather.series import Weather

_HIGH_SUN = math.sin(math.radians(25))
_SNOW_LINGERS_DAYS = 21
_SNOWY_DAY = 0.9  # of its intervals
_FROST_MEMORY = 3 * DAY
# Any sign of snow excuses a dark day, so these are far below what the model takes for snowy.
_TRACE_ON_PANELS_CM = 0.1
_TRACE_ON_GROUND_M = 0.005
_FROST_C = 0.5


def under_low_sun(grid: Grid) -> Bools:
    """On days whose noon is below many shadows. Shape (intervals,)."""
    days = grid.solar_days - grid.solar_days[0]
    return (np.bincount(days, grid.sun[2] > _HIGH_SUN) == 0)[days]


def may_be_snow(weather: Weather) -> Bools:
    """Shape (intervals,). Without a word on snow, any recent frost could have brought some."""
    if any(name in weather.variables for name in SNOW_VARIABLES):
        stored = with_snow_store(weather)
        on_panels = stored.get(SNOW_STORE) > _TRACE_ON_PANELS_CM
        seen = on_panels | (weather.get("snow_depth") > _TRACE_ON_GROUND_M)
    else:
        seen = weather.get("temp_air") < _FROST_C
    return lingering(seen, _FROST_MEMORY // weather.grid.step)


def after_snow(weather: Weather) -> Bools:
    """For weeks after a whole day of snow: on a flat roof it outlasts its store.

    The shape is (intervals,).
    """
    days = weather.grid.solar_days - weather.grid.solar_days[0]
    snowy = np.bincount(days, is_snowy(weather)) > _SNOWY_DAY * np.bincount(days)
    return lingering(snowy, _SNOW_LINGERS_DAYS)[days]
