"""The service: one thread that reads the broker, serves the sites in turn, and keeps time."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from edge_runtime.core.escaping import escape
from edge_runtime.core.presenting.payloads import StatusPayload
from edge_runtime.core.presenting.view import Board
from edge_runtime.core.times import HOUR
from edge_runtime.errors import InputError, needs_extra, suggestion
from edge_runtime.mqtt.link import Link
from edge_runtime.mqtt.message import Message
from edge_runtime.mqtt.outbox import Outbox
from edge_runtime.mqtt.waiter import Waiter
from edge_runtime.service.inbox import WEATHER_PER_S, Arrival, Inbox
from edge_runtime.service.leftovers import Leftovers
from edge_runtime.service.listeners import start_listeners
from edge_runtime.service.presence import Presence
from edge_runtime.service.publisher import Publisher
from edge_runtime.service.schedule import Schedule
from edge_runtime.settings.device_file import Device, load_device
from edge_runtime.settings.topics import client_id, site_topic
from edge_runtime.sites.roster import Roster
from edge_runtime.sites.site import Site
from edge_runtime.sites.status import failed_status, site_status
from edge_runtime.storage.store import Store
from edge_runtime.system import status_socket
from edge_runtime.system.console import start_logging
from edge_runtime.system.isolation import isolated, note_failure
from edge_runtime.system.systemd import Notifier

log = logging.getLogger(__name__)
_LONGEST_SLEEP_S = 2.0
_TURN_S = 0.02
_MOST_WAITING_BYTES = 4_000_000
_NOTABLE_JUMP_S = 60
_DEAF_AFTER_S = 30  # a loop that stood still so long has its readings late, or not at all
_BETWEEN_RETRIES_S = 600  # of what the broker has refused
_REPEATS = 3
_BETWEEN_REPEATS_S = 3  # for Home Assistant to subscribe


def serve(config: Path) -> None:
    start_logging()
    Service(load_device(config), config).run()


class Service:
    def __init__(self, device: Device, config: Path) -> None:
        self._device = device
        self._stale_after_s = device.stale_after_hours * HOUR
        self._waiter = Waiter()
        self._notifier = Notifier()
        self._presence = Presence(device)
        self._link = Link(device.broker, client_id(device, config), self, self._waiter.wake)
        self._store = Store()
        self._outbox = Outbox()
        self._roster = Roster(device, self._store)
        self._node = None
        if device.sparkplug:
            from edge_runtime.consumers.sparkplug.node import Node

            self._node = Node.of(device, config, self._store, self._waiter.wake, self._link.limits)
        self._updater = None
        if device.updates:
            with needs_extra("updates"):
                from edge_runtime.service.updater import Updater
            self._updater = Updater(device, device.updates, self._link)
        self._board = Board()
        viewers = {"the listeners": self._board.show}
        if self._node:
            viewers["[sparkplug]"] = self._node.show
        self._failures = self._board.failures
        self._publisher = Publisher(device, self._outbox, viewers, self._failures)
        self._leftovers = Leftovers(device, config, self._store, self._roster)
        self._links = [self._link, *([self._node.link] if self._node else [])]
        self._server = status_socket.listen(config)
        self._reset_server = status_socket.listen(config, "-reset")
        self._schedule = Schedule(self._roster.sites.values())
        self._inboxes: dict[Site, Inbox] = defaultdict(Inbox)
        self._busy: dict[Site, Inbox] = {}
        self._waiting_bytes = 0
        self._faults: set[object] = set()
        self._reloading: Iterator[Site] | None = None
        self._is_leaving = False
        self._retry_at = 0.0
        self._repeat_at = 0.0
        self._repeats_left = 0
        assistant = device.home_assistant
        self._birth_topic = f"{assistant.discovery_prefix}/status" if assistant else None

    def will(self) -> Message:
        return self._presence.will

    def connected(self) -> None:
        self._note_gap()
        self._subscribe()
        self._presence.connected(self._link)
        self._outbox.repeat()

    def received(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic == self._birth_topic and payload == b"online":
            self._repeat_at = time.monotonic()
            self._repeats_left = _REPEATS
        elif topic == self._presence.will.topic and not (retained or self._is_leaving):
            self._presence.received(payload, self._link)
        for site, role in self._roster.routes.get(topic, ()):
            if role != "meter" or not retained:  # a retained reading is an old one
                self._enqueue(site, Arrival(topic, payload, role, time.time()))

    def _enqueue(self, site: Site, arrival: Arrival) -> None:
        inbox = self._busy[site] = self._inboxes[site]
        size = inbox.size
        site.counts.dropped += inbox.put(arrival)
        self._waiting_bytes += inbox.size - size

    def _note_gap(self) -> None:
        """Behind the readings that still wait, as those came before it."""
        for site in self._roster.sites.values():
            if site.metering.has_meter or site in self._busy:
                self._enqueue(site, Arrival("", b"", "gap", time.time()))

    def run(self) -> None:
        self._refresh_due_sites()
        start_listeners(self._device, self._board, self._outbox)
        self._notifier.send("READY=1")
        log.info("ready, serving %d site(s)", len(self._roster.sites))
        wait_s = 0.0
        while not self._waiter.stop_requested:
            listening = [server for server in (self._server, self._reset_server) if server]
            asking = self._waiter.wait(self._links, wait_s, listening)
            with isolated(self._failures, None, "a command"):
                if self._server and self._server in asking:
                    status_socket.answer(self._server, self._report)
                if self._reset_server and self._reset_server in asking:
                    status_socket.answer_reset(self._reset_server, self._reset)
            wait_s = self._turn()
        self._stop()

    def _turn(self) -> float:
        """Returns how long nothing needs doing."""
        self._follow_clock()
        if time.monotonic() - self._board.beat_s > _DEAF_AFTER_S:
            self._note_gap()
        for link in self._links:
            deadline = time.monotonic() + _TURN_S
            while self._waiting_bytes < _MOST_WAITING_BYTES and link.read():
                if time.monotonic() > deadline:
                    break
        wait_s = min(self._serve_inboxes(), self._reload(), self._notifier.watchdog_s)
        self._refresh_due_sites()
        self._greet_home_assistant()
        self._retry_refused()
        for link in self._links:
            link.maintain()
        self._outbox.flush(self._link)
        self._leftovers.flush(self._link)
        if self._node:
            with isolated(self._failures, None, "[sparkplug]'s connection"):
                self._node.flush()
        self._notifier.feed_watchdog()
        self._board.beat_s = time.monotonic()
        self._board.problems = (
            *self._roster.unloaded.values(),
            *filter(None, [self._link.problem]),
        )
        return min(wait_s, self._schedule.wait_s(), _LONGEST_SLEEP_S)

    def _serve_inboxes(self) -> float:
        """One message per site and round, so that a flooded site delays no other."""
        deadline = time.monotonic() + _TURN_S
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
        return 1 / WEATHER_PER_S if self._busy else _LONGEST_SLEEP_S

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
        self._outbox.flush(self._link)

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

    def _reset(self, name: str) -> None:
        sites = self._roster.sites
        if name not in sites:
            raise InputError(f"the service has no site {name!r}; {suggestion(name, sites)}")
        site = sites[name]
        site.reset(time.time())
        for key in [key for key in self._failures.copy() if key[0] == name]:
            self._failures.pop(key, None)
        # The broker sends a retained signal again, so one that still stands is not forgotten.
        signals = (site.entry.curtailment_topic, site.entry.meter_valid_topic)
        self._link.subscribe([topic for topic in signals if topic])
        self._schedule.soon(site)
        log.info("%s: reset", name)

    def _reload(self) -> float:
        if self._waiter.reload_requested:
            self._waiter.reload_requested = False
            self._reloading = self._roster.reload()
        if self._reloading is None:
            return _LONGEST_SLEEP_S
        if site := next(self._reloading, None):
            if site not in self._schedule:
                self._subscribe()
                self._leftovers.take_new_site(site.name)
            self._schedule.soon(site)
        else:
            self._reloading = None
        return 0.0

    def _retry_refused(self) -> None:
        """A mended ACL or limit shows only when the same is asked again."""
        if time.monotonic() >= self._retry_at:
            self._retry_at = time.monotonic() + _BETWEEN_RETRIES_S
            self._outbox.retry(self._link.refused)
            self._link.subscribe([t for t in self._link.refused if t in self._roster.routes])

    def _greet_home_assistant(self) -> None:
        """It subscribes to a state only some time after reading the configuration."""
        if self._birth_topic and self._repeats_left and time.monotonic() >= self._repeat_at:
            if self._repeats_left == _REPEATS:
                self._outbox.repeat(self._birth_topic.removesuffix("status"))
            self._outbox.repeat(self._device.prefix, "/home_assistant")
            self._presence.announce(self._link)
            self._repeat_at = time.monotonic() + _BETWEEN_REPEATS_S
            self._repeats_left = self._repeats_left - 1

    def _follow_clock(self) -> None:
        if jump_s := self._schedule.clock_jump_s():
            for site in self._roster.sites.values():
                self._schedule.soon(site)
                if abs(jump_s) > _NOTABLE_JUMP_S:
                    try:
                        site.clock_jumped(jump_s)
                    except Exception as error:
                        log.exception("%s: unexpected failure", site.name)
                        site.troubles.report(f"{site.name}: cannot follow the clock ({error})")

    def _refresh_due_sites(self) -> None:
        refused = (topic for link in self._links for topic in link.refused)
        faults = {
            *refused,
            *self._store.failures.copy(),
            *self._failures.copy(),
            self._presence.warning,
        }
        if faults != self._faults:
            self._faults = set(faults)
            for site in self._roster.sites.values():
                self._schedule.soon(site)
        for site in self._schedule.due(_TURN_S):
            now = time.time()
            self._schedule.later(site, now, self._stale_after_s)
            with isolated(self._failures, site.name, "keeping its history"):
                site.keep_up(now)
            with isolated(self._failures, site.name, "publishing"):
                self._publisher.everything(site, self._status(site, now), now)

    def _status(self, site: Site, now: float) -> StatusPayload:
        status = None
        with isolated(self._failures, site.name, "its status"):
            self._note_troubles(site)
            status = site_status(site, now, self._stale_after_s)
        return status or failed_status(site, now, self._board.failures_of(site.name))

    def _note_troubles(self, site: Site) -> None:
        """Those that only the service can see."""
        own = f"{site_topic(self._device, site.name)}/"
        device = f"/{escape(site.name)}"
        refused = (
            f"{topic}: {cause.text}"
            for link in self._links
            for topic, cause in link.refused.items()
            if (topic.startswith(own) if link is self._link else topic.endswith(device))
        )
        failures = self._store.failures.copy().items()
        unwritten = (text for path, text in failures if path.parent == site.folder)
        site.troubles.set("broker", next(refused, None))
        site.troubles.set("id", self._presence.warning)
        site.troubles.set("disk", next(unwritten, None))
        site.troubles.set("failure", "; ".join(self._board.failures_of(site.name)) or None)

    def _report(self) -> status_socket.Report:
        problems = list(self._roster.unloaded.values())
        for link in self._links:
            problems += filter(
                None, [link.problem, *(f"{t}: {cause.text}" for t, cause in link.refused.items())]
            )
        statuses = [self._status(site, time.time()) for site in self._roster.sites.values()]
        return status_socket.Report(self._device.id, list(dict.fromkeys(problems)), statuses)

    def _subscribe(self) -> None:
        self._link.subscribe([*self._roster.routes, *filter(None, [self._birth_topic])])

    def _stop(self) -> None:
        self._notifier.send("STOPPING=1")
        while self._busy and self._serve_inboxes() == 0.0:
            pass
        for site in self._roster.sites.values():
            with isolated(self._failures, site.name, "stopping"):
                self._publisher.withdraw(site)
                site.metering.save()
        self._outbox.put([self.will()])
        self._is_leaving = True
        if self._node:
            self._node.close()
        self._link.close(lambda: self._outbox.flush(self._link))
        self._store.close()
