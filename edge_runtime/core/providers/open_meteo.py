"""Open-Meteo responses: sums and means end at the stamp, all else holds at the stamp."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.grid import Place
from edge_runtime.core.providers.native import Latitude, Longitude, numbers_of
from edge_runtime.core.providers.weather_models import (
    ALL_BUT_ONE,
    MOST_MODELS,
    key_endings,
    source_of,
)
from edge_runtime.core.times import HOUR, checked_time, parse_time
from edge_runtime.core.weather.blend import blend, mean_of_members
from edge_runtime.core.weather.resample import resample
from edge_runtime.core.weather.series import Weather, overlay
from edge_runtime.core.weather.stamped import (
    Column,
    Label,
    check_place,
    from_stamps,
    usual_step,
    wind_components,
)
from edge_runtime.core.weather.variables import SOLAR, SUMMED
from edge_runtime.errors import InputError

NAMES = {
    "ghi": "shortwave_radiation",
    "dni": "direct_normal_irradiance",
    "dhi": "diffuse_radiation",
    "direct_horizontal": "direct_radiation",
    "temp_air": "temperature_2m",
    "cloud_cover": "cloud_cover",
    "relative_humidity": "relative_humidity_2m",
    "wind_speed": "wind_speed_10m",
    "pressure": "surface_pressure",
    "precipitation": "precipitation",
    "snow_depth": "snow_depth",
    "snowfall": "snowfall",
}
WIND_DIRECTION = "wind_direction_10m"
DAY_AHEAD = "_previous_day1"
CREDIT = "Weather data by Open-Meteo.com (https://open-meteo.com/), CC BY 4.0"
_LEADS = (DAY_AHEAD, "", *(f"_previous_day{day}" for day in range(2, 8)))
_MOST_SERIES = 300  # models and members; the largest ensembles have 51 each


class _Response(msgspec.Struct):
    latitude: Latitude
    longitude: Longitude
    utc_offset_seconds: Annotated[int, msgspec.Meta(ge=-86400, le=86400)]
    hourly: dict[str, Any] = {}
    hourly_units: dict[str, str] = {}
    minutely_15: dict[str, Any] = {}
    minutely_15_units: dict[str, str] = {}


class Block(NamedTuple):
    """One table of a response. Times and columns have the shape (stamps,)."""

    times: Ints
    """Unix seconds, by the response's stated offset."""
    columns: Mapping[str, Floats]
    units: Mapping[str, str]


def read(document: dict[str, Any], place: Place, most: int, models: Sequence[str] = ()) -> Weather:
    response = msgspec.convert(document, _Response)
    check_place(Place(response.latitude, response.longitude), place)
    offset_s = response.utc_offset_seconds
    given = (
        (response.hourly, response.hourly_units),
        (response.minutely_15, response.minutely_15_units),
    )
    return from_blocks(
        [_block(*pair, offset_s) for pair in given if pair[0]], offset_s, place, most, models
    )


def _block(table: dict[str, Any], units: dict[str, str], offset_s: int) -> Block:
    stamps = msgspec.convert(table.get("time"), list[int | str])
    times = np.array(
        [checked_time(t if isinstance(t, int) else parse_time(t) - offset_s) for t in stamps]
    )
    columns = {}
    faults = []
    for name in (name for name in table if name != "time"):
        try:
            columns[name] = _column(name, table[name], len(times))
        except InputError as error:
            faults.append(error)
            columns[name] = np.full(len(times), np.nan)
    # Among several weather models, a malformed one drops out as a missing one does.
    if faults and (len(key_endings(columns)) < 2 or len(faults) == len(columns)):
        raise faults[0]
    return Block(times, columns, units)


def _column(name: str, values: object, size: int) -> Floats:
    """Shape (size,)."""
    numbers = numbers_of(name, values)
    if len(numbers) != size:
        raise InputError("the Open-Meteo arrays differ in length; pass the response on unchanged")
    return numbers


def from_blocks(
    blocks: Sequence[Block], offset_s: int, place: Place, most: int, models: Sequence[str]
) -> Weather:
    """The mean of these weather models, or of all in the response if none is named."""
    if not blocks:
        raise InputError("the Open-Meteo response has no hourly or 15-minute values; request some")
    endings = _chosen(key_endings(name for block in blocks for name in block.columns), models)
    if sum(map(len, endings.values())) > _MOST_SERIES:
        raise InputError(f"more than the limit of {_MOST_SERIES} models and members; request fewer")
    read = {}
    for name, members in endings.items():
        series = (_one_series(blocks, ending, offset_s, place, most) for ending in members)
        read[name] = mean_of_members(_in_phase(list(series)))
    # A month before the archive's start is all nulls, and must still read as empty.
    read = {name: weather for name, weather in read.items() if weather.variables} or read
    if len(read) == 1:
        [weather] = read.values()
    else:
        weather = blend(dict(zip(read, _in_phase([*read.values()]), strict=True)))
    named = [name for name in endings if name]
    if len(models) > 1 and (not named or named[0] in models):
        named = list(models)
    absent = tuple(name for name in named if name not in read)
    if "" in read and absent:  # a lone model's keys do not say which it is
        absent = (ALL_BUT_ONE,)
    return replace(weather, source=source_of(named), absent_models=absent)


def _chosen(endings: dict[str, list[str]], wanted: Sequence[str]) -> dict[str, list[str]]:
    if found := {name: endings[name] for name in wanted if name in endings}:
        return found
    if "" in endings:
        return {"": endings[""]}
    if wanted and len(endings) > 1:
        raise InputError(
            f"the response holds the weather models {', '.join(list(endings)[:MOST_MODELS])}, and "
            f"not {' or '.join(wanted)}; request that, or name these as `model` in [weather]"
        )
    return endings


def _in_phase(series: Sequence[Weather]) -> list[Weather]:
    finest = min((weather.grid for weather in series), key=lambda grid: grid.step)
    return [resample(weather, finest.step, finest.start) for weather in series]


def _one_series(
    blocks: Sequence[Block], ending: str, offset_s: int, place: Place, most: int
) -> Weather:
    """At the finest step that has global irradiance; the other blocks fill in the rest."""
    layers = [_weather(block, ending, offset_s, place, most) for block in blocks]
    layers.sort(key=lambda layer: ("ghi" in layer.variables, -layer.grid.step))
    main = layers[-1].grid
    if (
        max(layer.grid.end for layer in layers) - min(layer.grid.start for layer in layers)
        > most * main.step
    ):
        raise InputError(f"the stamps span more than the limit of {most} steps; give fewer days")
    joined = overlay([resample(layer, main.step, main.start) for layer in layers])
    variables = joined.variables
    if "dhi" in variables and "ghi" in variables:
        variables.setdefault("direct_horizontal", variables["ghi"] - variables["dhi"])
    elif "dhi" in variables and "direct_horizontal" in variables:
        variables["ghi"] = variables["dhi"] + variables["direct_horizontal"]
    return joined


def _weather(block: Block, ending: str, offset_s: int, place: Place, most: int) -> Weather:
    def find(theirs: str, label: Label) -> Column | None:
        # Open-Meteo's older names have no underscore between the words.
        stems = (theirs, theirs.replace("_", "", 1))
        for stem, kind, lead in product(stems, ("", "_instant"), _LEADS):
            if (name := stem + kind + lead + ending) not in block.columns:
                continue
            if name not in block.units:
                raise InputError(f"{name} has no unit; pass the response on unchanged")
            if not np.isnan(block.columns[name]).all():
                return Column(block.columns[name], block.units[name], "instant" if kind else label)
        return None

    columns = {
        ours: column
        for ours, theirs in NAMES.items()
        if (column := find(theirs, "end" if ours in SOLAR | SUMMED else "instant"))
    }
    if "wind_speed" in columns and (direction := find(WIND_DIRECTION, "instant")):
        columns |= wind_components(columns["wind_speed"], direction.values)
    times = block.times
    step = usual_step(block.times)
    if step >= HOUR and (times[0] + offset_s) % HOUR == 0:
        # Hourly values belong to whole UTC hours: the server has cut the offset towards zero.
        times = times + int(math.fmod(offset_s, HOUR))
    return from_stamps(times, columns, place, step, most)
