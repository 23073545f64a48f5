"""How `edge-runtime status` and `reset` reach the running service, with no broker between.

Two abstract Unix sockets, named after the device file. They serve only root and the service's own
user. One only writes; the other reads a site's name.
"""

import contextlib
import errno
import hashlib
import logging
import os
import socket
import struct
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Literal

import msgspec

from edge_runtime.core.escaping import printable
from edge_runtime.core.presenting.payloads import StatusPayload
from edge_runtime.errors import InputError

log = logging.getLogger(__name__)
_ANSWER_S = 0.5  # the service's loop waits this long for a reader
_ASK_S = 5
_LONGEST_NAME_BYTES = 1000
_DONE = b"done"
Purpose = Literal["", "-reset"]


class Report(msgspec.Struct):
    id: str
    problems: list[str]
    sites: list[StatusPayload]

    @property
    def all_is_well(self) -> bool:
        return not self.problems and all(s.state == "ok" and not s.warnings for s in self.sites)


def instance_name(config: Path) -> str:
    return hashlib.sha256(os.fsencode(config.resolve())).hexdigest()[:8]


def _address(config: Path, purpose: Purpose) -> str:
    return f"\0edge-runtime-{instance_name(config)}{purpose}"


def listen(config: Path, purpose: Purpose = "") -> socket.socket | None:
    if sys.platform != "linux":
        return None
    server = socket.socket(socket.AF_UNIX)
    try:
        server.bind(_address(config, purpose))
    except OSError as error:
        log.warning("%s: is another service running with it? No status socket (%s)", config, error)
        server.close()
        return None
    server.listen()
    server.setblocking(False)
    return server


def answer(server: socket.socket, report: Callable[[], Report]) -> None:
    with contextlib.suppress(OSError), server.accept()[0] as peer:
        if _admit(peer):
            peer.sendall(msgspec.json.encode(report()))


def answer_reset(server: socket.socket, reset: Callable[[str], None]) -> None:
    """`reset` raises InputError for a name that it does not know."""
    with contextlib.suppress(OSError), server.accept()[0] as peer:
        if _admit(peer):
            try:
                reset(peer.recv(_LONGEST_NAME_BYTES).decode(errors="replace"))
            except InputError as error:
                peer.sendall(str(error).encode())
            else:
                peer.sendall(_DONE)


def _admit(peer: socket.socket) -> bool:
    peer.settimeout(_ANSWER_S)
    _, user, _ = struct.unpack("3i", peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return user in (0, os.getuid())


def is_running(config: Path) -> bool:
    if sys.platform != "linux":
        return False
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_ASK_S)
        return connection.connect_ex(_address(config, "")) != errno.ECONNREFUSED


def ask(config: Path) -> Report:
    """Raises OSError if the service does not answer."""
    return msgspec.json.decode(_exchange(config, "", b""), type=Report)


def ask_for_reset(config: Path, site: str) -> None:
    try:
        reply = _exchange(config, "-reset", os.fsencode(site))
    except OSError as error:
        raise InputError(
            f"{config}: the service did not confirm the reset ({error}); use sudo, or stop the "
            "service and run this again"
        ) from None
    if reply != _DONE:
        raise InputError(printable(reply.decode(errors="replace")))


def _exchange(config: Path, purpose: Purpose, request: bytes) -> bytes:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_ASK_S)
        connection.connect(_address(config, purpose))
        if request:
            connection.sendall(request)
        data = b"".join(iter(lambda: connection.recv(65536), b""))
    if not data:
        raise PermissionError("it answers only root and its own user")
    return data


def describe(report: Report) -> str:
    lines = [f"{report.id}: {'all is well' if report.all_is_well else 'NEEDS ATTENTION'}"]
    lines += [f"  engine: {site.engine}" for site in report.sites[:1] if site.engine]
    lines += [f"  ! {problem}" for problem in report.problems]
    width = max((len(site.site) for site in report.sites), default=0)
    for site in report.sites:
        weather = "no sum" if site.members else "no weather yet"
        if site.weather_age_s is not None:
            weather = f"weather {site.weather_age_s / 3600:.1f} h old, until {site.valid_until}"
        lines.append(f"{site.site:{width}}  {site.state:8}  {weather}  {' '.join(site.flags)}")
        if site.members:
            lines.append(f"  the sum of {', '.join(site.members)}")
        if last := site.last_reading:
            limited = ", curtailed" if last.curtailed else ""
            lines.append(
                f"  last reading: {last.value:g} {last.unit} at {last.time}{limited}, "
                f"from {last.topic}"
            )
        lines += [f"  ! {warning}" for warning in site.warnings]
        if site.last_error and site.last_error not in site.warnings:
            lines.append(f"  last error, {site.last_error_at}: {site.last_error}")
    return "\n".join(printable(line.rstrip()) for line in lines)
