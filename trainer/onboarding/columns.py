"""Which columns of a meter export hold time, production and device, and in which unit."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow

from edge_runtime.core.array_types import Floats
from edge_runtime.errors import InputError
from trainer.onboarding.draft import Draft
from trainer.reading.power import KILOWATTS, unit_in_header, unit_named
from trainer.reading.tables.cells import SAMPLE_ROWS, Row
from trainer.reading.tables.meanings import TARIFF, Meaning, meaning_of, words_of
from trainer.reading.tables.numbers import read_numbers
from trainer.reading.tables.table import Table, cell, fold
from trainer.site_file import ColumnName, Source

_MOST_SCANNED_ROWS = 300_000  # these three keep init quick on any file
_MOST_SCANNED_CELLS = 3_000_000
_MOST_WEIGHED = 200  # columns
_UNIT_POINTS = 3  # a unit of power or energy weighs as much as all other hints together
_CONSTANT_POINTS = 9  # taken off, which puts a column that never changes last
_ELECTRIC = re.compile(r"power|energy|leistung|energie|state|value|volume|total")
_NEARLY_ALL = 0.9  # of the rows; a few repeat, as at a clock change
_MOST_DISTINCT_STAMPS = 0.7  # a share; two devices in rows leave a half
_MOST_DEVICES = 100  # a column with more values holds readings
_MOST_COUNTER_FALLS = 0.2  # for each rise; a daily total falls once a day, and power as often


class Candidate(NamedTuple):
    columns: list[int]
    """Several for tariffs, which are added up."""
    meaning: Meaning
    score: int
    unit: str | None
    is_counter: bool
    where: dict[str, list[str]]


class Survey(NamedTuple):
    times: list[int]
    device: int | None
    candidates: list[Candidate]
    """The likeliest first."""
    refused: list[str]


def column_name(table: Table, index: int) -> ColumnName:
    """A title that names this column alone, preferring one that is more than a unit."""
    titles = [title for title in table.titles(index)[::-1] if table.matches(title) == [index]]
    telling = [title for title in titles if meaning_of(title) is Meaning.PRODUCTION]
    wordy = [title for title in titles if not re.fullmatch(r"\[.*\]|\(.*\)|\w{1,3}", title)]
    return next(iter(telling or wordy or titles), index + 1)


def column_names(table: Table, columns: list[int]) -> ColumnName | list[ColumnName]:
    names = [column_name(table, index) for index in columns]
    return names if len(names) > 1 else names[0]


def survey(table: Table, draft: Draft) -> Survey:
    try:
        times = table.time_columns(Source(files=[]))
        draft.found("time", column_names(table, times))
    except InputError:
        times = table.stamp_columns[:1] or [0]
        draft.assumed("time", column_names(table, times), "several columns hold times")
    others = [
        i
        for i in range(table.width)
        if i not in {*times, *table.stamp_columns, *table.clock_columns}
    ]
    others = others or [i for i in range(table.width) if i not in times]
    others = sorted(others, key=lambda i: -meaning_of(" ".join(table.titles(i))))[:_MOST_WEIGHED]
    # Inverters may come one after another, so the usual sample would show only the first.
    body = islice(
        table.cells.rows(),
        len(table.header),
        min(_MOST_SCANNED_ROWS, _MOST_SCANNED_CELLS // table.width),
    )
    scanned = [row for row in body if any(map(str.isdigit, cell(row, times[0])[:8]))]
    device = _device_column(table, scanned, times, sorted(others))
    found = []
    for meaning, where, rows in _row_choices(table, scanned, times, device):
        for index in sorted(set(others) - {device}):
            if candidate := _candidate(table, index, rows[:SAMPLE_ROWS], meaning, where):
                found.append(candidate)
    found = _with_tariffs_added(table, found)
    usable = sorted((c for c in found if c.meaning > Meaning.OTHER), key=_rank, reverse=True)
    refused = [describe(table, c) for c in found if c.meaning is Meaning.IMPORT]
    return Survey(times, device if not any(c.where for c in found) else None, usable, refused)


def _rank(candidate: Candidate) -> tuple[bool, int, int]:
    # A column that says nothing of itself, not even its unit, comes after export.
    return (
        candidate.score > 0 or candidate.meaning is not Meaning.UNSAID,
        candidate.meaning,
        candidate.score,
    )


def describe(table: Table, candidate: Candidate) -> str:
    name = next(iter(candidate.where.values()), None) or column_names(table, candidate.columns)
    said = {Meaning.DC: " (DC)", Meaning.EXPORT: " (export)"}.get(candidate.meaning, "")
    return f"{name!r}{said}"


def _row_choices(
    table: Table, rows: list[Row], times: list[int], device: int | None
) -> Iterator[tuple[Meaning | None, dict[str, list[str]], list[Row]]]:
    """Registers are chosen by what they measure; inverters are all alike."""
    names = list(dict.fromkeys(cell(row, device) for row in rows)) if device is not None else []
    meanings = {name: meaning_of(name) for name in names}
    title = column_name(table, device) if device is not None else None
    registers = len(set(meanings.values())) > 1 or (
        names and all(TARIFF.search(words_of(name)) for name in names)
    )
    if device is None or not registers or not isinstance(title, str):
        yield (
            next(iter(meanings.values()), None),
            {},
            table.sample if device is None else [r for r in rows if cell(r, device) == names[0]],
        )
        return
    for meaning in dict.fromkeys(meanings.values()):
        alike = [name for name in names if meanings[name] is meaning]
        groups: dict[str, list[str]] = defaultdict(list)
        for name in alike:
            groups[TARIFF.sub("", words_of(name)).strip()].append(name)
        for group in groups.values():
            joint = [row for row in rows if cell(row, device) in group]
            own = [[row for row in joint if cell(row, device) == name] for name in group]
            if len({tuple(cell(row, i) for i in times) for row in joint}) > _NEARLY_ALL * len(
                joint
            ):
                own = [joint]  # they take turns, and mornings alone would look like a counter
            yield (
                meaning,
                {title: group},
                max(own, key=lambda part: len({tuple(row[device:]) for row in part[:SAMPLE_ROWS]})),
            )


def _device_column(
    table: Table, rows: list[Row], times: list[int], others: list[int]
) -> int | None:
    """One with few values that tells rows of the same time apart, or that names a register."""
    stamps = [tuple(cell(row, i) for i in times) for row in rows]
    repeated = len(set(stamps)) < _MOST_DISTINCT_STAMPS * len(stamps)
    for index in sorted(
        others, key=lambda i: not any(map(str.isalpha, cell(rows[0], i))) if rows else 0
    ):
        titled = {"entity id", "register"} & set(map(fold, table.titles(index)))
        if repeated or titled:
            texts = [cell(row, index) for row in rows]
            if 1 < len(set(texts)) <= _MOST_DEVICES and (
                titled or len(set(zip(stamps, texts, strict=True))) > _NEARLY_ALL * len(rows)
            ):
                return index
            if "register" in titled:
                return index
    return None


def _candidate(
    table: Table, index: int, rows: list[Row], register: Meaning | None, where: dict[str, list[str]]
) -> Candidate | None:
    texts = [cell(row, index) for row in rows]
    try:
        values = read_numbers(pyarrow.array(texts, pyarrow.string()), table, None)[0]
    except InputError:  # the decimal mark is asked for later; the shape does not depend on it
        values = read_numbers(
            pyarrow.array([re.sub(r"[.,]", "", text) for text in texts]), table, "."
        )[0]
    values = values[~np.isnan(values)]
    title = " ".join(table.titles(index))
    in_cells = (unit_named(re.sub(r"[^A-Za-z]", " ", text)) for text in dict.fromkeys(texts[:200]))
    unit = unit_in_header(table, index) or next(filter(None, in_cells), None)
    if len(values) < 2 or (np.ptp(values) == 0 and not unit):
        return None
    unit = unit or _unit_beside(table, rows)
    meaning = meaning_of(title)
    is_counter = unit not in KILOWATTS and _mostly_rises(values)
    if register is not None and register is not Meaning.UNSAID and meaning is not Meaning.OTHER:
        meaning = register
    score = sum([bool(_ELECTRIC.search(fold(title))), "total" in fold(title), is_counter])
    if unit:
        score += _UNIT_POINTS
    if np.ptp(values) == 0:
        score -= _CONSTANT_POINTS
    return Candidate([index], meaning, score, unit, is_counter, where)


def _unit_beside(table: Table, rows: list[Row]) -> str | None:
    """In a column that holds nothing else, or in a line above the header."""
    for index, text in enumerate(rows[0][:_MOST_WEIGHED]):
        if (
            text.strip().isalpha()
            and len(text) < 6
            and len({cell(row, index) for row in rows[:200]}) == 1
            and unit_named(text)
        ):
            return unit_named(text)
    stated = (
        " ".join(row)
        for row in table.header
        if re.match(r"\W*(unit|einheit|eenheid|uom)", " ".join(row), re.I)
    )
    return next(filter(None, map(unit_named, stated)), None)


def _with_tariffs_added(table: Table, candidates: list[Candidate]) -> list[Candidate]:
    groups: dict[tuple[object, ...], list[Candidate]] = defaultdict(list)
    for candidate in candidates:
        words = words_of(" ".join(table.titles(candidate.columns[0])))
        is_tariff = candidate.meaning in (Meaning.EXPORT, Meaning.IMPORT) and TARIFF.search(words)
        groups[
            (TARIFF.sub("", words) if is_tariff else candidate.columns[0], str(candidate.where))
        ].append(candidate)
    return [
        max(group, key=_rank)._replace(columns=[c.columns[0] for c in group])
        for group in groups.values()
    ]


def choose(table: Table, found: Survey, best: Candidate, draft: Draft) -> None:
    if best.where:
        draft.assumed(
            "where",
            {name: v if len(v) > 1 else v[0] for name, v in best.where.items()},
            "these rows seem to be the PV's",
        )
    elif found.device is not None:
        names = list(dict.fromkeys(cell(row, found.device) for row in table.sample))[:6]
        title = column_name(table, found.device)
        if "register" in fold(title) and len(names) == 1:
            draft.found("where", {str(title): names[0]})
        else:
            draft.assumed(
                "inverter", title, f"this adds up {names}; to keep one, put it in `where` instead"
            )
    rivals = [describe(table, c) for c in found.candidates if c is not best]
    if rivals or best.meaning < Meaning.UNSAID:
        doubt = {
            Meaning.EXPORT: "export is not production: it lacks what the house uses",
            Meaning.DC: "this is DC power, a little above AC",
        }
        listing = f"other candidates: {', '.join(rivals[:40])}; a list of columns adds inverters up"
        others = listing if rivals else None
        draft.assumed(
            "column",
            column_names(table, best.columns),
            "; ".join(filter(None, [doubt.get(best.meaning), others])),
        )
    else:
        draft.found("column", column_names(table, best.columns))
    if best.unit:
        draft.found("unit", best.unit, "W, kW or MW; or Ws, Wh, kWh or MWh")
    else:
        question = "the file names no unit: W, kW or MW; or Ws, Wh, kWh or MWh"
        draft.open("unit", "kWh" if best.is_counter else "kW", question)
    if best.is_counter:
        draft.found("counter", True, "The column is a running total.")


def _mostly_rises(values: Floats) -> bool:
    """Or mostly falls, in a file with the newest row first."""
    changes = np.diff(values)
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    return bool(
        max(rises, falls) >= 3 and min(rises, falls) <= _MOST_COUNTER_FALLS * max(rises, falls)
    )
