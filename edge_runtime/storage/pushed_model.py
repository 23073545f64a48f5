"""A site's pushed model and the one before it, in one file that is replaced whole."""

import contextlib
import os
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

import msgspec

from edge_runtime.errors import InputError, blame
from edge_runtime.system.file_io import read_bytes, write_atomically

FORMAT = 1
_NAME = "pushed-model"
_HEADER = b"nnqf-pushed %d %08x\n"
_MOST_BYTES = 20_000_000
_MOST_MODEL_BYTES = 64_000_000
_SECOND_NS = 1_000_000_000


class Pushed(msgspec.Struct):
    """None stands for the model file of the device file."""

    over: str
    """The mark of that file at the time. One installed later wins, even with the same content."""
    current: bytes | None
    previous: bytes | None = None
    can_roll_back: bool = False
    rolled_back_at: int | None = None
    """By the history's time, if the last change was a rollback."""
    installed: str | None = None
    """The path of the model file."""
    saved_ns: int | None = None
    """The time that this file was given. With any other, it is a copy."""


def mark_of(installed: str) -> str:
    try:
        facts = Path(installed).stat()
    except OSError:
        return ""
    content = zlib.crc32(read_bytes(Path(installed), _MOST_MODEL_BYTES))
    return f"{facts.st_mtime_ns} {content:08x}"


def load_pushed(folder: Path, installed: str) -> Pushed:
    """Raises InputError if the file is there and unusable."""
    path = folder / _NAME
    mark = mark_of(installed)
    if not os.path.exists(path):
        return Pushed(mark, None)
    pushed = _read(path)
    return Pushed(mark, None) if _is_replaced(pushed, path, installed, mark) else pushed


def pushed_over(state_dir: Path, installed: str) -> Iterator[Pushed]:
    """For a model file that no longer loads, and so cannot tell its site."""
    for path in state_dir.glob(f"*/{_NAME}"):
        with contextlib.suppress(InputError):
            if (pushed := _read(path)).installed == installed:
                yield pushed


def settle_pushed(folder: Path, installed: str) -> bool:
    """Makes lasting what the files' times say now; True if a pushed model has been replaced.

    Raises InputError or OSError.
    """
    path = folder / _NAME
    if not os.path.exists(path):
        return False
    pushed = _read(path)
    mark = mark_of(installed)
    if _is_replaced(pushed, path, installed, mark):
        path.replace(path.with_suffix(".replaced"))
        return pushed.current is not None
    if (pushed.over, pushed.installed, pushed.saved_ns) != (
        mark,
        installed,
        path.stat().st_mtime_ns,
    ):
        save_pushed(folder, msgspec.structs.replace(pushed, over=mark, installed=installed))
    return False


def save_pushed(folder: Path, pushed: Pushed) -> None:
    for left_by_a_power_cut in folder.glob(f".{_NAME}.*.tmp"):
        left_by_a_power_cut.unlink()
    saved_ns = time.time_ns()
    body = msgspec.msgpack.encode(msgspec.structs.replace(pushed, saved_ns=saved_ns))
    write_atomically(folder / _NAME, _HEADER % (FORMAT, zlib.crc32(body)) + body)
    os.utime(folder / _NAME, ns=(saved_ns, saved_ns))


def _read(path: Path) -> Pushed:
    with blame(path):
        header, _, body = read_bytes(path, _MOST_BYTES).partition(b"\n")
        if header + b"\n" != _HEADER % (FORMAT, zlib.crc32(body)):
            raise InputError("damaged, or from a newer release; run edge-train retrain again")
    return msgspec.msgpack.decode(body, type=Pushed)


def _is_replaced(pushed: Pushed, path: Path, installed: str, mark: str) -> bool:
    """Whether a model was installed by hand since. A restored backup only changes the times."""
    then_ns, _, then_content = pushed.over.partition(" ")
    now_ns, _, now_content = mark.partition(" ")
    if then_content != now_content:
        return True
    if then_ns == now_ns or int(now_ns) == int(then_ns) // _SECOND_NS * _SECOND_NS:
        return False  # tar keeps whole seconds
    own = path.stat()
    is_a_copy = pushed.saved_ns not in (None, own.st_mtime_ns)
    came_later = own.st_ctime_ns > Path(installed).stat().st_ctime_ns
    return not (is_a_copy or came_later)
