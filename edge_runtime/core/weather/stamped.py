"""From values at time stamps to intervals, given what each stamp marks."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.grid import Grid, Place
from edge_runtime.core.times import HOUR, MINUTE, format_time
from edge_runtime.core.weather.series import Weather
from edge_runtime.core.weather.variables import convert
from edge_runtime.errors import InputError

Label = Literal["start", "end", "instant"]
LONGEST_STEP = 6 * HOUR
MOST_INTERVALS = 6_000_000
_FARTHEST_KM = 50


class Column(NamedTuple):
    values: Floats
    unit: str | None
    label: Label


def usual_step(times: Ints) -> int:
    """The most frequent distance between stamps.

    In seconds, from Unix times of shape (stamps,).
    """
    steps, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    if steps.size == 0:
        raise InputError("there are fewer than two time stamps; give a longer series")
    return int(steps[counts.argmax()])


def check_step(start: int, step: int) -> None:
    if start % MINUTE or step % MINUTE or not 0 < step <= LONGEST_STEP:
        raise InputError(
            f"the weather has a step of {step / MINUTE:g} minutes from {format_time(start)}; "
            "give whole minutes, and a step of at most 6 hours"
        )


def from_stamps(
    times: Ints,
    columns: Mapping[str, Column],
    place: Place,
    step: int | None = None,
    most: int = MOST_INTERVALS,
) -> Weather:
    """The intervals follow the label of ghi. An absent stamp is a gap.

    The Unix times and each column have the shape (stamps,).
    """
    step = step or usual_step(times)
    first = int(times.min())
    check_step(first, step)
    rows, off_step = np.divmod(times.astype(np.int64) - first, step)
    if off_step.any():
        raise InputError(
            f"the stamp {format_time(times[off_step.argmax()])} is off the series' step of "
            f"{step // MINUTE} minutes; give evenly spaced weather"
        )
    stamps = int(rows.max()) + 1
    if stamps > most:
        raise InputError(f"the stamps span more than the limit of {most} steps; give fewer days")
    label = columns["ghi"].label if "ghi" in columns else "end"
    lead = 1 if label == "end" else 0
    intervals = stamps - 1 if label == "instant" else stamps
    grid = Grid(first - lead * step, step, intervals, place)
    variables = {}
    for name, column in columns.items():
        padded = np.full(stamps + 2, np.nan)
        padded[rows + 1] = convert(name, column.values, column.unit, step)
        at_start, at_end = padded[1 - lead :][: grid.size], padded[2 - lead :][: grid.size]
        if column.label == "instant":
            variables[name] = _mean_of_known(at_start, at_end)
        else:
            variables[name] = at_start if column.label == "start" else at_end
    return Weather(grid, variables)


def _mean_of_known(one: Floats, other: Floats) -> Floats:
    return np.fmin(one, other) / 2 + np.fmax(one, other) / 2


def wind_components(speed: Column, degrees: Floats) -> dict[str, Column]:
    """From where the wind comes, clockwise from north, shape (stamps,)."""
    source = np.radians(degrees)
    return {
        "wind_u": speed._replace(values=-speed.values * np.sin(source)),
        "wind_v": speed._replace(values=-speed.values * np.cos(source)),
    }


def check_place(given: Place, site: Place) -> None:
    if (distance_km := given.distance_km(site)) > _FARTHEST_KM:
        raise InputError(
            f"the weather is for another place ({given.latitude:g}, {given.longitude:g}), "
            f"{distance_km:.0f} km from the site; request latitude {site.latitude:g}, "
            f"longitude {site.longitude:g}"
        )
