"""A site's pushed model and the one before it, in one file that is replaced whole."""

import os
import zlib
from pathlib import Path

import msgspec

from edge_runtime.errors import InputError, blame
from edge_runtime.system.file_io import read_bytes, write_atomically

FORMAT = 1
_HEADER = b"nnqf-pushed %d %08x\n"
_MOST_BYTES = 20_000_000
_MOST_MODEL_BYTES = 64_000_000


class Pushed(msgspec.Struct):
    """None stands for the model file of the device file."""

    over: str
    """The mark of that file at the time. One installed later wins, even with the same content."""
    current: bytes | None
    previous: bytes | None = None
    can_roll_back: bool = False


def mark_of(installed: str) -> str:
    try:
        facts = Path(installed).stat()
    except OSError:
        return ""
    content = zlib.crc32(read_bytes(Path(installed), _MOST_MODEL_BYTES))
    return f"{facts.st_mtime_ns} {content:08x}"


def load_pushed(folder: Path, installed: str) -> Pushed:
    """Raises InputError if the file is there and unusable."""
    path = folder / "pushed-model"
    plain = Pushed(mark_of(installed), None)
    if not os.path.exists(path):
        return plain
    with blame(path):
        header, _, body = read_bytes(path, _MOST_BYTES).partition(b"\n")
        if header + b"\n" != _HEADER % (FORMAT, zlib.crc32(body)):
            raise InputError("damaged, or from a newer release; run edge-train retrain again")
    pushed = msgspec.msgpack.decode(body, type=Pushed)
    return pushed if pushed.over == plain.over else plain


def save_pushed(folder: Path, pushed: Pushed) -> None:
    for left_by_a_power_cut in folder.glob(".pushed-model.*.tmp"):
        left_by_a_power_cut.unlink()
    body = msgspec.msgpack.encode(pushed)
    write_atomically(folder / "pushed-model", _HEADER % (FORMAT, zlib.crc32(body)) + body)
