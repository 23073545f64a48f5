"""Rows of text cells, and how Parquet files and workbooks become them."""

import contextlib
import io
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import chain
from typing import Literal, NamedTuple

import pyarrow

from edge_runtime.errors import InputError
from trainer.reading.paths import MOST_BYTES
from trainer.reading.stamps.spellings import looks_like_stamp

Row = Sequence[str]
Reshape = Callable[[Iterator[Row]], Iterator[Row]]
MOST_ROWS = 12_000_000
SAMPLE_ROWS = 2000
ALL_SHEETS = "*"  # no sheet can have this name
_MOST_STAMPS_OF_A_COVER = 10  # a cover sheet has a few dates too


class Cells(NamedTuple):
    rows: Callable[[], Iterator[Row]]
    dot_is_decimal: bool
    """Whether 1.234, with no other evidence, is a little more than one."""
    declared_decimal: str | None = None
    label: Literal["start"] | None = None
    """What a stamp marks, if the file's form says so."""
    notes: tuple[str, ...] = ()
    columns: Callable[[int, Sequence[int]], list[pyarrow.Array] | None] | None = None
    """A quick way to some columns from a row on, which gives None unless all rows are regular."""


class SeveralSheets(InputError):
    """Only `sheet` can say which to read."""


def cell(row: Row, index: int) -> str:
    return row[index].strip() if index < len(row) else ""


def too_many_rows() -> InputError:
    return InputError(f"more than the limit of {MOST_ROWS:,} rows; split the file")


def parquet_cells(data: bytes) -> Cells:
    import pyarrow.parquet

    def texts(column: pyarrow.Array) -> list[str]:
        if pyarrow.types.is_nested(column.type):
            return [""] * len(column)
        return column.cast(pyarrow.string()).fill_null("").to_pylist()

    def rows() -> Iterator[Row]:
        try:
            file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
            if file.metadata.num_rows > MOST_ROWS:
                raise too_many_rows()
            yield file.schema_arrow.names
            for batch in file.iter_batches():
                yield from zip(*map(texts, batch.columns), strict=True)
        except (pyarrow.ArrowException, OSError) as error:
            raise InputError(f"not a readable Parquet file ({error}); export it again") from None

    def columns(first_row: int, wanted: Sequence[int]) -> list[pyarrow.Array] | None:
        with contextlib.suppress(pyarrow.ArrowException, OSError):
            table = (
                pyarrow.parquet.ParquetFile(io.BytesIO(data)).read().slice(max(first_row - 1, 0))
            )
            return [
                table.column(i).cast(pyarrow.string()).fill_null("").combine_chunks()
                for i in wanted
            ]
        return None

    return Cells(rows, dot_is_decimal=True, columns=columns)


def workbook_cells(data: bytes, sheet: str | None) -> Cells:
    sheets = sheets_with_readings(data, None if sheet == ALL_SHEETS else sheet)
    if len(sheets) > 1 and sheet != ALL_SHEETS:
        raise SeveralSheets(f"the sheets {list(sheets)} all hold readings; name one with `sheet`")
    if len({_titles(rows) for rows in sheets.values()}) > 1:
        raise InputError(f"the sheets {list(sheets)} differ in their titles; name one with `sheet`")
    return Cells(lambda: chain.from_iterable(sheets.values()), dot_is_decimal=True)


def are_periods(sheets: Collection[Sequence[Row]]) -> bool:
    """Whether the sheets have the same titles and no stamp in common, as days or months do."""
    stamps = [{tuple(filter(looks_like_stamp, row)) for row in rows} - {()} for rows in sheets]
    are_apart = len(set().union(*stamps)) >= sum(map(len, stamps)) - len(sheets)  # but at the seams
    return are_apart and len(set(map(_titles, sheets))) == 1


def _titles(rows: Sequence[Row]) -> tuple[str, ...]:
    """The last row without a stamp among the first few; readings follow it."""
    above = [row for row in rows[:_MOST_STAMPS_OF_A_COVER] if not any(map(looks_like_stamp, row))]
    return tuple(above[-1]) if above else ()


def sheets_with_readings(data: bytes, sheet: str | None) -> dict[str, list[list[str]]]:
    """The rows of each, or of the likeliest sheet if none has many."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            members = zipfile.ZipFile(io.BytesIO(data)).infolist()
            if sum(member.file_size for member in members) > 2 * MOST_BYTES:
                raise InputError("unpacks to more than the limit of 1000 MB; save it as CSV")
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            name: [list(map(_text, row)) for row in book.get_sheet_by_name(name).to_python(False)]
            for name in ([sheet] if sheet else book.sheet_names)
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"not a readable workbook ({error}); check `sheet`, or save it as xlsx or CSV"
        ) from None
    stamped = {
        name: sum(any(map(looks_like_stamp, row)) for row in rows[:SAMPLE_ROWS])
        for name, rows in sheets.items()
    }
    full = [name for name, count in stamped.items() if count > _MOST_STAMPS_OF_A_COVER]
    likeliest = max(sheets, key=lambda name: (stamped[name], len(sheets[name])))
    return {name: sheets[name] for name in full or [likeliest]}


def _text(value: object) -> str:
    if isinstance(value, datetime):  # a spreadsheet's 10:00 can be 09:59:59.999
        return str((value + timedelta(seconds=0.5)).replace(microsecond=0))
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
