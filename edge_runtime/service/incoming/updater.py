"""The service's side of signed updates. Imported only with [updates]."""

import msgspec

from edge_runtime.mqtt.link import Link
from edge_runtime.mqtt.message import Message
from edge_runtime.settings.device_file import Device, Updates
from edge_runtime.settings.topics import update_topic
from edge_runtime.sites.site import Site
from edge_runtime.updates.keys import read_public_keys
from edge_runtime.updates.receiver import Receiver


class Updater:
    def __init__(self, device: Device, settings: Updates, link: Link) -> None:
        self._device = device
        self._link = link
        self._keys = read_public_keys(settings.public_key_file)
        self._receivers: dict[str, Receiver] = {}

    def take(self, site: Site, topic: str, payload: bytes) -> None:
        if site.name not in self._receivers:
            self._receivers[site.name] = Receiver(self._device, site, self._keys)
        reply = self._receivers[site.name].answer(topic, payload)
        if self._link.has_room:  # a flood gets no queue of answers, and a real sender asks again
            reply_topic = update_topic(self._device, site.name, "reply")
            self._link.publish(Message(reply_topic, msgspec.msgpack.encode(reply), retain=False))
