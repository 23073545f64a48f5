"""`edge-runtime check --connect`: the broker tried as the service would, step by step.

It uses a client id of its own, leaves no will and retains nothing, so a running service and its
subscribers are not disturbed.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.core.times import DAY, HOUR
from edge_runtime.mqtt.causes import Cause, explain_size
from edge_runtime.mqtt.link import Link
from edge_runtime.mqtt.message import Message
from edge_runtime.mqtt.waiter import Waiter
from edge_runtime.settings.device_file import Broker, Device, SiteEntry
from edge_runtime.settings.topics import client_id, input_topics, site_topic, update_topic

_PATIENCE_S = 30.0
_ECHO_S = 0.5
_POLL_S = 0.05
_ENVELOPE_BYTES = 1000  # a forecast's fields beside its numbers
_DAY_NUMBER_BYTES = 8


class Failed(Exception):
    def __init__(self, place: str, cause: Cause) -> None:
        super().__init__(f"{cause.step} FAILED: {place}: {cause.text}")


class _Trial:
    def __init__(self, broker: Broker, name: str) -> None:
        self.heard: set[tuple[str, int]] = set()
        self._waiter = Waiter(takes_signals=False)
        self.link = Link(broker, name, self, self._waiter.wake)
        self.wait(lambda: self.link.is_up)
        if not self.link.is_up:
            raise Failed(self.link.name, self.link.failure or Cause("address", "no answer"))

    def will(self) -> None:
        return None

    def connected(self) -> None:
        pass

    def received(self, topic: str, payload: bytes, retained: bool) -> None:
        self.heard.add((topic, len(payload)))

    def wait(self, done: Callable[[], bool], longest_s: float = _PATIENCE_S) -> None:
        deadline = time.monotonic() + longest_s
        while not (done() or self.link.failure) and time.monotonic() < deadline:
            self._waiter.wait([self.link], _POLL_S)
            self.link.read()
            self.link.maintain()

    def settle(self, topic: str, on_hang_up: Cause) -> None:
        self.wait(lambda: self.link.is_settled)
        for refused_topic, cause in self.link.refused.items():
            raise Failed(refused_topic, cause)
        if self.link.failure:
            raise Failed(topic, on_hang_up)

    def probe(self, topic: str, size: int, on_hang_up: Cause) -> bool:
        """True if the message came back."""
        self.link.publish(Message(topic, b" " * size, retain=False))
        self.settle(topic, on_hang_up)
        if not self.link.dialler.version_5:
            self.wait(lambda: (topic, size) in self.heard, _ECHO_S)
        return (topic, size) in self.heard


def try_broker(device: Device, config: Path, cards: Sequence[Card]) -> Iterator[str]:
    """Yields a line for each step that passed, and raises Failed for the first that does not."""
    trial = _Trial(device.broker, client_id(device, config, "check"))
    link = trial.link
    try:
        yield f"address: {link.name} answers"
        yield f"TLS: {'its certificate is trusted' if device.broker.uses_tls else 'not used'}"
        yield f"login: accepted, with MQTT {'5' if link.dialler.version_5 else '3.1.1'}"
        for entry, card in zip(device.sites, cards, strict=True):
            yield from _try_site(trial, device, entry, card)
        for group in device.groups:
            yield _try_group(trial, site_topic(device, group.name))
    finally:
        link.close()
    if device.feed.username:
        _Trial(device.feed_broker, client_id(device, config, "check-feed")).link.close()
        yield "login: the feed's is accepted too"


def _try_site(trial: _Trial, device: Device, entry: SiteEntry, card: Card) -> Iterator[str]:
    link = trial.link
    topic = f"{site_topic(device, card.site)}/check"
    inputs = [name for name, _ in input_topics(entry, card.site)]
    if device.updates:
        inputs.append(update_topic(device, card.site, "request"))
    denied = Cause(
        "ACL", "the broker hung up; check its ACL, which must allow all of the site's topics"
    )
    link.subscribe(inputs)
    trial.settle(inputs[0], denied)
    line, echoes = _try_writing(trial, topic, denied)
    is_certain = echoes or link.dialler.version_5
    yield line
    if not any(name == inputs[0] for name, _ in trial.heard):
        yield f"  no retained weather came on {inputs[0]}: there is none yet, or the ACL hides it"
    size = _forecast_bytes(device, entry, card)
    too_large = explain_size(size, "unannounced limit")
    if not trial.probe(topic, size, too_large) and echoes:
        raise Failed(topic, too_large)
    yield f"packet size: {size} bytes, about a summer's forecast, " + (
        "pass" if is_certain else "were sent"
    )


def _try_group(trial: _Trial, group_topic: str) -> str:
    """Its forecast is no larger than its members', which have passed."""
    denied = Cause("ACL", "the broker hung up; check its ACL, which must allow the group's topics")
    return _try_writing(trial, f"{group_topic}/check", denied).line


class _Written(NamedTuple):
    line: str
    echoes: bool


def _try_writing(trial: _Trial, topic: str, denied: Cause) -> _Written:
    version_5 = trial.link.dialler.version_5
    if not version_5:  # there a refusal looks like success, and only an echo tells
        trial.link.subscribe_if_allowed(topic)
    echoes = trial.probe(topic, 1, denied)
    result = "can be written" if echoes or version_5 else "was sent; MQTT 3.1.1 hides a denial"
    return _Written(f"ACL: {topic} {result}", echoes)


def _forecast_bytes(device: Device, entry: SiteEntry, card: Card) -> int:
    """With 16 hours of light a day, and unless it is limited, the horizon of the feed."""
    span_s = (
        HOUR * entry.horizon_hours if entry.horizon_hours else (device.feed.forecast_days + 1) * DAY
    )
    night_bytes = 2 if entry.horizon_hours else 4
    numbers = span_s / card.step * len(LEVELS)
    return _ENVELOPE_BYTES + int(numbers * (2 * _DAY_NUMBER_BYTES + night_bytes) / 3)
