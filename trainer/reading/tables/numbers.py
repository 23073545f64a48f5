"""Cells as numbers, with the decimal mark decided by evidence."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest

import numpy as np
import pyarrow

from edge_runtime.core.array_types import Floats
from edge_runtime.errors import InputError
from trainer.reading.tables.table import Table

_CELL = re.compile(r"([-+]?[\d.,]*\d[.,]?(?:e[-+]?\d{1,3})?)(-?)([a-z%°][a-z/°2]{0,6})?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PROVEN_POINT = re.compile(r"\.(\d{1,2}|\d{4,})\b|\b0\.\d")
_IGNORED = re.compile(r"[\s'\"=\u2019\u200b\ufeff]")
_OTHER_MARK = {".": ",", ",": "."}
_FEWEST_WHOLE_NUMBERS = 3  # one or two may be error codes
_MOST_THOUSANDS = 100  # of a grouped number that can be told from the whole ones below 1000
_CLEARLY_MORE = 2  # times the largest fraction; a coarse reading may be a little above it


class AmbiguousNumbers(InputError):
    """A mark could be decimal or group thousands; only `decimal` can say."""


def read_numbers(
    texts: pyarrow.Array, table: Table, decimal: str | None, units: Mapping[str, float] = {}
) -> tuple[Floats, list[str]]:
    """The values, NaN where a cell has none, and the cells with digits that are no number.

    A unit written in the cell scales it by its factor in `units`.

    The values have the shape (texts,).
    """
    encoded = texts.dictionary_encode()
    codes = encoded.indices.to_numpy()
    distinct = encoded.dictionary.to_numpy(zero_copy_only=False)
    stated = decimal or table.cells.declared_decimal
    if stated != "," and (plain := _plain(distinct)) is not None:
        return (plain if stated else _with_thousands(plain, distinct))[codes], []
    found = [_CELL.fullmatch(_tidy(text[:100])) for text in distinct]
    written = [match[1] for match in found if match]
    mark = stated or _decimal_mark(written, table)
    values = np.array([_value(match, mark, units) if match else np.nan for match in found])
    values[np.isinf(values)] = np.nan
    odd = [text for text in distinct[np.isnan(values)] if re.search(r"\d", text)]
    return (values if stated else _with_thousands(values, distinct))[codes], odd


def _with_thousands(values: Floats, texts: Sequence[str]) -> Floats:
    """987.0 beside 4.158: whole numbers, whose thousands mark was taken for a decimal one.

    The values are those of the distinct texts, shape (texts,).
    """
    sizes = np.abs(values)
    broken = sizes % 1 > 0
    if not broken.any() or sizes[broken].min() < 1 or np.nanmax(sizes) >= 1000:
        return values
    largest = np.ceil(sizes[broken].max())
    # Real fractions would be found among the large numbers too.
    if largest > _MOST_THOUSANDS or (sizes > _CLEARLY_MORE * largest).sum() < _FEWEST_WHOLE_NUMBERS:
        return values
    grouped = np.array([bool(_GROUPED.fullmatch(_tidy(text[:100]))) for text in texts])
    if not (grouped & broken).any() or grouped[sizes > largest].any():
        return values
    whole = np.where(grouped | broken, np.round(values * 1000), values)
    if (broken & ~grouped).any():  # 4.150 has become 4.15, so 4.0 may be 4 or 4000
        whole[~grouped & ~broken & (sizes >= 1) & (sizes <= largest)] = np.nan
    return whole


def _plain(texts: Sequence[str]) -> Floats | None:
    """The quick way, for a column of whole numbers, or of those with a proven decimal point."""
    joined = "\n".join(texts)
    if re.search(r"[^\d.e\n+-]", joined) or ("." in joined and not _PROVEN_POINT.search(joined)):
        return None
    try:
        values = np.array([text or "nan" for text in texts], dtype=float)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _tidy(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    text = _IGNORED.sub("", text).lower()
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def _value(match: re.Match[str], mark: str, units: Mapping[str, float]) -> float:
    number = match[1]
    group = _OTHER_MARK[mark]
    if group in number and not re.fullmatch(
        rf"[-+]?[1-9]\d{{0,2}}([{group}]\d{{2,3}})*[{group}]\d{{3}}([{mark}]\d*)?", number
    ):
        raise InputError(
            f"the number {number!r} does not fit the decimal mark {mark!r} of the others; "
            "correct it, or set `decimal`"
        )
    try:
        value = float(number.replace(group, "").replace(mark, "."))
    except ValueError:
        return np.nan
    return (-value if match[2] else value) * units.get(match[3], 1.0)


def _evidence(numbers: Iterable[str]) -> str | None:
    """The mark that most numbers prove. 1,234 proves nothing; 0,234 and 1,23 and 1.234,5 do."""
    votes = {".": 0, ",": 0}
    for number in numbers:
        last = max(number.rfind("."), number.rfind(","))
        if last >= 0 and not _GROUPED.fullmatch(number):
            mark = number[last]
            votes[mark if number.count(mark) == 1 else _OTHER_MARK[mark]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def shared_decimal_mark(tables: Sequence[Table]) -> str | None:
    """For a file that proves none, as of one night: the mark on which the others agree."""
    marks = {_evidence(table.marked_numbers) for table in tables} - {None}
    return marks.pop() if len(marks) == 1 else None


def _decimal_mark(numbers: list[str], table: Table) -> str:
    if mark := _evidence(numbers):
        return mark
    doubtful = [number for number in numbers if _GROUPED.fullmatch(number)]
    if not doubtful:
        return "."
    mark = doubtful[0][-4]
    largest = max(abs(int(number[:-4])) for number in doubtful) + 1
    if (
        sum(number.isdigit() and int(number) > largest for number in numbers)
        >= _FEWEST_WHOLE_NUMBERS
    ):
        return _OTHER_MARK[mark]  # 987 beside 1,012: whole numbers, grouped from a thousand on
    if mark == "." and table.cells.dot_is_decimal:
        return mark
    if proven := _evidence(table.marked_numbers):
        return proven
    if _only_groups_thousands(table, mark):
        return _OTHER_MARK[mark]
    raise AmbiguousNumbers(
        f"{doubtful[0]!r} could have a decimal mark or a thousands mark; "
        'set decimal = "," or decimal = "."'
    )


def _only_groups_thousands(table: Table, mark: str) -> bool:
    """Whether some other column has 987 beside 1.012, and none has a bare 1012."""
    proven = False
    for texts in zip_longest(*table.sample, fillvalue=""):
        whole = [int(text) for text in texts if re.fullmatch(r"\d{1,9}", text)]
        grouped = [int(text[:-4]) for text in texts if _GROUPED.fullmatch(text) and mark in text]
        if max(whole, default=0) >= 1000:
            return False
        if grouped:
            proven |= sum(number > max(grouped) + 1 for number in whole) >= _FEWEST_WHOLE_NUMBERS
    return proven
