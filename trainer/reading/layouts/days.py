"""Tables of days against times of day, with a day in each row or in each column."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

from trainer.reading.stamps.spellings import clock_text, is_clock, looks_like_stamp, read_day
from trainer.reading.tables.cells import Reshape, Row, cell

_FEWEST_CLOCK_COLUMNS = 20
_FEWEST_CLOCK_ROWS = 6
_MOST_PREAMBLE_ROWS = 30
_HOUR_TITLE = re.compile(r"(?:h|he|hr|hour|hora|stunde) ?(\d\d?)", re.IGNORECASE)
_DATED_TITLE = re.compile(r"(.*?\d)(?: 00:00:00)?\s*([(\[].*[)\]]|[kM]?Wh?)?")


def _minutes(text: str) -> int | None:
    """Of a clock time, or of a range's start."""
    found = re.match(r"\s*(\d\d?):(\d\d)", text)
    return int(found[1]) * 60 + int(found[2]) if found else None


def _numbered_hours(titles: Row) -> dict[int, int]:
    """The minute at which each column's hour ends, if the titles run from H1 to H24."""
    found = (_HOUR_TITLE.fullmatch(text.strip()) for text in titles)
    ends = {index: 60 * int(title[1]) for index, title in enumerate(found) if title}
    return ends if list(ends.values()) == list(range(60, 1441, 60)) else {}


def day_per_row(sample: list[Row]) -> Reshape | None:
    for top, titles in enumerate(sample[:_MOST_PREAMBLE_ROWS]):
        slots = _numbered_hours(titles) or {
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
            clock = clock_text((minutes - step) % 1440 if ends else minutes)
            yield [
                f"{row[date_column].removesuffix(' 00:00:00')} {clock}",
                row[index],
                *(row[i] for i in kept),
            ]


def day_per_column(sample: list[Row]) -> Reshape | None:
    for top, titles in enumerate(sample[:_MOST_PREAMBLE_ROWS]):
        days = {
            index: found
            for index, text in enumerate(titles[1:], 1)
            if (found := _DATED_TITLE.fullmatch(text.strip()[:60]))
            and looks_like_stamp(found[1])
            and read_day(found[1])
        }
        filled = sum(bool(text.strip()) for text in titles[1:])
        if not days or 2 * len(days) < filled or looks_like_stamp(titles[0]):
            continue
        below = [row for row in sample[top + 1 :] if cell(row, 0)]
        clocks = [_time_of_day(row[0]) for row in below]
        is_table = bool(clocks and any(clocks[:2])) and not any(map(looks_like_stamp, below[0]))
        # One date beside a word is a preamble, unless bare numbers start right below it.
        if (
            is_table
            and len(set(clocks) - {None}) >= _FEWEST_CLOCK_ROWS
            and (len(days) > 1 or clocks[0])
        ):
            unit = next(iter(days.values()))[2] or " ".join(map(" ".join, sample[:top]))[:200]
            dates = {index: found[1] for index, found in days.items()}
            return partial(_column_by_column, top, dates, unit)
    return None


def _time_of_day(text: str) -> str | None:
    """From a clock time, the start of a range, or the number of an hour."""
    text = text.strip()
    if re.fullmatch(r"[01]?\d|2[0-4]", text):
        return clock_text(60 * int(text))
    start = re.split(r"\s*[-\u2013]", text)[0]
    return start if is_clock(start) else None


def _column_by_column(
    top: int, dates: dict[int, str], unit: str, rows: Iterator[Row]
) -> Iterator[Row]:
    timed = [
        (clock, row) for row in islice(rows, top + 1, None) if (clock := _time_of_day(cell(row, 0)))
    ]
    yield ["time", f"value {unit}".strip()]
    for index, date in dates.items():
        for clock, row in timed:
            yield [f"{date} {clock}", cell(row, index)]
