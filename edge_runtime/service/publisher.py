"""Runs the consumers that are switched on, and imports no other."""

import time
from collections.abc import Callable, Mapping
from functools import partial

import msgspec

from edge_runtime.consumers import json_topics, tags
from edge_runtime.core.forecasting.card import needs_of
from edge_runtime.core.grid import Grid
from edge_runtime.core.presenting.view import Failures, Publication, View, window
from edge_runtime.mqtt.message import Message
from edge_runtime.mqtt.outbox import Outbox
from edge_runtime.settings.device_file import Device
from edge_runtime.settings.topics import online_topic, site_topic, update_topic
from edge_runtime.sites.roster import Served
from edge_runtime.sites.site import Site
from edge_runtime.system.isolation import isolated


class Publisher:
    """A consumer that raises stops no other. `failures` keeps its cause until it works again."""

    def __init__(
        self,
        device: Device,
        outbox: Outbox,
        viewers: Mapping[str, Callable[[View], None]],
        failures: Failures,
    ) -> None:
        self._device = device
        self._outbox = outbox
        self._viewers = viewers
        self._failures = failures
        self._of_publication: dict[str, Callable[[str, Publication], list[Message]]] = {
            "the summary": json_topics.messages
        }
        self._of_moment: dict[str, Callable[[View], list[Message]]] = {"the tags": tags.messages}
        self._forecast_sent: dict[str, tuple[int, Grid | None]] = {}
        """Each site's revision, and the part of it."""
        self._rest_sent: dict[str, Publication] = {}
        if device.evcc:
            from edge_runtime.consumers import evcc

            self._of_publication["[evcc]"] = partial(evcc.messages, level=device.evcc.level)
        if device.home_assistant:
            from edge_runtime.consumers import home_assistant

            self._of_moment["[home_assistant]"] = partial(
                home_assistant.messages,
                discovery_prefix=device.home_assistant.discovery_prefix,
                online_topic=online_topic(device),
            )
            self._of_moment["[home_assistant]'s curves"] = home_assistant.curve_messages
        for program, settings in (("emhass", device.emhass), ("eos", device.eos)):
            if settings:
                from edge_runtime.consumers import optimisers

                self._of_moment[f"[{program}]"] = partial(
                    optimisers.messages, program=program, level=settings.level
                )

    def forecast(self, site: Served) -> None:
        """The one output that cannot wait."""
        if (publication := site.publication) is None:
            return
        forecast = publication.forecast
        now = time.time()
        part = window(forecast.grid, now, site.horizon_hours)
        sent, sent_part = self._forecast_sent.get(site.name, (None, None))
        if sent == site.forecast_revision and (part == sent_part or now >= forecast.grid.end):
            return
        topic = site_topic(self._device, site.name)
        with isolated(self._failures, site.name, "the forecast's message"):
            self._outbox.put([json_topics.forecast_message(topic, publication, part)])
            self._forecast_sent[site.name] = site.forecast_revision, part

    def everything(self, site: Served, view: View) -> None:
        self.forecast(site)
        topic = view.topic
        put = self._outbox.put
        self._publish_the_rest(site, topic)
        for part, timed_output in self._of_moment.items():
            with isolated(self._failures, site.name, part):
                put(timed_output(view))
        for part, show in self._viewers.items():
            with isolated(self._failures, site.name, part):
                show(view)
        if view.score:
            put([Message(f"{topic}/score", msgspec.json.encode(view.score))])
        elif site.had_score:
            put([Message(f"{topic}/score", b"")])
        if self._device.updates and isinstance(site, Site):
            needs = msgspec.json.encode(needs_of(site.model.card))
            put([Message(update_topic(self._device, site.name, "needs"), needs)])
        put([Message(f"{topic}/status", msgspec.json.encode(view.status))])

    def _publish_the_rest(self, site: Served, topic: str) -> None:
        """What changes only with the publication."""
        publication = site.publication
        if publication is None:
            self._withdraw_forecast(site, topic)
            return
        is_new = self._rest_sent.get(site.name) is not publication
        self._rest_sent[site.name] = publication
        for part, output in self._of_publication.items():
            if is_new or (site.name, part) in self._failures:
                with isolated(self._failures, site.name, part):
                    self._outbox.put(output(topic, publication))

    def _withdraw_forecast(self, site: Served, topic: str) -> None:
        """A site's model has moved away from the weather, or a group lacks a member."""
        levels = ["forecast", "summary", "energy", *(["evcc"] if self._device.evcc else [])]
        was_sent = self._rest_sent.pop(site.name, None) is not None
        # A sum from before the start may still stand, with a member that is now absent.
        if was_sent or (not isinstance(site, Site) and site.learning.record.has_published):
            self._outbox.put([Message(f"{topic}/{level}", b"") for level in levels])
        self._forecast_sent.pop(site.name, None)

    def withdraw(self, site: Served) -> None:
        self._outbox.put(tags.withdrawals(site_topic(self._device, site.name)))
