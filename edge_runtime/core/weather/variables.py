"""The glossary of weather variables, and conversion to their units."""

from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.errors import InputError, suggestion

_MAGNUS_SLOPE = 17.625  # over water
_MAGNUS_OFFSET_C = 243.04


class Variable(NamedTuple):
    unit: str
    lowest: float
    highest: float


_IRRADIANCE = Variable("W/m2", -25, 1600)
VARIABLES = {
    "ghi": _IRRADIANCE,
    "dni": _IRRADIANCE,
    "dhi": _IRRADIANCE,
    "direct_horizontal": _IRRADIANCE,
    "top_net_solar": _IRRADIANCE,
    "longwave_down": Variable("W/m2", 0, 800),
    "temp_air": Variable("degC", -90, 65),
    "cloud_cover": Variable("%", -1, 101),
    "relative_humidity": Variable("%", -1, 120),
    "wind_speed": Variable("m/s", 0, 120),
    "wind_u": Variable("m/s", -120, 120),
    "wind_v": Variable("m/s", -120, 120),
    "pressure": Variable("hPa", 400, 1100),
    "precipitation": Variable("mm", -0.1, 500),
    "snow_depth": Variable("m", -0.1, 50),
    "snowfall": Variable("cm", -0.1, 500),
    "snow_store": Variable("cm", 0, 500),
    "cloud_liquid_water": Variable("kg/m2", -0.1, 50),
    "cloud_ice_water": Variable("kg/m2", -0.1, 50),
}
PLAIN_NUMBER = Variable("", -1e9, 1e9)
SOLAR = frozenset({"ghi", "dni", "dhi", "direct_horizontal", "top_net_solar"})
SUMMED = frozenset({"precipitation", "snowfall"})

_JOULES = {"J/m2": 1.0, "kJ/m2": 1e3, "MJ/m2": 1e6, "J/cm2": 1e4, "Wh/m2": 3600.0, "kWh/m2": 3.6e6}
_FACTORS = {
    "W/m2": {"W/m2": 1.0, "kW/m2": 1e3, **_JOULES},
    "degC": {"degC": 1.0, "C": 1.0, "K": 1.0, "degF": 5 / 9, "F": 5 / 9},
    "%": {"%": 1.0, "percent": 1.0, "fraction": 100.0, "okta": 12.5},
    "m/s": {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "mp/h": 0.44704, "kn": 1852 / 3600},
    "hPa": {"hPa": 1.0, "mbar": 1.0, "Pa": 0.01, "kPa": 10.0},
    "mm": {"mm": 1.0, "kg/m2": 1.0, "cm": 10.0, "m": 1e3, "inch": 25.4, "mm/h": 1.0},
    "m": {"m": 1.0, "cm": 0.01, "mm": 1e-3, "ft": 0.3048, "inch": 0.0254},
    "cm": {"cm": 1.0, "mm": 0.1, "m": 100.0, "inch": 2.54},
    "kg/m2": {"kg/m2": 1.0, "g/m2": 1e-3},
}
_FREEZING_POINTS = {"K": 273.15, "degF": 32.0, "F": 32.0}


def convert(name: str, values: Floats, unit: str | None, step_s: int) -> Floats:
    """Values in the glossary's unit. A name outside the glossary is taken as given.

    The shape, (stamps,), is kept.
    """
    if name not in VARIABLES or unit is None:
        return values
    factors = _FACTORS[VARIABLES[name].unit]
    spelt = unit.replace("²", "2").replace("^", "").replace("°", "deg").replace(" ", "")
    known = next((option for option in factors if option.lower() == spelt.lower()), None)
    if known is None:
        raise InputError(f"{name} cannot have the unit {unit[:20]!r}; {suggestion(spelt, factors)}")
    factor = factors[known]
    if known in _JOULES:
        factor /= step_s
    elif known == "mm/h":
        factor *= step_s / 3600
    with np.errstate(over="ignore"):
        return (values - _FREEZING_POINTS.get(known, 0.0)) * factor


def humidity_pct(given_pct: Floats, air_c: Floats, dew_point_c: Floats) -> Floats:
    """Shape (stamps,). Where none is given, from the dew point by Magnus's formula."""
    air, dew = (
        _MAGNUS_SLOPE * celsius / (_MAGNUS_OFFSET_C + celsius) for celsius in (air_c, dew_point_c)
    )
    return np.where(np.isnan(given_pct), 100 * np.exp(np.minimum(dew - air, 0)), given_pct)
