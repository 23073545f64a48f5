"""A file's format, recognised by its content."""

import io
import re
import zipfile
from pathlib import Path

from edge_runtime.errors import InputError
from edge_runtime.system.file_io import read_bytes
from trainer.reading.layouts.solar_log import is_solar_log, solar_log_cells
from trainer.reading.paths import MOST_BYTES
from trainer.reading.tables.cells import Cells, parquet_cells, workbook_cells
from trainer.reading.tables.delimited import delimited_cells
from trainer.reading.tables.json_cells import is_json, json_cells
from trainer.site_file import Source

_BLANK_BYTES = b" \t\r\n\0\xef\xbb\xbf\xff\xfe"  # with those of byte-order marks
_ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MARKUP = re.compile(rb"(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)
_GLANCED_BYTES = 10_000


class EmptyFile(InputError):
    """It has nothing, or only titles."""


def read_cells(path: Path, source: Source) -> Cells:
    data = read_bytes(path, MOST_BYTES)
    if not data[:_GLANCED_BYTES].strip(_BLANK_BYTES) and not data.strip(_BLANK_BYTES):
        raise EmptyFile("the file is empty; export it again")
    if _is_archive(data):
        raise InputError("this is an archive; unpack it, and give the files in it")
    if is_solar_log(data):
        return solar_log_cells(data)
    if _is_markup(data[:_GLANCED_BYTES]):
        raise InputError(
            "this is XML or a web page; export CSV instead, or open it in a spreadsheet and save "
            "it as xlsx"
        )
    if data.startswith(b"PAR1"):
        return parquet_cells(data)
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return workbook_cells(data, source.sheet)
    return json_cells(data) if is_json(data) else delimited_cells(data, source.encoding)


def _is_archive(data: bytes) -> bool:
    """A workbook is a zip file too, of XML parts."""
    if not data.startswith(_ZIP):
        return data.startswith(_GZIP)
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except zipfile.BadZipFile:
        return False
    return not any(name.endswith(".xml") for name in names)


def _is_markup(start: bytes) -> bool:
    """A logger's page may also be a plain table within a few tags."""
    return bool(_MARKUP.match(start)) and start.count(b"<") > start.count(b"\n") / 2
