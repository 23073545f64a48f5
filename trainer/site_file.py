"""The site file: one plant, and where its power and weather are."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from edge_runtime.core.escaping import check_name
from edge_runtime.core.grid import Place
from edge_runtime.core.plant.array import Array, peak_kw
from edge_runtime.core.providers.weather_models import ModelSetting
from edge_runtime.core.times import MINUTE, local_midnight, parse_time, time_zone
from edge_runtime.core.weather.stamped import Label
from edge_runtime.errors import InputError, blame
from edge_runtime.settings.toml_tables import Table, load_toml
from trainer.arrays.tables import complete_tables, refuse_contradictions

ColumnName = str | Annotated[int, msgspec.Meta(ge=1)]
PowerUnit = Literal["W", "kW", "MW", "Ws", "Wh", "kWh", "MWh"]
RecipeName = Literal["default", "nnqf", "poly1", "poly2", "poly3", "poly4", "ann6", "ann10"]


class Source(Table, frozen=True, kw_only=True):
    files: list[str] | str
    time: ColumnName | list[ColumnName] | None = None
    time_format: str | None = None
    timezone: str | None = None
    label: Label | None = None
    where: dict[str, str | int | float | list[str | int | float]] = {}
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None


class ClockShift(Table, frozen=True, kw_only=True, omit_defaults=True):
    """Minutes to add to the stamps of some span or season."""

    minutes: Annotated[int, msgspec.Meta(ge=-1440, le=1440)]
    since: str | None = None
    until: str | None = None
    during: Literal["summer", "winter"] | None = None


class PowerSource(Source, frozen=True, kw_only=True):
    files: list[str] | str = []
    column: ColumnName | list[ColumnName] | None = None
    unit: PowerUnit | None = None
    counter: bool = False
    invert: bool = False
    exclude: ColumnName | None = None
    exclude_spans: list[tuple[str, str]] = []
    inverter: ColumnName | None = None
    add_files: bool = False
    clock_shifts: list[ClockShift] | None = None
    yield_changes: list[str] | None = None
    find_curtailment: bool = True


class WeatherColumn(Table, frozen=True, kw_only=True):
    column: ColumnName
    unit: str | None = None
    accumulated_from: str | list[str] | None = None


class WeatherSource(Source, frozen=True, kw_only=True):
    files: list[str] | str = []
    variables: dict[str, WeatherColumn] = {}
    model: ModelSetting = None
    archive_files: list[str] | str = []


class ModelSettings(Table, frozen=True, kw_only=True):
    recipe: RecipeName = "default"
    neighbors: Annotated[int, msgspec.Meta(ge=1, le=5000)] = 50
    epsilon: Annotated[float, msgspec.Meta(ge=0)] | None = None
    per_level: bool = False
    seed: Annotated[int, msgspec.Meta(ge=0, lt=2**31)] = 0


class Site(Table, frozen=True, kw_only=True):
    name: str
    latitude: Annotated[float, msgspec.Meta(ge=-90, le=90)]
    longitude: Annotated[float, msgspec.Meta(ge=-180, le=180)]
    timezone: str
    capacity_kw: Annotated[float, msgspec.Meta(ge=1e-3, le=1e9)]
    step_minutes: Literal[1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60] = 60
    arrays: Annotated[tuple[Array, ...], msgspec.Meta(max_length=50)] = ()
    power: PowerSource | None = None
    weather: WeatherSource | None = None
    model: ModelSettings = ModelSettings()

    @property
    def place(self) -> Place:
        return Place(self.latitude, self.longitude)

    @property
    def step(self) -> int:
        return self.step_minutes * MINUTE


def load_site(path: Path, with_history: bool = False) -> Site:
    """A [power] of only `exclude_spans` is for the device's history, and is no [power] without."""
    try:
        site = load_toml(path, Site, partial(complete_tables, folder=path.parent))
    except InputError as error:
        if "missing required field" not in str(error):
            raise
        raise InputError(f"{error}, or settle its line marked TODO and remove the #") from None
    with blame(path):
        check_name(site.name)
        time_zone(site.timezone)
        for source in (site.power, site.weather):
            if source and source.timezone:
                time_zone(source.timezone)
        if site.power:
            edges = (time for s in site.power.clock_shifts or [] for time in (s.since, s.until))
            for time in filter(None, [*edges, *(site.power.yield_changes or [])]):
                parse_time(time)
            for span in site.power.exclude_spans:
                span_times(span, site.timezone)
        for array in site.arrays:
            refuse_contradictions(array)
        if site.arrays and not 0.02 <= peak_kw(site.arrays) / site.capacity_kw <= 10:
            raise InputError(
                f"[[arrays]] add up to {peak_kw(site.arrays):g} kW, and capacity_kw is "
                f"{site.capacity_kw:g}; give both in kW"
            )
        if site.power and site.power.counter and site.power.unit in ("W", "kW", "MW"):
            raise InputError("a counter holds energy; set [power] unit to Ws, Wh, kWh or MWh")
        if site.power and not site.power.files:
            if site.power != PowerSource(exclude_spans=site.power.exclude_spans):
                raise InputError("[power] lacks `files`; name the meter files there")
            if not with_history:
                return msgspec.structs.replace(site, power=None)
    return site


def span_times(span: tuple[str, str], timezone: str) -> tuple[int, int]:
    """The start and the end of one of `exclude_spans`. A date stands for its whole local day."""
    with blame("[power] exclude_spans"):
        start = _span_edge(span[0], timezone, days_later=0)
        end = _span_edge(span[1], timezone, days_later=1)
        if end <= start:
            raise InputError(f"{span[1]!r} is not after {span[0]!r}; write the earlier one first")
    return start, end


def _span_edge(text: str, timezone: str, days_later: int) -> int:
    parse_time(text)  # refuses what is no time
    zone = time_zone(timezone)
    try:
        return local_midnight(date.fromisoformat(text.strip()) + timedelta(days_later), zone)
    except ValueError:
        moment = datetime.fromisoformat(text.strip().upper())
        return int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())


def listed(value: ColumnName | Sequence[ColumnName] | None) -> list[ColumnName]:
    if value is None:
        return []
    return [value] if isinstance(value, str | int) else list(value)
