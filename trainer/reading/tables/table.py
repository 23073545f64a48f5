"""The table within a file: its header under any preamble, its columns, its chosen rows."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.compute as arrow

from edge_runtime.core.array_types import Ints
from edge_runtime.core.times import DAY, HOUR
from edge_runtime.core.weather.stamped import Label
from edge_runtime.errors import InputError, suggestion
from trainer.reading.formats import EmptyFile, read_cells
from trainer.reading.layouts.choice import one_stamp_a_row
from trainer.reading.stamps.spellings import clock_seconds, is_clock, looks_like_stamp, split_stamp
from trainer.reading.tables.cells import (
    SAMPLE_ROWS,
    Cells,
    Row,
    cell,
)
from trainer.site_file import ColumnName, Source, listed

_BRACKETS = re.compile(r"\s*[(\[].*[)\]]$")
_MOST_BYTES_AT_ONCE = 40_000_000  # of a file whose first rows alone are wanted
_MOST_SAMPLE_CELLS = 400_000
_OTHER_CLOCK = re.compile(r"utc|gmt|local|lokal")
_NUMBER = re.compile(r"\s*[-+]?[\d.,]*\d\s*")
_MARKED_NUMBER = re.compile(r"-?\d+([.,]|\.\d{3},|,\d{3}\.)\d+")
_EQUAL_SPANS = 0.7  # the share of rows whose start and end are the usual distance apart
_LEAST_OF_A_KIND = 0.3  # of a column's cells; the others may be blank, or remarks


def fold(text: object) -> str:
    """A name without what a person would not see as a difference."""
    visible = unicodedata.normalize("NFKC", str(text)).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(visible.casefold().replace("_", " ").split()).strip("#'\" ")


def without_unit(title: str) -> str:
    return _BRACKETS.sub("", title)


class NoStamps(InputError):
    """Only `time` and `time_format` can find the readings."""


@dataclass(frozen=True)
class Table:
    path: Path
    cells: Cells
    header: list[Row]
    """Every row above the first reading."""
    sample: list[Row]

    @cached_property
    def width(self) -> int:
        return max(map(len, self.sample))

    @cached_property
    def marked_numbers(self) -> list[str]:
        """The sample's numbers that have a point or a comma."""
        texts = (text.strip() for row in self.sample for text in row)
        return list(islice((text for text in texts if _MARKED_NUMBER.fullmatch(text)), 5000))

    @cached_property
    def _title_rows(self) -> list[Row]:
        filled = [row for row in self.header if any(text.strip() for text in row[1:])]
        widest = max((_used_width(row) for row in filled[-3:]), default=0)
        return [row for row in filled if 2 * _used_width(row) > widest]

    @cached_property
    def _named(self) -> list[dict[str, list[int]]]:
        """The columns under each name, in the order in which names count."""
        lookups: list[dict[str, list[int]]] = []
        for simplify in (fold, lambda text: without_unit(fold(text))):
            for row in reversed(self.header):
                lookups.append(defaultdict(list))
                for index, text in enumerate(row):
                    lookups[-1][simplify(text.strip())].append(index)
        return lookups

    def first_rows(self, count: int) -> "Table":
        """The rest of the file stays unread, for a quick look."""
        cells = self.cells

        def columns(first_row: int, wanted: Sequence[int]) -> list[pyarrow.Array] | None:
            is_small = self.path.stat().st_size < _MOST_BYTES_AT_ONCE
            whole = cells.columns(first_row, wanted) if cells.columns and is_small else None
            return [column[: count - first_row] for column in whole] if whole else None

        cut = cells._replace(rows=lambda: islice(cells.rows(), count), columns=columns)
        return replace(self, cells=cut)

    def titles(self, index: int) -> list[str]:
        """What the header says of a column, top to bottom, without the preamble."""
        return [cell(row, index) for row in self._title_rows if cell(row, index)]

    def matches(self, name: ColumnName) -> list[int]:
        columns = range(max([self.width, *map(len, self.header)]))
        if isinstance(name, int):
            return [name - 1] if name - 1 in columns else []
        wanted = fold(name)
        if found := next((lookup[wanted] for lookup in self._named if wanted in lookup), None):
            return found
        # A key of `where` is text in TOML, even if it is the number of an untitled column.
        if untitled := [i for i in columns if name == str(i + 1) and not self.titles(i)]:
            return untitled
        words = {i: fold(" ".join(self.titles(i))) for i in columns}
        return [i for i in columns if len(self.titles(i)) > 1 and f" {wanted} " in f" {words[i]} "]

    def column(self, name: ColumnName) -> int:
        found = self.matches(name)
        if len(found) > 1:
            numbers = [index + 1 for index in found]
            raise InputError(f"the columns {numbers} are all named {name!r}; give one's number")
        if not found:
            known = dict.fromkeys(title for i in range(self.width) for title in self.titles(i))
            hint = suggestion(str(name), known) if known else "with no header, give its number"
            if not "".join([str(name), *known]).isascii():
                hint += " (if letters look wrong, set `encoding`)"
            raise InputError(f"there is no column {name!r}; {hint}")
        return found[0]

    @cached_property
    def stamp_columns(self) -> list[int]:
        return self._columns_where(looks_like_stamp)

    @cached_property
    def clock_columns(self) -> list[int]:
        return self._columns_where(is_clock)

    @cached_property
    def span_start(self) -> list[int] | None:
        """The columns of each interval's start, if others hold its end."""
        stamps = self.stamp_columns
        clocks = self.clock_columns
        pair = clocks if len(clocks) == 2 and 1 <= len(stamps) <= 2 else stamps
        if len(pair) != 2 or any(_OTHER_CLOCK.search(fold(self.titles(i))) for i in pair):
            return None
        seconds = np.array(
            [[clock_seconds(cell(row, i)) for i in pair] for row in self.sample[:200]], dtype=float
        )
        for side, lengths in enumerate((np.diff(seconds) % DAY, -np.diff(seconds) % DAY)):
            usual = np.nanmedian(lengths) if not np.isnan(lengths).all() else 0
            if 0 < usual <= HOUR and (lengths == usual).mean() > _EQUAL_SPANS:
                return (
                    [stamps[side * (len(stamps) - 1)], pair[side]]
                    if pair is clocks
                    else [pair[side]]
                )
        return None

    def label(self, source: Source) -> Label | None:
        """What a stamp marks: the setting, unless the file itself says."""
        return self.cells.label or (
            "start" if self.span_start == self.time_columns(source) else source.label
        )

    def _columns_where(self, test: Callable[[str], bool]) -> list[int]:
        rows = self.sample[:200]
        counts = Counter(i for row in rows for i, text in enumerate(row) if test(text))
        return sorted(i for i, count in counts.items() if count > _LEAST_OF_A_KIND * len(rows))

    def time_columns(self, source: Source) -> list[int]:
        """One column of stamps, or one of dates and one of clock times."""
        columns = [self.column(name) for name in listed(source.time)]
        if self.span_start and columns in ([], self.span_start[:1]):
            return self.span_start
        if not columns:
            stamped = self.stamp_columns
            # Ten-digit serial numbers pass for Unix times, so written dates come first.
            written = [i for i in stamped if not _NUMBER.fullmatch(cell(self.sample[0], i))]
            columns = written or stamped
            if len({tuple(cell(row, i) for row in self.sample) for i in columns}) != 1:
                names = [(self.titles(i) or [str(i + 1)])[-1] for i in columns]
                raise InputError(f"the time could be in any of {names}; set `time`")
            columns = columns[:1]
        if len(columns) > 1:
            return columns
        stamps = [split_stamp(cell(row, columns[0])) for row in self.sample]
        clocks = self.clock_columns
        if len(clocks) == 1 and clocks == columns and len(dates := self.stamp_columns) == 1:
            return dates + clocks
        timed = any(stamp and stamp[1] and stamp[1].seconds % 86400 for stamp in stamps)
        return columns + clocks if len(clocks) == 1 and clocks != columns and not timed else columns

    def pick(
        self, columns: Sequence[int], source: Source, is_survey: bool = False
    ) -> tuple[Ints, list[pyarrow.Array]]:
        """Row numbers and some columns' text, in the rows that `where` keeps; shapes (rows,)."""
        filters = {
            self.column(name): value if isinstance(value, list) else [value]
            for name, value in source.where.items()
        }
        wanted = [*columns, *filters]
        first = len(self.header)
        texts = (self.cells.columns and self.cells.columns(first, wanted)) or self._walk(
            wanted, is_survey
        )
        numbers = np.arange(first + 1, first + 1 + len(texts[0]), dtype=np.int32)
        kept = np.ones(len(texts[0]), dtype=bool)
        for column, allowed in zip(texts[len(columns) :], filters.values(), strict=True):
            seen = column.unique().to_pylist()
            values = set(map(_comparable, allowed))
            matching = [text for text in seen if _comparable(text.strip()) in values]
            if not matching:
                raise InputError(
                    f"no row has {source.where}, but some have {sorted(seen)[:8]}; "
                    "correct `where`, "
                    "or if letters look wrong, set `encoding`"
                )
            kept &= arrow.is_in(column, pyarrow.array(matching)).to_numpy(zero_copy_only=False)
        if not kept.any():
            raise InputError(f"no row has all of {source.where}; correct `where`")
        return numbers[kept], [
            column.filter(kept) if filters else column for column in texts[: len(columns)]
        ]

    def _walk(self, columns: Sequence[int], is_survey: bool) -> list[pyarrow.Array]:
        named_width = max(map(_used_width, self.header[-12:]), default=0)
        needed = max(columns) + 1
        may_split = self.cells.dot_is_decimal and named_width > 1 and not is_survey
        rows = islice(enumerate(self.cells.rows(), 1), len(self.header), None)
        chunks: list[list[pyarrow.Array]] = [[] for _ in columns]
        while batch := list(islice(rows, max(_MOST_SAMPLE_CELLS // needed, 1))):
            for number, row in batch if may_split else ():
                if len(row) > named_width and not _surplus_is_unused(row, needed, named_width):
                    _refuse_split_number(row, number, named_width, columns[0])
            for index, chunk in zip(columns, chunks, strict=True):
                chunk.append(
                    pyarrow.array(
                        [row[index] if index < len(row) else "" for _, row in batch],
                        pyarrow.string(),
                    )
                )
        return [pyarrow.concat_arrays(chunk) for chunk in chunks]


def read_table(path: Path, source: Source) -> Table:
    cells = one_stamp_a_row(read_cells(path, source), path)
    rows = []
    size = 0
    for row in islice(cells.rows(), SAMPLE_ROWS):
        rows.append(row)
        if (size := size + len(row)) > _MOST_SAMPLE_CELLS and len(rows) > 100:
            break
    first = _first_reading(rows, source)
    sample = [row for row in rows[first:] if any(text.strip() for text in row)]
    return Table(path, cells, rows[:first], sample)


def _first_reading(rows: list[Row], source: Source) -> int:
    names = {fold(name) for name in listed(source.time) if isinstance(name, str)}
    named = next((n for n, row in enumerate(rows) if names and names & set(map(fold, row))), None)
    stamps = {
        number: index
        for number, row in enumerate(rows[:400])
        if (index := _stamp_in(row)) is not None
    }
    if len(stamps) > 2 or (stamps and named is None):
        usual = Counter(stamps.values()).most_common(1)[0][0]
        numbers = [number for number, index in stamps.items() if index == usual]
        for number in numbers:
            following = (n for n in range(number + 1, len(rows)) if "".join(rows[n]).strip())
            filled = sum(bool(text.strip()) for text in rows[number]) > 1
            valued = any(_NUMBER.fullmatch(text[:100]) for text in rows[number][usual + 1 :])
            if (filled and valued) or next(following, number) in numbers:
                return number
        return numbers[0]
    if named is not None:  # stamps that only `time_format` explains, or a spreadsheet's numbers
        for number in range(named + 1, len(rows)):
            if any(_NUMBER.fullmatch(text) for text in rows[number]):
                return number
    if len(rows) == 1 and len(rows[0]) > 1 and all(text.isprintable() for text in rows[0]):
        raise EmptyFile("the file is empty below its titles; export a period with readings")
    raise NoStamps(
        "no rows with a time stamp were found; give a CSV, TSV, xlsx or Parquet file of readings, "
        "or set `time` and `time_format`"
    )


def _stamp_in(row: Row) -> int | None:
    """A written date comes before a number, as a large counter passes for a Unix time."""
    number = None
    for index, text in enumerate(row):
        if looks_like_stamp(text):
            if not _NUMBER.fullmatch(text):
                return index
            number = index if number is None else number
    return number


def _used_width(row: Row) -> int:
    return max((index + 1 for index, text in enumerate(row) if text.strip()), default=0)


def _surplus_is_unused(row: Row, needed: int, width: int) -> bool:
    """Whether the wanted numbers are whole, so that the stray commas lie in a later column."""
    has_points = any(re.fullmatch(r"-?\d+\.\d+", text.strip()) for text in row[:needed])
    may_be_grouped = any(
        re.fullmatch(r"-?[1-9]\d{0,2},\d{3}(\.\d+)?", f"{left},{right}")
        for left, right in pairwise(row[: needed + 1])
    )
    after_a_word = needed < width and row[needed].strip().isalpha()
    return needed < width and (has_points or after_a_word) and not may_be_grouped


def _refuse_split_number(row: Row, number: int, width: int, time_column: int) -> None:
    if row[width].strip().isdigit() and looks_like_stamp(cell(row, time_column)):
        raise InputError(
            f"row {number} has more cells than the header, as if commas both separate and stand "
            "in numbers; export it with semicolons or quotes"
        )


@lru_cache(maxsize=4096)
def _comparable(value: object) -> object:
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return fold(value)
