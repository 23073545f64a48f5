"""A weather payload of any known shape, read within limits."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import msgspec
import numpy as np

from edge_runtime.core.grid import Place
from edge_runtime.core.providers import bright_sky, native, open_meteo, solcast
from edge_runtime.core.text_encoding import marked_encoding, unicode_text
from edge_runtime.core.times import DAY
from edge_runtime.core.weather.series import Weather
from edge_runtime.errors import InputError

MOST_BYTES = 1_000_000
MOST_VALUES = 80_000
MOST_CONTAINERS = 10_000
MOST_DEPTH = 32
MOST_STEPS = 3200
MOST_DAYS = 35

_READERS: dict[str, Callable[[dict[str, Any], Place, int], Weather]] = {
    "variables": native.read,
    "hourly": open_meteo.read,
    "minutely_15": open_meteo.read,
    "weather": bright_sky.read,
    "forecasts": solcast.read,
    "estimated_actuals": solcast.read,
}


def decode_message(payload: bytes, place: Place, models: Sequence[str] = ()) -> Weather:
    """Read what arrived on a topic. The limits bound time and memory before parsing starts."""
    if len(payload) > MOST_BYTES:
        raise InputError(f"the payload is larger than the limit of {MOST_BYTES} bytes; send less")
    containers = payload.count(b"[") + payload.count(b"{")
    if containers > MOST_CONTAINERS or payload.count(b",") > MOST_VALUES:
        raise InputError(
            f"the payload is above the limit of {MOST_VALUES} values, or {MOST_CONTAINERS} "
            "nested arrays and objects; send fewer variables or days"
        )
    if containers > MOST_DEPTH and _depth(payload) > MOST_DEPTH:
        raise InputError(f"the payload is nested beyond the limit of {MOST_DEPTH}; send weather")
    weather = decode_document(payload, place, MOST_STEPS, models)
    if weather.grid.end - weather.grid.start > MOST_DAYS * DAY:
        raise InputError(f"the horizon is above the limit of {MOST_DAYS} days; send fewer days")
    return weather


def decode_document(
    data: bytes, place: Place, most_steps: int, models: Sequence[str] = ()
) -> Weather:
    """`models` picks among the weather models in an Open-Meteo response."""
    try:
        document = msgspec.json.decode(unicode_text(data) if marked_encoding(data) else data)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"not valid JSON ({error}); send UTF-8 JSON, with null for a missing value"
        ) from None
    if isinstance(document, list) and len(document) == 1:
        document = document[0]
    shape = next((key for key in _READERS if isinstance(document, dict) and key in document), None)
    if shape is None:
        raise InputError(
            "not a known weather format; send start, step_minutes and variables, or an "
            "Open-Meteo, Bright Sky or Solcast response"
        )
    reader = _READERS[shape]
    try:
        with np.errstate(all="ignore"):
            if reader is open_meteo.read:
                reader = partial(open_meteo.read, models=models)
            weather = reader(document, place, most_steps)
    except msgspec.ValidationError as error:
        raise InputError(f"{str(error)[:200]}; correct that field of the weather") from None
    return weather if shape == "variables" else _without_empty_ends(weather)


def _without_empty_ends(weather: Weather) -> Weather:
    """Providers fill a requested span with nulls where their model does not reach."""
    known = np.flatnonzero(~np.isnan(weather.get("ghi")))
    return weather.rows(int(known[0]), int(known[-1]) + 1) if known.size else weather


def _depth(payload: bytes) -> int:
    outside_strings = b"".join(re.sub(rb"\\.", b"", payload).split(b'"', 4 * MOST_VALUES)[::2])
    codes = np.frombuffer(outside_strings, dtype=np.uint8) | 0x20  # folds [ ] onto { }
    brackets = codes[(codes == ord("{")) | (codes == ord("}"))]
    return int(np.where(brackets == ord("{"), 1, -1).cumsum().max(initial=0))
