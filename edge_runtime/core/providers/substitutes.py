"""What stands in for the variables that Bright Sky and Solcast do not offer."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from edge_runtime.core.plant.sky import split_light
from edge_runtime.core.weather.series import Weather

LEANER_PROVIDERS = ("bright-sky", "solcast")
ALL_BUT_LIGHT = "*"
_USUAL_COSTS = {
    "cloud_cover": 0.045,
    "temp_air": 0.02,
    "precipitation": 0.02,
    "relative_humidity": 0.015,
    "wind_speed": 0.015,
    "wind_u": 0.02,
    "wind_v": 0.005,
    "pressure": 0.0,
}
"""Measured on GEFCom2014, for a model that does not know its own."""
_BEARABLE_COST = 0.1


def with_split_light(weather: Weather) -> tuple[Weather, list[str]]:
    """Direct and diffuse light from ghi, wherever the weather has gaps in them; and flags."""
    names = [
        n
        for n in ("dni", "dhi", "direct_horizontal")
        if n in weather.variables and np.isnan(weather.variables[n]).any()
    ]
    if not names:
        return weather, []
    sky = split_light(weather.variables["ghi"], weather.grid)
    parts = {"dni": sky.dni, "dhi": sky.dhi, "direct_horizontal": sky.ghi - sky.dhi}
    filled = {
        n: np.where(np.isnan(weather.variables[n]), parts[n], weather.variables[n]) for n in names
    }
    return replace(weather, variables=weather.variables | filled), [
        f"derived:{name}" for name in names
    ]


def excused(flags: list[str], costs: Mapping[str, float]) -> list[str]:
    """`missing:` becomes `estimated:` if all that is missing raises the loss only a little."""
    names = [flag.removeprefix("missing:") for flag in flags]
    cost = sum(costs.get(name, _USUAL_COSTS.get(name, 1.0)) for name in names)
    cost = min(cost, costs.get(ALL_BUT_LIGHT, cost))  # the parts overlap, and each has its noise
    return [f"estimated:{name}" for name in names] if cost <= _BEARABLE_COST else flags
