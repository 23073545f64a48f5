"""The edge node's life cycle, on a connection of its own because a connection has one will."""

import logging
import socket
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import msgspec

from edge_runtime.consumers.sparkplug import wire
from edge_runtime.consumers.sparkplug.metrics import device_metrics
from edge_runtime.consumers.sparkplug.wire import Kind, Metric
from edge_runtime.core.escaping import escape
from edge_runtime.core.presenting.metrics import QUANTILES
from edge_runtime.core.presenting.view import Quality, View
from edge_runtime.mqtt.causes import explain_size
from edge_runtime.mqtt.limits import Limits
from edge_runtime.mqtt.link import Link
from edge_runtime.mqtt.message import Message
from edge_runtime.settings.device_file import Broker, Device, Sparkplug
from edge_runtime.settings.topics import client_id
from edge_runtime.storage.store import Store

log = logging.getLogger(__name__)
_LONGEST_COMMAND = 10_000
_SEQUENCE_NUMBERS = 256  # seq and bdSeq wrap here, by the standard


class _HostState(msgspec.Struct):
    online: bool
    timestamp: int


class _Saved(msgspec.Struct):
    next_bd_seq: int


class Node:
    def __init__(
        self,
        settings: Sparkplug,
        node: str,
        broker: Broker,
        wake: Callable[[], None],
        client_id: str | None = None,
        limits: Limits | None = None,
    ) -> None:
        self._group, self._node = settings.group, node
        self._host_topic = settings.primary_host and f"spBv1.0/STATE/{settings.primary_host}"
        client_id = client_id or f"nnqf-sparkplug-{escape(self._group)}-{escape(node)}"
        self.link = Link(broker, client_id, self, wake, limits)
        self._views: dict[str, View] = {}
        self._unsent: dict[str, None] = {}
        self._sent: dict[str, set[int]] = {}
        self._bd_seq = self._seq = self._state_time = self._online_time = self._lessons = 0
        self._host_online = self._host_has_left = self._born = self._birth_due = False
        self._save: Callable[[_Saved], None] = lambda _: None
        self._saved_connects = 0

    @classmethod
    def of(
        cls, device: Device, config: Path, store: Store, wake: Callable[[], None], limits: Limits
    ) -> "Node":
        settings = device.sparkplug or Sparkplug()
        is_named = settings.node or device.id != socket.gethostname()
        own_id = (
            None
            if is_named and not device.broker.client_id
            else client_id(device, config, "sparkplug")
        )
        node = cls(
            settings, settings.node or escape(device.id), device.broker, wake, own_id, limits
        )
        path = Path(device.state_dir) / "_device" / "sparkplug"
        saved = store.load(path, _Saved)[0] or _Saved(0)
        node.link.connects_sent = node._saved_connects = saved.next_bd_seq
        node._save = partial(store.save, path)
        return node

    def will(self) -> Message:
        self._bd_seq = self.link.connects_sent % _SEQUENCE_NUMBERS
        return self._death()

    def connected(self) -> None:
        self._born = False
        self._birth_due = True
        self._host_online = not self._host_topic
        self._host_has_left = False
        self.link.subscribe([self._topic("NCMD"), *filter(None, [self._host_topic])])

    def received(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            if len(payload) > _LONGEST_COMMAND:
                raise ValueError(f"larger than the limit of {_LONGEST_COMMAND} bytes")
            if topic != self._host_topic:
                self._birth_due |= not retained and wire.asks_for_rebirth(payload)
                return
            state = msgspec.json.decode(payload, type=_HostState)
        except (ValueError, RecursionError) as error:
            log.warning("%s: ignored (%s); send a Sparkplug 3.0 payload", topic, error)
            return
        if state.online and state.timestamp >= self._state_time:
            self._host_online = True
            self._online_time = state.timestamp
        elif not state.online and state.timestamp >= self._online_time:
            self._host_online = False
            self._host_has_left = self._born
        self._state_time = max(self._state_time, state.timestamp)

    def show(self, view: View) -> None:
        self._views[view.site] = view
        self._unsent[view.site] = None

    def flush(self) -> None:
        """Only the newest values wait, however long the broker is slow or away."""
        if self._saved_connects != self.link.connects_sent:
            self._saved_connects = self.link.connects_sent
            self._save(_Saved(self._saved_connects % _SEQUENCE_NUMBERS))
        if self._host_has_left:  # even if it is back already
            self.close()
        if not self._host_online or not self.link.has_room:
            return
        if self._birth_due or self._lessons != self.link.limits.lessons:  # a birth may be lost
            self._born = True
            self._birth_due = False
            self._seq = 0
            self._sent = {}
            self._unsent = dict.fromkeys(self._views)
            self._lessons = self.link.limits.lessons
            rebirth = Metric(wire.REBIRTH, Kind.BOOLEAN, False)
            self._send(self._encoded(self._topic("NBIRTH"), [self._bd_seq_metric(), rebirth], True))
        while self._unsent and self.link.has_room:
            site = next(iter(self._unsent))
            del self._unsent[site]
            self._report(self._views[site])

    def close(self) -> None:
        """On MQTT 5 the standard has the broker send the will as well."""
        if self._born:
            self.link.publish(self._death())
        self.link.close(with_will=True)
        self._born = self._host_has_left = False

    def _report(self, view: View) -> None:
        """Above the packet limit the largest arrays become null, so that the rest stays current."""
        limits = self.link.limits
        sent = self._sent.get(view.site)
        birth_topic, topic = (f"{self._topic(k)}/{escape(view.site)}" for k in ("DBIRTH", "DDATA"))
        metrics = list(device_metrics(view))
        whole = birth = self._encoded(birth_topic, metrics, True)
        doubted = limits.is_doubtful(whole.size) and view.publication is not None
        is_whole = True
        for unwanted in (lambda m: m.name == QUANTILES, lambda m: isinstance(m.value, bytes)):
            if limits.objection("", birth.size, False) or (doubted and is_whole):
                is_whole = False
                metrics = [
                    m._replace(value=None, quality=Quality.ABSENT) if unwanted(m) else m
                    for m in metrics
                ]
                birth = self._encoded(birth_topic, metrics, True)
        changed = [metric for metric in metrics if hash(metric) not in (sent or ())]
        if changed and self._send(birth if sent is None else self._encoded(topic, changed, False)):
            self._sent[view.site] = set(map(hash, metrics))
        if is_whole:
            self.link.refused.pop(f"the arrays of {topic}", None)
        else:
            cause = limits.objection("", whole.size, False)
            self.link.refuse(
                f"the arrays of {topic}",
                cause or explain_size(whole.size, "unannounced limit, perhaps"),
            )

    def _encoded(self, topic: str, metrics: Iterable[Metric], declare: bool) -> Message:
        payload = wire.encode(int(time.time() * 1000), metrics, self._seq, declare)
        return Message(topic, payload, qos=0, retain=False)

    def _send(self, message: Message) -> bool:
        sent = self.link.publish(message)
        if sent:
            self._seq = (self._seq + 1) % _SEQUENCE_NUMBERS
        return sent

    def _death(self) -> Message:
        payload = wire.encode(int(time.time() * 1000), [self._bd_seq_metric()], None, False)
        return Message(self._topic("NDEATH"), payload, qos=1, retain=False)

    def _bd_seq_metric(self) -> Metric:
        return Metric("bdSeq", Kind.INT64, self._bd_seq)

    def _topic(self, kind: str) -> str:
        return f"spBv1.0/{self._group}/{kind}/{self._node}"
