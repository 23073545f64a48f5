"""The mean of several weather models. One that fails drops out where it fails."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import HOUR
from edge_runtime.core.weather.irradiance import HIGH_SUN, irradiance_faults
from edge_runtime.core.weather.series import Weather
from edge_runtime.core.weather.variables import PLAIN_NUMBER, VARIABLES

_TAPER = 12 * HOUR  # a model's weight falls over this time before it drops out, so nothing jumps
# Few models give it, so its lack is no news, and one whose cell holds a glacier must be outvoted.
_SNOW_DEPTH = "snow_depth"
_LEAST_LIGHT = 0.05  # of the median model's day; no cloud is so thick


def blend(models: Mapping[str, Weather]) -> Weather:
    """They are in phase. Those that drop out anywhere are named in the result."""
    grids = [weather.grid for weather in models.values()]
    start = min(grid.start for grid in grids)
    size = (max(grid.end for grid in grids) - start) // grids[0].step
    grid = replace(grids[0], start=start, size=size)

    def table(name: str) -> Floats:
        return np.array([one.grid.carry(one.get(name), grid) for one in models.values()])

    on_sound_day = ~np.array([_impossible_days(ghi, grid) for ghi in table("ghi")])
    on_sound_day &= ~_far_too_dark(table("ghi"), grid)
    variables = {}
    drops_out = np.zeros(len(models), dtype=bool)
    for name in dict.fromkeys(name for weather in models.values() for name in weather.variables):
        values = table(name)
        limits = VARIABLES.get(name, PLAIN_NUMBER)
        usable = on_sound_day & (values >= limits.lowest) & (values <= limits.highest)
        given = ~np.isnan(values)
        if name != _SNOW_DEPTH:
            drops_out |= (given.any(axis=0) & ~usable).any(axis=1)
        # Where none is sound, the first stays as it is, for the checks that follow. A mean of
        # faults could look true.
        usable |= given & (given.cumsum(axis=0) == 1) & ~usable.any(axis=0)
        if name == _SNOW_DEPTH:
            variables[name] = _lower_median(np.where(usable, values, np.nan))
        else:
            variables[name] = _tapered_mean(values, usable, _TAPER / grid.step)
    incomplete = tuple(name for name, drops in zip(models, drops_out, strict=True) if drops)
    return Weather(grid, variables, incomplete_models=incomplete)


def mean_of_members(members: Sequence[Weather]) -> Weather:
    if len(members) == 1:
        return members[0]
    mean = blend({str(number): member for number, member in enumerate(members)})
    return replace(mean, incomplete_models=())


def _impossible_days(ghi: Floats, grid: Grid) -> Bools:
    """Both shapes are (intervals,)."""
    wrong = (ghi == 0) & (grid.sun[2] > HIGH_SUN)  # no cloud takes all the light
    for fault in irradiance_faults(ghi, grid):
        wrong |= fault.rows
    return np.isin(grid.solar_days, grid.solar_days[wrong])


def _far_too_dark(ghi: Floats, grid: Grid) -> Bools:
    """Days beside the other models', from and to the shape (models, intervals)."""
    days = grid.solar_days - grid.solar_days[0]
    usual = _lower_median(ghi)
    too_dark = []
    for own in ghi:
        known = ~np.isnan(own)
        energy, usual_energy = (np.bincount(days, np.where(known, v, 0)) for v in (own, usual))
        too_dark.append((energy < _LEAST_LIGHT * usual_energy)[days])
    return np.array(too_dark)


def _lower_median(values: Floats) -> Floats:
    """From the shape (models, intervals) to (intervals,), NaN where none has a value."""
    middle = np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0) // 2
    return np.sort(values, axis=0)[middle, np.arange(values.shape[1])]


def _tapered_mean(values: Floats, usable: Bools, taper_rows: float) -> Floats:
    """From the shape (models, intervals) to (intervals,), NaN where none is usable."""
    rows = np.arange(values.shape[1], dtype=float)
    dropped = usable.any(axis=0) & ~usable
    last_drop = np.maximum.accumulate(np.where(dropped, rows, -np.inf), axis=1)
    next_drop = np.minimum.accumulate(np.where(dropped, rows, np.inf)[:, ::-1], axis=1)[:, ::-1]
    distance = np.minimum(rows - last_drop, next_drop - rows)
    weights = np.where(usable, np.minimum(distance / taper_rows, 1), 0)
    with np.errstate(invalid="ignore"):
        return (weights * np.where(usable, values, 0)).sum(axis=0) / weights.sum(axis=0)
