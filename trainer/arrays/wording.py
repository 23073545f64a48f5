"""Arrays in words, and as lines for a site file."""

import json
from collections.abc import Iterator, Sequence

import msgspec

from edge_runtime.core.plant.array import Array


def in_words(arrays: Sequence[Array]) -> str:
    return "; ".join(map(_one_in_words, arrays))


def _one_in_words(array: Array) -> str:
    text = f"{array.peak_kw:.4g} kW"
    if array.tracker:
        text += f" on a {array.tracker} tracker"
    else:
        text += f" at tilt {array.tilt:.0f}, azimuth {array.azimuth:.0f}"
    if array.bifaciality:
        text += ", bifacial"
    if array.inverter_kw:
        text += f", limited to {array.inverter_kw:.3g} kW"
    if array.horizon:
        text += f", behind a horizon of up to {max(height for _, height in array.horizon):.0f}°"
    return text


def as_toml(arrays: Sequence[Array]) -> Iterator[str]:
    for array in arrays:
        yield "[[arrays]]"
        for key, value in msgspec.to_builtins(array).items():
            yield f"{key} = {json.dumps(_short(value))}"


def _short(value: object) -> object:
    if isinstance(value, list | tuple):
        return [_short(part) for part in value]
    if isinstance(value, float):
        rounded = float(f"{value:.4g}")
        return int(rounded) if rounded.is_integer() else rounded
    return value
