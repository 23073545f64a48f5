"""A forecast for the terminal, in local time."""

import math

import numpy as np

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.drawing.charts import WIDE_PX, fan_chart
from edge_runtime.core.drawing.text_table import text_table
from edge_runtime.core.grid import Grid
from edge_runtime.core.presenting.view import Publication
from edge_runtime.core.quantiles import P10, P50, P90
from edge_runtime.core.times import local_time, time_zone

_WIDTH = 40


def text_of(publication: Publication, energy_only: bool) -> str:
    forecast = publication.timeline
    card = forecast.card
    parts = []
    if not energy_only:
        parts.append(f"{card.site}: mean kW of each {card.step_minutes} minutes with light")
        parts.append(forecast_table(forecast.grid, forecast.power_kw, card.timezone))
    days = [["Energy, kWh", "P10", "P50", "P90"]]
    for day in publication.days:
        name = f"{day.date:%a %d %b}" if day.complete else f"{day.date:%a %d %b}, in part"
        days.append([name, *(f"{day.energy_kwh[level]:.1f}" for level in (P10, P50, P90))])
    parts.append(text_table(days))
    if forecast.flags:
        parts.append(f"flags: {' '.join(forecast.flags)}")
    return "\n\n".join(filter(None, [*parts, publication.attribution]))


def chart_of(publication: Publication) -> str:
    forecast = publication.timeline
    card = publication.timeline.card
    title = ". ".join(filter(None, [f"{card.site}, {card.timezone}", publication.attribution]))
    return fan_chart(
        title, forecast.grid, forecast.power_kw, card.timezone, card.capacity_kw, width=WIDE_PX
    )


def forecast_table(grid: Grid, power_kw: Floats, timezone: str) -> str:
    """The daylight intervals, each with its slice of the fan chart.

    `power_kw` has the shape (intervals, 99).
    """
    top = max(float(power_kw.max()), 1e-9)
    places = min(max(2 - math.floor(math.log10(top)), 0), 3)
    width = len(f"{top:.{places}f}")
    rows = [[timezone, "P10", "P50", "P90", f"0 to {top:.1f} kW:  . P1-P99  = P10-P90  # median"]]
    for start, quantiles in zip(grid.starts, power_kw, strict=True):
        if quantiles[-1] > 0:
            label = f"{local_time(start, time_zone(timezone)):%a %d %b %H:%M}"
            figures = (f"{quantiles[level]:{width}.{places}f}" for level in (P10, P50, P90))
            rows.append([label, *figures, _fan((quantiles / top * _WIDTH).round().astype(int))])
    return text_table(rows)


def _fan(positions: Ints) -> str:
    marks = np.full(_WIDTH + 1, " ")
    marks[positions[0] : positions[-1] + 1] = "."
    marks[positions[P10] : positions[P90] + 1] = "="
    marks[positions[P50]] = "#"
    return "|" + "".join(marks)
