"""When each site's or group's status and timed outputs next need a refresh."""

import math
import time
from collections.abc import Iterable, Iterator

from edge_runtime.sites.roster import Served
from edge_runtime.sites.site import Site
from edge_runtime.sites.status import weather_age_s

_AFTER_FORECAST_S = 0.01  # the forecast reaches its subscribers before the lesser outputs start
_HEARTBEAT_S = 60.0
_HEARTBEAT_PER_SITE_S = 0.6
_PAST_THE_EDGE_S = 0.005  # so that a refresh never comes just before its time


class Schedule:
    def __init__(self, sites: Iterable[Served]) -> None:
        self._due = dict.fromkeys(sites, 0.0)
        self._next = 0.0
        self._clock_offset = time.time() - time.monotonic()

    def __contains__(self, site: Served) -> bool:
        return site in self._due

    def soon(self, site: Served) -> None:
        self.within(site, _AFTER_FORECAST_S)

    def within(self, site: Served, wait_s: float) -> None:
        self._due[site] = min(self._due.get(site, math.inf), time.monotonic() + wait_s)
        self._next = min(self._next, self._due[site])

    def later(self, site: Served, now: float, stale_after_s: float) -> None:
        """At the next interval, when the weather turns stale, or for a sign of life."""
        waits = [max(_HEARTBEAT_S, _HEARTBEAT_PER_SITE_S * len(self._due))]
        if site.publication:
            waits.append(site.publication.timeline.grid.next_edge(now) - now)
        age_s = weather_age_s(site, now) if isinstance(site, Site) else None  # a group is told
        if age_s is not None and age_s < stale_after_s:
            waits.append(stale_after_s - age_s)
        self._due[site] = time.monotonic() + min(waits) + _PAST_THE_EDGE_S

    def due(self, budget_s: float) -> Iterator[Served]:
        """The caller must plan each site again with `later`."""
        started = time.monotonic()
        if started < self._next:
            return
        waiting = [site for site, due in self._due.items() if due <= started]
        for site in sorted(waiting, key=self._due.__getitem__):
            yield site
            if time.monotonic() - started > budget_s:
                break
        self._next = min(self._due.values())

    def wait_s(self) -> float:
        return self._next - time.monotonic()

    def clock_jump_s(self) -> float:
        """How far the wall clock has been set since the last call; 0 for less than a second."""
        offset = time.time() - time.monotonic()
        jump_s = offset - self._clock_offset
        self._clock_offset = offset
        return jump_s if abs(jump_s) > 1 else 0.0
