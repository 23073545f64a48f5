"""Queues each message for its sites, and serves them in turn."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING

from edge_runtime.core.presenting.view import Failures
from edge_runtime.errors import InputError
from edge_runtime.service.incoming.inbox import WEATHER_PER_S, Arrival, Inbox
from edge_runtime.service.publisher import Publisher
from edge_runtime.service.schedule import Schedule
from edge_runtime.sites.roster import Roster
from edge_runtime.sites.site import Site
from edge_runtime.system.isolation import note_failure

if TYPE_CHECKING:
    from edge_runtime.service.incoming.updater import Updater

_MOST_WAITING_BYTES = 4_000_000


class Dispatcher:
    def __init__(
        self,
        roster: Roster,
        schedule: Schedule,
        publisher: Publisher,
        updater: "Updater | None",
        failures: Failures,
        flush: Callable[[], object],
    ) -> None:
        """`flush` sends what has been published."""
        self._roster = roster
        self._schedule = schedule
        self._publisher = publisher
        self._updater = updater
        self._failures = failures
        self._flush = flush
        self._inboxes: dict[Site, Inbox] = defaultdict(Inbox)
        self._busy: dict[Site, Inbox] = {}
        self._waiting_bytes = 0

    @property
    def has_room(self) -> bool:
        return self._waiting_bytes < _MOST_WAITING_BYTES

    def route(self, topic: str, payload: bytes, retained: bool) -> None:
        for site, role in self._roster.routes.get(topic, ()):
            if role != "meter" or not retained:  # a retained reading is an old one
                self._enqueue(site, Arrival(topic, payload, role, time.time()))

    def note_gap(self) -> None:
        """Behind the readings that still wait, as those came before it."""
        for site in self._roster.sites.values():
            if site.metering.has_meter or site in self._busy:
                self._enqueue(site, Arrival("", b"", "gap", time.time()))

    def serve(self, budget_s: float) -> float:
        """One message per site and round, so that a flooded site delays no other.

        Returns how long nothing needs serving.
        """
        deadline = time.monotonic() + budget_s
        served = True
        while served and self._busy:
            served = False
            for site in list(self._busy):
                inbox = self._busy.pop(site)
                if arrival := inbox.take():
                    self._waiting_bytes -= arrival.size
                    self._serve(site, arrival)
                    served = True
                if inbox.size:
                    self._busy[site] = inbox
                if time.monotonic() > deadline:
                    return 0.0
        return 1 / WEATHER_PER_S if self._busy else math.inf

    def _enqueue(self, site: Site, arrival: Arrival) -> None:
        inbox = self._busy[site] = self._inboxes[site]
        size = inbox.size
        site.counts.dropped += inbox.put(arrival)
        self._waiting_bytes += inbox.size - size

    def _serve(self, site: Site, arrival: Arrival) -> None:
        """Whatever one message does, the service goes on."""
        part = f"taking in a {arrival.role} message"
        try:
            self._take(site, arrival)
            self._failures.pop((site.name, part), None)
            self._publisher.forecast(site)
        except Exception as error:
            if not isinstance(error, InputError):
                note_failure(self._failures, site.name, part, error)
            if arrival.is_weather:
                site.counts.rejected += 1
            elif arrival.role in ("meter", "validity", "curtailment"):
                site.counts.meter_rejected += 1
            site.troubles.report(f"{arrival.topic}: {error}")
            self._schedule.soon(site)
        self._flush()

    def _take(self, site: Site, arrival: Arrival) -> None:
        match arrival.role:
            case "weather":
                site.take_weather(arrival.payload, arrival.time)
                self._schedule.soon(site)
            case "meter":
                if site.take_reading(arrival.payload, arrival.time, arrival.topic):
                    self._schedule.soon(site)
            case "validity":
                site.metering.take_validity(arrival.payload, arrival.time)
            case "curtailment":
                site.metering.take_curtailment(arrival.payload, arrival.time)
            case "gap":
                site.metering.miss_messages()
            case "update" if self._updater:
                self._updater.take(site, arrival.topic, arrival.payload)
                self._schedule.soon(site)
