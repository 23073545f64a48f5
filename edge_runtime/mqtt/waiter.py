"""Sleep until a link, another socket, a signal or a thread has something."""

import contextlib
import select
import signal
import socket
import weakref
from collections.abc import Sequence

from edge_runtime.mqtt.link import Link


class Waiter:
    def __init__(self, takes_signals: bool = True) -> None:
        self.stop_requested = self.reload_requested = False
        self._bell, self._button = socket.socketpair()
        for end in (self._bell, self._button):
            end.setblocking(False)
            weakref.finalize(self, end.close)
        for name in ("SIGTERM", "SIGINT", "SIGHUP"):
            if takes_signals and hasattr(signal, name):
                signal.signal(getattr(signal, name), self._on_signal)

    def wake(self) -> None:
        with contextlib.suppress(OSError):
            self._button.send(b"!")

    def wait(
        self, links: Sequence[Link], longest_s: float, others: Sequence[socket.socket] = ()
    ) -> list[socket.socket]:
        """The sockets that can be read."""
        reading = [self._bell, *others, *(link.socket for link in links if link.socket)]
        writing = [link.socket for link in links if link.socket and link.wants_write]
        timeout_s = max(min(longest_s, *(link.wait_s for link in links)), 0.0)
        readable = select.select(reading, writing, [], timeout_s)[0]
        if self._bell in readable:
            self._bell.recv(4096)
        return readable

    def _on_signal(self, number: int, _frame: object) -> None:
        if number in (signal.SIGTERM, signal.SIGINT):
            self.stop_requested = True
        else:
            self.reload_requested = True
        self.wake()
