"""Rows with a time of day alone, whose date is above the table or in the file's name."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from edge_runtime.core.times import DAY, HOUR, format_time
from edge_runtime.errors import InputError
from trainer.reading.stamps.dates import day_number
from trainer.reading.stamps.spellings import is_clock, looks_like_stamp, read_clock, read_day
from trainer.reading.tables.cells import Reshape, Row, cell

_DATE = re.compile(
    r"(?<!\d)(?:(?:19|20)\d\d[-/.年]\d\d?[-/.月]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|\d\d?\.?[ -][^\W\d]{3,9}\.?[ -]\d{4}|[^\W\d]{3,9}\.? \d\d?,? \d{4}|20\d{6})(?!\d)"
)
_DATES_IN_NAMES = (
    r"((?:19|20)\d\d)[-_. /]?(\d\d)[-_. /]?(\d\d)",
    r"((?:19|20)\d\d)[-_. /](\d\d?)[-_. /](\d\d?)",
    r"(\d\d?)[-_. ](\d\d?)[-_. ]((?:19|20)\d\d)",
    r"(\d\d)(\d\d)((?:19|20)\d\d)",
    r"(\d\d)[-_.](\d\d)[-_.](\d\d)",
    r"(\d\d)(\d\d)(\d\d)",
)
_NOT_THE_READINGS = re.compile(
    r"export|creat|generated|print|download|erstellt|install|commission|inbetrieb|version", re.I
)
_CLOCK_COLUMNS = 12  # the time stands in one of the first
_LONGEST_CLOCK = 15  # letters, as in ="12:00:00 AM"
_FEWEST_CLOCKS = 3
_NEAR_MIDNIGHT = 2 * HOUR  # as far as readings may be apart


class Dating(NamedTuple):
    reshape: Reshape
    notes: tuple[str, ...]


def undated(sample: list[Row], path: Path) -> Dating | None:
    counts = Counter(
        i
        for row in sample
        for i, text in enumerate(row[:_CLOCK_COLUMNS])
        if len(text) <= _LONGEST_CLOCK and is_clock(_bare(text))
    )
    if not counts or max(counts.values()) < _FEWEST_CLOCKS:
        return None
    column = max(sorted(counts), key=counts.__getitem__)
    timed = [n for n, row in enumerate(sample) if is_clock(_bare(cell(row, column)))]
    if 2 * sum(_has_a_date(sample[n]) for n in timed) > len(timed):
        return None
    if sum(map(_has_a_date, sample)) > 2 * len(timed):  # a few stray clocks among stamps
        return None
    if _is_split_date(sample[: timed[0]]):
        return None
    named = _date_in_name(path)
    above = [date for row in sample[: timed[0]] for date in _dates_in(row)]
    if not above and not named:
        raise InputError(
            "the rows have a time of day and no date; put the date in the file's name, as in "
            "2026-06-14.csv, or in a line above the table"
        )
    if named and (not above or any(_readings(named) & _readings(date) for date in above)):
        return Dating(partial(_dated, column, _clearest([named, *above])), ())
    notes = (f"the date {above[0]} above the table counts, not {named} in the name",)
    return Dating(partial(_dated, column, above[0]), notes if named else ())


def _bare(text: str) -> str:
    """Without the ="..." that keeps a spreadsheet from converting it."""
    return text.strip("=\"' ")


def _has_a_date(row: Row) -> bool:
    """A spreadsheet's day number may be one, if it stands first."""
    return any(map(looks_like_stamp, row[:50])) or bool(row and read_day(row[0]))


def _is_split_date(header: list[Row]) -> bool:
    """Day and month in columns of their own, which `time` can join."""
    return any({"day", "month"} <= {text.strip().lower() for text in row} for row in header)


def _dates_in(row: Row) -> list[str]:
    line = " ".join(row)[:400]
    if _NOT_THE_READINGS.search(line):
        return []
    return [date for date in _DATE.findall(line) if _readings(date)]


def _date_in_name(path: Path) -> str | None:
    """The folders count too, as in 2026/06/14.csv."""
    for name in (path.stem, "/".join([*path.absolute().parts[-3:-1], path.stem])):
        for pattern in _DATES_IN_NAMES if name == path.stem else _DATES_IN_NAMES[:2]:
            for found in re.finditer(rf"(?<!\d){pattern}(?!\d)", name):
                if _readings(date := "-".join(found.groups())):
                    return date
    return None


def _readings(date: str) -> set[int]:
    """The days since 1970 that it can mean."""
    if (day := read_day(date)) is None:
        return set()
    orders = ("dmy", "mdy", "ymd") if day.order == "???" else ("dmy", "mdy")
    return {number for order in orders if (number := day_number(day, order)) is not None}


def _clearest(dates: list[str]) -> str:
    """The first date, settled by any other that leaves it one meaning."""
    for date in dates:
        if len(shared := _readings(dates[0]) & _readings(date)) == 1:
            return format_time(shared.pop() * DAY)[:10]
    return dates[0]


def _dated(column: int, date: str, rows: Iterator[Row]) -> Iterator[Row]:
    """A later line with a date starts another day."""
    day: list[Row] = []
    has_begun = False
    for row in rows:
        if is_clock(_bare(cell(row, column))):
            day.append(row)
            has_begun = True
        elif not has_begun:
            yield [_DATE.sub("", text) for text in row]  # or it would pass for a reading
        elif dates := _dates_in(row):
            yield from _one_day(column, date, day)
            yield []
            day = []
            date = dates[0]
        else:
            day.append(row)
    yield from _one_day(column, date, day)


def _one_day(column: int, date: str, rows: list[Row]) -> Iterator[Row]:
    texts = {n: text for n, row in enumerate(rows) if is_clock(text := _bare(cell(row, column)))}
    seconds = {n: clock.seconds for n, text in texts.items() if (clock := read_clock(text))}
    for number, row in enumerate(rows):
        if number not in seconds:
            yield row
            continue
        beside = [seconds[n] for n in (number - 1, number + 1) if n in seconds]
        ends_the_day = seconds[number] == 0 and min(beside, default=0) >= DAY - _NEAR_MIDNIGHT
        clock_time = "24:00" if ends_the_day else texts[number]
        yield [*row[:column], f"{date} {clock_time}", *row[column + 1 :]]
