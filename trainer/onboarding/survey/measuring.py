"""Every column of every device, read once and each on its own, as hourly series."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import HOUR
from edge_runtime.errors import InputError
from trainer.onboarding.column.behaviour import flaw_in_readings, is_running_total
from trainer.onboarding.column.titles import is_an_inverter, read_title, shown_name
from trainer.onboarding.survey.candidate import Candidate, Flaw
from trainer.onboarding.survey.rows import Devices
from trainer.reading.binning import bin_spans
from trainer.reading.power import Stamping, error_codes, refuse_long_span
from trainer.reading.spans import counter_spans, interval_spans
from trainer.reading.tables.cells import Row, cell
from trainer.reading.tables.meanings import TARIFF, Meaning, meaning_of, words_of
from trainer.reading.tables.readings import Wanted, read_readings
from trainer.reading.tables.stated import (
    KILOWATT_HOURS,
    KILOWATTS,
    UNITS,
    legend_entry,
    unit_in_header,
    unit_named,
)
from trainer.reading.tables.table import Table, fold
from trainer.site_file import Site, Source

_MOST_SERIES = 600  # keeps init quick on any file
_SAMPLE_CELLS = 300
_UNIT_HINTS = 3  # a unit of power or energy weighs as much as all other hints together
_COARSE_TICK = 0.1  # of the best hour's energy
_LONGEST_UNIT = 5  # letters
_ELECTRIC = re.compile(r"power|energy|leistung|energie|state|value|volume|total")
_CERTAIN_TARIFF = re.compile(r"\b(?:ht|nt|tarif+ ?\d)\b")
_OTHER_UNIT = re.compile(
    r"[(\[]\s*(?:[mk]?[VA]|Hz|°?[CF]|℃|%|k?(?i:var|va)h?|k?(?i:ohm)|m/s|h|s|k?Wh?/\w+\W?)\s*[)\]]"
)


class Measured(NamedTuple):
    series: list[Candidate]
    grid: Grid
    stamping: Stamping


def measure(
    tables: Sequence[Table], site: Site, source: Source, columns: list[int], devices: Devices | None
) -> Measured:
    """The files must have the same columns."""
    table = tables[0]
    likeliest = sorted(columns, key=lambda index: _promise(table, index), reverse=True)
    columns = sorted(likeliest[: _MOST_SERIES // (len(devices.first_rows) if devices else 1)])
    wanted = Wanted(
        [index + 1 for index in columns],
        device=devices.column + 1 if devices else None,
        cell_units={unit.lower(): factor for unit, factor in UNITS.items()},
        is_survey=True,
    )
    frame = read_readings(tables, source, site.timezone, wanted, [])
    if frame.empty:
        raise InputError("no row has a date and a time; set `time` and `time_format`")
    first, last = frame["time"].min(), frame["time"].max()
    refuse_long_span(first, last)
    start = math.floor(first / HOUR) * HOUR
    grid = Grid(start, HOUR, math.ceil((last - start) / HOUR) + 3, site.place)  # and the last span
    series = []
    for number, rows in frame.groupby("device"):
        device = frame.attrs["devices"][number]
        beside = _unit_beside(table, devices, device)
        for place, index in enumerate(columns):
            values = rows[place].to_numpy()
            if in_cells := _unit_in_cells(table, index):
                values = values / UNITS[unit_in_header(table, index) or in_cells]
            candidate = _described(table, index, device, in_cells, beside, values, grid)
            candidate.devices = (device,) if devices else ()  # a total's rows may have no name
            if not candidate.flaw:
                _lay_on_hours(candidate, rows["time"].to_numpy(), values, grid)
            series.append(candidate)
    return Measured(series, grid, Stamping(has_offsets=frame.attrs["offsets"]))


def _promise(table: Table, index: int) -> tuple[bool, Meaning]:
    title = " ".join(table.titles(index))
    return not _OTHER_UNIT.search(title), meaning_of(title)


def _described(
    table: Table,
    index: int,
    device: str,
    in_cells: str | None,
    beside: str | None,
    values: Floats,
    grid: Grid,
) -> Candidate:
    known = values[~np.isnan(values)]
    title = " ".join([*table.titles(index), legend_entry(table, index)])
    unit = unit_named(title) or in_cells
    has_other_unit = not unit and _OTHER_UNIT.search(title)
    meaning = meaning_of(title)
    if meaning is not Meaning.OTHER and not has_other_unit:
        unit = unit or beside
        if meaning_of(device) is not Meaning.UNSAID and not is_an_inverter(device, [title]):
            meaning = meaning_of(device)
    is_counter = unit not in KILOWATTS and is_running_total(known)
    if is_counter and TARIFF.search(words_of(device)):  # a morning tariff's readings rise too
        is_counter = bool((np.diff(known[known > 0]) < 0).sum() <= 1)
    # Of production, "day" and "peak" rather name a daily total and a maximum.
    tariff = TARIFF if meaning in (Meaning.EXPORT, Meaning.IMPORT) else _CERTAIN_TARIFF
    is_tariff = bool(TARIFF.search(words_of(device)) or tariff.search(words_of(title)))
    hints = sum([bool(_ELECTRIC.search(fold(title))), "total" in fold(title), is_counter])
    return Candidate(
        name=f"{device}: {shown_name(table, index)}" if device else shown_name(table, index),
        columns=(index,),
        devices=(),
        title=read_title(table.titles(index), device, is_tariff),
        meaning=meaning,
        unit=unit,
        is_counter=is_counter,
        is_whole_numbers=bool((known % 1 == 0).all()),
        hints=hints + (_UNIT_HINTS if unit else 0),
        hourly=np.full(grid.size, np.nan),
        flaw=Flaw.OTHER_UNIT if has_other_unit else flaw_in_readings(known, bool(unit), is_counter),
        is_tariffs=is_tariff,
    )


def _lay_on_hours(candidate: Candidate, times: Floats, values: Floats, grid: Grid) -> None:
    unmarked = np.zeros(len(times), dtype=bool)
    is_energy = candidate.unit in KILOWATT_HOURS and not candidate.is_counter
    try:
        if candidate.is_counter:
            spans = counter_spans(times, values, unmarked)
        else:
            values = np.where(error_codes(values, is_energy), np.nan, values)
            spans = interval_spans(times, values, unmarked, "start", is_energy)
    except InputError as error:
        candidate.flaw = Flaw.UNREADABLE
        candidate.error = str(error)
        return
    hourly = bin_spans(spans, grid, candidate.is_counter).power_kw
    candidate.step = spans.step
    candidate.is_inverted = bool(np.nansum(hourly) < 0)
    per_reading = hourly * spans.step / HOUR if is_energy else hourly
    candidate.hourly = -per_reading if candidate.is_inverted else per_reading
    if candidate.is_counter:
        tick = spans.energy_kwh.min(initial=np.inf, where=spans.energy_kwh > 0)
        candidate.is_coarse = bool(tick > _COARSE_TICK * candidate.peak)


def _unit_in_cells(table: Table, index: int) -> str | None:
    """If most of the column's numbers carry one."""
    texts = list(dict.fromkeys(cell(row, index) for row in table.sample))[:_SAMPLE_CELLS]
    numbers = [text for text in texts if re.match(r"-?\d", text)]
    lettered = [text for text in numbers if text[-1].isalpha()]
    if 2 * len(lettered) <= len(numbers):
        return None
    return unit_named(re.sub(r"[^A-Za-z]", " ", lettered[0]))


def _unit_beside(table: Table, devices: Devices | None, device: str) -> str | None:
    """In a column that holds nothing else, in the device's name, or above the header."""
    row: Row = devices.first_rows.get(device, []) if devices else table.sample[0]
    for index, text in enumerate(map(str.strip, row)):
        if text.isalpha() and len(text) <= _LONGEST_UNIT and unit_named(text):
            own = (r for r in table.sample if not devices or cell(r, devices.column) == device)
            if all(cell(other, index) in (text, "") for other in own):
                return unit_named(text)
    stated = (
        " ".join(row)
        for row in table.header
        if re.match(r"\W*(unit|einheit|eenheid|uom)", " ".join(row), re.I)
    )
    return unit_named(device) or next(filter(None, map(unit_named, stated)), None)
