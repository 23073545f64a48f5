"""What every output is given."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, TypedDict

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.energy import DayEnergy, daily_energy, energy_within, local_days
from edge_runtime.core.forecasting.forecast import Forecast
from edge_runtime.core.grid import Grid
from edge_runtime.core.metering.recent import REMEMBERED_S
from edge_runtime.core.presenting.payloads import ScorePayload, StatusPayload
from edge_runtime.core.providers import open_meteo
from edge_runtime.core.providers.weather_models import SOURCE
from edge_runtime.core.quantiles import decimals
from edge_runtime.core.reviewing.past_days import Daylight, PastDay
from edge_runtime.core.times import HOUR, format_time, local_date, local_midnight, time_zone


class Quality(IntEnum):
    """With Sparkplug's numbers."""

    ABSENT = 0
    GOOD = 192
    STALE = 500


class Heading(TypedDict):
    site: str
    model: str
    generated_at: str
    weather_issued_at: str
    valid_until: str
    flags: list[str]
    attribution: str | None


class Made(NamedTuple):
    energy_kwh: float
    until: int
    is_complete: bool
    """Whether all daylight until then has a reading."""


@dataclass(frozen=True)
class Publication:
    """A forecast as it is published."""

    forecast: Forecast
    """For the intervals of the newest weather message."""
    weather_issued_at: float
    generated_at: float
    whole: Forecast | None = None
    """The timeline, if it holds more than that."""
    measured_kw: Mapping[int, float] = field(default_factory=dict)
    """The meter's recent intervals, by their start."""
    follows_meter: bool = False
    source: str | None = None

    @property
    def timeline(self) -> Forecast:
        return self.whole or self.forecast

    @property
    def attribution(self) -> str | None:
        """Whatever shows a forecast from Open-Meteo's weather must show this too."""
        return open_meteo.CREDIT if (self.source or "").startswith(SOURCE) else None

    @property
    def lived(self) -> Forecast:
        """The timeline. With the nowcast on, what the meter counted replaces what was forecast."""
        timeline = self.timeline
        if not (self.follows_meter and self.measured_kw):
            return timeline
        power_kw = timeline.power_kw.copy()
        grid = timeline.grid
        for start, kw in self.measured_kw.items():
            if grid.start <= start < grid.end:
                power_kw[grid.row(start)] = kw
        return replace(timeline, power_kw=power_kw)

    @cached_property
    def days(self) -> list[DayEnergy]:
        return daily_energy(self.lived)

    def made(self, day: date) -> Made | None:
        """What the meter has counted on a local day. None if that is nothing, or too old."""
        card = self.forecast.card
        zone = time_zone(card.timezone)
        first, end = local_midnight(day, zone), local_midnight(day + timedelta(days=1), zone)
        starts = [start for start in self.measured_kw if first - card.step < start < end]
        if not starts or first < max(self.measured_kw) + card.step - REMEMBERED_S:
            return None
        until = min(max(starts) + card.step, end)
        edges = replace(self.timeline.grid, start=max(starts), size=0)
        light = Daylight.of(day, first, until, edges)
        power_kw = light.readings_kw(self.measured_kw)
        is_read = ~np.isnan(power_kw)
        is_complete = bool(is_read.all() or (is_read | light.grid.dark).all())
        if not is_complete and light.grid.dark[is_read].all():
            return None
        total_kwh = float(power_kw[is_read] @ light.hours[is_read])
        return Made(round(total_kwh, decimals(card.capacity_kw) - 1), until, is_complete)

    def remaining_kwh(self, since: float) -> Floats | None:
        """The quantiles, shape (99,), from a time to the end of its local day, if all is known."""
        timeline = self.timeline
        zone = time_zone(timeline.card.timezone)
        today = local_date(since, zone)
        if not self.knows_light(since, local_midnight(today + timedelta(days=1), zone)):
            return None
        day = next((d for d in local_days(timeline.grid, zone.key) if d.date == today), None)
        return energy_within(timeline, day, since) if day else None

    def knows_light(self, start: float, end: float) -> bool:
        """Whether every interval with daylight in the span has a forecast."""
        grid = self.timeline.grid
        first = math.floor((start - grid.start) / grid.step)
        span = grid.rows(first, math.ceil((end - grid.start) / grid.step))
        lacking = np.isnan(grid.carry(self.timeline.power_kw[:, 0], span))
        return not lacking.any() or bool(span.dark[lacking].all())

    def heading(self, forecast: Forecast) -> Heading:
        return Heading(
            site=forecast.card.site,
            model=forecast.model_id,
            generated_at=format_time(self.generated_at),
            weather_issued_at=format_time(self.weather_issued_at),
            valid_until=format_time(forecast.grid.end),
            flags=list(forecast.flags),
            attribution=self.attribution,
        )


@dataclass(frozen=True)
class View:
    """A site at one moment. A group is one more site."""

    site: str
    topic: str
    publication: Publication | None
    now: float
    weather_age_s: float | None
    live: bool
    """False if the weather is stale or the clock is doubtful."""
    horizon_hours: float | None = None
    status: StatusPayload | None = None
    score: ScorePayload | None = None
    number: int = 1
    """The site's place in the device file. Groups follow the sites."""
    past_days: tuple[PastDay, ...] = ()

    @property
    def quality(self) -> Quality:
        if self.publication is None:
            return Quality.ABSENT
        return Quality.GOOD if self.live else Quality.STALE

    def midnight(self, days_ahead: int) -> int:
        """The start of a local day."""
        zone = time_zone(self.publication.forecast.card.timezone if self.publication else "UTC")
        return local_midnight(local_date(self.now, zone) + timedelta(days=days_ahead), zone)


Failures = dict[tuple[str | None, str], str]
"""Why a part raised, by its site and its name, until it works again."""


@dataclass
class Board:
    """What the service's loop shows to the listeners' threads. Each write is one assignment."""

    views: dict[str, View] = field(default_factory=dict)
    problems: tuple[str, ...] = ()
    """Those of the whole device, such as an absent broker."""
    failures: Failures = field(default_factory=dict)
    beat_s: float = 0.0
    """The monotonic time of the loop's last turn."""

    def show(self, view: View) -> None:
        self.views[view.site] = view

    def failures_of(self, site: str) -> list[str]:
        """Its own, and those of the parts that all sites share."""
        return [text for (name, _), text in self.failures.copy().items() if name in (site, None)]

    def in_order(self) -> list[View]:
        return sorted(self.views.copy().values(), key=lambda view: view.number)


def window(grid: Grid, now: float, horizon_hours: float | None) -> Grid | None:
    """So many hours of the grid from the present hour on. A grid that is past keeps its start."""
    if horizon_hours is None:
        return None
    first = grid.row(now // HOUR * HOUR - grid.step + 1) if now < grid.end else 0
    return grid.rows(first, min(first + math.ceil(horizon_hours * HOUR / grid.step), grid.size))
