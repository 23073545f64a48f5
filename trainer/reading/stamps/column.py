"""A column of time stamps as Unix times."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from itertools import compress
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.compute as arrow

from edge_runtime.core.array_types import Bools, Floats, Ints
from edge_runtime.core.times import DAY, LATEST
from edge_runtime.errors import InputError
from trainer.reading.stamps.dates import day_number
from trainer.reading.stamps.local_time import to_utc
from trainer.reading.stamps.spellings import (
    EPOCH,
    Clock,
    Day,
    Stamp,
    read_clock,
    read_day,
    split_stamp,
)

_NO_DAY = -1
_MILLISECONDS_FROM = 1e11  # as seconds, that is after the year 5000
_LONG_LOG_ROWS = 100  # in a shorter file, a torn row more likely means a wrong format
_MOST_TORN = 0.002  # of the rows: what power cuts do to a logger


@dataclass(frozen=True)
class WrittenStamps:
    """Stamps taken apart, before the order of day and month and the zone are applied."""

    days: list[Day]
    clocks: list[Clock | None]
    day_of_row: Ints
    clock_of_row: Ints
    seconds: Floats | None = None
    """Added to each row's clock, for a column of Unix times."""

    @property
    def readable(self) -> Bools:
        """Which rows have a stamp, shape (rows,)."""
        return self.day_of_row != _NO_DAY

    @property
    def have_offsets(self) -> bool:
        return any(clock and clock.offset is not None for clock in self.clocks)


def split_stamps(texts: pyarrow.Array, time_format: str | None) -> WrittenStamps:
    """Long files repeat few dates and clock times, so each distinct one is parsed once."""
    if not time_format and (seconds := _unix_seconds(texts)) is not None:
        rows = np.zeros(len(texts), dtype=np.int32)
        return WrittenStamps([EPOCH], [None, Clock(0, 0)], rows, rows + 1, seconds)
    days: dict[Day, int] = {}
    clocks: dict[Clock | None, int] = {None: 0}
    day_of_row, clock_of_row = np.full((2, len(texts)), _NO_DAY, dtype=np.int32)
    read_date, read_time = _halves(time_format)
    colons = arrow.find_substring(texts, ":").to_numpy()
    for colon in (np.flatnonzero(np.bincount(colons.clip(0, 60))[8:60]) + 8).tolist():
        chosen = colons == colon
        part = (texts if chosen.all() else texts.filter(chosen)).view(pyarrow.binary())
        cut = colon - 2
        day_of_row[chosen] = _coded(arrow.binary_slice(part, 0, cut), read_date, days)
        clock_of_row[chosen] = _coded(arrow.binary_slice(part, cut, 200), read_time, clocks)
    rest = np.flatnonzero((day_of_row == _NO_DAY) | (clock_of_row == _NO_DAY))
    encoded = texts.take(rest).dictionary_encode()
    stamps = [
        (_by_format(t, time_format) if time_format else None) or split_stamp(t)
        for t in encoded.dictionary.to_pylist()
    ]
    codes = [
        (days.setdefault(s[0], len(days)), clocks.setdefault(s[1], len(clocks)))
        if s
        else (_NO_DAY, 0)
        for s in stamps
    ]
    day_of_row[rest], clock_of_row[rest] = (
        np.array(codes, dtype=int).reshape(-1, 2)[encoded.indices.to_numpy()].T
    )
    used = np.bincount(day_of_row + 1, minlength=len(days) + 1)[1:] > 0
    day_of_row = np.append(np.cumsum(used, dtype=np.int32) - 1, np.int32(_NO_DAY))[day_of_row]
    return WrittenStamps(list(compress(days, used)), list(clocks), day_of_row, clock_of_row)


def _unix_seconds(texts: pyarrow.Array) -> Floats | None:
    form = r"^1\d{9}(\d{3}|\.\d+)?$"
    if not all(
        arrow.all(arrow.match_substring_regex(part, form)).as_py() for part in (texts[:9], texts)
    ):
        return None
    seconds = texts.cast(pyarrow.float64()).to_numpy()
    return np.where(seconds > _MILLISECONDS_FROM, seconds / 1000, seconds)


def _coded(texts: pyarrow.Array, read: Callable[[str], Any], known: dict[Any, int]) -> Ints:
    encoded = texts.dictionary_encode()
    values = (read(text.decode(errors="replace")) for text in encoded.dictionary.to_pylist())
    codes = [known.setdefault(value, len(known)) if value else _NO_DAY for value in values]
    return np.array(codes, dtype=np.int32)[encoded.indices.to_numpy()]


def _halves(
    time_format: str | None,
) -> tuple[Callable[[str], Day | None], Callable[[str], Clock | None]]:
    """Readers of what stands before a stamp's hour, and from it on."""
    if time_format is None:
        return read_day, read_clock
    date_format, hour, clock_format = (*re.split(r"(%[HI])", time_format, maxsplit=1), "", "")[:3]

    def by_format(text: str) -> Day | None:
        stamp = _by_format(text, date_format.strip()) if hour and "%d" in date_format else None
        return stamp[0] if stamp else None

    def clock_by_format(text: str) -> Clock | None:
        stamp = _by_format(text, hour + clock_format) if "%d" not in clock_format else None
        return stamp[1] if stamp else None

    return by_format, clock_by_format


def _by_format(text: str, time_format: str) -> Stamp | None:
    try:
        moment = datetime.strptime(text.strip(), time_format)
    except ValueError:
        return None
    except re.error:
        raise InputError(f"time_format {time_format!r} repeats a field; correct it") from None
    offset = moment.utcoffset()
    seconds = moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6
    clock = Clock(seconds, None if offset is None else int(offset.total_seconds()))
    return Day((moment.year, moment.month, moment.day), "ymd"), clock


def is_slight(damaged: int, rows: int) -> bool:
    """So few rows of a long log are torn that they are skipped, with a note."""
    return rows >= _LONG_LOG_ROWS and damaged <= max(2, _MOST_TORN * rows)


def unix_times(
    stamps: WrittenStamps, order: str, zone: ZoneInfo, devices: Ints, row_numbers: Ints
) -> Floats:
    """NaN for a row that is no reading: a log line, a total, or padding at a clock change.

    The arrays have the shape (rows,).
    """
    numbers = np.array([*(day_number(day, order) for day in stamps.days), None], dtype=float)
    clocks = [clock or Clock(0) for clock in stamps.clocks]
    wall = numbers[stamps.day_of_row] * DAY
    wall += np.array([clock.seconds for clock in clocks])[stamps.clock_of_row]
    if stamps.seconds is not None:
        wall += stamps.seconds
    impossible = stamps.readable & ~((wall > DAY) & (wall < LATEST))
    if is_slight(int(impossible.sum()), len(wall)):
        wall[impossible] = np.nan
    elif impossible.any():
        row = impossible.argmax()
        written = "/".join(map(str, stamps.days[stamps.day_of_row[row]].numbers))
        raise InputError(
            f"row {row_numbers[row]} has the date {written}, which is impossible or not between "
            "1970 and 2199; correct it, or set `time_format`"
        )
    wall[_day_totals(wall, stamps.readable & (stamps.clock_of_row == 0))] = np.nan

    offsets = np.array([clock.offset for clock in clocks], dtype=float)[stamps.clock_of_row]
    times: Floats = wall - offsets
    local = np.flatnonzero(np.isnan(offsets) & ~np.isnan(wall))
    marks = np.array([clock.zone for clock in clocks], dtype=object)
    groups = (
        pd.Series(local).groupby(devices[local]).indices.values()
        if devices.any()
        else [slice(None)]
    )
    for rows in groups if local.size else ():
        own = local[rows]
        times[own] = to_utc(
            wall[own], marks[stamps.clock_of_row[own]].tolist() if marks.any() else [], zone
        )
    return times


def _day_totals(wall: Floats, date_only: Bools) -> Bools:
    """Among timed rows a bare date is a total, unless it is the midnight that the rhythm lacks."""
    timed = np.unique(wall[~date_only & ~np.isnan(wall)]) if date_only.any() else wall[:0]
    if len(timed) < 2:
        return np.zeros(len(wall), dtype=bool)
    step = np.median(np.diff(timed))
    in_rhythm = np.isin(wall + step, timed) | np.isin(wall - step, timed)
    return date_only & (np.isin(wall, timed) | ~in_rhythm)
