"""What a group learns from its members' meters, kept on disk: correlations and scores."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.forecasting.forecast import Forecast
from edge_runtime.core.grid import Grid
from edge_runtime.core.grouping.copula import Draws, draw_levels
from edge_runtime.core.grouping.correlation import Evidence, by_distance, persistence_gain, uniform
from edge_runtime.core.grouping.joining import sum_forecasts
from edge_runtime.core.grouping.outcomes import Gathering
from edge_runtime.core.grouping.record import Record
from edge_runtime.core.times import DAY, HOUR
from edge_runtime.settings.device_file import GroupEntry
from edge_runtime.sites.site import Site
from edge_runtime.sites.troubles import Troubles
from edge_runtime.storage.store import Store, was_discarded

STATE_FILES = ("group", "correlation")
_NOWCASTS_KEPT_S = 2 * DAY  # longer than any reading is waited for


class Learning:
    def __init__(self, entry: GroupEntry, folder: Path, store: Store, troubles: Troubles) -> None:
        self._entry = entry
        self._store = store
        self._record_file, self._evidence_file = (folder / name for name in STATE_FILES)
        names = list(entry.sites)
        record, complaint = store.load(self._record_file, Record)
        evidence, other_complaint = store.load(self._evidence_file, Evidence)
        troubles.set("saved calibration", complaint or other_complaint, lasts_s=DAY)
        was_a_site = record is None and any(folder.glob("weather*"))
        self.has_other_members = was_a_site or bool(record and set(record.members) != set(names))
        was_reset = was_a_site or was_discarded(self._record_file)
        self.had_scores = was_reset or (record is not None and record.scoreboard.until is not None)
        """A score of it may stand at the broker."""
        self.record = record or Record(names, has_published=was_reset)
        if self.has_other_members:
            self.record = Record(names, self.record.has_published)
        elif self.record.members != names:  # the day's errors are in the old order
            self.record.members = names
            self.record.turn_day(self.record.day)
        self._evidence = (evidence or Evidence(names)).for_members(names)
        self._gathering = Gathering(len(names))
        self._members: Sequence[Site] = ()
        self._draws: Draws | None = None
        self._nowcasts_kw: dict[int, Floats] = {}
        self._saved_hour: int | None = None
        self._band_reach: tuple[int, int] | None = None
        if self.has_other_members:
            self.save()

    def listen_to(self, members: Sequence[Site]) -> None:
        self._members = members
        for number, site in enumerate(members):
            site.metering.listeners.append(partial(self._gathering.add, number))

    @property
    def correlation(self) -> Floats:
        """Shape (members, members)."""
        if self._entry.correlation is not None:
            return uniform(self._entry.correlation, len(self._members))
        places = [site.model.card.place for site in self._members]
        return self._evidence.correlation(by_distance(places))

    @property
    def daily_correlation(self) -> Floats:
        """Shape (members, members)."""
        if self._entry.correlation is not None:
            return self.correlation
        return self._evidence.daily_correlation(self.correlation)

    @property
    def persistence_gain(self) -> float:
        capacities_kw = np.array([site.model.card.capacity_kw for site in self._members])
        return persistence_gain(self.correlation, self.daily_correlation, capacities_kw)

    @property
    def draws(self) -> Draws:
        """They change once a day."""
        if self._draws is None:
            self._draws = Draws(draw_levels(self.correlation), draw_levels(self.daily_correlation))
        return self._draws

    def draw_again(self) -> None:
        self._draws = None

    def follow_meters(self, card: Card) -> bool:
        """Scores the intervals that have become whole. True if the correlation has changed."""
        meters = (site.tracker.state.meter for site in self._members)
        closed_until = [meter.open for meter in meters if meter.open]  # no other is waited for
        if not closed_until:
            return False
        grids = [site.tracker.rules.grid for site in self._members]
        edges = max(grids, key=lambda grid: grid.step)
        cards = [site.model.card for site in self._members]
        record = self.record
        has_learned = False
        for start, outcomes in self._gathering.take(edges, grids, closed_until):
            day = int(Grid(start, card.step, 1, card.place).solar_days[0])
            if day != record.day:
                has_learned |= self._learn(*record.turn_day(day), card.step)
            record.gather_errors(outcomes, cards)
            if all(outcomes):
                nowcast_kw = self._nowcasts_kw.pop(start, None)
                record.score(
                    card, list(filter(None, outcomes)), self.draws.of_intervals, nowcast_kw
                )
                self.had_scores = True
        if has_learned or self._saved_hour != max(closed_until) // HOUR:
            self._saved_hour = max(closed_until) // HOUR
            self.save()
        return has_learned

    def _learn(self, errors: Floats, widths: Floats, step: int) -> bool:
        if errors.size == 0:
            return False
        self._evidence.learn_day(errors, widths, step)
        self._store.save(self._evidence_file, self._evidence)
        self.draw_again()
        return True

    def note_published(self, timeline: Forecast) -> None:
        """Puts aside what the meters will be held against."""
        if not self.record.has_published:
            self.record.has_published = True
            self.save()
        if all(site.metering.has_meter for site in self._members):
            self._keep_nowcast(timeline)
            self._keep_band(timeline)

    def _keep_nowcast(self, timeline: Forecast) -> None:
        """What is published as an interval opens, before any member has measured a part of it."""
        grid = timeline.grid
        read_until = max(site.tracker.state.meter.open or 0 for site in self._members)
        start = grid.start + grid.row(read_until) * grid.step
        if "nowcast" in timeline.flags and (quantiles_kw := timeline.at(start)) is not None:
            kept = self._nowcasts_kw.items()
            self._nowcasts_kw = {t: kw for t, kw in kept if 0 < start - t < _NOWCASTS_KEPT_S}
            self._nowcasts_kw[start] = quantiles_kw.copy()

    def _keep_band(self, timeline: Forecast) -> None:
        """The sum without its nowcast, which is worked out about once a day."""
        newest = [site.newest for site in self._members if site.newest]
        issued_at = int(min(weather.leads_from for weather in newest))
        reach = (issued_at // DAY, timeline.grid.end // DAY)
        if reach == self._band_reach:
            return
        self._band_reach = reach
        members = [
            site.tracker.day_ahead(weather.outlook.timeline, weather.leads_from)
            for site, weather in zip(self._members, newest, strict=True)
        ]
        if day_ahead := sum_forecasts(timeline.card, members, self.draws.of_intervals):
            self.record.bands.keep(day_ahead, issued_at)

    def reset(self) -> None:
        names = self.record.members
        self.record = Record(names, self.record.has_published)
        self._evidence = Evidence(names)
        self._band_reach = None
        self.draw_again()
        self._store.save(self._evidence_file, self._evidence)
        self.save()

    def save(self) -> None:
        self._store.save(self._record_file, self.record)

    def retry_saving(self) -> None:
        if self._record_file in self._store.failures:
            self.save()
        if self._evidence_file in self._store.failures:
            self._store.save(self._evidence_file, self._evidence)
