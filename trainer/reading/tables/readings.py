"""The rows of many tables as one frame in time order, each reading once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pandas as pd
import pyarrow
import pyarrow.compute as arrow

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.times import format_time, time_zone
from edge_runtime.errors import InputError, blame
from trainer.reading.inverters import inverters_of_files
from trainer.reading.stamps.column import WrittenStamps, is_slight, split_stamps, unix_times
from trainer.reading.stamps.dates import AmbiguousDates, date_order, declared_order
from trainer.reading.tables.numbers import AmbiguousNumbers, read_numbers, shared_decimal_mark
from trainer.reading.tables.stated import unit_column, unit_in_header, unit_named
from trainer.reading.tables.table import Table, fold
from trainer.site_file import ColumnName, Source

_NOT_MARKED = frozenset(
    {"", "0", "0.0", "0,0", "false", "falsch", "no", "nein", "n", "f", "off", "ok", "-", "---"}
    | {"nan", "null", "none", "na", "n/a"}
)
_ROUNDING = 1e-3  # two exports may round one reading differently
_LONG_LOG_ROWS = 100
_MOST_TWINS = 0.02  # of a long log's rows; a logger may write twice within one stamp
_STAMP_DIGITS = range(8, 15)  # from a bare date to one with seconds
_MOST_STAMP_LETTERS = 3  # a month or a zone
_MOST_SEPARATE_COLUMNS = 50  # a copy joins them, and pandas warns of a hundred


class FilesDisagree(InputError):
    """They cover the same time with other readings, as those of several inverters do."""


class Wanted(NamedTuple):
    values: Sequence[ColumnName]
    marker: ColumnName | None = None
    device: ColumnName | None = None
    file_is_device: bool = False
    cell_units: Mapping[str, float] = {}
    register: ColumnName | None = None
    """Like `device`, but with rows only while its tariff applies, so they are added here."""
    header_units: Mapping[str, float] = {}
    """Factors by the unit in a column's title, where that differs between files or columns."""
    is_survey: bool = False
    """Unreadable columns come as NaN, and of readings that share a stamp the last counts."""


class _Device(NamedTuple):
    name: str
    file: str
    """Empty unless the files tell devices apart."""


class _Part(NamedTuple):
    table: Table
    row_numbers: Ints
    stamps: WrittenStamps
    cells: list[pyarrow.Array]
    declared_order: str | None
    device_units: dict[str, str | None]


def read_readings(
    tables: Sequence[Table], source: Source, timezone: str, wanted: Wanted, notes: list[str]
) -> pd.DataFrame:
    """Columns: time, device, marked, and 0, 1, ... for the wanted values.

    `attrs["offsets"]` says whether the stamps carry their own offset, and `attrs["devices"]`
    names the devices in the order of their numbers. `attrs["device_units"]` has the unit that each
    one's rows or name state, or None.
    """
    parts = [_read_part(table, source, wanted) for table in tables]
    _release_memory()
    frames = []
    devices = dict[_Device, int]()
    for number, part in enumerate(parts):
        with blame(part.table.path):
            try:
                order = date_order(part.stamps.days, part.declared_order)
            except AmbiguousDates:
                order = date_order({day for other in parts for day in other.stamps.days}, None)
            try:
                frames.append(_frame(part, order, source, timezone, wanted, devices, notes))
            except AmbiguousNumbers:
                settled = msgspec.structs.replace(source, decimal=shared_decimal_mark(tables))
                frames.append(_frame(part, order, settled, timezone, wanted, devices, notes))
        frames[-1]["file"] = np.int32(number)
        notes += (f"{part.table.path.name}: {note}" for note in part.table.cells.notes)
    frame = pd.concat(frames, ignore_index=True)
    if wanted.file_is_device:
        paths = [table.path for table in tables]
        inverters = inverters_of_files(paths, [own["time"].to_numpy() for own in frames])
        devices = _join_files(frame, devices, dict(zip(map(str, paths), inverters, strict=True)))
    if wanted.is_survey:
        frame = frame.sort_values("time", kind="stable")
        frame = frame.drop_duplicates(["device", "time"], keep="last")
    else:
        frame = _each_once(frame, tables, len(wanted.values), notes)
    if wanted.register is not None:
        groups = frame.groupby("time", as_index=False)
        frame = (
            groups[list(range(len(wanted.values)))]
            .sum(min_count=1)
            .assign(marked=groups["marked"].any()["marked"], device=0)
        )
    frame.attrs["offsets"] = any(part.stamps.have_offsets for part in parts)
    frame.attrs["devices"] = [device.name for device in devices]
    units = {name: unit for part in parts for name, unit in part.device_units.items()}
    frame.attrs["device_units"] = [units.get(name) or unit_named(name) for name, _ in devices]
    del parts, part
    _release_memory()
    return frame


def _join_files(
    frame: pd.DataFrame, devices: dict[_Device, int], inverters: Mapping[str, str]
) -> dict[_Device, int]:
    """Gives the rows of one inverter's files one device number."""
    joined = dict[_Device, int]()
    numbers = [
        joined.setdefault(_Device(name, inverters[file]), len(joined)) for name, file in devices
    ]
    frame["device"] = np.array(numbers, dtype=np.int32)[frame["device"].to_numpy()]
    return joined


def _read_part(table: Table, source: Source, wanted: Wanted) -> _Part:
    with blame(table.path):
        times = table.time_columns(source)
        names = [*wanted.values, wanted.marker, wanted.device or wanted.register]
        columns = [*times, *(table.column(name) for name in names if name is not None)]
        units = unit_column(table) if wanted.device and not wanted.is_survey else None
        if units is not None:
            columns.append(units)
        row_numbers, cells = table.pick(columns, source, wanted.is_survey)
        device_units = {}
        if units is not None:
            device_units = _device_units(cells[-2], cells[-1])
            cells = cells[:-1]
        _release_memory()
        texts = cells[0]
        if len(times) > 1:
            dates = arrow.replace_substring_regex(
                arrow.utf8_trim_whitespace(texts), " 00:00:00$", ""
            )
            texts = arrow.binary_join_element_wise(dates, *cells[1 : len(times)], " ")
        stamps = split_stamps(texts, source.time_format)
        _refuse_unread_stamps(texts, stamps, row_numbers)
    declared = declared_order(source.time_format or " ".join(table.titles(times[0])))
    return _Part(table, row_numbers, stamps, cells[len(times) :], declared, device_units)


def _device_units(names: pyarrow.Array, units: pyarrow.Array) -> dict[str, str | None]:
    pairs = pyarrow.table({"name": names, "unit": units}).group_by(["name", "unit"]).aggregate([])
    return {
        pair["name"].strip(): unit
        for pair in pairs.to_pylist()
        if (unit := unit_named(pair["unit"]))
    }


def _release_memory() -> None:
    """Arrow keeps what it has freed, where numpy cannot use it."""
    pyarrow.default_memory_pool().release_unused()


def _refuse_unread_stamps(texts: pyarrow.Array, stamps: WrittenStamps, row_numbers: Ints) -> None:
    """A row without a stamp is skipped, unless it is a reading whose stamp is not understood."""
    unread = np.flatnonzero(~stamps.readable)
    digits, letters = (
        arrow.count_substring_regex(texts.take(unread), kind).to_numpy() for kind in (r"\d", r"\pL")
    )
    nearly = (
        unread
        if len(unread) == len(texts)
        else unread[np.isin(digits, _STAMP_DIGITS) & (letters <= _MOST_STAMP_LETTERS)]
    )
    if nearly.size and not is_slight(nearly.size, len(texts)):
        raise InputError(
            f"row {row_numbers[nearly[0]]} has {texts[nearly[0]].as_py()[:40]!r}, which is "
            "not a date and time; "
            "correct it, or set `time` and `time_format`"
        )


def _each_distinct(texts: pyarrow.Array, meaning: Callable[[str], int]) -> Ints:
    encoded = texts.dictionary_encode()
    return np.array([meaning(text) for text in encoded.dictionary.to_pylist()], dtype=np.int32)[
        encoded.indices.to_numpy()
    ]


def _frame(
    part: _Part,
    order: str,
    source: Source,
    timezone: str,
    wanted: Wanted,
    known_devices: dict[_Device, int],
    notes: list[str],
) -> pd.DataFrame:
    path = part.table.path
    count = len(wanted.values)

    def device_number(name: str) -> int:
        device = _Device(name.strip(), str(path) if wanted.file_is_device else "")
        return known_devices.setdefault(device, len(known_devices))

    marked = np.zeros(len(part.row_numbers), dtype=bool)
    if wanted.marker is not None:
        marked = _each_distinct(part.cells[count], lambda text: fold(text) not in _NOT_MARKED) > 0
    if wanted.device or wanted.register:
        devices = _each_distinct(part.cells[-1], device_number)
    else:
        devices = np.full(len(marked), device_number(""), dtype=np.int32)
    times = unix_times(
        part.stamps, order, time_zone(source.timezone or timezone), devices, part.row_numbers
    )
    kept = ~np.isnan(times)
    columns: dict[Any, Any] = {"time": times, "device": devices, "marked": marked}
    if skipped := int((~kept).sum()):
        notes.append(
            f"{path.name}: skipped {skipped} rows that are no readings (blank, "
            "text, torn, totals or "
            f"clock-change padding), the first is row {part.row_numbers[kept.argmin()]}"
        )
        columns = {name: values[kept] for name, values in columns.items()}
    for number, texts in enumerate(part.cells[:count]):
        chosen = texts.filter(kept) if skipped else texts
        name = wanted.values[number]
        if wanted.is_survey:
            columns[number] = _surveyed_values(chosen, part.table, source.decimal, wanted)
        else:
            columns[number] = _values(chosen, name, part.table, source, wanted, notes)
    return pd.DataFrame(columns, copy=len(columns) > _MOST_SEPARATE_COLUMNS)


def _values(
    texts: pyarrow.Array,
    name: ColumnName,
    table: Table,
    source: Source,
    wanted: Wanted,
    notes: list[str],
) -> Floats:
    with blame(f"column {name!r}"):
        values, odd = read_numbers(texts, table, source.decimal, wanted.cell_units)
        if odd and np.isnan(values).all():
            raise InputError(f"it holds {odd[0][:40]!r} and no numbers; name another column")
    if odd:
        notes.append(f"{table.path.name}: text like {odd[0][:40]!r} in {name!r} counts as missing")
    if wanted.header_units:
        values *= wanted.header_units.get(unit_in_header(table, table.column(name)) or "", 1.0)
    return values


def _surveyed_values(
    texts: pyarrow.Array, table: Table, decimal: str | None, wanted: Wanted
) -> Floats:
    try:
        return read_numbers(texts, table, decimal, wanted.cell_units)[0]
    except AmbiguousNumbers:  # the mark is asked for later; the shape hardly depends on it
        return _surveyed_values(texts, table, ",", wanted)
    except InputError:
        return np.full(len(texts), np.nan)


def _each_once(
    frame: pd.DataFrame, tables: Sequence[Table], count: int, notes: list[str]
) -> pd.DataFrame:
    values = list(range(count))
    key = ["device", "time"]
    if (np.diff(frame["time"].to_numpy()) > 0).all():
        return frame
    # Of two exports, the one that reaches further holds the finished value.
    frame["reach"] = frame.groupby("file")["time"].transform("max")
    frame = frame.sort_values(["time", "reach", "file"], kind="stable")
    repeated = frame.duplicated(key, keep=False)
    if not repeated.any():
        return frame
    twins = frame[repeated]

    def differing(keys: list[str]) -> pd.DataFrame:
        groups = twins.groupby(keys)[values]
        low, high = groups.transform("min"), groups.transform("max")
        return twins[(high - low > _ROUNDING * high.abs()).any(axis=1)]

    within = differing([*key, "file"])
    if len(frame) >= _LONG_LOG_ROWS and 0 < len(within) <= _MOST_TWINS * len(frame):
        notes.append(
            f"{tables[within['file'].iloc[0]].path.name}: {len(within)} different readings share "
            f"stamps, first {format_time(within['time'].iloc[0])}; the later row counts"
        )
        twins = twins.groupby([*key, "file"], as_index=False, sort=False).last()
    elif len(within):
        raise InputError(
            f"{tables[within['file'].iloc[0]].path}: different readings share the stamp "
            f"{format_time(within['time'].iloc[0])}; if rows belong to several devices, pick one "
            "with `where` (a list adds up tariff registers) or add inverters up with "
            "`inverter`; at a clock change, check `timezone`"
        )
    if len(across := differing(key)):
        names = " and ".join(tables[file].path.name for file in across["file"].unique()[:2])
        stamps = across["time"].nunique()
        active = twins[(twins[values].abs() > 0).any(axis=1)]
        if stamps > max(len(tables), active["time"].nunique() / 2):
            raise FilesDisagree(
                f"{names} overlap and disagree at {stamps} stamps; leave one out of `files`, or "
                "if each is one inverter's power, set add_files = true"
            )
        notes.append(f"{names} disagree at {stamps} stamps; the file that ends later counts")
    merged = twins.groupby(key, as_index=False).last()
    return pd.concat([frame[~repeated], merged]).sort_values("time", kind="stable")
