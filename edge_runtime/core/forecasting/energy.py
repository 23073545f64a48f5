"""Whole paths and daily totals, from interval quantiles joined by a Gaussian copula.

Quantiles of a sum are not sums of quantiles: errors within a day partly cancel.
"""

import math
import random
from collections.abc import Iterator
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.forecasting.card import Copula
from edge_runtime.core.forecasting.forecast import Forecast
from edge_runtime.core.grid import Grid
from edge_runtime.core.quantiles import LEVELS, decimals
from edge_runtime.core.times import DAY, HOUR, local_date, local_midnight, time_zone

_PATHS = 10 * len(LEVELS)
_RANKS = (LEVELS * _PATHS).round().astype(int)
_LONGEST_DAY = 26 * HOUR


class LocalDay(NamedTuple):
    date: date
    first: int
    hours: Floats
    """How much of each interval, from row `first` on, lies within the day."""
    complete: bool

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + len(self.hours))


class DayEnergy(NamedTuple):
    date: date
    complete: bool
    energy_kwh: Floats


def local_days(grid: Grid, timezone: str) -> Iterator[LocalDay]:
    zone = time_zone(timezone)
    day = local_date(grid.start, zone)
    while (start := local_midnight(day, zone)) < grid.end:
        end = local_midnight(day + timedelta(days=1), zone)
        first = grid.row(start - grid.step + 1)
        edges = grid.start + grid.step * np.arange(first, grid.row(end) + 1, dtype=float)
        hours = np.diff(np.minimum(np.maximum(edges, start), end)) / HOUR
        if end > start:
            yield LocalDay(day, first, hours, grid.start <= start and end <= grid.end)
        day += timedelta(days=1)


def daily_energy(forecast: Forecast) -> list[DayEnergy]:
    """A day with a hole in its light is not complete, and one that is all hole is left out."""
    known = forecast.known
    lit = ~forecast.grid.dark
    return [
        DayEnergy(
            day.date, day.complete and bool(known[day.rows].all()), energy_within(forecast, day)
        )
        for day in local_days(forecast.grid, forecast.card.timezone)
        if known[day.rows].all() or (known & lit)[day.rows].any()
    ]


def energy_within(forecast: Forecast, day: LocalDay, since: float = 0) -> Floats:
    """The quantiles in kWh, shape (99,), of what is forecast for the day from a time on."""
    card = forecast.card
    grid = forecast.grid
    ends = grid.start + grid.step * np.arange(day.first + 1, day.rows.stop + 1, dtype=float)
    hours = np.minimum(day.hours, np.maximum(ends - since, 0) / HOUR)
    power_kw = np.fmax(forecast.power_kw[day.rows], 0.0)
    return total_quantiles(power_kw, hours, card.copula, card.step).round(
        decimals(card.capacity_kw) - 1
    )


def total_quantiles(power_kw: Floats, hours: Floats, copula: Copula, step: int) -> Floats:
    """The 99 quantiles of the energy in kWh over consecutive intervals.

    `power_kw` has the shape (intervals, 99), `hours` (intervals,), and the result (99,).
    """
    lit = np.flatnonzero(power_kw[:, -1])
    if lit.size == 0:
        return np.zeros(len(LEVELS))
    rows = slice(lit[0], lit[-1] + 1)
    count = rows.stop - rows.start
    picks = _day_of_levels(copula, step)[:count] + len(LEVELS) * np.arange(count)[:, None]
    totals = (power_kw[rows] * hours[rows, None]).take(picks).sum(axis=0)
    totals.sort()
    return (totals[_RANKS - 1] + totals[_RANKS]) / 2


def scenarios(forecast: Forecast, count: int) -> Floats:
    """Equally likely paths of power in kW, shape (count, intervals). Days are independent."""
    grid = forecast.grid
    source = random.Random(0)
    days = np.bincount(grid.solar_days - grid.solar_days[0])
    levels = [_draw_levels(forecast.card.copula, grid.step, rows, count, source) for rows in days]
    return np.take_along_axis(forecast.power_kw, np.concatenate(levels), axis=1).T


@lru_cache(maxsize=1024)
def _day_of_levels(copula: Copula, step: int) -> Ints:
    return _draw_levels(copula, step, _LONGEST_DAY // step, _PATHS, random.Random(0))


def _draw_levels(copula: Copula, step: int, rows: int, paths: int, source: random.Random) -> Ints:
    """Level indices, shape (rows, paths), spread evenly over the levels in every row."""
    keep = math.exp(-min(step / HOUR / copula.fade_hours, DAY))
    own = math.sqrt(max(1 - copula.shared - copula.fading, 0.0))
    shared = normals(source, paths)
    fading = normals(source, paths)
    levels = np.empty((rows, paths), dtype=np.uint8)
    for row in levels:
        fading = keep * fading + math.sqrt(1 - keep**2) * normals(source, paths)
        score = math.sqrt(copula.shared) * shared + math.sqrt(copula.fading) * fading
        order = (score + own * normals(source, paths)).argsort()
        row[order] = ((np.arange(paths) + 0.5) / paths * 100 - 0.5).clip(0, len(LEVELS) - 1)
    return levels


def normals(source: random.Random, count: int) -> Floats:
    """Box-Muller on the standard generator, whose stream is the same on every release and CPU."""
    uniform = (np.frombuffer(source.randbytes(8 * count), dtype="<u4") + 0.5) / 2**32
    return np.sqrt(-2 * np.log(uniform[:count])) * np.cos(2 * np.pi * uniform[count:])
