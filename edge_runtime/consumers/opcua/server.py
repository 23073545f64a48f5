"""asyncua's server with a login, encryption, and bounds on its clients."""

import asyncio
import hmac
import logging
import socket
import time
from datetime import UTC, datetime
from typing import Any

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server import binary_server_asyncio, internal_subscription

from edge_runtime import __version__
from edge_runtime.consumers.opcua.credentials import Credentials, read_credentials
from edge_runtime.consumers.opcua.index_range import ItemsWithIndexRanges, with_index_ranges
from edge_runtime.consumers.opcua.nodes import SiteNodes
from edge_runtime.core.presenting.view import Board
from edge_runtime.settings.listeners import OpcUa
from edge_runtime.system.isolation import isolated
from edge_runtime.system.listening import MOST_CONNECTIONS, Pace, binding, start_thread

log = logging.getLogger(__name__)
NAMESPACE = "urn:nnqf-edge"
_NAME = "nnqf-edge"
_MOST_REQUEST_BYTES = 131_072
_MOST_UNSENT_BYTES = 8_000_000
_LOOK_EVERY_S = 0.1
_ENCRYPTED = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
# These bound the memory that clients can take.
_MOST_CHUNKS = 16  # of one request
_SUBSCRIPTIONS_PER_CONNECTION = 4
_MOST_PENDING_MESSAGES = 100  # on one connection
_MOST_QUEUED_VALUES = 20  # of one item, or unacknowledged in one subscription
_ACTIVATION_S = 10  # for a new connection to log in
_MAKES_WAY_AFTER_S = 10  # of silence, when all places are taken; a live client speaks more often


class _BoundedProtocol(binary_server_asyncio.OPCUAProtocol):  # type: ignore[misc]
    """asyncua buffers a frame of any size, and answers a client that never reads."""

    pace = Pace()

    def connection_made(self, transport: Any) -> None:
        self.heard_at = time.monotonic()
        transport.set_write_buffer_limits(_MOST_UNSENT_BYTES)
        if len(self.clients) >= MOST_CONNECTIONS:
            silent = min(self.clients, key=lambda client: client.heard_at)
            if self.heard_at - silent.heard_at > _MAKES_WAY_AFTER_S:
                silent.give_up_place()
        super().connection_made(transport)

    @property
    def has_outlived_its_session(self) -> bool:
        """asyncua ends a session that timed out, and keeps its socket for ever."""
        session = self.processor.session
        is_active = session is not None and session.is_activated()
        return not is_active and time.monotonic() - self.heard_at > _ACTIVATION_S

    def give_up_place(self) -> None:
        self.clients.remove(self)
        self.transport.abort()

    def pause_writing(self) -> None:
        self.transport.abort()

    def data_received(self, data: bytes) -> None:
        self.heard_at = time.monotonic()
        super().data_received(data)
        if self.transport and len(self._buffer) > _MOST_REQUEST_BYTES:
            self.transport.abort()
        elif self.transport:
            self.transport.pause_reading()
            asyncio.get_running_loop().call_later(self.pace.rest_s(), self.transport.resume_reading)


class _Readers:
    """Nobody is an administrator, so nobody can write or add a node."""

    def __init__(self, username: str | None, password: str | None) -> None:
        self._login = f"{username}\0{password}".encode() if username else None

    def get_user(
        self, _server: Any, username: Any = None, password: Any = None, certificate: Any = None
    ) -> User | None:
        given = f"{username}\0{password}".encode(errors="replace")
        is_known = self._login is None or (
            password is not None and hmac.compare_digest(given, self._login)
        )
        return User(role=UserRole.User) if is_known else None


def start(settings: OpcUa, board: Board) -> None:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # it logs each client's mistake
    binary_server_asyncio.OPCUAProtocol = _BoundedProtocol
    internal_subscription.MonitoredItemService = ItemsWithIndexRanges
    credentials = read_credentials(settings)
    with binding("opcua", settings.host, settings.port):
        start_thread(_start(settings, credentials, board))
    log.info("[opcua]: listening on %s:%d", settings.host, settings.port)


_TASKS: list[asyncio.Task[None]] = []  # the loop itself holds a task only weakly


async def _start(settings: OpcUa, credentials: Credentials, board: Board) -> None:
    server = Server(user_manager=_Readers(settings.username, credentials.password))
    await server.init()
    server.product_uri = NAMESPACE
    server.manufacturer_name = _NAME
    await server.set_build_info(NAMESPACE, _NAME, _NAME, __version__, "0", datetime.now(UTC))
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    server.set_endpoint(f"opc.tcp://{host}:{settings.port}")
    server.set_server_name(_NAME)
    await server.set_application_uri(credentials.uri or f"urn:{socket.gethostname()}:nnqf-edge")
    server.iserver.certificate, server.iserver.private_key = (
        credentials.certificate,
        credentials.key,
    )
    names = [f"{name}_SignAndEncrypt" for name in _ENCRYPTED] if credentials.key else ["NoSecurity"]
    server.set_security_policy([ua.SecurityPolicyType[name] for name in names])
    server.set_identity_tokens(
        [ua.UserNameIdentityToken if settings.username else ua.AnonymousIdentityToken]
    )
    server.limits.max_message_size = _MOST_REQUEST_BYTES
    server.limits.max_chunk_count = _MOST_CHUNKS
    inner = server.iserver
    inner.attribute_service.read = with_index_ranges(inner.attribute_service.read)
    inner.max_connections = MOST_CONNECTIONS
    inner.max_subscriptions = _SUBSCRIPTIONS_PER_CONNECTION * MOST_CONNECTIONS
    inner.max_pending_activation_seconds = _ACTIVATION_S
    inner.max_pending_messages_per_connection = _MOST_PENDING_MESSAGES
    inner.max_monitored_item_queue_size = _MOST_QUEUED_VALUES
    inner.max_unacked_messages_per_subscription = _MOST_QUEUED_VALUES
    namespace = await server.register_namespace(NAMESPACE)
    await server.start()
    _TASKS.append(asyncio.create_task(_follow(server, namespace, board)))


async def _follow(server: Server, namespace: int, board: Board) -> None:
    sites: dict[str, SiteNodes] = {}
    while True:
        for view in board.in_order():
            nodes = sites.setdefault(view.site, SiteNodes(server, namespace, view.site))
            if nodes.view is not view:
                with isolated(board.failures, view.site, "[opcua]"):
                    await nodes.show(view)
                await asyncio.sleep(0)
        for client in [c for c in server.bserver.clients if c.has_outlived_its_session]:
            client.give_up_place()
        await asyncio.sleep(_LOOK_EVERY_S)
