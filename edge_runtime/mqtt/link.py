"""One broker connection that comes back by itself, driven from the caller's loop.

Every attempt gets a new paho client, so nothing queues up while the broker is away. Only the
blocking connect runs on a thread of its own; all callbacks run on the caller's.
"""

import contextlib
import logging
import math
import select
import socket
import ssl
import threading
import time
from collections.abc import Callable
from typing import Any, Protocol

from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from edge_runtime.mqtt.causes import (
    Cause,
    explain_denial,
    explain_error,
    explain_refusal,
    explain_size,
)
from edge_runtime.mqtt.client import TOO_LARGE, BoundedClient
from edge_runtime.mqtt.dialler import Dialler
from edge_runtime.mqtt.limits import Limits, Refusal, Sent
from edge_runtime.mqtt.message import Message
from edge_runtime.settings.device_file import Broker

log = logging.getLogger(__name__)
_FIRST_RETRY_S = 0.25
_LONGEST_RETRY_S = 8.0
_CONNACK_S = 5.0
_STEADY_S = 2.0
_SHORT_LIVED_S = 20.0
_BLAMED_WITHIN_S = 10.0
_AFTER_REFUSAL_S = 2.0  # a hang-up that follows within this time is part of the refusal
_MOST_IN_FLIGHT = 20
_RETRY_GROWTH = 1.5
_WAKINGS_PER_KEEPALIVE = 4  # so that no ping is late
_TOPICS_PER_PACKET = 8  # small packets pass any broker's limits
_LEAVING_S = 2.0  # for what is unsent, before a stop goes on without it
_LEAVING_POLL_S = 0.002
_NORMAL_DISCONNECT = 0x00
_DISCONNECT_WITH_WILL = 0x04


class Session(Protocol):
    """What a link tells its owner."""

    def will(self) -> Message | None: ...
    def connected(self) -> None: ...
    def received(self, topic: str, payload: bytes, retained: bool) -> None: ...


class Link:
    def __init__(
        self,
        broker: Broker,
        client_id: str,
        session: Session,
        wake: Callable[[], None],
        limits: Limits | None = None,
    ) -> None:
        self.name = "broker {}:{}".format(*broker.address)
        self.is_up = False
        self.connects_sent = 0
        self.failure: Cause | None = None
        """Why the last attempt failed, while the link is down."""
        self.refused: dict[str, Cause] = {}
        """Why a topic's last message, or the subscription to it, did not get through."""
        self.limits = limits or Limits(broker.max_packet_bytes)
        self.dialler = Dialler(broker, client_id)
        self._broker = broker
        self._session = session
        self._wake = wake
        self._client: BoundedClient | None = None
        self._dialling = False
        self._dialled: BoundedClient | Exception | None = None
        self._refusal: ReasonCode | None = None
        self._next_attempt = 0.0
        self._retry_s = _FIRST_RETRY_S
        self._since = 0.0
        self._in_flight: dict[int, Sent] = {}
        self._largest_unacknowledged: Sent | None = None
        self._just_refused: Refusal | None = None
        self._subscribing: dict[int, list[str]] = {}
        self._announced: Any = None
        self._hang_ups = 0
        self._may_ask_for_more = True

    @property
    def problem(self) -> str | None:
        cause = self.failure.text if self.failure else "not connected yet"
        return None if self.is_up else f"{self.name}: {cause}"

    @property
    def socket(self) -> socket.socket | None:
        return self._client.connection if self._client else None

    @property
    def wants_write(self) -> bool:
        return self._client is not None and self._client.want_write()

    @property
    def is_settled(self) -> bool:
        """Nothing waits to be written or confirmed."""
        return not (self._in_flight or self._subscribing or self.wants_write)

    @property
    def has_room(self) -> bool:
        """After a hang-up, messages go one at a time, so that another shows which it was."""
        most = min(_MOST_IN_FLIGHT, getattr(self._announced, "ReceiveMaximum", _MOST_IN_FLIGHT))
        if self._hang_ups and time.monotonic() - self._since < _SHORT_LIVED_S:
            most = 1
        return self.is_up and len(self._in_flight) < most and not self.wants_write

    @property
    def wait_s(self) -> float:
        """How long the loop may sleep before this link needs it."""
        if isinstance(connection := self.socket, ssl.SSLSocket) and connection.pending():
            return 0.0
        if self._client or self._dialling:
            keepalive_s = self._client.keepalive if self._client else self._broker.keepalive_s
            return keepalive_s / _WAKINGS_PER_KEEPALIVE
        return max(self._next_attempt - time.monotonic(), 0.0)

    def subscribe(self, topics: list[str]) -> None:
        for first in range(0, len(topics), _TOPICS_PER_PACKET):
            batch = topics[first : first + _TOPICS_PER_PACKET]
            if self._client and (mid := self._client.subscribe([(t, 1) for t in batch])[1]):
                self._subscribing[mid] = batch

    def subscribe_if_allowed(self, topic: str) -> None:
        """A denial is no fault, and a broker that hangs up on it is not asked again."""
        if self._client and self._may_ask_for_more and (mid := self._client.subscribe(topic)[1]):
            self._subscribing[mid] = []

    def publish(self, message: Message) -> bool:
        """False if the message was not handed to the broker."""
        if not self._client or not self.is_up:
            return False
        qos = min(message.qos, self._broker.qos, getattr(self._announced, "MaximumQoS", 1))
        if objection := self.limits.objection(message.topic, message.size, qos > 0):
            self.refuse(message.topic, objection)
            return False
        properties = None
        if message.expires_at is not None and self.dialler.version_5:
            properties = Properties(PacketTypes.PUBLISH)
            properties.MessageExpiryInterval = max(math.ceil(message.expires_at - time.time()), 1)
        retain = message.retain and self._broker.retain
        retain = retain and bool(getattr(self._announced, "RetainAvailable", True))
        mid = self._client.publish(message.topic, message.payload, qos, retain, properties).mid
        sent = Sent(message.topic, message.size, time.monotonic())
        if qos:
            self._in_flight[mid] = sent
        else:
            self.refused.pop(message.topic, None)
            self._largest_unacknowledged = _largest_recent([self._largest_unacknowledged, sent])
        return True

    def refuse(self, topic: str, cause: Cause) -> None:
        if topic not in self.refused:
            log.error("%s: %s", topic, cause.text)
        self.refused[topic] = cause

    def read(self) -> bool:
        """Take in some of what has arrived; False if nothing has."""
        connection = self.socket
        if not self._client or connection is None:
            return False
        buffered = isinstance(connection, ssl.SSLSocket) and connection.pending()
        if not buffered and not select.select([connection], [], [], 0)[0]:
            return False
        self._client.loop_read()
        # A broker with Nagle's algorithm on holds its next message until we acknowledge this one.
        self._client.tcp_option("TCP_QUICKACK")
        return True

    def maintain(self) -> None:
        """Write what waits, keep the connection alive, and notice or mend its loss."""
        now = time.monotonic()
        if self._dialled is not None:
            self._take_over(self._dialled, now)
        if self._client:
            if self._client.want_write():
                self._client.loop_write()
            self._client.loop_misc()
            if self.socket is None or (not self.is_up and now - self._since > _CONNACK_S):
                self._lost(self._client, now)
        if not self._client and not self._dialling and now >= self._next_attempt:
            self._dialling = True
            client = self.dialler.new_client(self._session.will())
            client.on_connect, client.on_message = self._on_connect, self._on_message
            client.on_publish, client.on_subscribe = self._on_publish, self._on_subscribe
            threading.Thread(target=self._dial, args=[client], daemon=True).start()

    def close(self, flush: Callable[[], bool] = lambda: True, with_will: bool = False) -> bool:
        """Leave once `flush` says that all is sent; True if it was. `maintain` connects again."""
        deadline = time.monotonic() + _LEAVING_S
        done = False
        code = _DISCONNECT_WITH_WILL if with_will else _NORMAL_DISCONNECT
        reason = ReasonCode(PacketTypes.DISCONNECT, identifier=code)
        while self._client and self.is_up and self.socket and time.monotonic() < deadline:
            self._client.loop_write()
            if done := flush() and not self._in_flight and not self.wants_write:
                self._client.disconnect(reason if self.dialler.version_5 else None)
                break
            if not self.read():
                time.sleep(_LEAVING_POLL_S)
        self._drop()
        return done

    def _dial(self, client: BoundedClient) -> None:
        try:
            self.dialler.dial(client)
            self._dialled = client
        except Exception as error:
            self._dialled = error
        self._wake()

    def _take_over(self, dialled: BoundedClient | Exception, now: float) -> None:
        self._dialled = None
        self._dialling = False
        self._refusal = None
        if isinstance(dialled, Exception):
            self._hang_ups = 0
            self._may_ask_for_more = True
            self._retry(explain_error(dialled), now)
        else:
            self._client = dialled
            self._since = now
            self.connects_sent += 1

    def _lost(self, client: BoundedClient, now: float) -> None:
        was_up = self.is_up
        if was_up:
            self._learn_from_loss(client.hang_up_code == TOO_LARGE, now - self._since)
        self._drop()
        if was_up:
            self._retry(Cause("address", "the connection was lost; reconnecting"), now)
        elif not self.dialler.concede(refusal := self._refusal):
            self._retry(
                explain_refusal(refusal) if refusal else explain_error(client.socket_error), now
            )

    def _learn_from_loss(self, said_too_large: bool, lasted_s: float) -> None:
        culprit = _largest_recent([self._largest_unacknowledged, *self._in_flight.values()])
        if lasted_s > _STEADY_S:
            self._retry_s = _FIRST_RETRY_S
        refusal = self._just_refused
        if refusal and time.monotonic() - refusal.at < _AFTER_REFUSAL_S:
            self.limits.hung_up_after(refusal)
            return
        if lasted_s > _SHORT_LIVED_S or culprit is None:
            self._hang_ups = 0
        if lasted_s < _SHORT_LIVED_S and not said_too_large:
            self.dialler.take_another_id()
        if [] in self._subscribing.values():
            self._may_ask_for_more = False
        elif culprit:
            self._hang_ups += 1
            self.limits.hung_up(culprit, self._hang_ups, said_too_large)

    def _drop(self) -> None:
        if connection := self.socket:
            with contextlib.suppress(OSError):
                connection.close()
        if self._client:
            self._client.forget_unsent()
        self._client = None
        self.is_up = False
        self._largest_unacknowledged = None
        self._just_refused = None
        self._in_flight.clear()
        self._subscribing.clear()

    def _retry(self, cause: Cause, now: float) -> None:
        if self.failure != cause:
            log.warning("%s: %s", self.name, cause.text)
        self.failure = cause
        self._next_attempt = now + self._retry_s
        self._retry_s = min(_RETRY_GROWTH * self._retry_s, _LONGEST_RETRY_S)
        self.dialler.start_over()

    def _on_connect(
        self, client: Any, _u: Any, _f: Any, reason: ReasonCode, announced: Any
    ) -> None:
        if reason.is_failure:
            self._refusal = reason
            return
        log.info(
            "%s: connected with MQTT %s", self.name, "5" if self.dialler.version_5 else "3.1.1"
        )
        self.is_up = True
        self.failure = None
        self._announced = announced
        self.limits.announced = getattr(announced, "MaximumPacketSize", math.inf)
        client.follow_keepalive(getattr(announced, "ServerKeepAlive", 0) or client.keepalive)
        self._session.connected()

    def _on_message(self, _c: Any, _u: Any, message: MQTTMessage) -> None:
        with contextlib.suppress(UnicodeDecodeError):
            self._session.received(message.topic, bytes(message.payload), bool(message.retain))

    def _on_publish(self, client: Any, _u: Any, mid: int, _r: Any, _p: Any) -> None:
        if (sent := self._in_flight.pop(mid, None)) is None:
            return
        if client.failure_code:
            self._just_refused = Refusal(sent, client.failure_code == TOO_LARGE, time.monotonic())
        if client.failure_code == TOO_LARGE:
            self.limits.refused(sent.size)
            self.refuse(sent.topic, explain_size(sent.size, "unannounced limit"))
        elif client.failure_code:
            self.refuse(sent.topic, explain_denial(client.failure_code))
        else:
            self.limits.passed(sent.size)
            self.refused.pop(sent.topic, None)

    def _on_subscribe(self, _c: Any, _u: Any, mid: int, reasons: list[ReasonCode], _p: Any) -> None:
        for topic, reason in zip(self._subscribing.pop(mid, []), reasons, strict=False):
            if reason.is_failure:
                self.refuse(
                    topic,
                    Cause("ACL", f"the broker denied the subscription ({reason}); check its ACL"),
                )
            else:
                self.refused.pop(topic, None)


def _largest_recent(candidates: list[Sent | None]) -> Sent | None:
    since = time.monotonic() - _BLAMED_WITHIN_S
    recent = (sent for sent in candidates if sent and sent.at > since)
    return max(recent, key=lambda sent: sent.size, default=None)
