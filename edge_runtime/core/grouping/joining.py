"""A group's card and publication, made from those of its members."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property

import numpy as np
from msgspec.structs import astuple

from edge_runtime.core.array_types import Floats, Ints, runs
from edge_runtime.core.forecasting.card import Card, Copula
from edge_runtime.core.forecasting.energy import DayEnergy
from edge_runtime.core.forecasting.forecast import Forecast
from edge_runtime.core.grid import Grid
from edge_runtime.core.grouping.alignment import (
    GroupGrid,
    common_grid,
    laid_on,
    measured_sum,
    outposts,
)
from edge_runtime.core.grouping.copula import Draws, sum_quantiles
from edge_runtime.core.presenting.view import Publication
from edge_runtime.core.quantiles import decimals, valid_quantiles
from edge_runtime.core.times import local_midnight, time_zone

_ID_DIGITS = 12  # as a model's
_TELLING_HOURS = 8  # about so many hours carry a day's error
_COPULA_DECIMALS = 2  # the draws of each distinct copula are kept, so there must be few
_CAPACITY_DECIMALS = 9  # so that 0.1 and 0.2 kW make 0.3


@dataclass(frozen=True)
class GroupPublication(Publication):
    whole_days_kwh: Mapping[date, Floats] = field(default_factory=dict)
    lived_sum: Forecast | None = None
    """Of the members' timelines, each with its own readings, if any has some."""

    @property
    def lived(self) -> Forecast:
        return self.lived_sum or self.timeline

    @cached_property
    def days(self) -> list[DayEnergy]:
        """Members may cover different parts of a day, so a part comes from the summed power."""
        days = []
        for day in super().days:
            edges = _edges(day.date, self.timeline.card.timezone)
            if day.date in self.whole_days_kwh and (day.complete or self.knows_light(*edges)):
                days.append(day._replace(energy_kwh=self.whole_days_kwh[day.date]))
            else:
                days.append(day)
        return days


def group_card(name: str, cards: Sequence[Card], persistence_gain: float = 1.0) -> Card:
    """With the first member's place and zone, and the longest step. It feeds no graph."""
    first = cards[0]
    capacities_kw = [card.capacity_kw for card in cards]
    copulas = [astuple(card.copula) for card in cards]
    mean_copula = Copula(*np.average(copulas, axis=0, weights=capacities_kw).tolist())
    return Card(
        site=name,
        latitude=first.latitude,
        longitude=first.longitude,
        timezone=first.timezone,
        capacity_kw=round(sum(capacities_kw), _CAPACITY_DECIMALS),
        step_minutes=max(card.step_minutes for card in cards),
        variables=(),
        features=(),
        stand_ins={},
        training=first.training,
        copula=_more_persistent(mean_copula, persistence_gain),
    )


def _more_persistent(copula: Copula, gain: float) -> Copula:
    """With as much more of the error shared by the whole day as raises a day's variance so."""
    hours = np.arange(_TELLING_HOURS)
    fading = np.exp(-np.abs(hours - hours[:, None]) / copula.fade_hours)
    matrix = copula.shared + copula.fading * fading
    np.fill_diagonal(matrix, 1.0)
    mean = float(matrix.mean())
    moved = (min(gain * mean, 1.0) - mean) / (1 - mean) if mean < 1 else 0.0
    return Copula(
        shared=round(copula.shared + moved * (1 - copula.shared), _COPULA_DECIMALS),
        fading=round(copula.fading * (1 - moved), _COPULA_DECIMALS),
        fade_hours=copula.fade_hours,
    )


def group_id(model_ids: Iterable[str]) -> str:
    """Stands where a model's id does, and changes with any member's."""
    return hashlib.sha256(" ".join(model_ids).encode()).hexdigest()[:_ID_DIGITS]


def sum_forecasts(card: Card, members: Sequence[Forecast], levels: Ints) -> Forecast | None:
    """Only for the intervals that every member has; None if there is none."""
    common = common_grid([member.grid for member in members])
    edge_places = outposts([member.grid.place for member in members])
    grid = GroupGrid(common.start, common.step, common.size, card.place, edge_places)
    if grid.size == 0:
        return None
    power_kw = sum_quantiles([laid_on(grid, one.grid, one.power_kw) for one in members], levels)
    total = Forecast(
        card,
        group_id(member.model_id for member in members),
        grid,
        valid_quantiles(power_kw, card.capacity_kw),
        _all_flags(members),
    )
    return total if total.known.any() else None


def sum_publications(
    card: Card, members: Sequence[Publication], draws: Draws, now: float
) -> Publication | None:
    """It is as old as the oldest weather, and credits whom any member must."""
    timeline = sum_forecasts(card, [member.timeline for member in members], draws.of_intervals)
    if timeline is None:
        return None
    newest = [member.forecast for member in members]
    readings = ((member.timeline.grid, member.measured_kw) for member in members)
    lived_sum = None
    if any(member.follows_meter and member.measured_kw for member in members):
        lived_sum = sum_forecasts(card, [member.lived for member in members], draws.of_intervals)
    return GroupPublication(
        timeline.part(_newest_part(timeline, newest), _all_flags(newest)),
        weather_issued_at=min(member.weather_issued_at for member in members),
        generated_at=now,
        whole=timeline,
        measured_kw=measured_sum(timeline.grid, readings),
        follows_meter=all(member.follows_meter for member in members),
        source=next((member.source for member in members if member.attribution), None),
        whole_days_kwh=_whole_days_kwh(card, members, draws.of_days),
        lived_sum=lived_sum,
    )


def _whole_days_kwh(card: Card, members: Sequence[Publication], levels: Ints) -> dict[date, Floats]:
    """The sums of the members' own days, unless their zones put midnight elsewhere."""
    zones = {member.timeline.card.timezone for member in members}
    own = [{day.date: day.energy_kwh for day in member.days} for member in members]
    dates = [
        day
        for day in own[0]
        if all(day in days for days in own) and len({_edges(day, zone) for zone in zones}) == 1
    ]
    if not dates:
        return {}
    sums_kwh = sum_quantiles([np.array([days[day] for day in dates]) for days in own], levels)
    return dict(zip(dates, sums_kwh.round(decimals(card.capacity_kw) - 1), strict=True))


def _edges(day: date, timezone: str) -> tuple[int, int]:
    zone = time_zone(timezone)
    return local_midnight(day, zone), local_midnight(day + timedelta(days=1), zone)


def _newest_part(timeline: Forecast, newest: Sequence[Forecast]) -> Grid:
    """What all the newest messages cover, or else the timeline's last run. It has no hole."""
    grid = timeline.grid
    first = grid.row(max(forecast.grid.start for forecast in newest))
    stop = grid.row(min(forecast.grid.end for forecast in newest) - grid.step + 1)
    return grid.rows(first, stop) if first < stop else grid.rows(*runs(timeline.known)[-1])


def _all_flags(members: Sequence[Forecast]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(flag for member in members for flag in member.flags))
