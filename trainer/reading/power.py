"""The [power] section, read into mean power per interval."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
import pandas as pd

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import DAY, HOUR, MINUTE, format_time
from edge_runtime.core.weather.series import Weather
from edge_runtime.errors import InputError, blame
from trainer.reading.binning import Binned, bin_spans
from trainer.reading.formats import EmptyFile
from trainer.reading.history import is_history, read_history, without_false_days
from trainer.reading.inverters import plant_sum, successions
from trainer.reading.paths import find_files
from trainer.reading.spans import Spans, counter_spans, interval_spans
from trainer.reading.stamps.clock_shifts import shift_s
from trainer.reading.tables.meanings import TARIFF, words_of
from trainer.reading.tables.readings import Wanted, read_readings
from trainer.reading.tables.stated import (
    KILOWATT_HOURS,
    KILOWATTS,
    UNITS,
    unit_in_header,
    zone_in_header,
)
from trainer.reading.tables.table import Table, read_table
from trainer.site_file import ColumnName, PowerSource, Site, Source, listed

_LONGEST_SPAN = 40 * 366 * DAY
_COARSER = 1.1  # times the site's step; less is a logger's jitter
_LEAST_SHARED_HOURS = 0.2  # a share; inverters report together, and tariff registers in turn
_FEWEST_FOR_A_PEAK = 100  # readings
_PEAK_LEVEL = 0.98  # the highest quantile that rare error codes cannot move
_ERROR_CODE_PEAKS = 5  # times the peak, which no weather explains
_MOST_ERROR_CODES = 0.02  # a share; what is more frequent is the data itself


class Stamping(NamedTuple):
    """What decides which setting can move a file's readings in time."""

    step: float | None = None
    labelled: bool = True
    """False if `label` has no effect: for a counter, or where the file names start and end."""
    has_offsets: bool = False


@dataclass(frozen=True)
class Power:
    grid: Grid
    power_kw: Floats
    """NaN where unknown."""
    marked: Bools
    estimated: Bools
    unplaced_kwh: float = 0.0
    stamping: Stamping = field(default_factory=Stamping)

    def until(self, time_s: float) -> "Power":
        return self._rows(0, self.grid.row(time_s))

    def since(self, time_s: float) -> "Power":
        return self._rows(self.grid.row(time_s), self.grid.size)

    def _rows(self, first: int, stop: int) -> "Power":
        columns = (self.power_kw[first:stop], self.marked[first:stop], self.estimated[first:stop])
        return Power(self.grid.rows(first, stop), *columns, stamping=self.stamping)


def read_power(site: Site, folder: Path, phase: int | None, notes: list[str]) -> Power:
    """Intervals start `phase` seconds past a multiple of the step, or as the readings do."""
    source = site.power
    if source is None:
        raise InputError("there is no [power] section; add one that names the meter files")
    paths = find_files(source, folder)
    return power_in(read_tables(paths, source, notes), site, source, phase, notes)


def read_tables(paths: Sequence[Path], source: Source, notes: list[str]) -> list[Table]:
    """An empty file among others is a day without readings."""
    tables = []
    empty = []
    for path in paths:
        try:
            with blame(path):
                tables.append(read_table(path, source))
        except EmptyFile as error:
            empty.append(error)
            notes.append(f"{path.name} is empty")
    if not tables:
        raise empty[0]
    return tables


def power_in(
    tables: list[Table], site: Site, source: PowerSource, phase: int | None, notes: list[str]
) -> Power:
    exports = [table for table in tables if not is_history(table)]
    devices, stamping = (
        device_spans(exports, source, site.timezone, notes) if exports else ([], Stamping())
    )
    recorded = [
        _history_spans(
            without_false_days(read_history(table, site.place, notes), site.capacity_kw, notes)
        )
        for table in tables
        if is_history(table)
    ]
    del tables, exports  # they hold the files' bytes
    grid = _grid([*devices, *recorded], site, phase)
    if any(spans.step > _COARSER * site.step for spans in devices):
        notes.append(
            "the meter's readings are coarser than step_minutes, so the bands will miss the "
            "swings within a reading; a larger step_minutes fits better"
        )
    layers = [bin_spans(spans, grid, is_counter=False) for spans in recorded]
    if devices:
        binned = [bin_spans(spans, grid, source.counter) for spans in devices]
        layers.append(_added(binned, grid, notes))
    return Power(grid, *_overlaid(layers), stamping)


def device_spans(
    tables: Sequence[Table], source: PowerSource, timezone: str, notes: list[str]
) -> tuple[list[Spans], Stamping]:
    """One entry per inverter, whether they stand in columns, rows or files."""
    names = listed(source.column)
    unit = source.unit
    if not names or unit is None:
        raise InputError("[power] needs both `column` and `unit`; set them")
    with blame(tables[0].path):
        label = tables[0].label(source)
        is_energy = unit in KILOWATT_HOURS
    if not source.counter and (label is None or (is_energy and label == "instant")):
        raise InputError(
            '[power] needs to say what a stamp marks; set label = "start" or "end", '
            'or for power "instant", or for a running total counter = true'
        )
    wanted = _wanted(source, names, unit)._replace(header_units=_mixed_units(tables, names, unit))
    frame = read_readings(tables, source, timezone, wanted, notes)
    stated = zone_in_header(tables[0], tables[0].time_columns(source))
    if stated not in (None, timezone) and not source.timezone and not frame.attrs["offsets"]:
        notes.append(
            f"{tables[0].path.name}: the header says {stated}, but the stamps are read as "
            f'{timezone}; if it is right, set timezone = "{stated}" in [power]'
        )
    if source.clock_shifts:
        frame["time"] += shift_s(frame["time"].to_numpy(), source.clock_shifts, timezone)
        frame = frame.sort_values("time", kind="stable").drop_duplicates(["device", "time"])
    for table in tables:
        if (said := unit_in_header(table, table.column(names[0]))) not in (
            None,
            unit,
            *wanted.header_units,
        ):
            notes.append(f"{table.path.name}: the header says {said}, but is read as {unit}")
    scale = -UNITS[unit] if source.invert else UNITS[unit]
    numbers = list(range(len(names)))
    if not source.counter and _are_tariffs(tables[0], names, frame[numbers]):
        is_read = frame[numbers].notna().any(axis=1)
        frame.loc[is_read, numbers] = frame.loc[is_read, numbers].fillna(0.0)
    devices = [frame]
    if frame["device"].nunique() > 1:
        devices = [
            rows for _, rows in frame.groupby("device") if rows[numbers].notna().any(axis=None)
        ] or devices
        _refuse_taking_turns(devices, source)
    factors = _device_factors(frame.attrs["device_units"], unit)
    found = []
    for rows, (number, name) in product(devices, enumerate(names)):
        times = rows["time"].to_numpy()
        marked = rows["marked"].to_numpy(dtype=bool)
        values = rows[number].to_numpy() * scale
        if factors:
            values *= factors[rows["device"].iloc[0]]
        with blame(f"{tables[0].path}: column {name!r}"):
            if label is None or source.counter:
                spans = counter_spans(times, values, marked)
            else:
                if (codes := error_codes(values, is_energy)).any():
                    notes.append(
                        f"{codes.sum()} readings like {values[codes][0] / scale:g} in "
                        f"{name!r} count as missing"
                    )
                    values[codes] = np.nan
                spans = interval_spans(times, values, marked, label, is_energy)
        found.append(_with_blank_ends(spans, times))
    labelled = (
        not source.counter and tables[0].label(msgspec.structs.replace(source, label=None)) is None
    )
    return found, Stamping(found[0].step, labelled, frame.attrs["offsets"])


def _are_tariffs(table: Table, names: list[ColumnName], values: pd.DataFrame) -> bool:
    """Whether the columns are blank while another's tariff applies, which then means zero."""
    titles = (" ".join(table.titles(table.column(name))) for name in names)
    return (
        len(names) > 1
        and all(TARIFF.search(words_of(title)) for title in titles)
        and bool(values.notna().sum(axis=1).max() == 1)
    )


def _mixed_units(tables: Sequence[Table], names: list[ColumnName], unit: str) -> dict[str, float]:
    """Some portals write a dull day in W and a bright one in kW."""
    said = set()
    for table in tables:
        with blame(table.path):
            said |= {unit_in_header(table, table.column(name)) for name in names}
    if unit not in said or len(said) == 1:
        return {}
    same_kind = KILOWATT_HOURS if unit in KILOWATT_HOURS else KILOWATTS
    return {name: factor / UNITS[unit] for name, factor in same_kind.items()}


def _device_factors(said: Sequence[str | None], unit: str) -> list[float]:
    """One for each device, if their rows state different units, of which `unit` is one."""
    if unit not in said or len(set(said)) == 1:
        return []
    same_kind = KILOWATT_HOURS if unit in KILOWATT_HOURS else KILOWATTS
    return [same_kind.get(own or unit, UNITS[unit]) / UNITS[unit] for own in said]


def _wanted(source: PowerSource, names: list[ColumnName], unit: str) -> Wanted:
    same_kind = KILOWATT_HOURS if unit in KILOWATT_HOURS else KILOWATTS
    cell_units = {name.lower(): factor / UNITS[unit] for name, factor in same_kind.items()}
    register = next(
        (
            name
            for name, value in source.where.items()
            if isinstance(value, list) and len(value) > 1
        ),
        None,
    )
    if source.counter or source.inverter:  # each register's total runs on by itself
        return Wanted(
            names, source.exclude, source.inverter or register, source.add_files, cell_units
        )
    return Wanted(names, source.exclude, None, source.add_files, cell_units, register)


def _refuse_taking_turns(devices: Sequence[pd.DataFrame], source: PowerSource) -> None:
    """Added up as inverters, tariff registers would leave no interval that all of them know."""
    hours = [set((rows["time"] // HOUR).unique()) for rows in devices]
    if (
        source.inverter
        and not source.counter
        and max(map(min, hours)) < min(map(max, hours))  # else one replaced another
        and len(set.intersection(*hours)) < _LEAST_SHARED_HOURS * min(map(len, hours))
    ):
        raise InputError(
            f"the rows of {source.inverter!r} take turns, as tariff registers do; "
            "remove `inverter`, "
            "and list the registers to add up in `where`"
        )


def error_codes(values: Floats, is_energy: bool) -> Bools:
    """Rare readings like -9999 or 65535, which a mean over the interval would hide."""
    producing = values[values > 0]
    if producing.size < _FEWEST_FOR_A_PEAK:
        return np.zeros(len(values), dtype=bool)
    peak = np.quantile(producing, _PEAK_LEVEL)
    # Energy may come in a lump after a pause, and must be kept.
    codes = (values < -peak / 2) | (values > (np.inf if is_energy else _ERROR_CODE_PEAKS * peak))
    return codes & (codes.sum() < _MOST_ERROR_CODES * producing.size)


def _with_blank_ends(spans: Spans, times: Floats) -> Spans:
    """Blank rows before the first value and after the last belong to the record too."""
    before = int(times[0] < spans.edges[0] - spans.step)
    after = int(times[-1] > spans.edges[-1] + spans.step)
    return spans.padded(times[0] if before else np.inf, times[-1] if after else -np.inf)


def _history_spans(history: Weather) -> Spans:
    grid = history.grid
    energy = history.get("power_kw") * grid.step / HOUR
    marked = history.get("curtailed") > 0
    # Blank rows in a row are one gap. Judged singly, a dead meter's nights would pass for zeros.
    blank = np.isnan(energy) & ~marked
    rows = np.flatnonzero(np.append(True, ~(blank[1:] & blank[:-1])))
    edges = np.append(grid.starts[rows], grid.end).astype(float)
    return Spans(edges, energy[rows], marked[rows], np.zeros(rows.size, dtype=bool), grid.step)


def refuse_long_span(first: float, last: float) -> None:
    if last - first > _LONGEST_SPAN:
        raise InputError(
            f"the power runs from {format_time(first)} to {format_time(last)}, above the limit of "
            "40 years; remove the rows with a wrong date"
        )


def _grid(all_spans: Sequence[Spans], site: Site, phase: int | None) -> Grid:
    first = min(spans.edges[0] for spans in all_spans)
    last = max(spans.edges[-1] for spans in all_spans)
    refuse_long_span(first, last)
    if phase is None:
        phases = all_spans[0].edges % site.step
        phase = int(phases[0]) if np.ptp(phases) == 0 and phases[0] % (15 * MINUTE) == 0 else 0
    start = math.floor((first - phase) / site.step) * site.step + phase
    return Grid(start, site.step, math.ceil((last - start) / site.step), site.place)


def _added(devices: Sequence[Binned], grid: Grid, notes: list[str]) -> Binned:
    if len(devices) == 1:
        return devices[0]
    power_kw, marked, estimated, unplaced_kwh = zip(*devices, strict=True)
    at_work = [~np.isnan(own) & ~grid.dark for own in power_kw]
    places = successions(at_work)
    if exchanges := [at_work[number].argmax() for place in places for number in place[1:]]:
        notes.append(
            f"an inverter's readings begin at {format_time(grid.starts[min(exchanges)])}, after "
            "another's have ended for good, so it is taken for its replacement"
        )
    total_kw = plant_sum(power_kw, places)
    return Binned(total_kw, np.any(marked, 0), np.any(estimated, 0), sum(unplaced_kwh))


def _overlaid(layers: Sequence[Binned]) -> Binned:
    """The last layer's value where it has one. Any layer's mark counts."""
    result = layers[0]
    for layer in layers[1:]:
        power_kw = np.where(np.isnan(layer.power_kw), result.power_kw, layer.power_kw)
        result = layer._replace(power_kw=power_kw, marked=result.marked | layer.marked)
    return result
