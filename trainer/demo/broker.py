"""An embedded MQTT 3.1.1 broker on loopback."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import contextmanager

from amqtt.broker import Broker


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


@contextmanager
def embedded_broker(port: int) -> Iterator[None]:
    for noisy in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }

    async def start() -> Broker:
        broker = Broker(config)
        await broker.start()
        return broker

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    try:
        broker = asyncio.run_coroutine_threadsafe(start(), loop).result(20)
        try:
            yield
        finally:
            wait([asyncio.run_coroutine_threadsafe(broker.shutdown(), loop)], timeout=3)
    finally:
        loop.call_soon_threadsafe(loop.stop)
