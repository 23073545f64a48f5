"""The CSV and spreadsheet downloads of Open-Meteo and Solcast, which describe themselves."""

import re
from collections.abc import Iterator
from functools import partial

import msgspec
import numpy as np

from edge_runtime.core.grid import Place
from edge_runtime.core.providers import open_meteo, solcast
from edge_runtime.core.providers.weather_models import models_in
from edge_runtime.core.weather.series import Weather
from edge_runtime.core.weather.stamped import LONGEST_STEP, MOST_INTERVALS, check_place, usual_step
from edge_runtime.errors import InputError
from trainer.reading.tables.cells import SAMPLE_ROWS, Cells, Row, cell
from trainer.reading.tables.readings import Wanted, read_readings
from trainer.reading.tables.table import Table, fold
from trainer.site_file import Source, WeatherSource

_OFFSET = "utc offset seconds"


def is_open_meteo(table: Table) -> bool:
    return any(_OFFSET in map(fold, row) for row in table.header)


def read_open_meteo(table: Table, source: WeatherSource, place: Place, notes: list[str]) -> Weather:
    filled = [row for row in table.header if "".join(row).strip()]
    top = next(number for number, row in enumerate(filled) if _OFFSET in map(fold, row))
    try:
        facts = dict(zip(map(fold, filled[top]), filled[top + 1], strict=False))
        latitude, longitude, offset = (
            float(facts[key].replace(",", ".")) for key in ("latitude", "longitude", _OFFSET)
        )
        if offset % 900 or not (abs(latitude) <= 90 and abs(longitude) <= 360):
            raise ValueError
    except (IndexError, KeyError, ValueError):
        raise InputError("the Open-Meteo preamble is damaged; download the file again") from None
    check_place(Place(latitude, longitude), place)

    settings = Source(files=[], time_format=source.time_format, decimal=source.decimal)
    blocks = [
        block
        for part in _tables_within(table)
        if (block := _block(part, settings, int(offset), notes))
    ]
    return open_meteo.from_blocks(
        blocks, int(offset), place, MOST_INTERVALS, models_in(source.model)
    )


def _tables_within(table: Table) -> Iterator[Table]:
    """A download has a table each for current, 15-minute, hourly and daily values."""
    parts: list[list[Row]] = []
    for row in table.cells.rows():
        if fold(cell(row, 0)) == "time" and not (parts and parts[-1][0] == row):
            parts.append([row])
        elif parts and "".join(row).strip():
            parts[-1].append(row)
    for rows in parts:
        if len(rows) > 2:
            cells = Cells(partial(iter, rows), table.cells.dot_is_decimal)
            yield Table(table.path, cells, rows[:1], rows[1:SAMPLE_ROWS])


def _block(
    table: Table, settings: Source, offset_s: int, notes: list[str]
) -> open_meteo.Block | None:
    titled = {
        index + 1: match
        for index, title in enumerate(table.header[0])
        if (match := re.fullmatch(r"(\w+)\s*\((.*)\)", title.strip()))
    }
    if not titled:
        raise InputError("the Open-Meteo header names no units; download the file again")
    frame = read_readings(
        [table], msgspec.structs.replace(settings, time=1), "UTC", Wanted(list(titled)), notes
    )
    unix_time = cell(table.sample[0], 0).isdigit()
    times = (frame["time"].to_numpy() - (0 if unix_time else offset_s)).astype(np.int64)
    if usual_step(times) > LONGEST_STEP:
        return None
    columns = {
        match[1].lower(): frame[number].to_numpy() for number, match in enumerate(titled.values())
    }
    return open_meteo.Block(
        times, columns, {match[1].lower(): match[2] for match in titled.values()}
    )


def _solcast_columns(table: Table) -> dict[str, int]:
    """Their numbers. Older downloads write AirTemp for air_temp."""
    names = {name.replace("_", ""): name for name in (*solcast.FIELDS, "period_end", "period")}
    titles = (fold(title).replace(" ", "") for title in (table.header or [[]])[-1])
    return {names[title]: number for number, title in enumerate(titles, 1) if title in names}


def is_solcast(table: Table) -> bool:
    return {"ghi", "period_end"} <= _solcast_columns(table).keys()


def read_solcast(table: Table, source: WeatherSource, place: Place, notes: list[str]) -> Weather:
    columns = _solcast_columns(table)
    period = columns.pop("period", None)
    settings = Source(
        files=[],
        time=columns.pop("period_end"),
        time_format=source.time_format,
        decimal=source.decimal,
    )
    frame = read_readings(
        [table], settings, source.timezone or "UTC", Wanted(list(columns.values())), notes
    )
    fields = {name: frame[number].to_numpy() for number, name in enumerate(columns)}
    periods = {cell(row, period - 1) for row in table.sample} if period else set()
    written: set[str | None] = {text for text in periods if text.startswith("PT")}
    return solcast.from_fields(
        frame["time"].to_numpy().astype(np.int64), fields, written or {None}, place, MOST_INTERVALS
    )
