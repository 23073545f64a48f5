"""The newest message of each topic, sent when the link has room and again after an outage."""

from collections.abc import Iterable

from edge_runtime.mqtt.link import Link
from edge_runtime.mqtt.message import Message


class Outbox:
    def __init__(self) -> None:
        self._newest: dict[str, Message] = {}
        self._unsent: dict[str, None] = {}

    def put(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if self._newest.get(message.topic) != message:
                self._newest[message.topic] = message
                self._unsent[message.topic] = None

    def newest(self, topic: str) -> bytes | None:
        message = self._newest.get(topic)
        return message.payload if message else None

    def repeat(self, prefix: str = "", holding: str = "") -> None:
        """Small messages go first: one above an unannounced packet limit ends the connection."""
        topics = [topic for topic in self._newest if topic.startswith(prefix) and holding in topic]
        topics = sorted({*topics, *self._unsent}, key=lambda t: (len(self._newest[t].payload), t))
        self._unsent = dict.fromkeys(topics)

    def retry(self, topics: Iterable[str]) -> None:
        """What the broker refused may pass now, though it has not changed."""
        self._unsent |= dict.fromkeys(topic for topic in topics if topic in self._newest)

    def flush(self, link: Link) -> bool:
        """True if nothing is left to send."""
        while self._unsent and link.has_room:
            topic = next(iter(self._unsent))
            del self._unsent[topic]
            link.publish(self._newest[topic])
        return not self._unsent
