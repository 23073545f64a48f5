"""The [weather] section, read into weather at the site's step."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.providers.decode import decode_document
from edge_runtime.core.providers.weather_models import SOURCE, models_in, source_of
from edge_runtime.core.times import DAY, HOUR, MINUTE
from edge_runtime.core.weather.resample import resample
from edge_runtime.core.weather.series import Weather, overlay
from edge_runtime.core.weather.stamped import MOST_INTERVALS, Column, Label, from_stamps, usual_step
from edge_runtime.errors import InputError, blame
from edge_runtime.system.file_io import read_bytes
from trainer.reading.history import is_history, read_history
from trainer.reading.paths import MOST_BYTES, find_files
from trainer.reading.providers.cache import request_in
from trainer.reading.providers.tables import (
    is_open_meteo,
    is_solcast,
    read_open_meteo,
    read_solcast,
)
from trainer.reading.tables.json_cells import is_json
from trainer.reading.tables.readings import Wanted, read_readings
from trainer.reading.tables.table import Table, read_table
from trainer.site_file import Site, WeatherSource

ARCHIVED = "archive:easier"
"""A variable that is 1 where the weather is easier than a true day-ahead forecast."""
_ROUNDING = 1e-3  # of a running sum, which providers give to a few digits


def read_weather(site: Site, folder: Path, notes: list[str], only_named: bool = False) -> Weather:
    """`only_named` leaves out forecasts that are not known to come from the site's models."""
    source = site.weather
    if source is None:
        raise InputError(
            'there is no [weather] section; add one with files = ["weather/*.json"] and run '
            "edge-train fetch-weather"
        )
    layers = (
        list(_layers(site, source, folder, notes))
        if source.files or not source.archive_files
        else []
    )
    if only_named:
        layers = [
            one for one in layers if ARCHIVED in one.variables or one.source == stated_source(site)
        ]
    notes += _absences(layers)
    if source.archive_files:
        older = msgspec.structs.replace(source, files=source.archive_files)
        layers += map(_archived, _layers(site, older, folder, notes))
    if not layers:
        raise InputError("no file has these weather models; run edge-train fetch-weather")
    layers.sort(key=lambda layer: ARCHIVED not in layer.variables)
    sources = [layer.source for layer in layers if ARCHIVED not in layer.variables] or [
        layers[-1].source
    ]
    if ARCHIVED in layers[0].variables:
        layers = [
            layer if ARCHIVED in layer.variables else _archived(layer, 0.0) for layer in layers
        ]
    longest = max(layers, key=lambda layer: layer.grid.size * layer.grid.step)
    phase = resample(longest.rows(0, 1), site.step).grid.start
    layers = [resample(layer, site.step, phase) for layer in layers]
    span = max(layer.grid.end for layer in layers) - min(layer.grid.start for layer in layers)
    if not 0 < span <= MOST_INTERVALS * site.step:
        raise InputError("the weather covers no whole interval, or too many; check its dates")
    joined = overlay(layers)
    present = {name: v for name, v in joined.variables.items() if not np.isnan(v).all()}
    if empty := [name for name in source.variables if name not in present]:
        notes.append(f"the weather has no values for {', '.join(empty)}")
    return Weather(joined.grid, present, source=_source_of(sources, site))


def _absences(layers: Sequence[Weather]) -> Iterator[str]:
    forecasts = [layer for layer in layers if ARCHIVED not in layer.variables]
    counts = Counter(name for layer in forecasts for name in layer.absent_models)
    for name, count in counts.items():
        yield f"{count} of {len(forecasts)} weather files lack the weather model {name}"


def _archived(layer: Weather, mark: float = 1.0) -> Weather:
    marks = np.where(np.isnan(layer.get("ghi")), np.nan, mark)
    return replace(layer, variables=layer.variables | {ARCHIVED: marks})


def _source_of(sources: Sequence[str | None], site: Site) -> str | None:
    """The one that the files name. A history has none, and came from whatever fed the device."""
    named = set(filter(None, sources))
    stated = stated_source(site)
    if len({name.partition("/")[0] for name in named}) > 1:
        return None
    return stated if stated and named <= {SOURCE} else max(named, key=len, default=None)


def stated_source(site: Site) -> str | None:
    return source_of(models_in(site.weather.model)) if site.weather and site.weather.model else None


def _provider_json(data: bytes, site: Site, source: WeatherSource) -> Weather:
    request = request_in(data)
    models = models_in(source.model or (request.models if request else None))
    if request and not request.is_for(site.place, models):
        raise InputError("fetched for another place or weather model; run edge-train fetch-weather")
    weather = decode_document(data, site.place, MOST_INTERVALS, models)
    if request is None:
        return weather
    if set(models) == set(request.models):  # else the keys alone can say which model answered
        weather = replace(weather, source=source_of(models))
    return _archived(weather) if request.archive else weather


def _layers(site: Site, source: WeatherSource, folder: Path, notes: list[str]) -> Iterator[Weather]:
    """Later layers count where they overlap: providers' files in order, then the plain tables."""
    plain = []
    for path in find_files(source, folder, "correct `files`, or run edge-train fetch-weather"):
        with blame(path):
            if _is_json(path):
                yield _provider_json(read_bytes(path, MOST_BYTES), site, source)
            elif is_history(table := read_table(path, source)):
                history = read_history(table, site.place, notes)
                del history.variables["power_kw"], history.variables["curtailed"]
                yield history
            elif is_open_meteo(table) and not _has_named_columns(table, source):
                yield read_open_meteo(table, source, site.place, notes)
            elif is_solcast(table) and not _has_named_columns(table, source):
                yield read_solcast(table, source, site.place, notes)
            else:
                plain.append(table)
    if plain:
        yield _plain_weather(plain, site, source, notes)


def _is_json(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(400)
    except OSError:
        return False  # reading it as a table names the cause
    return is_json(head)


def _has_named_columns(table: Table, source: WeatherSource) -> bool:
    return any(table.matches(spec.column) for spec in source.variables.values())


def _plain_weather(
    tables: Sequence[Table], site: Site, source: WeatherSource, notes: list[str]
) -> Weather:
    with blame(tables[0].path):
        label = tables[0].label(source) if source.variables else None
    if label is None:
        raise InputError(
            f"{tables[0].path}: not a provider's own file; say in [weather] what a stamp marks "
            '(label = "start", "end" or "instant") and name the columns in [weather.variables]'
        )
    wanted = Wanted([spec.column for spec in source.variables.values()])
    frame = read_readings(tables, source, site.timezone, wanted, notes)
    valued = frame[list(range(len(source.variables)))].notna().any(axis=1)
    frame = frame[valued]
    times = frame["time"].to_numpy().round().astype(int)
    with blame(tables[0].path):
        step = usual_step(times)
        columns = {}
        for number, (name, spec) in enumerate(source.variables.items()):
            column = Column(frame[number].to_numpy(), spec.unit, label)
            if spec.accumulated_from is not None:
                restarts = _times_of_day(spec.accumulated_from)
                column = _per_interval(column, times, step, restarts)
            columns[name] = column
        return from_stamps(times, columns, site.place, step)


def _times_of_day(texts: str | list[str]) -> list[int]:
    seconds = []
    for text in [texts] if isinstance(texts, str) else texts:
        if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text)):
            raise InputError(f'accumulated_from cannot be {text!r}; write a UTC time like "00:00"')
        seconds.append(int(match[1]) * HOUR + int(match[2]) * MINUTE)
    return seconds


def _per_interval(column: Column, times: Ints, step: int, restarts: list[int]) -> Column:
    """Undo the running sums of a forecast run."""
    label: Label = "start" if column.label == "start" else "end"
    starts = times if label == "start" else times - step
    totals = column.values
    gains: Floats = np.diff(totals, prepend=np.nan)
    gains[np.diff(times, prepend=0) != step] = np.nan
    gains[(gains < 0) & (gains > -_ROUNDING * np.abs(totals))] = 0.0  # the sums are rounded
    return Column(np.where(np.isin(starts % DAY, restarts), totals, gains), column.unit, label)
