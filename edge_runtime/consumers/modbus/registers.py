"""A site as 16-bit registers, high word first, and the manual's table of them."""

import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edge_runtime.core.presenting.scalars import further_scalars, scalars
from edge_runtime.core.presenting.view import View
from edge_runtime.core.quantiles import TAG_LEVELS

VERSION = 1
POINTS = 400
NO_NUMBER = 0xFFFFFFFF
HEARTBEAT = 1
CHANGE = 3
WEATHER_AGE = 4
_SCALARS_AT = 20
_CURVES_AT = 200
SIZE = _CURVES_AT + 2 * POINTS * len(TAG_LEVELS)
_TYPES = {"uint16": ">u2", "uint32": ">u4", "float32": ">f4"}


class Field(NamedTuple):
    address: int
    type: str
    meaning: str
    values: list[float]


def fields(view: View) -> Iterator[Field]:
    """The three that move by themselves are left at 0."""
    forecast = view.publication.timeline if view.publication else None
    curves = np.full((POINTS, len(TAG_LEVELS)), np.nan)
    start = NO_NUMBER
    step = 0xFFFF
    count = 0
    capacity_kw = math.nan
    if forecast:
        grid = forecast.grid
        first = grid.row(view.now - grid.step + 1e-3)
        ahead = forecast.power_kw[first : first + POINTS, list(TAG_LEVELS.values())]
        curves[: len(ahead)] = ahead
        count = len(ahead)
        start = min(grid.start + first * grid.step, NO_NUMBER)
        step = forecast.card.step_minutes
        capacity_kw = forecast.card.capacity_kw
    yield Field(0, "uint16", f"Version of this map: {VERSION}", [VERSION])
    yield Field(HEARTBEAT, "uint16", "Heartbeat: seconds, renewed every 2 s or sooner; wraps", [0])
    yield Field(2, "uint16", "Quality: 192 good, 500 stale, 0 absent", [view.quality])
    yield Field(
        CHANGE, "uint16", "Change counter: moves whenever the quality, a value or a curve does", [0]
    )
    yield Field(WEATHER_AGE, "uint32", "Weather age, s", [0])
    yield Field(6, "uint32", "Start of the curves, Unix seconds: the present interval's", [start])
    yield Field(8, "uint16", "Step of the curves, min", [step])
    yield Field(9, "uint16", "Points that the forecast reaches", [count])
    yield Field(10, "float32", "Capacity, kW", [capacity_kw])
    numbers = [s for s in (*scalars(view), *further_scalars(view)) if s.unit != "min"]
    for index, scalar in enumerate(numbers):
        address = _SCALARS_AT + 2 * index
        name = "/".join(scalar.path)
        known = scalar.known
        if scalar.unit == "time":
            yield Field(
                address, "uint32", f"{name}, Unix seconds", [min(known or NO_NUMBER, NO_NUMBER)]
            )
        else:
            yield Field(
                address, "float32", f"{name}, {scalar.unit}", [math.nan if known is None else known]
            )
    for index, name in enumerate(TAG_LEVELS):
        address = _CURVES_AT + 2 * POINTS * index
        yield Field(
            address,
            "float32",
            f"{name.upper()} curve, {POINTS} points, kW",
            curves[:, index].tolist(),
        )


def image(view: View) -> bytes:
    """All registers. An unused one has every bit set, so that it reads as no number."""
    data = bytearray(b"\xff" * 2 * SIZE)
    for address, kind, _, values in fields(view):
        packed = np.array(values, _TYPES[kind]).tobytes()
        data[2 * address : 2 * address + len(packed)] = packed
    return bytes(data)


def with_moving_parts(data: bytes, heartbeat: int, change: int, age_s: float | None) -> bytes:
    moved = bytearray(data)
    struct.pack_into(">H", moved, 2 * HEARTBEAT, heartbeat % 2**16)
    struct.pack_into(">H", moved, 2 * CHANGE, change % 2**16)
    struct.pack_into(
        ">I",
        moved,
        2 * WEATHER_AGE,
        NO_NUMBER if age_s is None else min(max(int(age_s), 0), NO_NUMBER),
    )
    return bytes(moved)


def register_table() -> str:
    """As Markdown, with the three levels of a value in one row."""
    rows = ["| Address | Type | Meaning |", "|---|---|---|"]
    for address, kind, meaning, _ in fields(View("", "", None, 0, None, False)):
        if "/P10" in meaning:
            addresses = f"{address}, {address + 2}, {address + 4}"
            rows.append(f"| {addresses} | {kind} | {meaning.replace('/P10', ': P10, P50, P90')} |")
        elif "/P" not in meaning:
            rows.append(f"| {address} | {kind} | {meaning} |")
    return "\n".join(rows)
