"""The terms on which to connect, conceded one by one to a broker that refuses them."""

import os
from typing import Any

from paho.mqtt.client import MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from edge_runtime.core.providers.decode import MOST_BYTES
from edge_runtime.mqtt.client import BoundedClient, tls_context
from edge_runtime.mqtt.message import Message
from edge_runtime.settings.device_file import Broker
from edge_runtime.settings.secrets import read_secret

_SHORT_KEEPALIVE_S = 10


class Dialler:
    def __init__(self, broker: Broker, client_id: str) -> None:
        self.version_5 = broker.protocol != "3.1.1"
        self._broker = broker
        self._first_id = client_id
        self._client_id = client_id
        self._password = read_secret(broker.password_file, broker.password_credential)
        self._tls = tls_context(broker)
        self._will_qos, self._will_retain = broker.qos, broker.retain
        self._is_modest = False

    def new_client(self, will: Message | None) -> BoundedClient:
        client = BoundedClient(
            CallbackAPIVersion.VERSION2,
            self._client_id,
            protocol=MQTTv5 if self.version_5 else MQTTv311,
            transport=self._broker.transport,
            reconnect_on_failure=False,
        )
        client.ws_set_options(self._broker.websocket_path)
        client.username_pw_set(self._broker.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        if will:
            retain = will.retain and self._will_retain
            client.will_set(will.topic, will.payload, min(will.qos, self._will_qos), retain)
        return client

    def dial(self, client: BoundedClient) -> None:
        """Blocks until CONNECT is sent."""
        options: dict[str, Any] = {"clean_start": True} if self.version_5 else {}
        if self.version_5 and self._broker.transport == "websockets":
            options["properties"] = Properties(PacketTypes.CONNECT)
            options["properties"].MaximumPacketSize = 2 * MOST_BYTES  # paho keeps whole frames
        keepalive_s = self._broker.keepalive_s
        keepalive_s = min(keepalive_s, _SHORT_KEEPALIVE_S) if self._is_modest else keepalive_s
        client.connect(*self._broker.address, keepalive_s, **options)
        client.tcp_option("TCP_NODELAY")

    def concede(self, refusal: ReasonCode | None) -> bool:
        """After a failed attempt, where None is a hang-up. True if there are new terms to try."""
        if refusal == "Retain not supported" and self._will_retain:
            self._will_retain = False
        elif refusal == "QoS not supported" and self._will_qos:
            self._will_qos = 0
        elif refusal == "Client identifier not valid" and not self._is_modest:
            self._is_modest = True  # Mosquitto says the same of a long keep-alive on 3.1.1
            self.take_another_id()
        elif (
            self.version_5
            and self._broker.protocol == "auto"
            and (refusal is None or refusal == "Unsupported protocol version")
        ):
            self.version_5 = False
        else:
            return False
        return True

    def start_over(self) -> None:
        self.version_5 = self._broker.protocol != "3.1.1"

    def take_another_id(self) -> None:
        """For two clones that evict each other. An id that the owner has set stays."""
        if not self._broker.client_id:
            stem = "nnqf" if self._is_modest else f"{self._first_id}-"
            self._client_id = stem + os.urandom(4).hex()
