"""What physics adds to the weather, so that features can name it like any other variable."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.plant.array import Array
from edge_runtime.core.plant.horizon import sun_seen
from edge_runtime.core.plant.physics import array_light, specific_power_in
from edge_runtime.core.plant.sky import clear_ghi, split_light
from edge_runtime.core.plant.snow import SNOW_STORE, SNOW_VARIABLES
from edge_runtime.core.weather.series import Weather

POWER, CLEAR_POWER, CLEAR_GHI = "plant:power", "plant:clear_power", "plant:clear_ghi"
SNOW_ON_PANELS, SNOW_ON_GROUND, FROST = "plant:snow_cm", "plant:ground_snow_cm", "plant:frost"
PHYSICAL_INPUTS = ("temp_air", *SNOW_VARIABLES, SNOW_STORE)
"""Used where they are given. Only ghi is needed."""
_MOST_KEPT_ROWS = 2000  # of a forecast; training's grids are longer, and do not recur


def with_plant_variables(weather: Weather, arrays: Sequence[Array]) -> Weather:
    """Power is in kW per kW of the modules' rating. Nothing is missing where ghi is known."""
    grid = weather.grid
    air_c = weather.get("temp_air")
    sky = split_light(weather.variables["ghi"], grid)
    clear_day = _kept_clear_day if grid.size <= _MOST_KEPT_ROWS else _clear_day
    clear = clear_day(grid, tuple(arrays))
    lights = [
        np.array([array_light(sky, array, seen), clear_light])
        for array, seen, clear_light in zip(arrays, clear.sun_seen, clear.lights, strict=True)
    ]
    power, clear_power = specific_power_in(lights, air_c, arrays)
    added = {
        POWER: power,
        CLEAR_POWER: clear_power,
        CLEAR_GHI: clear.ghi,
        SNOW_ON_PANELS: np.fmax(weather.get(SNOW_STORE), 0.0),
        SNOW_ON_GROUND: np.fmax(100 * weather.get("snow_depth"), 0.0),
        FROST: np.where(np.isnan(air_c), 0.0, np.minimum(np.maximum(air_c / -5, -2), 1)),
    }
    return weather.with_variables(added)


class _ClearDay(NamedTuple):
    """What depends on the grid alone. Each series has the shape (intervals,)."""

    ghi: Floats
    sun_seen: list[Floats]
    lights: list[Floats]
    """On each array."""


def _clear_day(grid: Grid, arrays: tuple[Array, ...]) -> _ClearDay:
    ghi = clear_ghi(grid)
    sky = split_light(ghi, grid)
    seen = [sun_seen(array.horizon, sky) for array in arrays]
    return _ClearDay(
        ghi, seen, [array_light(sky, *pair) for pair in zip(arrays, seen, strict=True)]
    )


_kept_clear_day = lru_cache(maxsize=8)(_clear_day)  # a day's updates mostly cover the same span
