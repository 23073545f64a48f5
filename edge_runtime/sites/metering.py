"""A site's meter in the service: its messages, its saved state, and what is wrong with it."""

import time
from pathlib import Path

import numpy as np

from edge_runtime.core.correcting.lead_scores import Bands
from edge_runtime.core.correcting.state import LiveState
from edge_runtime.core.correcting.tracker import Tracker
from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.forecasting.forecast import Forecast
from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.grid import Place
from edge_runtime.core.metering.meter import DOUBLING, Closed
from edge_runtime.core.metering.reading import Reading, read_curtailment, read_meter
from edge_runtime.core.presenting.payloads import LastReading
from edge_runtime.core.sun import direction
from edge_runtime.core.times import DAY, HOUR, MINUTE, format_time
from edge_runtime.settings.device_file import SiteEntry
from edge_runtime.settings.topics import meter_topics
from edge_runtime.sites.troubles import Troubles
from edge_runtime.storage.store import Store

_LEAST_OFFSET_S, _STEADY_READINGS = 30 * MINUTE, 3
_SILENT_LIGHT_S = 5 * HOUR


class Metering:
    def __init__(
        self, entry: SiteEntry, model: Model, folder: Path, store: Store, troubles: Troubles
    ) -> None:
        self.last_reading: LastReading | None = None
        self.offset_s = 0.0
        """How far the meter's stamps are ahead of this device's clock."""
        self._entry, self._store, self._troubles = entry, store, troubles
        self._topics = meter_topics(entry, model.card.site)
        self._live_file, self._bands_file = folder / "live", folder / "bands"
        self._last: tuple[int, float] | None = None
        self._steady, self._started_at, self._saved_hour = 0, time.time(), 0
        live, complaint = store.load(self._live_file, LiveState)
        troubles.set("saved calibration", complaint)
        self.has_meter = live is not None
        self.tracker = self.tracker_for(model, live)
        if (bands := store.load(self._bands_file, Bands)[0]) and bands.model == model.id:
            self.tracker.bands = bands

    def tracker_for(self, model: Model, state: LiveState | None) -> Tracker:
        """Another model's calibration and scores are dropped, and the meter's state is kept."""
        if state is None:
            state = LiveState(model.id)
        elif state.model != model.id:
            state = LiveState(model.id, meter=state.meter, step=state.step)
        entry = self._entry
        nowcasts = entry.calibrate if entry.nowcast is None else entry.nowcast
        return Tracker(model.card, state, entry, self._topics, entry.calibrate, nowcasts)

    def take(self, payload: bytes, now: float, topic: str | None, card: Card) -> list[Closed]:
        reading, topic = (
            read_meter(payload, self._entry, now, card.timezone),
            topic or self._topics[0],
        )
        self.has_meter = True
        self._follow_clock(reading, now)
        self.last_reading = LastReading(
            topic,
            format_time(reading.time),
            format_time(now),
            round(reading.value, 6),
            "kWh" if self._entry.counts_energy else "kW",
            reading.curtailed or self.tracker.state.meter.limited,
        )
        return self.tracker.take(topic, reading, trusted=not self.runs_on_another_clock)

    def take_curtailment(self, payload: bytes) -> None:
        meter = self.tracker.state.meter
        meter.limited = read_curtailment(payload)
        if (
            meter.limited
            and meter.open is not None
            and self._last
            and time.time() - self._last[1] < HOUR
        ):
            meter.curtailed = sorted({*meter.curtailed, meter.open})

    def _follow_clock(self, reading: Reading, now: float) -> None:
        """A replay races through its stamps. A wrong clock keeps pace, at a distance."""
        if self._last and (waited_s := now - self._last[1]) >= 1:
            in_pace = abs(reading.time - self._last[0] - waited_s) <= 2 + 0.2 * waited_s
            self._steady = self._steady + 1 if in_pace else 0
        elif self._last and reading.time - self._last[0] > MINUTE:
            self._steady = 0
        self._last, self.offset_s = (
            (reading.time, now),
            reading.time - now if reading.stamped else 0.0,
        )

    @property
    def is_ahead(self) -> bool:
        return self.offset_s > _LEAST_OFFSET_S

    @property
    def runs_on_another_clock(self) -> bool:
        # A mean that is stamped at its start arrives a whole hold later.
        is_behind = -self.offset_s > _LEAST_OFFSET_S + min(
            self._entry.meter_hold_minutes * MINUTE, HOUR
        )
        return self._steady >= _STEADY_READINGS and (self.is_ahead or is_behind)

    def clock_jumped(self, seconds: float) -> None:
        self._started_at += seconds
        if self._last:
            self._last = self._last[0], self._last[1] + seconds
            self.offset_s -= seconds * bool(self.offset_s)

    def problem(self, place: Place, now: float, weather_time: float | None) -> str | None:
        """`weather_time` is where the weather has got to, which in a replay is not `now`."""
        meter = self.tracker.state.meter
        if self._has_stopped(place, now, weather_time):
            last = f"since {format_time(meter.newest)}" if meter.newest else "yet"
            return (
                f"no meter reading {last}, through hours of daylight; check the meter and "
                f"{self._topics[0]}"
            )
        if self.runs_on_another_clock or self.is_ahead:
            return (
                f"the meter's stamps are {abs(self.offset_s) / HOUR:.1f} h "
                f"{'ahead of' if self.is_ahead else 'behind'} this device's clock; "
                "check both clocks, "
                'or set meter_time_field = "" to stamp readings on arrival'
            )
        if meter.silent:
            return (
                f"{', '.join(meter.silent)} is silent while other inverters produce, so its share "
                "is estimated and nothing is learned; check it, or take it out of meter_topic"
            )
        if any(source.doubling > DOUBLING for source in meter.sources.values()):
            return (
                "the readings look like those of two inverters on one topic, so "
                "nothing is learned; "
                'give each a topic and list them in meter_topic, or add a field "inverter"'
            )
        if meter.sparse > 0.2:
            return (
                "many intervals have too few readings; set meter_hold_minutes to the meter's "
                "rhythm, or to 1440 if it sends only changes"
            )
        return self.tracker.state.watch.fault

    def _has_stopped(self, place: Place, now: float, weather_time: float | None) -> bool:
        if not self.has_meter and self._entry.meter_topic is None:
            return False
        newest = self.tracker.state.meter.newest
        spans = [(self._last[1] if self._last else self._started_at, now)]
        if newest and weather_time and not self.runs_on_another_clock:
            spans.append((newest, weather_time))
        allowed_s = _SILENT_LIGHT_S + min(self._entry.meter_hold_minutes * MINUTE, 4 * HOUR)
        samples = (
            np.arange(start, min(end, start + 30 * DAY), 900.0)
            for start, end in spans
            if end - start > allowed_s
        )
        return any(
            900 * (direction(times, *place)[2] > 0.03).sum() > allowed_s for times in samples
        )

    def keep_band(self, day_ahead: Forecast, issued_at: float) -> None:
        if self.has_meter and self.tracker.bands.keep(day_ahead, int(issued_at)):
            self._store.save(self._bands_file, self.tracker.bands)

    def save_closed(self, closed: Closed) -> None:
        """Once an hour, to spare the card. The history has every interval."""
        if (hour := (closed.start + self.tracker.state.step) // HOUR) != self._saved_hour:
            self._saved_hour = hour
            self.save()
            self._troubles.clear("saved calibration")

    def save(self) -> None:
        if self.tracker.state.open:
            self._store.save(self._live_file, self.tracker.state)

    def retry_saving(self) -> None:
        if self._live_file in self._store.failures:
            self.save()
        if self._bands_file in self._store.failures:
            self._store.save(self._bands_file, self.tracker.bands)
