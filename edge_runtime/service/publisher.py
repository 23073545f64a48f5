"""Runs the outputs that are switched on, and imports no other."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import msgspec

from edge_runtime.config import Device
from edge_runtime.mqtt.message import Message
from edge_runtime.mqtt.outbox import Outbox
from edge_runtime.names import escape
from edge_runtime.outputs import daily, quantiles, tags
from edge_runtime.outputs.view import Issue, View
from edge_runtime.payloads import StatusPayload
from edge_runtime.service.site import Site
from edge_runtime.service.status import site_score
from edge_runtime.topics import online_topic, site_topic

if TYPE_CHECKING:
    from edge_runtime.outputs.sparkplug.node import Node


class Publisher:
    def __init__(self, device: Device, outbox: Outbox, wake: Callable[[], None]) -> None:
        self._device, self._outbox = device, outbox
        self._of_issue: list[Callable[[str, Issue], list[Message]]] = [daily.messages]
        self._of_moment: list[Callable[[View], list[Message]]] = [tags.messages]
        self._forecast_sent: dict[str, Issue] = {}
        self._rest_sent: dict[str, Issue] = {}
        self.sparkplug: Node | None = None
        if device.evcc:
            from edge_runtime.outputs import evcc

            self._of_issue.append(partial(evcc.messages, level=device.evcc.level))
        if device.home_assistant:
            from edge_runtime.outputs import home_assistant

            prefix, online = device.home_assistant.discovery_prefix, online_topic(device)
            self._of_moment.append(lambda view: home_assistant.messages(view, prefix, online))
        if device.sparkplug:
            from edge_runtime.outputs.sparkplug import node

            name = device.sparkplug.node or escape(device.id)
            self.sparkplug = node.Node(device.sparkplug, name, device.broker, wake)

    def forecast(self, site: Site) -> None:
        """The one output that cannot wait."""
        if site.issue and self._forecast_sent.get(site.name) is not site.issue:
            self._forecast_sent[site.name] = site.issue
            self._outbox.put(quantiles.messages(site_topic(self._device, site.name), site.issue))

    def everything(self, site: Site, status: StatusPayload, now: float) -> None:
        self.forecast(site)
        topic, put = site_topic(self._device, site.name), self._outbox.put
        if site.issue and self._rest_sent.get(site.name) is not site.issue:
            self._rest_sent[site.name] = site.issue
            for output in self._of_issue:
                put(output(topic, site.issue))
        live = status.state in ("ok", "degraded") and "clock" not in site.troubles.current
        view = View(site.name, topic, site.issue, now, status.weather_age_s, live)
        for timed_output in self._of_moment:
            put(timed_output(view))
        if self.sparkplug:
            self.sparkplug.show(view)
        if site.has_meter:
            put([Message(f"{topic}/score", msgspec.json.encode(site_score(site, now)))])
        put([Message(f"{topic}/status", msgspec.json.encode(status))])

    def withdraw(self, site: Site) -> None:
        self._outbox.put(tags.withdrawals(site_topic(self._device, site.name)))
