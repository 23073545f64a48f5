"""Gaps filled the same way in training and on the device."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from edge_runtime.core.array_types import Floats, runs
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import HOUR, YEAR
from edge_runtime.core.weather.series import Weather
from edge_runtime.core.weather.variables import PLAIN_NUMBER, SOLAR, VARIABLES

LONGEST_GAP = 3 * HOUR


def fill_short_gaps(weather: Weather, names: Sequence[str]) -> tuple[Weather, list[str]]:
    """Only the named variables, with impossible values taken as gaps, and flags for the fills."""
    grid = weather.grid
    table = np.array([weather.get(name) for name in names])
    lowest, highest = _limits(tuple(names))
    valid = (table >= lowest) & (table <= highest)
    flags = []
    for index in np.flatnonzero(~valid.all(axis=1)).tolist():
        if names[index] not in weather.variables:
            continue
        table[index, ~valid[index]] = np.nan
        if _fill(table[index], names[index] in SOLAR, grid):
            flags.append(f"filled:{names[index]}")
    return Weather(grid, dict(zip(names, table, strict=True)), weather.issued_at), flags


@lru_cache(maxsize=64)
def _limits(names: tuple[str, ...]) -> Floats:
    return np.array([VARIABLES.get(name, PLAIN_NUMBER)[1:] for name in names]).T[:, :, None]


def _fill(values: Floats, solar: bool, grid: Grid) -> bool:
    missing = np.isnan(values)
    if missing.all():
        return False
    sources = ~missing
    wanted = missing
    scale: Floats = np.ones(grid.size)
    if solar:
        values[missing & grid.dark] = 0.0
        wanted = missing & ~grid.dark
        scale = grid.top_irradiance
        if (sources & ~grid.dark).any():
            sources = sources & ~grid.dark
    short = [np.arange(a, b) for a, b in runs(wanted) if (b - a) * grid.step <= LONGEST_GAP]
    if short:
        rows = np.concatenate(short)
        known = np.flatnonzero(sources)
        values[rows] = scale[rows] * np.interp(rows, known, values[known] / scale[known])
    return bool(np.isnan(values).sum() < missing.sum())


def stand_in_terms(weather: Weather) -> Floats:
    """What an absent variable is estimated from, shape (rows, 5)."""
    grid = weather.grid
    ghi = weather.variables["ghi"]
    season = grid.starts * (2 * np.pi / YEAR)
    terms = [np.ones(grid.size), ghi / 1000, ghi / grid.top_irradiance]
    return np.column_stack([*terms, np.sin(season), np.cos(season)])


def fill_long_gaps(
    weather: Weather, stand_ins: Mapping[str, Sequence[float]]
) -> tuple[Weather, list[str]]:
    """Estimate what is still missing from irradiance and season, and flag it."""
    variables = dict(weather.variables)
    gappy = np.isnan(np.array(list(variables.values()))).any(axis=1).tolist()
    absent = [name for name, gap in zip(variables, gappy, strict=True) if gap and name in stand_ins]
    for name in absent:
        estimate = stand_in_terms(weather) @ np.array(stand_ins[name])
        variables[name] = np.where(np.isnan(variables[name]), estimate, variables[name])
    flags = [f"missing:{name}" for name in absent]
    return Weather(weather.grid, variables, weather.issued_at), flags
