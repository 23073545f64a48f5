"""The service: one thread that gives each of its parts a turn, and feeds the watchdog."""

import logging
import time
from collections.abc import Iterator
from pathlib import Path

from edge_runtime.core.presenting.view import Board
from edge_runtime.errors import InputError, blame, needs_extra, suggestion
from edge_runtime.mqtt.link import Link
from edge_runtime.mqtt.message import Message
from edge_runtime.mqtt.outbox import Outbox
from edge_runtime.mqtt.waiter import Waiter
from edge_runtime.service.greeter import Greeter
from edge_runtime.service.incoming.dispatcher import Dispatcher
from edge_runtime.service.leftovers import Leftovers
from edge_runtime.service.listeners import start_listeners
from edge_runtime.service.presence import Presence
from edge_runtime.service.publisher import Publisher
from edge_runtime.service.refresher import Refresher
from edge_runtime.service.schedule import Schedule
from edge_runtime.settings.device_file import Device, load_device
from edge_runtime.settings.topics import client_id
from edge_runtime.sites.roster import Roster, Served
from edge_runtime.sites.site import Site
from edge_runtime.storage.store import Store
from edge_runtime.system import status_socket
from edge_runtime.system.console import start_logging
from edge_runtime.system.isolation import isolated
from edge_runtime.system.systemd import Notifier

log = logging.getLogger(__name__)
_LONGEST_SLEEP_S = 2.0
_TURN_S = 0.02
_DEAF_AFTER_S = 30  # a loop that stood still so long has its readings late, or not at all
_BETWEEN_RETRIES_S = 600  # of what the broker has refused


def serve(config: Path) -> None:
    start_logging()
    Service(load_device(config), config).run()


class Service:
    def __init__(self, device: Device, config: Path) -> None:
        self._device = device
        self._waiter = Waiter()
        self._notifier = Notifier()
        self._presence = Presence(device)
        self._link = Link(device.broker, client_id(device, config), self, self._waiter.wake)
        self._store = Store()
        self._outbox = Outbox()
        self._roster = Roster(device, self._store)
        with blame(config):
            self._roster.add_groups()
        self._node = None
        if device.sparkplug:
            from edge_runtime.consumers.sparkplug.node import Node

            self._node = Node.of(device, config, self._store, self._waiter.wake, self._link.limits)
        updater = None
        if device.updates:
            with needs_extra("updates"):
                from edge_runtime.service.incoming.updater import Updater
            updater = Updater(device, device.updates, self._link)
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
        self._schedule = Schedule(self._roster.served.values())
        self._dispatcher = Dispatcher(
            self._roster,
            self._schedule,
            self._publisher,
            updater,
            self._failures,
            flush=lambda: self._outbox.flush(self._link),
        )
        self._refresher = Refresher(
            device,
            self._roster,
            self._schedule,
            self._publisher,
            self._board,
            self._links,
            self._store,
            self._presence,
        )
        self._greeter = Greeter(device, self._outbox, self._presence)
        self._reloading: Iterator[Served] | None = None
        self._is_leaving = False
        self._retry_at = 0.0

    def will(self) -> Message:
        return self._presence.will

    def connected(self) -> None:
        self._dispatcher.note_gap()
        self._subscribe()
        self._presence.connected(self._link)
        self._outbox.repeat()

    def received(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic == self._greeter.birth_topic and payload == b"online":
            self._greeter.note_birth()
        elif topic == self._presence.will.topic and not (retained or self._is_leaving):
            self._presence.received(payload, self._link)
        self._dispatcher.route(topic, payload, retained)

    def run(self) -> None:
        self._refresher.refresh_due(_TURN_S)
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
        self._refresher.follow_clock()
        if time.monotonic() - self._board.beat_s > _DEAF_AFTER_S:
            self._dispatcher.note_gap()
        for link in self._links:
            deadline = time.monotonic() + _TURN_S
            while self._dispatcher.has_room and link.read():
                if time.monotonic() > deadline:
                    break
        wait_s = min(self._serve_inboxes(), self._reload(), self._notifier.watchdog_s)
        self._refresher.refresh_due(_TURN_S)
        self._greeter.greet(self._link)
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
        return self._dispatcher.serve(_TURN_S)

    def _reset(self, name: str) -> None:
        known = self._roster.served
        if name not in known:
            raise InputError(f"the service has no site {name!r}; {suggestion(name, known)}")
        served = known[name]
        served.reset(time.time())
        for key in [key for key in self._failures.copy() if key[0] == name]:
            self._failures.pop(key, None)
        if isinstance(served, Site):
            # The broker sends a retained signal again, so one that still stands is not forgotten.
            signals = (served.entry.curtailment_topic, served.entry.meter_valid_topic)
            self._link.subscribe([topic for topic in signals if topic])
        self._schedule.soon(served)
        log.info("%s: reset", name)

    def _reload(self) -> float:
        if self._waiter.reload_requested:
            self._waiter.reload_requested = False
            self._reloading = self._roster.reload()
        if self._reloading is None:
            return _LONGEST_SLEEP_S
        if served := next(self._reloading, None):
            if served not in self._schedule:
                self._subscribe()
                self._leftovers.take_new_site(served.name)
            self._schedule.soon(served)
        else:
            self._reloading = None
        return 0.0

    def _retry_refused(self) -> None:
        """A mended ACL or limit shows only when the same is asked again."""
        if time.monotonic() >= self._retry_at:
            self._retry_at = time.monotonic() + _BETWEEN_RETRIES_S
            self._outbox.retry(self._link.refused)
            self._link.subscribe([t for t in self._link.refused if t in self._roster.routes])

    def _report(self) -> status_socket.Report:
        problems = list(self._roster.unloaded.values())
        for link in self._links:
            problems += filter(
                None, [link.problem, *(f"{t}: {cause.text}" for t, cause in link.refused.items())]
            )
        statuses = self._refresher.statuses()
        return status_socket.Report(self._device.id, list(dict.fromkeys(problems)), statuses)

    def _subscribe(self) -> None:
        self._link.subscribe([*self._roster.routes, *filter(None, [self._greeter.birth_topic])])

    def _stop(self) -> None:
        self._notifier.send("STOPPING=1")
        while self._serve_inboxes() == 0.0:
            pass
        for served in self._roster.served.values():
            with isolated(self._failures, served.name, "stopping"):
                self._publisher.withdraw(served)
                served.save()
        self._outbox.put([self.will()])
        self._is_leaving = True
        if self._node:
            self._node.close()
        self._link.close(lambda: self._outbox.flush(self._link))
        self._store.close()
