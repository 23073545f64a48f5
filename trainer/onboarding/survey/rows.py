"""The columns that say whose reading a row is: its time, and its device or register."""

from itertools import islice
from typing import NamedTuple

from edge_runtime.errors import InputError
from trainer.reading.tables.cells import Row, cell
from trainer.reading.tables.table import Table, fold
from trainer.site_file import Source

_NEARLY_ALL = 0.9  # of the rows; a few repeat, as at a clock change
_MOST_DISTINCT_STAMPS = 0.7  # a share; two devices in rows leave a half
_MOST_DEVICES = 100  # a column with more values holds readings
_MOST_DEVICE_COLUMNS = 30  # that are tried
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
            return Devices(index, dict(zip(texts[::-1], rows[::-1], strict=True)))
    return None
