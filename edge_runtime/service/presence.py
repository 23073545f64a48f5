"""pv/_device/ID/online, and noticing another device that says it under the same id."""

import math
import time

from edge_runtime.mqtt.link import Link
from edge_runtime.mqtt.message import Message
from edge_runtime.settings.device_file import Device
from edge_runtime.settings.topics import online_topic

_BETWEEN_ANSWERS_S = 60


class Presence:
    def __init__(self, device: Device) -> None:
        self.will = Message(online_topic(device), b"offline")
        self._id = device.id
        self._has_twin = False
        self._echoes_due = 0
        self._answered_at = -math.inf

    @property
    def warning(self) -> str | None:
        if not self._has_twin:
            return None
        return (
            f"another device on this broker has the same id, {self._id!r}, so {self.will.topic} "
            "speaks for both; set `id` in each device file"
        )

    def connected(self, link: Link) -> None:
        self._has_twin = False
        self._echoes_due = 0
        link.subscribe_if_allowed(self.will.topic)
        self.announce(link)

    def announce(self, link: Link) -> None:
        if link.publish(self.will._replace(payload=b"online")):
            self._echoes_due += 1

    def received(self, payload: bytes, link: Link) -> None:
        """For a message that is not retained. The answer lets the twin notice too."""
        if payload == b"online" and self._echoes_due:
            self._echoes_due -= 1
            return
        had_twin = self._has_twin
        self._has_twin = payload == b"online"
        if had_twin != self._has_twin or time.monotonic() - self._answered_at > _BETWEEN_ANSWERS_S:
            self._answered_at = time.monotonic()
            self.announce(link)
