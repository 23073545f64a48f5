"""pv/SITE/emhass and pv/SITE/eos: one level in watts, as the body of each one's request.

Neither has a quality, and both hold the last value for all later times. So a curve ends at night,
before any hole, and is withdrawn when the weather is stale.
"""

from collections.abc import Callable

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.forecast import Forecast
from edge_runtime.core.presenting.curves import slot_means, unbroken
from edge_runtime.core.presenting.view import View
from edge_runtime.core.times import HOUR, MINUTE, format_time, local_time, time_zone
from edge_runtime.mqtt.message import Message


def _emhass(forecast: Forecast, level: int) -> object:
    times = map(format_time, forecast.grid.starts)
    return {"pv_power_forecast": dict(zip(times, _watts(forecast.power_kw[:, level]), strict=True))}


def _eos(forecast: Forecast, level: int) -> object:
    """Hourly means on local hours. EOS starts its hours at a record, and would shift all else."""
    grid = forecast.grid
    start = local_time(grid.start, time_zone(forecast.card.timezone))
    first = grid.start - start.minute * MINUTE - start.second
    edges = np.arange(first, grid.end + HOUR, HOUR, dtype=float)
    return {
        "start_datetime": format_time(first),
        "interval": "60 minutes",
        "pvforecast_ac_power": _watts(slot_means(forecast, level, edges)[0]),
    }


def _watts(power_kw: Floats) -> list[float]:
    """From the shape (intervals,)."""
    return (1000 * power_kw).round(1).tolist()


_BODIES: dict[str, Callable[[Forecast, int], object]] = {"emhass": _emhass, "eos": _eos}


def messages(view: View, program: str, level: float) -> list[Message]:
    forecast = (
        unbroken(view.publication.timeline, view.now) if view.publication and view.live else None
    )
    if forecast is None:
        return [Message(f"{view.topic}/{program}", b"")]
    nights = np.flatnonzero(forecast.grid.dark & (forecast.grid.starts > view.now))
    grid = forecast.grid.rows(0, int(nights[-1]) + 1) if nights.size else forecast.grid
    body = _BODIES[program](forecast.part(grid, forecast.flags), round(level * 100) - 1)
    return [Message(f"{view.topic}/{program}", msgspec.json.encode(body))]
