"""systemd's notification protocol. Without NOTIFY_SOCKET it does nothing."""

import contextlib
import math
import os
import socket
import time

_FEEDS_PER_TIMEOUT = 4  # so that one slow turn does not end the service


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        for_us = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        wanted = address and for_us and microseconds.isdigit() and int(microseconds)
        self.watchdog_s = int(microseconds) / (1e6 * _FEEDS_PER_TIMEOUT) if wanted else math.inf
        self._fed_at = time.monotonic()

    def send(self, text: str) -> None:
        if self._address:
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as connection,
            ):
                connection.sendto(text.encode(), socket.MSG_DONTWAIT, self._address)

    def feed_watchdog(self) -> None:
        if time.monotonic() - self._fed_at >= self.watchdog_s:
            self._fed_at = time.monotonic()
            self.send("WATCHDOG=1")
