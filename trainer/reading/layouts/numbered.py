"""Rows with a date and the number of the day's hour, half hour or quarter, as utilities write."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby, pairwise

from trainer.reading.stamps.spellings import clock_text, is_clock, looks_like_stamp, read_day
from trainer.reading.tables.cells import Reshape, Row, cell

_FIRST_COLUMNS = 8  # the date and the number stand among them
_COUNTS_PER_HOUR = (1, 2, 4)
_LEAST_IN_ORDER = 0.9  # of the rows; each new day starts again
_CLOCK_CHANGE_HOUR = 2  # where it is 1 or 3 instead, the error stays in the night


def numbered_intervals(sample: list[Row]) -> Reshape | None:
    middle = sample[len(sample) // 2] if sample else []
    dates = [index for index, text in enumerate(middle[:_FIRST_COLUMNS]) if _is_date(text)]
    timed = [text for text in middle if is_clock(text) or looks_like_stamp(text)]
    if len(dates) != 1 or len(timed) != 1:
        return None
    rows = [row for row in sample if _is_date(cell(row, dates[0]))]
    for index in range(_FIRST_COLUMNS):
        numbers = [_number(row, index) for row in rows]
        if per_hour := _count_per_hour([number for number in numbers if number is not None]):
            days = {cell(row, dates[0]) for row in rows}
            if len(days) < len(rows) / 2:  # else it numbers the days
                return partial(_clocked, dates[0], index, per_hour)
    return None


def _is_date(text: str) -> bool:
    return looks_like_stamp(text) and read_day(text.removesuffix(" 00:00:00")) is not None


def _number(row: Row, index: int) -> int | None:
    text = cell(row, index)
    return int(text) if text.isdecimal() and len(text) <= 3 else None


def _count_per_hour(numbers: list[int]) -> int | None:
    """If the numbers run through whole days, from 0 or from 1."""
    in_order = sum(later - earlier in (0, 1) for earlier, later in pairwise(numbers))
    if in_order <= _LEAST_IN_ORDER * len(numbers) or min(numbers) > 1:
        return None
    count = max(numbers) - min(numbers) + 1
    return next((each for each in _COUNTS_PER_HOUR if count in (24 * each, 25 * each)), None)


def _clocked(date_column: int, column: int, per_hour: int, rows: Iterator[Row]) -> Iterator[Row]:
    """A number from 1 becomes its interval's end, and one from 0 its start."""
    for _, group in groupby(rows, lambda row: cell(row, date_column)):
        day = list(group)
        numbers = [_number(row, column) for row in day]
        clocks = _clocks({number for number in numbers if number is not None}, per_hour)
        for number, row in zip(numbers, day, strict=True):
            if number is None:
                yield row
            elif number in clocks:
                yield [*row[:column], clocks[number], *row[column + 1 :]]


def _clocks(numbers: set[int], per_hour: int) -> dict[int, str]:
    """By number. A day of 23 or 25 hours is numbered through; its extra hour of night is left."""
    is_from_one = numbers == set(range(1, len(numbers) + 1))
    extra = len(numbers) - 24 * per_hour
    if not is_from_one or abs(extra) != per_hour:
        extra = 0
    change = _CLOCK_CHANGE_HOUR * per_hour
    return {
        number: clock_text((number - extra if number > change else number) * 60 // per_hour)
        for number in numbers
        if not change < number <= change + extra
    }
