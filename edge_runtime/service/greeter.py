"""Sends Home Assistant its topics again when it says that it has started."""

import time

from edge_runtime.mqtt.link import Link
from edge_runtime.mqtt.outbox import Outbox
from edge_runtime.service.presence import Presence
from edge_runtime.settings.device_file import Device

_REPEATS = 3
_BETWEEN_REPEATS_S = 3  # for Home Assistant to subscribe


class Greeter:
    def __init__(self, device: Device, outbox: Outbox, presence: Presence) -> None:
        assistant = device.home_assistant
        self.birth_topic = f"{assistant.discovery_prefix}/status" if assistant else None
        self._prefix = device.prefix
        self._outbox = outbox
        self._presence = presence
        self._repeat_at = 0.0
        self._repeats_left = 0

    def note_birth(self) -> None:
        self._repeat_at = time.monotonic()
        self._repeats_left = _REPEATS

    def greet(self, link: Link) -> None:
        """It subscribes to a state only some time after reading the configuration."""
        if self.birth_topic and self._repeats_left and time.monotonic() >= self._repeat_at:
            if self._repeats_left == _REPEATS:
                self._outbox.repeat(self.birth_topic.removesuffix("status"))
            self._outbox.repeat(self._prefix, "/home_assistant")
            self._presence.announce(link)
            self._repeat_at = time.monotonic() + _BETWEEN_REPEATS_S
            self._repeats_left -= 1
