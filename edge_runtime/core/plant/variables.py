"""What physics adds to the weather, so that features can name it like any other variable."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge_runtime.core.plant.array import Array
from edge_runtime.core.plant.physics import specific_power
from edge_runtime.core.plant.sky import clear_ghi, split_light
from edge_runtime.core.plant.snow import SNOW_STORE, SNOW_VARIABLES
from edge_runtime.core.weather.series import Weather

POWER, CLEAR_POWER, CLEAR_GHI = "plant:power", "plant:clear_power", "plant:clear_ghi"
SNOW_ON_PANELS, SNOW_ON_GROUND, FROST = "plant:snow_cm", "plant:ground_snow_cm", "plant:frost"
PHYSICAL_INPUTS = ("temp_air", *SNOW_VARIABLES, SNOW_STORE)
"""Used where they are given. Only ghi is needed."""


def with_plant_variables(weather: Weather, arrays: Sequence[Array]) -> Weather:
    """Power is in kW per kW of the modules' rating. Nothing is missing where ghi is known."""
    grid, air_c = weather.grid, weather.get("temp_air")
    clear = clear_ghi(grid)
    added = {
        POWER: specific_power(split_light(weather.variables["ghi"], grid), air_c, arrays),
        CLEAR_POWER: specific_power(split_light(clear, grid), air_c, arrays),
        CLEAR_GHI: clear,
        SNOW_ON_PANELS: np.fmax(weather.get(SNOW_STORE), 0.0),
        SNOW_ON_GROUND: np.fmax(100 * weather.get("snow_depth"), 0.0),
        FROST: np.where(np.isnan(air_c), 0.0, np.clip(-air_c / 5, -2, 1)),
    }
    return replace(weather, variables=weather.variables | added)
