"""Runs the consumers that are switched on, and imports no other."""

import time
from collections.abc import Callable, Sequence
from functools import partial

import msgspec

from edge_runtime.consumers import json_topics, tags
from edge_runtime.core.forecasting.card import needs_of
from edge_runtime.core.grid import Grid
from edge_runtime.core.presenting.payloads import StatusPayload
from edge_runtime.core.presenting.view import Publication, View, window
from edge_runtime.mqtt.message import Message
from edge_runtime.mqtt.outbox import Outbox
from edge_runtime.settings.device_file import Device
from edge_runtime.settings.topics import online_topic, site_topic, update_topic
from edge_runtime.sites.site import Site
from edge_runtime.sites.status import site_score


class Publisher:
    def __init__(
        self, device: Device, outbox: Outbox, viewers: Sequence[Callable[[View], None]]
    ) -> None:
        self._device = device
        self._outbox = outbox
        self._viewers = viewers
        self._of_publication: list[Callable[[str, Publication], list[Message]]] = [
            json_topics.messages
        ]
        self._of_moment: list[Callable[[View], list[Message]]] = [tags.messages]
        self._forecast_sent: dict[str, tuple[int, Grid | None]] = {}
        """Each site's revision, and the part of it."""
        self._rest_sent: dict[str, Publication] = {}
        if device.evcc:
            from edge_runtime.consumers import evcc

            self._of_publication.append(partial(evcc.messages, level=device.evcc.level))
        if device.home_assistant:
            from edge_runtime.consumers import home_assistant

            prefix = device.home_assistant.discovery_prefix
            online = online_topic(device)
            self._of_moment.append(lambda view: home_assistant.messages(view, prefix, online))
            self._of_moment.append(home_assistant.curve_messages)
        for program, settings in (("emhass", device.emhass), ("eos", device.eos)):
            if settings:
                from edge_runtime.consumers import optimisers

                self._of_moment.append(
                    partial(optimisers.messages, program=program, level=settings.level)
                )
        self._numbers = {id(entry): number for number, entry in enumerate(device.sites, 1)}

    def forecast(self, site: Site) -> None:
        """The one output that cannot wait."""
        if (publication := site.publication) is None:
            return
        forecast = publication.forecast
        now = time.time()
        part = window(forecast.grid, now, site.entry.horizon_hours)
        sent, sent_part = self._forecast_sent.get(site.name, (None, None))
        if sent == site.forecast_revision and (part == sent_part or now >= forecast.grid.end):
            return
        self._forecast_sent[site.name] = site.forecast_revision, part
        topic = site_topic(self._device, site.name)
        self._outbox.put([json_topics.forecast_message(topic, publication, part)])

    def everything(self, site: Site, status: StatusPayload, now: float) -> None:
        self.forecast(site)
        topic = site_topic(self._device, site.name)
        put = self._outbox.put
        if site.publication and self._rest_sent.get(site.name) is not site.publication:
            self._rest_sent[site.name] = site.publication
            for output in self._of_publication:
                put(output(topic, site.publication))
        live = status.state in ("ok", "degraded") and "clock" not in site.troubles.current
        score = site_score(site, now) if site.metering.has_meter else None
        view = View(
            site.name,
            topic,
            site.publication,
            now,
            status.weather_age_s,
            live,
            site.entry.horizon_hours,
            status,
            score,
            self._numbers[id(site.entry)],
        )
        for timed_output in self._of_moment:
            put(timed_output(view))
        for show in self._viewers:
            show(view)
        if score:
            put([Message(f"{topic}/score", msgspec.json.encode(score))])
        if self._device.updates:
            needs = msgspec.json.encode(needs_of(site.model.card))
            put([Message(update_topic(self._device, site.name, "needs"), needs)])
        put([Message(f"{topic}/status", msgspec.json.encode(status))])

    def withdraw(self, site: Site) -> None:
        self._outbox.put(tags.withdrawals(site_topic(self._device, site.name)))
