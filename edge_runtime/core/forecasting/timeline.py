"""The forecast from the newest weather of every interval."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import runs
from edge_runtime.core.forecasting.features import reach
from edge_runtime.core.forecasting.forecast import NO_HISTORY, Forecast, complete, make_forecast
from edge_runtime.core.forecasting.impossible_days import day_name, set_aside_rows
from edge_runtime.core.forecasting.lead import faded
from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.plant.snow import SNOW_STORE
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.core.times import DAY, local_date, local_midnight, time_zone
from edge_runtime.core.weather import memory
from edge_runtime.core.weather.series import Weather


class Outlook(NamedTuple):
    remembered: Weather
    """As it was sent, with its gaps."""
    timeline: Forecast
    newest: Forecast
    """The part that the newest message covers, with that message's flags."""
    has_earlier: bool
    """Whether earlier messages add anything to the newest."""


def look_ahead(
    model: Model,
    message: Weather,
    issued_at: float,
    known: Weather | None = None,
    expiry_s: float = math.inf,
) -> Outlook:
    """Earlier weather for times after the issue expires once it is `expiry_s` older than that."""
    grid = message.grid
    completed, flags = complete(message, model.card, known)
    flags += tuple(f"set_aside:{day_name(day)}" for day, _ in message.set_aside)
    # A weather service dates its message near its start; a replay or a wrong clock may not.
    is_timely = grid.start - memory.REMEMBERED_BEFORE_S < issued_at < grid.end
    now = issued_at if is_timely else grid.start
    earlier = memory.unexpired(known, now, issued_at - expiry_s) if known else None
    remembered, has_earlier = memory.remember(earlier, _to_remember(message, completed, issued_at))
    if not has_earlier:
        forecast = make_forecast(model, completed, grid, flags)
        forecast = faded(model, forecast, memory.leads_s(remembered))
        return Outlook(remembered, timeline=forecast, newest=forecast, has_earlier=False)

    zone = time_zone(model.card.timezone)
    midnight = local_midnight(local_date(now, zone), zone)
    start = min(grid.start, midnight - grid.step + 1)  # with the interval that holds midnight
    timeline = _forecast_remembered(model, remembered, start)
    if NO_HISTORY in timeline.flags:
        flags += (NO_HISTORY,)
    return Outlook(
        remembered,
        timeline=replace(timeline, flags=_distinct([*flags, *timeline.flags])),
        newest=timeline.part(grid, _distinct(flags)),
        has_earlier=True,
    )


def _to_remember(message: Weather, completed: Weather, issued_at: float) -> Weather:
    """Nothing that was made up is kept, but the snow that lies is: the next message needs it."""
    set_aside = set_aside_rows(message) if message.set_aside else None
    if SNOW_STORE in completed.variables:
        snow = {SNOW_STORE: completed.variables[SNOW_STORE]}
        message = message.with_variables(snow)
    return memory.dated(message, issued_at, set_aside)


def _forecast_remembered(model: Model, remembered: Weather, start: float) -> Forecast:
    """Each unbroken run of weather is forecast by itself. Daylight between them is unknown."""
    card = model.card
    near = remembered.between(start - reach(card.features) * card.step, remembered.grid.end)
    reached = memory.is_reached(near)
    first = near.grid.row(start)
    served = near.rows(first + int(reached[first:].argmax()), near.grid.size)
    grid = served.grid
    power_kw = np.full((grid.size, len(LEVELS)), np.nan)
    power_kw[grid.dark] = 0.0
    flags: list[str] = []
    for begin, stop in runs(reached):
        run = near.rows(begin, stop)
        part = run.between(grid.start, grid.end)
        if part.grid.size == 0:
            continue
        completed, run_flags = complete(run, card)
        if begin < first:  # flags are for the rows that are served, not for the weather before
            _, run_flags = complete(part, card)
        forecast = make_forecast(model, completed, part.grid, run_flags)
        power_kw[grid.row(part.grid.start) : grid.row(part.grid.end)] = forecast.power_kw
        flags += forecast.flags
    timeline = Forecast(card, model.id, grid, power_kw, _distinct(flags))
    return faded(model, timeline, memory.leads_s(served))


def _distinct(flags: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(flags))


def issue_time(message: Weather, arrived_at: float) -> float:
    """For the lead. Undated weather is dated by its arrival, unless that clock is far behind."""
    return message.issued_at or max(arrived_at, message.grid.start - DAY)
