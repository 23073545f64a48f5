"""Weather moved to another step, conserving irradiation and precipitation."""

import math
from dataclasses import replace

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.weather.series import Weather
from edge_runtime.core.weather.variables import SOLAR, SUMMED

# In sines of the sun's elevation.
_TWILIGHT = 0.01  # gives the sun's last minutes some of the light
_CALMING = 0.02  # added to a divisor, so that clearness stays calm at dawn
_NOT_ZERO = 1e-9  # so that light in the dark is spread evenly, and not lost


def resample(weather: Weather, step: int, phase: int | None = None) -> Weather:
    """The whole intervals of `step` seconds that the weather covers.

    They start at `phase` past a multiple of the step. By default the weather keeps its own
    edges if it can, and is otherwise aligned to UTC.
    """
    source = weather.grid
    if phase is None:
        phase = source.start if source.step % step == 0 else 0
    lead = (phase - source.start) % step
    if source.step == step and lead == 0:
        return weather
    fine_step = math.gcd(source.step, step, lead)
    fine = replace(source, step=fine_step, size=source.size * source.step // fine_step)
    size = max((source.end - source.start - lead) // step, 0)
    first = lead // fine_step
    parts = step // fine_step
    variables = {}
    with np.errstate(all="ignore"):  # absurd values become NaN or infinite, and are refused later
        for name, values in weather.variables.items():
            pieces = _split(name, values, source, fine)[first : first + size * parts]
            total = pieces.reshape(size, parts).sum(axis=1)
            variables[name] = total if name in SUMMED else total / parts
    grid = replace(source, start=source.start + lead, step=step, size=size)
    return replace(weather, grid=grid, variables=variables)


def _split(name: str, values: Floats, coarse: Grid, fine: Grid) -> Floats:
    parts = coarse.step // fine.step
    if parts == 1:
        return values
    if name in SUMMED:
        return np.repeat(values / parts, parts)
    if name not in SOLAR:
        return _interpolate(values, parts)
    height = np.maximum(fine.sun[2], 0.0)
    course = (np.sqrt(height) if name == "dni" else height) + np.where(
        fine.dark, _NOT_ZERO, _TWILIGHT
    )
    mean_course = course.reshape(-1, parts).mean(axis=1)
    clearness = np.maximum(values, 0) / (mean_course + _CALMING)
    shape = course * (_interpolate(clearness, parts) + _NOT_ZERO)
    shares = shape.reshape(-1, parts)
    return (shares * (values / shares.mean(axis=1))[:, None]).ravel()


def _interpolate(values: Floats, parts: int) -> Floats:
    """Straight lines between the intervals' middles. A missing interval stays missing."""
    known = np.flatnonzero(~np.isnan(values))
    held = np.repeat(values, parts)
    if known.size == 0:
        return held
    middles = (np.arange(held.size) + 0.5) / parts - 0.5
    return np.where(np.isnan(held), np.nan, np.interp(middles, known, values[known]))
