"""Cells that stand for a stamp: a range of times, or a spreadsheet's serial date."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from edge_runtime.core.times import DAY, HOUR, format_time
from trainer.reading.stamps.spellings import clock_seconds, has_stamp, is_day_number, split_stamp
from trainer.reading.tables.cells import Reshape, Row

_RANGE = re.compile(
    r"(.*?\d:\d\d(?::\d\d)?(?: ?[AP]M)?)\s*(?:[-\u2013\u2014~]|to|bis|tot)\s*(.*\d:\d\d.*)", re.I
)
_EQUAL_RANGES = 0.8  # the share of a column's ranges that have one length
_SERIAL_ROUNDING_MINUTES = 0.2  # a serial date may have only four decimals
_STEADY_SERIALS = 0.6  # the share of steps that are a logger's; gaps make the rest


def ranges(sample: list[Row]) -> Reshape | None:
    """10:00-11:00 could end in an offset, but an offset does not move along with the clock."""
    lengths: dict[int, Counter[float]] = defaultdict(Counter)
    starts: dict[int, set[float]] = defaultdict(set)
    for row in sample:
        for index, text in enumerate(row[:50]):
            if (
                text.count(":") > 1
                and len(text) < 100
                and (found := _RANGE.fullmatch(text.strip()))
            ):
                begin, end = (clock_seconds(part) for part in found.groups())
                if begin is not None and end is not None:
                    lengths[index][(end - begin) % DAY] += 1
                    starts[index].add(begin)
    for index, counts in lengths.items():
        length, count = counts.most_common(1)[0]
        if (
            0 < length <= 2 * HOUR
            and count > _EQUAL_RANGES * counts.total()
            and len(starts[index]) > 2
        ):
            return partial(_rewritten, index, _range_start)
    return None


def _range_start(text: str) -> str:
    found = _RANGE.fullmatch(text.strip()[:100])
    return found[1] if found else text


def day_numbers(sample: list[Row]) -> Reshape | None:
    """A spreadsheet's serial dates, told from a counter by their steady steps of a few minutes."""
    if sum(has_stamp(" ".join(row[:50])) for row in sample) > len(sample) / 3:
        return None
    for index in range(min(max(map(len, sample), default=0), 50)):
        texts = [
            row[index].strip()
            for row in sample
            if index < len(row) and is_day_number(row[index].strip())
        ]
        minutes = np.abs(np.diff([float(text.replace(",", ".")) for text in texts])) * 1440
        minutes = minutes[minutes > 0]
        whole = (np.abs(minutes - minutes.round()) < _SERIAL_ROUNDING_MINUTES) & np.isin(
            minutes.round(), (1, 2, 5, 10, 15, 20, 30, 60)
        )
        if len(texts) > len(sample) / 2 and minutes.size > 1 and whole.mean() > _STEADY_SERIALS:
            return partial(_rewritten, index, _written_out)
    return None


def _written_out(text: str) -> str:
    stamp = split_stamp(text) if is_day_number(text.strip()) else None
    return format_time(stamp[1].seconds)[:19] if stamp and stamp[1] else text


def _rewritten(index: int, rewrite: Callable[[str], str], rows: Iterator[Row]) -> Iterator[Row]:
    for row in rows:
        yield [*row[:index], rewrite(row[index]), *row[index + 1 :]] if index < len(row) else row
