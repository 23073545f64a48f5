"""A server on a thread of its own, so that no client can hold up the service's loop."""

import asyncio
import contextlib
import errno
import logging
import os
import socket
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from typing import Any

from edge_runtime.errors import InputError

log = logging.getLogger(__name__)
MOST_CONNECTIONS = 32
MOST_REQUEST_BYTES = 8192
_REST_PER_WORK = 4
Exchange = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[bool]]
"""Reads one request and answers it. True if the connection stays."""


@contextlib.contextmanager
def binding(table: str, host: str, port: int) -> Iterator[None]:
    try:
        yield
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        remedy = {
            errno.EADDRINUSE: "the port is in use; stop the other program, or choose another port",
            errno.EACCES: "a port below 1024 needs a privilege; choose a higher one",
        }.get(
            number,
            f"{os.strerror(number) if number > 0 else error}; set host to an "
            "address of this device",
        )
        raise InputError(f"[{table}] cannot listen on {host}:{port}: {remedy}") from None


def start_thread(start: Coroutine[Any, Any, None]) -> asyncio.AbstractEventLoop:
    """Returns once `start` has, and raises what it raises."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    asyncio.run_coroutine_threadsafe(start, loop).result()
    return loop


class Pace:
    """Keeps a listener's thread to a fifth of the time, since it shares Python's lock."""

    def __init__(self) -> None:
        self._spent_s: float | None = None
        self._free_at = 0.0

    def rest_s(self) -> float:
        spent_s = time.thread_time()
        now = time.monotonic()
        worked_s = 0.0 if self._spent_s is None else spent_s - self._spent_s
        self._spent_s = spent_s
        self._free_at = max(self._free_at, now) + min(_REST_PER_WORK * worked_s, 1.0)
        return self._free_at - now


def serve_streams(table: str, host: str, port: int, exchange: Exchange, patience_s: float) -> None:
    """When all connections are taken, the longest silent one makes way."""
    writers: dict[asyncio.StreamWriter, None] = {}
    pace = Pace()

    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(writers) >= MOST_CONNECTIONS:
            del writers[silent := next(iter(writers))]
            silent.transport.abort()
        writers[writer] = None
        stays = True
        writer.transport.set_write_buffer_limits(0)
        try:
            while stays:
                await asyncio.sleep(pace.rest_s())
                async with asyncio.timeout(patience_s):
                    stays = await exchange(reader, writer)
                    await writer.drain()
                writers[writer] = writers.pop(writer)
            writer.close()
        except (OSError, EOFError, KeyError, asyncio.LimitOverrunError):
            writer.transport.abort()
        except Exception:
            log.exception("[%s]: unexpected failure", table)
            writer.transport.abort()
        writers.pop(writer, None)

    async def start() -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listening = socket.create_server((host, port), family=family, backlog=MOST_CONNECTIONS)
        await asyncio.start_server(
            converse, sock=listening, limit=MOST_REQUEST_BYTES, backlog=MOST_CONNECTIONS
        )

    with binding(table, host, port):
        start_thread(start())
    log.info("[%s]: listening on %s:%d", table, host, port)
