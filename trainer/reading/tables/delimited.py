"""Text files as cells: any separator, any encoding, and logs with damaged stretches."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice, takewhile

import pyarrow
import pyarrow.csv

from edge_runtime.core.text_encoding import marked_encoding
from edge_runtime.errors import InputError
from trainer.reading.stamps.spellings import has_stamp, is_clock, looks_like_stamp
from trainer.reading.tables.cells import MOST_ROWS, SAMPLE_ROWS, Cells, Row, too_many_rows

_SEPARATORS = ("\t", ";", "|", ",")
_DAMAGE = re.compile(rb"[\x00-\x08\x0e-\x19]+|\xff{4,}")
_SPACED_CELL = re.compile(
    r'"[^"]*"|\S+(?: (?:[(\[][^)\]]*[)\]]|(?:[AP]M|UTC|GMT|DST|[A-Z]{2,3}S?T|[+-]\d{4})\b(?!\.)))*'
)
_SPACE_AND_DECIMAL_COMMA = re.compile(r":\d\d +-?(?!(19|20)\d\d,)\d+,\d")
_LONGEST_LINE = 2_000_000
_WIDELY_SPACED = 0.9  # of the readings, for columns that are aligned with spaces
_DECIMAL_COMMAS = 0.3  # of the lines; the night's are a bare 0
_NEARLY_AS_COMMON = 0.7  # as the commonest mark, which may be a decimal comma
_MOST_QUOTED_LINES = 20  # in one cell; beyond that the quote was a stray one


def delimited_cells(data: bytes, encoding: str | None) -> Cells:
    encoding = marked_encoding(data) or encoding or _unmarked_encoding(data)
    data, notes = (
        (data, ()) if marked_encoding(data) not in (None, "utf-8-sig") else _repaired(data)
    )
    csv.field_size_limit(_LONGEST_LINE)

    def lines() -> Iterator[str]:
        try:
            for number, line in enumerate(io.TextIOWrapper(io.BytesIO(data), encoding, "replace")):
                if number > MOST_ROWS:
                    raise too_many_rows()
                yield line
        except (UnicodeError, LookupError):
            raise InputError(f"not text in the encoding {encoding}; set `encoding`") from None

    sample = list(islice(lines(), SAMPLE_ROWS))
    separator = _separator(sample)
    split = _space_splitter(sample)

    def rows() -> Iterator[Row]:
        if separator is None:
            yield from map(split, lines())
            return
        try:
            records = _whole_records(lines()) if b'"' in data else lines()
            yield from csv.reader(records, delimiter=separator, skipinitialspace=True)
        except csv.Error as error:
            raise InputError(f"not a table ({error}); give CSV, TSV, xlsx or Parquet") from None

    declared = re.search(r"decimalpoint (comma|dot)", "".join(sample[:5]), re.IGNORECASE)
    decimal = {"comma": ",", "dot": "."}[declared[1].lower()] if declared else None
    quick = separator is not None and encoding.startswith("utf-8")
    columns = partial(_regular_columns, data, str(separator), sample) if quick else None
    return Cells(rows, separator == ",", decimal, None, notes, columns)


def _repaired(data: bytes) -> tuple[bytes, tuple[str, ...]]:
    """A power cut leaves a run of zeros or noise, and tears the line before it."""
    if not any(mark in data for mark in (b"\0", b"\xff" * 4, b"\1", b"\2")):
        return data, ()
    *torn, last = _DAMAGE.split(data)
    whole = b"".join(
        [*(part[: max(part.rfind(b"\n"), part.rfind(b"\r")) + 1] for part in torn), last]
    )
    line = torn[0].count(b"\n") + 1
    return whole, (f"skipped {len(data) - len(whole):,} damaged bytes, the first in line {line}",)


def _regular_columns(
    data: bytes, separator: str, sample: list[str], first_row: int, wanted: Sequence[int]
) -> list[pyarrow.Array] | None:
    head = sample[: first_row + 1]
    if any(line.count('"') % 2 for line in head) or f'{separator} "'.encode() in data:
        return None
    first, *others = csv.reader(head[::-1], delimiter=separator)
    if len(first) <= max(wanted) or (others and len(first) > max(map(len, others))):
        return None
    names = [f"f{index}" for index in dict.fromkeys(wanted)]
    try:
        table = pyarrow.csv.read_csv(
            pyarrow.py_buffer(data),
            pyarrow.csv.ReadOptions(skip_rows=first_row, autogenerate_column_names=True),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                include_columns=names, column_types=dict.fromkeys(names, pyarrow.string())
            ),
        )
    except pyarrow.ArrowException:
        return None
    if table.num_rows > MOST_ROWS:
        raise too_many_rows()
    whole = table.num_rows + first_row >= data.count(b"\n")  # else a stray quote swallowed some
    return [table.column(f"f{index}").combine_chunks() for index in wanted] if whole else None


def _space_splitter(sample: list[str]) -> Callable[[str], Row]:
    """Wide gaps separate if the readings have them; else any space does, but not within a stamp."""
    readings = [line.strip() for line in sample if has_stamp(line)]
    if sum("  " in line for line in readings) >= _WIDELY_SPACED * len(readings):
        return lambda line: re.split(r"\s{2,}", line.strip())

    def cells(line: str) -> list[str]:
        return [text.strip('"') for text in _SPACED_CELL.findall(line)]

    def with_whole_stamps(line: str) -> Row:
        row = cells(line)
        at = next(
            (i for i in range(1, len(row)) if is_clock(row[i]) and looks_like_stamp(row[i - 1])),
            None,
        )
        return row if at is None else [*row[: at - 1], f"{row[at - 1]} {row[at]}", *row[at + 1 :]]

    header = next(
        (
            line
            for line in reversed(list(takewhile(lambda x: not has_stamp(x), sample)))
            if line.strip()
        ),
        "",
    )
    return cells if len(cells(header)) == len(cells(readings[0])) else with_whole_stamps


def _unmarked_encoding(data: bytes) -> str:
    """A legacy code page only affects names, and a name that is not found says so."""
    head = data[:1_000_000].decode(errors="replace")
    broken = head.count("\ufffd")
    sound = len(head) - len(head.encode("ascii", errors="ignore")) - broken
    return "utf-8" if sound >= broken else "cp1252"


def _separator(sample: list[str]) -> str | None:
    """The first separator, in an order that puts the comma last, that most readings have."""
    lines = [line for line in sample if has_stamp(line)] or sample
    unquoted = [re.sub(r'"[^"]*"', "", line).strip(" \n") for line in lines]
    counts = Counter(mark for line in unquoted for mark in _SEPARATORS if mark in line)
    most = max(counts.values(), default=0)
    spaced = sum(bool(_SPACE_AND_DECIMAL_COMMA.search(line)) for line in unquoted)
    if most == 0 or (spaced > _DECIMAL_COMMAS * len(lines) and counts[","] == most):
        return None
    return next(mark for mark in _SEPARATORS if counts[mark] > _NEARLY_AS_COMMON * most)


def _whole_records(lines: Iterator[str]) -> Iterator[str]:
    """Keep a stray quote, as in a log line, from swallowing the readings after it."""
    held: list[str] = []
    for line in lines:
        line = line.replace("\ufeff", "")
        if held and (has_stamp(line[:30]) or len(held) > _MOST_QUOTED_LINES):
            yield from (part.replace('"', "") for part in held)
            held = []
        if not held and line.count('"') % 2 == 0:
            yield line
        elif held and line.count('"') % 2:
            yield "".join([*held, line])
            held = []
        else:
            held.append(line)
    yield from (part.replace('"', "") for part in held)
