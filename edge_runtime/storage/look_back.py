"""Keeps a site's or a group's past days up to date, and on disk."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from pathlib import Path

from edge_runtime.core.metering.intervals import Closed
from edge_runtime.core.presenting.view import Publication
from edge_runtime.core.reviewing.past_days import Daylight, PastDay, PastDays, Span
from edge_runtime.core.times import HOUR, local_date, local_midnight, time_zone
from edge_runtime.storage.store import Store


class LookBack:
    def __init__(self, folder: Path, store: Store) -> None:
        self.shown: tuple[PastDay, ...] = ()
        self._file = folder / "days"
        self._store = store
        self._past = store.load(self._file, PastDays)[0] or PastDays()
        self._is_unsaved = False
        self._saved_hour: int | None = None
        self._noted: tuple[date, float, int | None] | None = None
        """The day, the publication's time and the newest reading, which all else follows from."""

    @property
    def marked(self) -> list[Span]:
        return self._past.marked

    def take(self, closed: Closed, step: int) -> None:
        if closed.doubts_earlier_s:
            self._past.mark(closed.start - closed.doubts_earlier_s, closed.start)
        if closed.curtailed or closed.doubtful:
            self._past.mark(closed.start, closed.start + step)

    def note(
        self,
        publication: Publication,
        measured_kw: Mapping[int, float],
        marked: Sequence[Span],
        now: float,
    ) -> None:
        """Saves once an hour at most, to spare the card."""
        today = local_date(now, time_zone(publication.forecast.card.timezone))
        news = (today, publication.generated_at, max(measured_kw, default=None))
        if news != self._noted:
            self._foretell(publication, today, now)
            for day in (today - timedelta(days=1), today) if measured_kw else ():
                light = _daylight(publication, day)
                self._is_unsaved |= self._past.measure(light, measured_kw, marked)
            self.shown = self._past.before(today)
            self._noted = news
        if self._is_unsaved and self._saved_hour != int(now // HOUR):
            self._saved_hour = int(now // HOUR)
            self.save()

    def save(self) -> None:
        if self._is_unsaved:
            self._store.save(self._file, self._past)
            # It is tried again within the hour, and the weather's file reports such a disk.
            self._is_unsaved = self._store.failures.pop(self._file, None) is not None

    def forget(self) -> None:
        self._past = PastDays()
        self._is_unsaved = True
        self.save()

    def _foretell(self, publication: Publication, today: date, now: float) -> None:
        """Once a day's light has begun, its forecast may know the meter, and no longer counts."""
        for energy in publication.days:
            if today <= energy.date <= today + timedelta(days=1):
                light = _daylight(publication, energy.date)
                is_ahead = energy.date > today or now < light.dawn
                if is_ahead and (
                    energy.complete or publication.knows_light(light.start, light.end)
                ):
                    self._is_unsaved |= self._past.foretell(energy.date, energy.energy_kwh)


def _daylight(publication: Publication, day: date) -> Daylight:
    zone = time_zone(publication.forecast.card.timezone)
    start, end = local_midnight(day, zone), local_midnight(day + timedelta(days=1), zone)
    return Daylight.of(day, start, end, publication.timeline.grid)
