"""Bright Sky responses: `solar` and `precipitation` are sums over the hour before the stamp."""

from dataclasses import replace
from typing import Annotated, Any

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Place
from edge_runtime.core.providers.native import Latitude, Longitude
from edge_runtime.core.times import HOUR, parse_time
from edge_runtime.core.weather.series import Weather
from edge_runtime.core.weather.stamped import Column, check_place, from_stamps, wind_components
from edge_runtime.core.weather.variables import humidity_pct
from edge_runtime.errors import InputError

_SCALE_HEIGHT_M = 8434
_FREEZING_K = 273.15
# Above these, a value is in SI units.
_LEAST_KELVIN = 150
_LEAST_PASCAL = 5000
_LEAST_JOULE_M2 = 100


class _Record(msgspec.Struct):
    timestamp: str
    solar: float | None = None
    temperature: float | None = None
    cloud_cover: float | None = None
    relative_humidity: float | None = None
    dew_point: float | None = None
    wind_speed: float | None = None
    wind_direction: float | None = None
    pressure_msl: float | None = None
    precipitation: float | None = None


class _Source(msgspec.Struct):
    lat: Latitude
    lon: Longitude
    height: Annotated[float, msgspec.Meta(ge=-500, le=9000)] | None = None


class _Response(msgspec.Struct):
    weather: Annotated[list[_Record], msgspec.Meta(min_length=1)]
    sources: list[_Source] = []


def read(document: dict[str, Any], place: Place, most: int) -> Weather:
    response = msgspec.convert(document, _Response)
    height_m = 0.0
    if response.sources:
        station = response.sources[0]
        check_place(Place(station.lat, station.lon), place)
        height_m = station.height or 0.0

    def field(name: str) -> Floats:
        return np.array([getattr(record, name) for record in response.weather], dtype=float)

    si = _in_si_units(field("temperature"), field("pressure_msl"), field("solar"))
    wind = Column(field("wind_speed"), "m/s" if si else "km/h", "instant")
    surface_pressure = field("pressure_msl") * np.exp(-height_m / _SCALE_HEIGHT_M)
    freezing = _FREEZING_K if si else 0.0
    humidity = humidity_pct(
        field("relative_humidity"), field("temperature") - freezing, field("dew_point") - freezing
    )
    columns = {
        "ghi": Column(field("solar"), "J/m2" if si else "kWh/m2", "end"),
        "temp_air": Column(field("temperature"), "K" if si else "degC", "instant"),
        "cloud_cover": Column(field("cloud_cover"), "%", "instant"),
        "relative_humidity": Column(humidity, "%", "instant"),
        "pressure": Column(surface_pressure, "Pa" if si else "hPa", "instant"),
        "precipitation": Column(field("precipitation"), "mm", "end"),
        "wind_speed": wind,
        **wind_components(wind, field("wind_direction")),
    }
    times = [parse_time(record.timestamp, need_offset=True) for record in response.weather]
    return replace(from_stamps(np.array(times), columns, place, HOUR, most), source="bright-sky")


def _in_si_units(temperature: Floats, pressure: Floats, solar: Floats) -> bool:
    """The response does not name its units, but the two systems' ranges do not overlap."""
    for values, border in (
        (temperature, _LEAST_KELVIN),
        (pressure, _LEAST_PASCAL),
        (solar[solar > 0], _LEAST_JOULE_M2),
    ):
        known = values[~np.isnan(values)]
        if known.size:
            return bool(np.median(known) > border)
    raise InputError("the Bright Sky records hold no irradiance (solar); ask for a forecast source")
