"""The device's history as a table that `edge-train export` reads."""

import csv
import io
from collections.abc import Iterable
from typing import NamedTuple

from edge_runtime.core.escaping import spreadsheet_text
from edge_runtime.core.times import MINUTE, format_time
from edge_runtime.storage.history import DOUBTFUL, Record

FORMAT = 1
FORMAT_COLUMN = "nnqf_history_format"
FIXED_COLUMNS = ("start", "step_minutes", "power_kw", "curtailed", FORMAT_COLUMN)


class Export(NamedTuple):
    step_minutes: int
    rows: int
    text: str


Rows = dict[int, dict[str, float]]


def history_tables(records: Iterable[Record]) -> list[Export]:
    """One table per step, since a new model may have another."""
    return [as_table(step, rows) for step, rows in rows_by_step(records).items() if rows]


def rows_by_step(records: Iterable[Record]) -> dict[int, Rows]:
    """The first record of a value wins, except that a doubtful power gives way to a sound one."""
    by_step: dict[int, Rows] = {}
    for record in records:
        rows = by_step.setdefault(record.step, {})
        news: Rows = {}
        for name, values in record.columns.items():
            for row, value in enumerate(values):
                if value is not None:
                    news.setdefault(record.start + row * record.step, {})[name] = value
        for start, new in news.items():
            if merged := _merged(rows.get(start, {}), new):
                rows[start] = merged
    return by_step


def _merged(old: dict[str, float], new: dict[str, float]) -> dict[str, float]:
    if "power_kw" not in new:
        if "curtailed" not in new:
            return new | old
        return old | new if "power_kw" in old else old  # a mark that came afterwards
    if "power_kw" not in old:
        return new | old
    if old.get("curtailed") == DOUBTFUL and new.get("curtailed") != DOUBTFUL:
        return old | {"curtailed": 0} | new
    return old


def as_table(step: int, rows: Rows) -> Export:
    step_minutes = step // MINUTE
    variables = sorted({name for row in rows.values() for name in row} - set(FIXED_COLUMNS))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*FIXED_COLUMNS, *map(spreadsheet_text, variables)])
    for start, row in sorted(rows.items()):
        fixed = [step_minutes, row.get("power_kw"), int(row.get("curtailed", 0) > 0), FORMAT]
        writer.writerow([format_time(start), *fixed, *map(row.get, variables)])
    return Export(step_minutes, len(rows), text.getvalue())
