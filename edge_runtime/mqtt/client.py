"""A paho client for one connection attempt."""

import contextlib
import socket
import ssl

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode

from edge_runtime.core.providers.decode import MOST_BYTES
from edge_runtime.errors import InputError
from edge_runtime.settings.device_file import Broker
from edge_runtime.settings.secrets import secret_path

TOO_LARGE = 0x95
_KEPT_BYTES = MOST_BYTES + 70_000  # past the limit even after the longest topic
_PUBACK = 0x40
_DISCONNECT = 0xE0
_UNSPECIFIED = 0x80


class BoundedClient(Client):
    """What paho offers no public way to do. test_paho_internals.py holds each of these.

    It buffers a packet of any size, hides socket errors, ignores the broker's keep-alive, and
    fails on a reason code that the standard does not list for that packet.
    """

    socket_error: OSError | None = None
    hang_up_code: int | None = None
    failure_code: int | None = None
    """Of the acknowledgement that is being handled."""

    def _sock_recv(self, bufsize: int) -> bytes:
        # An oversized message arrives cut short, still too large, and is refused by name.
        del self._in_packet["packet"][_KEPT_BYTES:]
        try:
            if len(getattr(self._sock, "_readbuffer", b"")) > 4 * MOST_BYTES:
                raise ConnectionError("a WebSocket frame is above the limit of 4 MB")
            return super()._sock_recv(min(bufsize, 65536))
        except BlockingIOError:
            raise
        except OSError as error:
            self.socket_error = error
            raise

    def _packet_handle(self) -> MQTTErrorCode:
        kind = self._in_packet["command"] & 0xF0
        packet = self._in_packet["packet"]
        self.failure_code = None
        if kind == _PUBACK and len(packet) > 2 and packet[2] >= _UNSPECIFIED:
            self.failure_code = packet[2]
            packet[2] = _UNSPECIFIED
        elif kind == _DISCONNECT:
            self.hang_up_code = packet[0] if packet else None
            return MQTTErrorCode.MQTT_ERR_CONN_LOST
        try:
            return super()._packet_handle()
        except (ValueError, LookupError) as error:
            self.socket_error = OSError(f"its answer is not valid MQTT: {error}")
            return MQTTErrorCode.MQTT_ERR_PROTOCOL

    def follow_keepalive(self, seconds: int) -> None:
        self._keepalive = seconds

    def forget_unsent(self) -> None:
        """Their payloads would otherwise wait for the collector."""
        self._out_messages.clear()

    @property
    def connection(self) -> socket.socket | None:
        """The socket itself, also below a WebSocket."""
        found = getattr(self._sock, "_socket", self._sock)
        return found if isinstance(found, socket.socket) else None

    def tcp_option(self, name: str) -> None:
        if (connection := self.connection) and hasattr(socket, name):
            with contextlib.suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), 1)


def tls_context(broker: Broker) -> ssl.SSLContext | None:
    if not broker.uses_tls:
        return None
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
    except OSError as error:
        raise InputError(f"{broker.ca_file}: no usable CA ({error}); give a PEM file") from None
    if broker.tls_strict:
        context.verify_flags |= ssl.VERIFY_X509_STRICT
    elif broker.tls_strict is not None:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if broker.cert_file:
        key_file = secret_path(broker.key_file, broker.key_credential)
        try:
            context.load_cert_chain(broker.cert_file, key_file, password="")
        except OSError as error:
            raise InputError(
                f"{broker.cert_file}: no usable client certificate and key ({error}); "
                "give matching, readable PEM files without a passphrase"
            ) from None
    return context
