"""Works out the status, score and view of each site and group that is due, and publishes them."""

import logging
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from edge_runtime.core.escaping import escape
from edge_runtime.core.presenting.payloads import ScorePayload, StatusPayload
from edge_runtime.core.presenting.view import Board, View
from edge_runtime.core.times import HOUR
from edge_runtime.mqtt.link import Link
from edge_runtime.service.presence import Presence
from edge_runtime.service.publisher import Publisher
from edge_runtime.service.schedule import Schedule
from edge_runtime.settings.device_file import Device
from edge_runtime.settings.topics import site_topic
from edge_runtime.sites.roster import Roster, Served
from edge_runtime.sites.site import Site
from edge_runtime.sites.status import failed_status, site_score, site_status
from edge_runtime.storage.store import Store
from edge_runtime.system.isolation import isolated

if TYPE_CHECKING:
    from edge_runtime.sites.groups.group import Group

log = logging.getLogger(__name__)
_NOTABLE_JUMP_S = 60


class Refresher:
    def __init__(
        self,
        device: Device,
        roster: Roster,
        schedule: Schedule,
        publisher: Publisher,
        board: Board,
        links: Sequence[Link],
        store: Store,
        presence: Presence,
    ) -> None:
        """The first link is the device's own, and any other is Sparkplug's."""
        self._device = device
        self._stale_after_s = device.stale_after_hours * HOUR
        self._roster = roster
        self._schedule = schedule
        self._publisher = publisher
        self._board = board
        self._failures = board.failures
        self._links = links
        self._store = store
        self._presence = presence
        self._faults: set[object] = set()
        self._numbers = {id(e): n for n, e in enumerate([*device.sites, *device.groups], 1)}

    def follow_clock(self) -> None:
        jump_s = self._schedule.clock_jump_s()
        if jump_s:
            self._refresh_all_soon()
        for site in self._roster.sites.values() if abs(jump_s) > _NOTABLE_JUMP_S else ():
            try:
                site.clock_jumped(jump_s)
            except Exception as error:
                log.exception("%s: unexpected failure", site.name)
                site.troubles.report(f"{site.name}: cannot follow the clock ({error})")

    def refresh_due(self, budget_s: float) -> None:
        refused = (topic for link in self._links for topic in link.refused)
        faults = {
            *refused,
            *self._store.failures.copy(),
            *self._failures.copy(),
            self._presence.warning,
        }
        if faults != self._faults:
            self._faults = set(faults)
            self._refresh_all_soon()
        for served in self._schedule.due(budget_s):
            if isinstance(served, Site):
                self._refresh_site(served, time.time())
            else:
                self._refresh_group(served, time.time())

    def statuses(self) -> list[StatusPayload]:
        """As of now, with the sites first."""
        return [self._status(served, time.time()) for served in self._roster.served.values()]

    def _refresh_all_soon(self) -> None:
        for served in self._roster.served.values():
            self._schedule.soon(served)

    def _refresh_site(self, site: Site, now: float) -> None:
        self._schedule.later(site, now, self._stale_after_s)
        with isolated(self._failures, site.name, "keeping its history"):
            site.keep_up(now)
        status = self._publish(site, now)
        for group in self._roster.groups_of.get(site.name, ()):
            with isolated(self._failures, group.name, "hearing its sites"):
                if (wait_s := group.hear(site, status)) is not None:
                    self._schedule.within(group, wait_s)

    def _refresh_group(self, group: "Group", now: float) -> None:
        with isolated(self._failures, group.name, "learning from the meters"):
            group.keep_up(now)
        with isolated(self._failures, group.name, "summing its sites"):
            group.follow_members(now)
        self._schedule.later(group, now, self._stale_after_s)
        if (wait_s := group.burst.wait_s()) is not None:
            self._schedule.within(group, wait_s)
        self._publish(group, now)

    def _publish(self, served: Served, now: float) -> StatusPayload:
        status = self._status(served, now)
        with isolated(self._failures, served.name, "the look back"):
            served.note_day(now)
        score = None
        with isolated(self._failures, served.name, "the score"):
            score = _score(served, now)
        view = View(
            served.name,
            site_topic(self._device, served.name),
            served.publication,
            now,
            status.weather_age_s,
            status.state in ("ok", "degraded") and "clock" not in served.troubles.current,
            served.horizon_hours,
            status,
            score,
            self._numbers[id(served.entry)],
            served.look_back.shown,
        )
        with isolated(self._failures, served.name, "publishing"):
            self._publisher.everything(served, view)
        return status

    def _status(self, served: Served, now: float) -> StatusPayload:
        status = None
        with isolated(self._failures, served.name, "its status"):
            self._note_troubles(served)
            if isinstance(served, Site):
                status = site_status(served, now, self._stale_after_s)
            else:
                from edge_runtime.sites.groups.status import group_status

                status = group_status(served, now, self._stale_after_s)
        return status or failed_status(served, now, self._board.failures_of(served.name))

    def _note_troubles(self, served: Served) -> None:
        """Those that only the service can see."""
        own = f"{site_topic(self._device, served.name)}/"
        device = f"/{escape(served.name)}"
        refused = (
            f"{topic}: {cause.text}"
            for link in self._links
            for topic, cause in link.refused.items()
            if (topic.startswith(own) if link is self._links[0] else topic.endswith(device))
        )
        failures = self._store.failures.copy().items()
        unwritten = (text for path, text in failures if path.parent == served.folder)
        served.troubles.set("broker", next(refused, None))
        served.troubles.set("id", self._presence.warning)
        served.troubles.set("disk", next(unwritten, None))
        served.troubles.set("failure", "; ".join(self._board.failures_of(served.name)) or None)


def _score(served: Served, now: float) -> ScorePayload | None:
    if isinstance(served, Site):
        return site_score(served, now) if served.metering.has_meter else None
    from edge_runtime.sites.groups.status import group_score

    return group_score(served, now)
