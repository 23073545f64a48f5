"""A copy of the device's history and model, in a folder beside the site file."""

import contextlib
import time
from pathlib import Path

from edge_runtime.core.escaping import escape
from edge_runtime.engines import checksum
from edge_runtime.errors import InputError
from edge_runtime.storage.history import records_in
from edge_runtime.storage.history_csv import history_tables
from edge_runtime.system.file_io import write_atomically
from edge_runtime.updates import protocol
from trainer.retraining.remote import Remote

IN_SERVICE = "in-service.onnx"
_OVERLAP_BYTES = 32  # read again before a pull resumes, to see that it is still the same file
_MOST_HISTORY_BYTES = 1_000_000_000  # 50 times the device's default


def pulled_folder(site_file: Path, site: str) -> Path:
    return site_file.parent / "pulled" / escape(site)


def pull(remote: Remote, folder: Path) -> int:
    """Returns the new bytes of history. Each piece is kept as it comes, so a pull resumes."""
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
    _pull_model(remote, folder / IN_SERVICE)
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
    with contextlib.suppress(OSError):
        if _is_model(path.read_bytes(), remote.model_id):
            return
    file = b"".join(remote.read(protocol.MODEL, 0, protocol.MOST_MODEL_BYTES))
    if not _is_model(file, remote.model_id):
        raise InputError(
            "the device's model file is not the model in service, or is above 8 MB; "
            "reload the service there"
        )
    write_atomically(path, file)


def _is_model(file: bytes, model_id: str) -> bool:
    try:
        return checksum.verify(file).startswith(model_id)
    except InputError:
        return False


def write_tables(folder: Path) -> list[Path]:
    """The history as `edge-runtime history` would export it."""
    paths = []
    for table in history_tables(filter(None, records_in(sorted(folder.glob("*.log"))))):
        paths.append(folder / f"history-{table.step_minutes}min.csv")
        write_atomically(paths[-1], table.text.encode())
    return paths
