"""How `edge-runtime status` asks the running service, with no broker and no disk between.

An abstract Unix socket, named after the device file. It only writes, and only to root and to the
service's own user.
"""

import contextlib
import hashlib
import logging
import os
import socket
import struct
import sys
from collections.abc import Callable
from pathlib import Path

import msgspec

from edge_runtime.core.presenting.payloads import StatusPayload

log = logging.getLogger(__name__)
_ANSWER_S = 0.5  # the service's loop waits this long for a reader
_ASK_S = 5


class Report(msgspec.Struct):
    id: str
    problems: list[str]
    sites: list[StatusPayload]

    @property
    def all_is_well(self) -> bool:
        return not self.problems and all(s.state == "ok" and not s.warnings for s in self.sites)


def _instance_name(config: Path) -> str:
    return hashlib.sha256(os.fsencode(config.resolve())).hexdigest()[:8]


def _address(config: Path) -> str:
    return f"\0edge-runtime-{_instance_name(config)}"


def listen(config: Path) -> socket.socket | None:
    if sys.platform != "linux":
        return None
    server = socket.socket(socket.AF_UNIX)
    try:
        server.bind(_address(config))
    except OSError as error:
        log.warning("%s: is another service running with it? No status socket (%s)", config, error)
        server.close()
        return None
    server.listen()
    server.setblocking(False)
    return server


def answer(server: socket.socket, report: Callable[[], Report]) -> None:
    with contextlib.suppress(OSError), server.accept()[0] as peer:
        _, user, _ = struct.unpack("3i", peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
        if user in (0, os.getuid()):
            peer.settimeout(_ANSWER_S)
            peer.sendall(msgspec.json.encode(report()))


def ask(config: Path) -> Report:
    """Raises OSError if the service does not answer."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_ASK_S)
        connection.connect(_address(config))
        data = b"".join(iter(lambda: connection.recv(65536), b""))
    if not data:
        raise PermissionError("it answers only root and its own user")
    return msgspec.json.decode(data, type=Report)


def describe(report: Report) -> str:
    lines = [f"{report.id}: {'all is well' if report.all_is_well else 'NEEDS ATTENTION'}"]
    lines += [f"  engine: {site.engine}" for site in report.sites[:1] if site.engine]
    lines += [f"  ! {problem}" for problem in report.problems]
    width = max(len(site.site) for site in report.sites)
    for site in report.sites:
        weather = "no weather yet"
        if site.weather_age_s is not None:
            weather = f"weather {site.weather_age_s / 3600:.1f} h old, until {site.valid_until}"
        lines.append(f"{site.site:{width}}  {site.state:8}  {weather}  {' '.join(site.flags)}")
        if last := site.last_reading:
            limited = ", curtailed" if last.curtailed else ""
            lines.append(
                f"  last reading: {last.value:g} {last.unit} at {last.time}{limited}, "
                f"from {last.topic}"
            )
        lines += [f"  ! {warning}" for warning in site.warnings]
        if site.last_error and site.last_error not in site.warnings:
            lines.append(f"  last error, {site.last_error_at}: {site.last_error}")
    return "\n".join(line.rstrip() for line in lines)
