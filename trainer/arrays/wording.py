"""Arrays in words, and as lines for a site file."""

import json
from collections.abc import Iterator, Sequence

import msgspec

from edge_runtime.core.plant.array import Array

_SEASONS_SEEN_DAYS = 180
_ALIKE_DEGREES = 15


def fitted_lines(fitted: Sequence[Array], given: Sequence[Array], days: int) -> Iterator[str]:
    """What the power fits, and lines to paste if that is more than the site file says."""
    if len(fitted) == len(given):  # the model scales a limit with its modules; the owner's stands
        fitted = [
            msgspec.structs.replace(one, inverter_kw=stated.inverter_kw or one.inverter_kw)
            for one, stated in zip(fitted, given, strict=True)
        ]
    yield f"the power fits {in_words(fitted)}"
    if len(fitted) == len(given) and _alike(fitted, given):
        return
    if days < _SEASONS_SEEN_DAYS:
        yield f"that rests on {days} days: the tilt is rough, and other seasons may show more shade"
    yield "to state it, paste this at the end of the site file, in place of any [[arrays]]:"
    yield from as_toml(fitted)


def _alike(fitted: Sequence[Array], given: Sequence[Array]) -> bool:
    return all(
        abs(a.tilt - b.tilt) < _ALIKE_DEGREES
        and abs((a.azimuth - b.azimuth + 180) % 360 - 180) < _ALIKE_DEGREES
        and (a.tracker, a.horizon) == (b.tracker, b.horizon)
        for a, b in zip(fitted, given, strict=True)
    )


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
