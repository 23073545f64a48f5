"""A copy of the device's history and model, in a folder beside the site file."""

import contextlib
import time
from pathlib import Path

import msgspec

from edge_runtime.core.escaping import escape
from edge_runtime.engines import checksum
from edge_runtime.errors import InputError
from edge_runtime.model import model_from_bytes
from edge_runtime.storage.history import records_in
from edge_runtime.storage.history_csv import Rows, history_tables, rows_by_step
from edge_runtime.system.file_io import write_atomically
from edge_runtime.updates import protocol
from trainer.retraining.remote import Remote

IN_SERVICE = "in-service.onnx"
NOT_PUSHED = "not-pushed.onnx"
_STANDING = "standing.json"
_ROLLBACK = "rollback.json"
_OVERLAP_BYTES = 32  # read again before a pull resumes, to see that it is still the same file
_MOST_HISTORY_BYTES = 1_000_000_000  # 50 times the device's default


class Rollback(msgspec.Struct):
    """The owner's verdict on a model, which only later days can overturn."""

    at: int
    """Where the history ended then."""
    site_checksum: int | None = None
    format: int = 1


def pulled_folder(site_file: Path, site: str) -> Path:
    return site_file.parent / "pulled" / escape(site)


def pull(remote: Remote, folder: Path) -> int:
    """Returns the new bytes of history. Each piece is kept as it comes, so a pull resumes."""
    new_bytes = pull_history(remote, folder)
    _pull_model(remote, folder / IN_SERVICE)
    write_atomically(
        folder / _STANDING, msgspec.json.encode(remote.standing or protocol.Standing())
    )
    return new_bytes


def pull_history(remote: Remote, folder: Path) -> int:
    segments = remote.ask("list").segments
    if sum(segment.size for segment in segments) > _MOST_HISTORY_BYTES:
        raise InputError("the history is above the limit of 1 GB; lower history_mb on the device")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        new_bytes = sum(_pull_segment(remote, segment, folder) for segment in segments)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}); make it writable"
        ) from None
    return new_bytes


def _pull_segment(remote: Remote, segment: protocol.Segment, folder: Path) -> int:
    path = folder / f"{segment.name[:8]}-{segment.head:08x}.log"
    kept = path.read_bytes() if path.exists() else b""
    if len(kept) == segment.size:
        return 0
    if kept and not _still_holds(remote, segment, kept):
        path.rename(path.with_suffix(f".{time.time_ns()}.log"))  # a power cut took that end
        kept = b""
    with path.open("ab", buffering=0) as file:
        return sum(map(file.write, remote.read(segment.name, len(kept), segment.size)))


def _still_holds(remote: Remote, segment: protocol.Segment, kept: bytes) -> bool:
    """Whether the device's file goes on from what was pulled before."""
    tail = kept[-_OVERLAP_BYTES:]
    reply = remote.ask("read", name=segment.name, offset=len(kept) - len(tail), size=len(tail))
    return reply.data == tail


def _pull_model(remote: Remote, path: Path) -> None:
    """Leaves no file if the device has only one that does not load. That is to be replaced."""
    last_pulled = path.read_bytes() if path.exists() else None
    if last_pulled and checksum.has_id(last_pulled, remote.model_id):
        return
    file = b"".join(remote.read(protocol.MODEL, 0, protocol.MOST_MODEL_BYTES))
    if checksum.has_id(file, remote.model_id):
        write_atomically(path, file)
        return
    if len(file) >= protocol.MOST_MODEL_BYTES:
        raise InputError("the model in service is above the limit of 8 MB; retrain it by hand")
    is_refused_there = file == last_pulled or (remote.standing and remote.standing.has_broken_model)
    if not is_refused_there and _loads(file):
        raise InputError(
            "the device's model file is not the model in service; reload the service there"
        )
    path.unlink(missing_ok=True)


def _loads(file: bytes) -> bool:
    try:
        model_from_bytes(file)
    except InputError:
        return False
    return True


def pulled_standing(folder: Path) -> protocol.Standing:
    with contextlib.suppress(OSError, ValueError):  # 0.1.0 pulled none
        return msgspec.json.decode((folder / _STANDING).read_bytes(), type=protocol.Standing)
    return protocol.Standing()


def note_rollback(folder: Path, site_checksum: int) -> None:
    """Here too, as a device of 0.1.0 does not remember it."""
    ends = (
        start + step
        for step, rows in pulled_rows(folder, []).items()
        for start, row in rows.items()
        if "power_kw" in row and "ghi" in row
    )
    rollback = Rollback(max(ends, default=0), site_checksum)
    write_atomically(folder / _ROLLBACK, msgspec.json.encode(rollback))


def standing_rollback(folder: Path) -> Rollback | None:
    """Whether it was made from this workstation or from another."""
    at = pulled_standing(folder).rolled_back_at
    with contextlib.suppress(OSError, ValueError):
        noted = msgspec.json.decode((folder / _ROLLBACK).read_bytes(), type=Rollback)
        return msgspec.structs.replace(noted, at=max(noted.at, at or 0))
    return None if at is None else Rollback(at)


def note_push(folder: Path, file: bytes) -> None:
    write_atomically(folder / IN_SERVICE, file)
    for outdated in (_ROLLBACK, _STANDING, NOT_PUSHED):
        (folder / outdated).unlink(missing_ok=True)


def pulled_rows(folder: Path, lines: list[str]) -> dict[int, Rows]:
    """By their step. Damaged records are named in `lines`."""
    records = list(records_in(sorted(folder.glob("*.log"))))
    if damaged := records.count(None):
        lines.append(f"left out: {damaged} damaged record(s) of the device's history")
    return rows_by_step(filter(None, records))


def write_tables(folder: Path) -> list[Path]:
    """The history as `edge-runtime history` would export it."""
    paths = []
    for table in history_tables(filter(None, records_in(sorted(folder.glob("*.log"))))):
        paths.append(folder / f"history-{table.step_minutes}min.csv")
        write_atomically(paths[-1], table.text.encode())
    return paths
