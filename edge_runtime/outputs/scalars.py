"""The few numbers that a dashboard shows, shared by Sparkplug and Home Assistant."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

from edge_runtime.arrays import Floats
from edge_runtime.outputs.tags import TAG_LEVELS
from edge_runtime.outputs.view import Issue, View
from edge_runtime.times import HOUR, MINUTE, local_date, local_midnight, time_zone


class Scalar(NamedTuple):
    path: tuple[str, ...]
    unit: str
    value: float | None
    whole: bool = True
    """False for a day's energy when the forecast leaves out some of that day's light."""


def scalars(view: View) -> Iterator[Scalar]:
    issue = view.issue
    for name, ahead in (("Now", 0), ("Next Hour", HOUR)):
        quantiles = issue.forecast.at(view.now + ahead) if issue else None
        yield from _three(("Power", name), "kW", quantiles, True)
    for name, ahead in (("Today", 0), ("Tomorrow", 1)):
        yield from _three(("Energy", name), "kWh", *_energy(issue, view.now, ahead))
    age = None if view.weather_age_s is None else view.weather_age_s // MINUTE
    yield Scalar(("Weather Age",), "min", age)


def _three(
    path: tuple[str, str], unit: str, quantiles: Floats | None, whole: bool
) -> Iterator[Scalar]:
    for name, level in TAG_LEVELS.items():
        value = None if quantiles is None else float(quantiles[level])
        yield Scalar((*path, name.upper()), unit, value, whole)


def _energy(issue: Issue | None, now: float, days_ahead: int) -> tuple[Floats | None, bool]:
    if issue is None:
        return None, True
    wanted = local_date(now, time_zone(issue.forecast.card.timezone)) + timedelta(days=days_ahead)
    for day in issue.days:
        if day.date == wanted:
            return day.energy_kwh, day.complete or _lacks_only_night(issue, wanted)
    return None, True


def _lacks_only_night(issue: Issue, day: date) -> bool:
    covered, zone = issue.forecast.grid, time_zone(issue.forecast.card.timezone)
    start, end = local_midnight(day, zone), local_midnight(day + timedelta(days=1), zone)
    whole = replace(covered, start=start, size=(end - start) // covered.step)
    outside = (whole.starts < covered.start) | (whole.starts >= covered.end)
    return bool(whole.dark[outside].all())
