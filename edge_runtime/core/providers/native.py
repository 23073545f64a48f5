"""The project's own weather message."""

from typing import Annotated, Any

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Place, shared_grid
from edge_runtime.core.providers.weather_models import WeatherModels
from edge_runtime.core.times import MINUTE, format_time, parse_time
from edge_runtime.core.weather.series import Weather
from edge_runtime.core.weather.stamped import check_place, check_step
from edge_runtime.errors import InputError

Latitude = Annotated[float, msgspec.Meta(ge=-90, le=90)]
Longitude = Annotated[float, msgspec.Meta(ge=-180, le=360)]


class WeatherMessage(msgspec.Struct, omit_defaults=True):
    """Interval means in the glossary's units; null is a missing value."""

    start: str
    step_minutes: Annotated[int, msgspec.Meta(ge=1, le=360)]
    variables: dict[str, list[float | None]]
    issued_at: str | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    source: Annotated[str, msgspec.Meta(pattern=r"^[\w./+-]{1,500}$")] | None = None
    absent_models: WeatherModels = ()
    incomplete_models: WeatherModels = ()


def numbers_of(name: str, values: object) -> Floats:
    """A variable's JSON list as shape (values,), with null as NaN."""
    try:
        return np.array(msgspec.convert(values, list[float | None]), dtype=float)
    except msgspec.ValidationError as error:
        raise InputError(
            f"in the variables, {name[:60]}: {error}; send numbers, and null where there is none"
        ) from None


def read(document: dict[str, Any], place: Place, most: int) -> Weather:
    if isinstance(minutes := document.get("step_minutes"), float) and minutes.is_integer():
        document["step_minutes"] = int(minutes)  # JSON has one kind of number
    try:
        message = msgspec.convert(document, WeatherMessage)
    except msgspec.ValidationError:
        for name, values in (
            document["variables"].items() if isinstance(document["variables"], dict) else ()
        ):
            numbers_of(name, values)
        raise
    if message.latitude is not None and message.longitude is not None:
        check_place(Place(message.latitude, message.longitude), place)
    lengths = {len(values) for values in message.variables.values()}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError(
            f"the variables have the lengths {sorted(lengths)[:5]}; "
            "give ghi and every other variable one value per interval"
        )
    start, step = parse_time(message.start, need_offset=True), message.step_minutes * MINUTE
    check_step(start, step)
    if (size := lengths.pop()) > most:
        raise InputError(f"the horizon is above the limit of {most} steps; send fewer days")
    issued = None if message.issued_at is None else parse_time(message.issued_at, need_offset=True)
    table = np.array(list(message.variables.values()), dtype=float)
    grid = shared_grid(start, step, size, place)
    return Weather(
        grid,
        dict(zip(message.variables, table, strict=True)),
        issued,
        message.source,
        absent_models=message.absent_models,
        incomplete_models=message.incomplete_models,
    )


def encode(weather: Weather) -> bytes:
    issued = None if weather.issued_at is None else format_time(weather.issued_at)
    variables = {name: values.tolist() for name, values in weather.variables.items()}
    start, minutes = format_time(weather.grid.start), weather.grid.step // MINUTE
    return msgspec.json.encode(
        WeatherMessage(
            start,
            minutes,
            variables,
            issued,
            source=weather.source,
            absent_models=weather.absent_models,
            incomplete_models=weather.incomplete_models,
        )
    )
