"""The forecast, its summary and the daily energy as JSON."""

from typing import Any

import msgspec

from edge_runtime.core.forecasting.energy import DayEnergy
from edge_runtime.core.grid import Grid
from edge_runtime.core.presenting.matrix_json import compact_matrix_json, matrix_json
from edge_runtime.core.presenting.payloads import (
    DayPayload,
    EnergyPayload,
    ForecastPayload,
    SummaryPayload,
)
from edge_runtime.core.presenting.view import Publication
from edge_runtime.core.quantiles import LEVELS, P10, P50, P90
from edge_runtime.core.times import format_time

_LEVELS: Any = msgspec.Raw(msgspec.json.encode(LEVELS.tolist()))


def forecast_json(publication: Publication, window: Grid | None = None) -> bytes:
    """A window is for a broker's limit, so its numbers are written as short as they can be."""
    forecast = publication.forecast
    forecast = forecast.part(window, forecast.flags) if window else forecast
    power_kw, capacity_kw = forecast.power_kw, forecast.card.capacity_kw
    rows: Any = msgspec.Raw(
        compact_matrix_json(power_kw) if window else matrix_json(power_kw, capacity_kw)
    )
    payload = ForecastPayload(
        **publication.heading(forecast),
        start=format_time(forecast.grid.start),
        step_minutes=forecast.card.step_minutes,
        capacity_kw=forecast.card.capacity_kw,
        levels=_LEVELS,
        power_kw=rows,
    )
    return msgspec.json.encode(payload)


def summary_json(publication: Publication) -> bytes:
    timeline = publication.timeline
    p10, p50, p90 = timeline.power_kw[:, (P10, P50, P90)].T.tolist()
    return msgspec.json.encode(
        SummaryPayload(
            **publication.heading(timeline),
            start=format_time(timeline.grid.start),
            step_minutes=timeline.card.step_minutes,
            capacity_kw=timeline.card.capacity_kw,
            p10_kw=p10,
            p50_kw=p50,
            p90_kw=p90,
        )
    )


def energy_json(publication: Publication) -> bytes:
    timeline = publication.timeline
    days = [_day(publication, day) for day in publication.days]
    return msgspec.json.encode(
        EnergyPayload(
            **publication.heading(timeline),
            timezone=timeline.card.timezone,
            levels=_LEVELS,
            days=days,
        )
    )


def _day(publication: Publication, day: DayEnergy) -> DayPayload:
    payload = DayPayload(str(day.date), day.complete, day.energy_kwh.tolist())
    if made := publication.made(day.date):
        remaining = publication.remaining_kwh(made.until - 1e-3)  # midnight ends its own day
        payload.measured_kwh, payload.measured_until = made.energy_kwh, format_time(made.until)
        payload.measured_complete = made.is_complete
        payload.remaining_kwh = None if remaining is None else remaining.tolist()
    return payload
