"""Australia's standard file of meter data."""

import re
from collections.abc import Iterator

from edge_runtime.errors import InputError
from trainer.reading.stamps.spellings import clock_text
from trainer.reading.tables.cells import Reshape, Row

_NEM12_ROW = re.compile(r"(100|200|300|400|500|900)")
_NEM12_CHANNELS = {"B": "export", "E": "import", "K": "reactive", "Q": "reactive"}
_MOST_NEM12_TITLES = 8  # rows of the sample that are no NEM12 records


def nem12(sample: list[Row]) -> Reshape | None:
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
                start = f"{day[:4]}-{day[4:6]}-{day[6:]} {clock_text(slot * minutes)}+10:00"
                yield [start, register, "" if is_null else value, unit]
        elif kind in ("200", "300"):
            raise InputError(
                f"row {number} of this NEM12 file is cut short, or has no interval "
                "length; export it again"
            )
