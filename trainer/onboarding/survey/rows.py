"""The columns that say whose reading a row is: its time, and its device or register."""

import re
from itertools import islice
from typing import NamedTuple

import numpy as np

from edge_runtime.errors import InputError
from trainer.reading.tables.cells import Row, cell
from trainer.reading.tables.table import Table, fold
from trainer.site_file import Source

_NEARLY_ALL = 0.9  # of the rows; a few repeat, as at a clock change
_MOST_DISTINCT_STAMPS = 0.7  # a share; two devices in rows leave a half
_MOST_DEVICES = 100  # a column with more values holds readings
_MOST_DEVICE_COLUMNS = 30  # that are tried
_MOST_UNTITLED_DEVICES = 12  # more names in a fixed round are rather the hours of a day
_LEAST_TURNS = 0.3  # of the rows; one inverter may report five times as often as the other
_LEAST_IN_ROUNDS = 0.7  # of the rows; a wind's direction changes often too, but in no order
_NAME = re.compile(r"[^\W\d]|^\d{5,}$")  # a word, or a serial number
_DEVICE_TITLE = re.compile(
    r"(?:serial|seriennummer|sn|inv|(?:micro ?)?inverter|wr|wechselrichter|device|ger[aä]t)"
    r"(?: ?(?:id|sn|serial|name|number|n[or]\.?))*"
)
_REGISTER_TITLES = {"entity id", "statistic id", "register"}


class Devices(NamedTuple):
    column: int
    first_rows: dict[str, Row]
    """By each device's name."""


def find_time_columns(table: Table, source: Source) -> tuple[list[int], bool]:
    """The columns, and whether no other could be meant."""
    try:
        return table.time_columns(source), True
    except InputError:
        varied = max(
            table.stamp_columns or [0], key=lambda i: len({cell(row, i) for row in table.sample})
        )
        return table.time_columns(Source(files=[], time=varied + 1)), False


def value_columns(table: Table, times: list[int]) -> list[int]:
    """A counter with nine or ten digits looks like a stamp, and stays in."""
    written = [i for i in table.stamp_columns if not _is_number(cell(table.sample[0], i))]
    return [i for i in range(table.width) if i not in {*times, *written, *table.clock_columns}]


def _is_number(text: str) -> bool:
    return text.replace(",", ".").replace(".", "", 1).isdigit()


def find_devices(table: Table, times: list[int], others: list[int]) -> Devices | None:
    """A column with few values that tells rows of the same time apart, or that names a register."""
    # Inverters may come one after another, so the usual sample would show only the first.
    body = islice(table.cells.rows(), len(table.header), None)
    rows = [row for row in body if any(map(str.isdigit, cell(row, times[0])[:8]))]
    if not rows:
        return None
    stamps = list(zip(*([cell(row, i) for row in rows] for i in times), strict=True))
    repeated = len(set(stamps)) < _MOST_DISTINCT_STAMPS * len(stamps)
    words_first = sorted(others, key=lambda i: not any(map(str.isalpha, cell(rows[0], i))))
    titled = [i for i in others if _REGISTER_TITLES & set(map(fold, table.titles(i)))]
    for index in titled or (words_first[:_MOST_DEVICE_COLUMNS] if repeated else []):
        texts = [cell(row, index) for row in rows]
        if len(set(texts)) <= _MOST_DEVICES and (
            titled or len(set(zip(stamps, texts, strict=True))) > _NEARLY_ALL * len(rows)
        ):
            return _devices(index, rows)
    for index in words_first[:_MOST_DEVICE_COLUMNS]:
        is_titled = any(_DEVICE_TITLE.fullmatch(fold(title)) for title in table.titles(index))
        if is_titled or _NAME.search(cell(rows[0], index)):
            texts = [cell(row, index) for row in rows]
            if _take_turns(stamps, texts, is_titled):
                return _devices(index, rows)
    return None


def _devices(column: int, rows: list[Row]) -> Devices:
    return Devices(column, {cell(row, column): row for row in reversed(rows)})


def _take_turns(stamps: list[tuple[str, ...]], texts: list[str], is_titled: bool) -> bool:
    """Inverters that are polled one after another share no stamp. A status changes seldom."""
    count = len(set(texts))
    if not 1 < count <= (_MOST_DEVICES if is_titled else _MOST_UNTITLED_DEVICES):
        return False
    in_time = np.array([text for _, text in sorted(zip(stamps, texts, strict=True))])
    if (in_time[1:] != in_time[:-1]).mean() < _LEAST_TURNS:
        return False
    rounds = in_time[count:] == in_time[:-count]
    return is_titled or bool(rounds.sum() > _LEAST_IN_ROUNDS * len(texts))
