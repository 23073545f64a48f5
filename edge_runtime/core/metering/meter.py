"""Opens and closes a site's intervals as readings arrive. Time comes from the readings."""

from collections.abc import Sequence

import msgspec

from edge_runtime.core.metering.intervals import Closed, Rules
from edge_runtime.core.metering.inverters import (
    source_for,
    sources_told_of,
    still_in_use,
    unheard_topics,
)
from edge_runtime.core.metering.reading import Reading, is_impossible
from edge_runtime.core.metering.recent import pack, unpack
from edge_runtime.core.metering.shares import estimate_silent_kw, learn_shares
from edge_runtime.core.metering.source import Source
from edge_runtime.core.times import DAY, HOUR

_LATEST_READING_S = 2 * HOUR  # one that is later still means that the open time was wrong
_LONGEST_CATCH_UP_S = DAY  # bounds the work that one reading can cause
_LONGEST_WAIT_S = HOUR  # for an inverter that lags the others; totals may come only hourly
_LONGEST_CURTAILED_RISE_S = HOUR  # how far back a total's "curtailed" reaches
_NEGLIGIBLE_SHARE = 0.03  # of capacity; an inverter that would give less has gone to sleep
_PRODUCTIVE_SHARE = 0.1  # of capacity; below it, a meter may well send seldom
_SPARSE_RATE = 0.15  # per interval: one that is lost stays below _TOO_SPARSE, two in a row do not
_TOO_SPARSE = 0.2
_LONGEST_CURTAILMENT_S = 3 * DAY  # without a break, not even at night; longer is a stuck signal


class Meter(msgspec.Struct):
    open: int | None = None
    """The start of the oldest interval that is not closed."""
    newest: int = 0
    """The time of the newest reading, once an interval is open."""
    sources: dict[str, Source] = {}
    names: dict[str, list[str]] = {}
    """The inverters' names that each topic has lately carried."""
    limited: bool = False
    """What the curtailment topic last said."""
    curtailed: list[int] = []
    """The starts of the open intervals in which the plant was held down."""
    silent: list[str] = []
    """The inverters whose power had to be estimated, until all are heard again."""
    sparse: float = 0.0
    """The recent share of productive intervals that had too few readings."""
    recent_start: int = 0
    recent: bytes = b""
    limited_since: int = 0
    curtailed_s: int = 0
    """How long the closed intervals have all been curtailed."""
    doubted_until: int = 0
    """The open intervals that begin before it are doubtful."""

    @property
    def is_curtailed_for_long(self) -> bool:
        return self.curtailed_s >= _LONGEST_CURTAILMENT_S

    @property
    def is_too_sparse(self) -> bool:
        return self.sparse > _TOO_SPARSE

    @property
    def has_twins(self) -> bool:
        """Whether two inverters seem to share a topic without names."""
        return any(source.looks_like_two for source in self.sources.values())

    def recent_kw(self, step: int) -> dict[int, float]:
        return unpack(self.recent_start, self.recent, step)

    def curtail(self, *starts: int) -> None:
        self.curtailed = sorted({*self.curtailed, *starts})

    def limit(self, is_limited: bool, time: int, rules: Rules) -> None:
        """Takes the curtailment topic's word. A meter that is held down may send nothing."""
        if is_limited and not self.limited:
            self.limited_since = time
        if self.limited and not is_limited and self.open is not None:
            first = max(self.open, rules.start_of(self.limited_since))
            end = min(time + 1, self.open + _LONGEST_CATCH_UP_S)
            self.curtail(*range(first, end, rules.grid.step))
        if is_limited:
            self.limited = True
        else:
            self.end_curtailment()

    def end_curtailment(self) -> None:
        self.limited = False
        self.curtailed_s = 0

    def lapse(self, topic: str, name: str, time: int) -> None:
        """The meter has said that it has no value."""
        for source in sources_told_of(topic, name, self.sources):
            source.lapse(time)

    def miss_messages(self, rules: Rules, topic: str | None = None) -> None:
        """Readings may have been lost, on one topic or on all."""
        sources = sources_told_of(topic, "", self.sources) if topic else self.sources.values()
        for source in sources:
            source.miss_messages(rules)

    def drop_open(self) -> None:
        """For readings that were stamped by a clock that has since been set."""
        self.open = None

    def take(
        self, topic: str, reading: Reading, topics: Sequence[str], rules: Rules, is_total: bool
    ) -> list[Closed]:
        """Add a reading; returns the intervals that it closes."""
        step = rules.grid.step
        start = rules.start_of(reading.time)
        closed = []
        if self.open is not None and self.open - _LATEST_READING_S <= start < self.open:
            return []
        if self.open is not None and start - self.open > _LONGEST_CATCH_UP_S:
            closed = self._close_before(self.open + step, topics, rules, is_total)
        if not self._can_reach(start, step):
            self._begin(start, reading.time)
        self._add(topic, reading, rules, is_total)
        heard_until = self._all_heard_until(topics, rules, is_total)
        return closed + self._close_before(heard_until, topics, rules, is_total)

    def _can_reach(self, start: int, step: int) -> bool:
        """Whether closing interval after interval leads there."""
        if self.open is None:
            return False
        ahead_s = start - self.open
        return 0 <= ahead_s <= _LONGEST_CATCH_UP_S and ahead_s % step == 0

    def _begin(self, start: int, time: int) -> None:
        """Drops what is open. Only the inverters and their shares are kept."""
        self.open = start
        self.newest = time
        self.curtailed = []
        self.doubted_until = 0
        self.sources = {
            key: Source(energy=old.energy, time=time, since=min(old.since, time))
            for key, old in self.sources.items()
        }

    def _add(self, topic: str, reading: Reading, rules: Rules, is_total: bool) -> None:
        time = reading.time
        seen_names = self.names.setdefault(topic, [])
        source = source_for(topic, reading.name, self.sources, seen_names, time)
        if reading.curtailed or self.limited:
            self.curtail(*_intervals_told_of(time, source, rules, is_total))
        if is_total:
            source.take_total(time, reading.value, rules)
        else:
            source.take_power(time, reading.value, rules)
        self.newest = max(self.newest, time)

    def _all_heard_until(self, topics: Sequence[str], rules: Rules, is_total: bool) -> int:
        """An inverter that is only a little late is waited for, and a new one for an interval."""
        wait_s = _LONGEST_WAIT_S if is_total else min(rules.hold_s, _LONGEST_WAIT_S)
        times = [s.time for s in self.sources.values() if self.newest - s.time <= wait_s]
        has_unheard = bool(unheard_topics(topics, self.sources))
        if has_unheard and self.open is not None and self.newest - self.open <= rules.grid.step:
            times.append(self.open)
        return min(times, default=self.open or 0)  # the newest reading's source may be gone

    def _close_before(
        self, time: int, topics: Sequence[str], rules: Rules, is_total: bool
    ) -> list[Closed]:
        step = rules.grid.step
        closed = []
        while self.open is not None and self.open + step <= time:
            interval = self._close(self.open, topics, rules, is_total)
            closed.append(interval._replace(doubts_earlier_s=self._pop_false_s(self.open)))
            self.open += step
        if closed:
            self.sources = still_in_use(topics, self.sources, time)
            self.recent_start, self.recent = pack(self.recent_kw(step), closed, rules)
        return closed

    def _close(self, start: int, topics: Sequence[str], rules: Rules, is_total: bool) -> Closed:
        end = start + rules.grid.step
        curtailed = self._pop_curtailed(start, rules.grid.step)
        guessed = {key for key, source in self.sources.items() if source.is_guessed(start, rules)}
        has_code = not is_total and any(s.has_error_code(end, rules) for s in self.sources.values())
        heard_kw = self._pop_means_kw(start, rules, had_gap=bool(guessed))
        self._drop_stuck(heard_kw, rules)
        if not heard_kw:
            return Closed(start, None, curtailed)
        power_kw = sum(heard_kw.values())
        silent = sorted({*self.sources, *unheard_topics(topics, self.sources)} - heard_kw.keys())
        silent_kw = estimate_silent_kw(self.sources, heard_kw, silent)
        if silent_kw > _NEGLIGIBLE_SHARE * rules.capacity_kw:
            self.silent = silent
            estimate_kw = min(power_kw + silent_kw, max(power_kw, rules.capacity_kw))
            return Closed(start, estimate_kw, curtailed, doubtful=True)
        # An impossible mean is left to the watch, which names its cause.
        is_possible = not is_impossible(power_kw / rules.capacity_kw)
        doubtful = (
            bool(guessed & heard_kw.keys())
            or start < self.doubted_until
            or self.has_twins
            or (has_code and is_possible)
        )
        if not silent:
            self.silent = []
            if is_possible and not doubtful:
                learn_shares(self.sources, heard_kw, rules.grid.step)
        return Closed(start, power_kw, curtailed, doubtful)

    def _pop_curtailed(self, start: int, step: int) -> bool:
        curtailed = start in self.curtailed or (self.limited and self.limited_since < start + step)
        self.curtailed = [later for later in self.curtailed if later > start]
        self.curtailed_s = self.curtailed_s + step if curtailed else 0
        return curtailed

    def _drop_stuck(self, heard_kw: dict[str, float], rules: Rules) -> None:
        """The others' changes hide one in the sum. If all are stuck, the watch names that."""
        stuck = [key for key in heard_kw if self.sources[key].is_stuck(rules)]
        if len(stuck) == len(heard_kw):
            return
        for key in stuck:
            del heard_kw[key]
            if key not in self.silent:
                self.sources[key].false_since = self.sources[key].changed_at

    def _pop_false_s(self, start: int) -> int:
        """How far before an interval any total has since proved false."""
        since = min((s.false_since or start for s in self.sources.values()), default=start)
        for source in self.sources.values():
            source.false_since = None
        return min(max(start - since, 0), _LONGEST_CATCH_UP_S)

    def _pop_means_kw(self, start: int, rules: Rules, had_gap: bool) -> dict[str, float]:
        """Of the inverters that sent enough. It counts as sparse if they produced, yet none did."""
        firsts_kw = [s.first_kw_before(start + rules.grid.step) for s in self.sources.values()]
        means_kw = {key: source.pop_mean_kw(start, rules) for key, source in self.sources.items()}
        heard_kw = {key: kw for key, kw in means_kw.items() if kw is not None}
        productive_kw = _PRODUCTIVE_SHARE * rules.capacity_kw
        if not had_gap and any(kw is not None and kw > productive_kw for kw in firsts_kw):
            self.sparse += _SPARSE_RATE * ((0.0 if heard_kw else 1.0) - self.sparse)
        return heard_kw


def _intervals_told_of(time: int, source: Source, rules: Rules, is_total: bool) -> range:
    """A power tells of its own interval, and a total of those since the last total."""
    if not is_total:
        return range(rules.start_of(time), time + 1, rules.grid.step)
    since = max(source.time, time - _LONGEST_CURTAILED_RISE_S) if source.has_readings else time
    return range(rules.start_of(since), time, rules.grid.step)
