"""The whole local days that the feed publishes, and the UTC days that it must ask for."""

import math
from collections.abc import Collection
from datetime import timedelta
from typing import NamedTuple

from edge_runtime.core.times import DAY, HOUR, local_date, local_midnight, time_zone

_MOST_FORECAST_DAYS = 16  # Open-Meteo's limit


class Span(NamedTuple):
    start: float
    end: float
    past_days: int
    forecast_days: int
    next_midnight: float
    """From then on, it is a day short."""


def local_span(now: int, days: int, timezones: Collection[str]) -> Span:
    """Yesterday, and so many days from today on, in each of the zones."""

    def midnights(ahead: int) -> list[float]:
        zones = map(time_zone, timezones)
        return [local_midnight(local_date(now, zone) + timedelta(ahead), zone) for zone in zones]

    # The weather's hours are UTC's, and a zone's midnight may lie within one.
    start = math.floor(min(midnights(-1)) / HOUR) * HOUR
    end = math.ceil(max(midnights(days)) / HOUR) * HOUR
    # An hour's mean is stamped at its end, and a UTC day's stamps run from 00:00 to 23:00.
    past_days = now // DAY - start // DAY
    forecast_days = min(end // DAY - now // DAY + 1, _MOST_FORECAST_DAYS)
    return Span(start, end, past_days, forecast_days, min(midnights(1)))
