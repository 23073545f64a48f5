"""Files whose rows are not one stamp and its values, turned into that."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from edge_runtime.core.times import DAY, HOUR, format_time
from edge_runtime.errors import InputError
from trainer.reading.stamps.spellings import (
    clock_seconds,
    has_stamp,
    is_day_number,
    looks_like_stamp,
    split_stamp,
)
from trainer.reading.tables.cells import Cells, Row

_RANGE = re.compile(
    r"(.*?\d:\d\d(?::\d\d)?(?: ?[AP]M)?)\s*(?:[-\u2013\u2014~]|to|bis|tot)\s*(.*\d:\d\d.*)", re.I
)
_NEM12_ROW = re.compile(r"(100|200|300|400|500|900)")
_NEM12_CHANNELS = {"B": "export", "E": "import", "K": "reactive", "Q": "reactive"}
_FEWEST_CLOCK_COLUMNS = 20
_SAMPLE = 300

Reshape = Callable[[Iterator[Row]], Iterator[Row]]
_MOST_NEM12_TITLES = 8  # rows of the sample that are no NEM12 records
_EQUAL_RANGES = 0.8  # the share of a column's ranges that have one length
_SERIAL_ROUNDING_MINUTES = 0.2  # a serial date may have only four decimals
_STEADY_SERIALS = 0.6  # the share of steps that are a logger's; gaps make the rest


def one_stamp_a_row(cells: Cells) -> Cells:
    sample = list(islice(cells.rows(), _SAMPLE))
    for layout in (_nem12, _day_per_row, _ranges):
        if reshape := layout(sample):
            return _reshaped(cells, reshape)._replace(label="start")
    reshape = _day_numbers(sample)
    return _reshaped(cells, reshape) if reshape else cells


def _reshaped(cells: Cells, reshape: Reshape) -> Cells:
    return cells._replace(rows=lambda: reshape(cells.rows()), columns=None)


def _clock_text(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _nem12(sample: list[Row]) -> Reshape | None:
    kinds = [kind for row in sample if row and (kind := row[0].strip())]
    others = sum(not _NEM12_ROW.fullmatch(kind) for kind in kinds)  # a title, say
    return _nem12_rows if {"200", "300"} <= set(kinds) and others <= _MOST_NEM12_TITLES else None


def _nem12_rows(rows: Iterator[Row]) -> Iterator[Row]:
    """Australia's standard: a row for each day and channel, in market time, which is UTC+10."""
    yield ["start", "register", "value", "unit"]
    register = ""
    unit = ""
    minutes = 0
    for number, row in enumerate(rows, 1):
        kind = row[0].strip() if row else ""
        if (
            kind == "200"
            and len(row) > 8
            and row[8].strip() in ("1", "5", "05", "10", "15", "30", "60")
        ):
            channel = _NEM12_CHANNELS.get(row[4][:1].upper(), "other")
            register = f"{row[1]} {row[4]} {channel}"
            unit = row[7]
            minutes = int(row[8])
        elif kind == "300" and minutes and len(row) >= 2 + (count := 1440 // minutes):
            day = row[1].strip()
            is_null = len(row) > 2 + count and row[2 + count].strip() == "N"
            for slot, value in enumerate(row[2 : 2 + count]):
                start = f"{day[:4]}-{day[4:6]}-{day[6:]} {_clock_text(slot * minutes)}+10:00"
                yield [start, register, "" if is_null else value, unit]
        elif kind in ("200", "300"):
            raise InputError(
                f"row {number} of this NEM12 file is cut short, or has no interval "
                "length; export it again"
            )


def _minutes(text: str) -> int | None:
    """Of a clock time, or of a range's start."""
    found = re.match(r"\s*(\d\d?):(\d\d)", text)
    return int(found[1]) * 60 + int(found[2]) if found else None


def _day_per_row(sample: list[Row]) -> Reshape | None:
    for top, titles in enumerate(sample[:30]):
        slots = {
            i: minutes for i, text in enumerate(titles) if (minutes := _minutes(text)) is not None
        }
        others = [i for i in range(len(titles)) if i not in slots]
        if len(slots) >= _FEWEST_CLOCK_COLUMNS and top + 1 < len(sample):
            dates = [
                i
                for i in others
                if i < len(sample[top + 1]) and looks_like_stamp(sample[top + 1][i])
            ]
            if dates:
                return partial(_unpivoted, top, slots, dates[0], others)
    return None


def _unpivoted(
    top: int, slots: dict[int, int], date_column: int, others: list[int], rows: Iterator[Row]
) -> Iterator[Row]:
    first, second, *_, last = slots.values()
    step = second - first
    ends = first == step and last in (0, 1440)  # the titles run from 00:30 to 24:00
    preamble = list(islice(rows, top))
    titles = next(rows)
    kept = [i for i in others if i != date_column]
    kept = [i for i in kept if "total" not in titles[i].lower() and "sum" not in titles[i].lower()]
    unit = " ".join(text for row in preamble for text in row)[:200]
    yield ["start", f"value {unit}".strip(), *(titles[i] for i in kept)]
    for row in rows:
        row = [*row, *[""] * (len(titles) - len(row))]
        for index, minutes in slots.items():
            clock = _clock_text((minutes - step) % 1440 if ends else minutes)
            yield [
                f"{row[date_column].removesuffix(' 00:00:00')} {clock}",
                row[index],
                *(row[i] for i in kept),
            ]


def _ranges(sample: list[Row]) -> Reshape | None:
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


def _day_numbers(sample: list[Row]) -> Reshape | None:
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
