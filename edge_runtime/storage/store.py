"""Small state files that survive kill -9 at once and a power cut moments later.

A save only reaches the page cache, as NAME.new. A thread then syncs it and renames it to NAME,
so the way to the forecast never waits for the disk, and a flood of saves wears it little.
"""

import contextlib
import errno
import os
import threading
import zlib
from pathlib import Path
from typing import TypeVar

import msgspec

from edge_runtime.system.file_io import sync

FORMAT = 1
SYNC_EVERY_S = 5.0
_HEADER = b"nnqf-state %d %08x\n"
_MOST_BYTES = 8_000_000
T = TypeVar("T")
_BEFORE_SYNC_S = 0.05  # the forecast leaves first
_LAST_SYNC_S = 20  # the longest that a stop waits for the disk


class Store:
    def __init__(self) -> None:
        self.failures: dict[Path, str] = {}
        """Why a file could not be written, until it can again."""
        self._unsynced: dict[Path, bool] = {}
        self._lock = threading.Lock()
        self._pending = threading.Event()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._sync_forever, daemon=True)
        self._thread.start()

    def load(self, path: Path, kind: type[T]) -> tuple[T | None, str | None]:
        """The newest whole version, and a complaint if any version was unreadable."""
        complaint = None
        for version in versions_of(path):
            try:
                with version.open("rb") as file:
                    header, body = file.readline(100), file.read(_MOST_BYTES)
                if header != _HEADER % (FORMAT, zlib.crc32(body)):
                    raise ValueError("damaged, or from a newer release")
                state = msgspec.msgpack.decode(body, type=kind)
            except (FileNotFoundError, NotADirectoryError):
                continue
            except (OSError, ValueError) as error:
                complaint = f"{version}: this state file is unusable ({error}); it is set aside"
                with contextlib.suppress(OSError):
                    version.replace(f"{version}.damaged")
                continue
            if version.suffix == ".new":
                self._sync_later(path, staged=True)
            return state, complaint
        return None, complaint

    def save(self, path: Path, state: msgspec.Struct) -> None:
        body = msgspec.msgpack.encode(state)
        data = _HEADER % (FORMAT, zlib.crc32(body)) + body
        try:
            if path in self.failures or path not in self._unsynced:
                path.parent.mkdir(parents=True, exist_ok=True)
            with self._lock:
                _overwrite(os.path.splitext(path)[0] + ".new", data)
        except OSError as error:
            self.note_failure(path, error)
        else:
            self.failures.pop(path, None)
            self._sync_later(path, staged=True)

    def appended(self, path: Path) -> None:
        self._sync_later(path, staged=False)

    def note_failure(self, path: Path, error: OSError) -> None:
        remedy = "make state_dir writable, or free some disk space"
        if error.errno in (errno.EROFS, errno.EACCES):
            remedy = (
                "make state_dir writable. Under systemd, one outside /var/lib/edge-runtime "
                "must belong to a system user named edge-runtime, and needs "
                "ReadWritePaths= in the unit"
            )
        self.failures[path] = (
            f"{path}: cannot save state ({error.strerror}), so a restart would lose it; {remedy}"
        )

    def close(self) -> None:
        self._closing.set()
        self._pending.set()
        self._thread.join(timeout=_LAST_SYNC_S)

    def _sync_later(self, path: Path, staged: bool) -> None:
        with self._lock:
            self._unsynced[path] = staged
        self._pending.set()

    def _sync_forever(self) -> None:
        while self._pending.wait():
            closing = self._closing.wait(_BEFORE_SYNC_S)
            with self._lock:
                self._pending.clear()
                batch = self._unsynced
                self._unsynced = {}
            for path, staged in batch.items():
                try:
                    self._sync(path, staged)
                except FileNotFoundError:
                    continue  # already synced under an earlier request, or deleted for its age
                except OSError as error:
                    self.note_failure(path if staged else path.parent, error)
            if closing:
                return
            if self._closing.wait(SYNC_EVERY_S):
                self._pending.set()

    def _sync(self, path: Path, staged: bool) -> None:
        if staged:
            with self._lock:
                path.with_suffix(".new").replace(path.with_suffix(".sync"))
            sync(path.with_suffix(".sync"))
            path.with_suffix(".sync").replace(path)
        else:
            sync(path)
        sync(path.parent)


def versions_of(path: Path) -> tuple[Path, Path, Path]:
    """The newest first."""
    return path.with_suffix(".new"), path.with_suffix(".sync"), path


def discard(path: Path) -> None:
    """Leaves a trace, as what was published from the state may still stand. Raises OSError."""
    for version in versions_of(path):
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            version.replace(path.with_suffix(".reset"))


def was_discarded(path: Path) -> bool:
    return os.path.exists(path.with_suffix(".reset"))


def _overwrite(path: str, data: bytes) -> None:
    # Opening with truncation would make ext4 write the file out on every close.
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o644)
    try:
        written = 0
        while written < len(data):
            written += os.write(descriptor, data[written:])
        os.ftruncate(descriptor, written)
    finally:
        os.close(descriptor)
