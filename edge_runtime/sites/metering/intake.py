"""Takes a site's meter messages to its tracker, and keeps the tracker's state on disk."""

import time
from pathlib import Path

from edge_runtime.core.correcting.lead_scores import Bands
from edge_runtime.core.correcting.state import LiveState
from edge_runtime.core.correcting.tracker import Tracker
from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.forecasting.forecast import Forecast
from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.grid import Place
from edge_runtime.core.metering.intervals import Closed
from edge_runtime.core.metering.reading import read_curtailment, read_meter
from edge_runtime.core.presenting.payloads import LastReading
from edge_runtime.core.times import HOUR, MINUTE, format_time
from edge_runtime.settings.device_file import SiteEntry
from edge_runtime.settings.topics import meter_topics
from edge_runtime.sites.metering.clock import MeterClock
from edge_runtime.sites.metering.problems import clock_problem, readings_problem, silence_problem
from edge_runtime.sites.troubles import Troubles
from edge_runtime.storage.store import Store

_STILL_OPEN_S = HOUR  # after a longer silence, the open interval is not the present one
_SHOWN_DECIMALS = 6


class Metering:
    def __init__(
        self, entry: SiteEntry, model: Model, folder: Path, store: Store, troubles: Troubles
    ) -> None:
        self.last_reading: LastReading | None = None
        self.clock = MeterClock(hold_s=entry.meter_hold_minutes * MINUTE)
        self._entry = entry
        self._store = store
        self._troubles = troubles
        self._topics = meter_topics(entry, model.card.site)
        self._live_file = folder / "live"
        self._bands_file = folder / "bands"
        self._saved_hour: int | None = None
        live, complaint = store.load(self._live_file, LiveState)
        troubles.set("saved calibration", complaint)
        self.has_meter = live is not None
        self.tracker = self._new_tracker(model, live or LiveState(model.id))
        bands, _ = store.load(self._bands_file, Bands)
        if bands and bands.model == model.id:
            self.tracker.bands = bands

    def take_model(self, model: Model) -> None:
        self.tracker = self._new_tracker(model, self.tracker.state)

    def _new_tracker(self, model: Model, state: LiveState) -> Tracker:
        entry = self._entry
        nowcasts = entry.calibrate if entry.nowcast is None else entry.nowcast
        state = state.for_model(model.id)
        return Tracker(model.card, state, entry, self._topics, entry.calibrate, nowcasts)

    def take(self, payload: bytes, now: float, topic: str | None, card: Card) -> list[Closed]:
        reading = read_meter(payload, self._entry, now, card.timezone)
        topic = topic or self._topics[0]
        self.has_meter = True
        self.clock.take(reading, now)
        self.last_reading = LastReading(
            topic,
            format_time(reading.time),
            format_time(now),
            round(reading.value, _SHOWN_DECIMALS),
            "kWh" if self._entry.counts_energy else "kW",
            reading.curtailed or self.tracker.state.meter.limited,
        )
        return self.tracker.take(topic, reading, trusted=not self.clock.is_steadily_off)

    def take_curtailment(self, payload: bytes) -> None:
        meter = self.tracker.state.meter
        meter.limited = read_curtailment(payload)
        is_measuring = self.clock.was_heard_within(_STILL_OPEN_S, time.time())
        if meter.limited and is_measuring and meter.open is not None:
            meter.curtail(meter.open)

    def problem(self, place: Place, now: float, weather_time: float | None) -> str | None:
        """The first, as it may well be the cause of the others."""
        state = self.tracker.state
        silence = None
        if self.has_meter or self._entry.meter_topic is not None:
            topic = self._topics[0]
            silence = silence_problem(state.meter, self.clock, topic, place, now, weather_time)
        return (
            silence
            or clock_problem(self.clock)
            or readings_problem(state.meter)
            or state.watch.fault
        )

    def keep_band(self, day_ahead: Forecast, issued_at: float) -> None:
        if self.tracker.bands.keep(day_ahead, int(issued_at)):
            self._store.save(self._bands_file, self.tracker.bands)

    def save_closed(self, closed: Closed) -> None:
        """Once an hour, to spare the card. The history has every interval."""
        hour = (closed.start + self.tracker.state.step) // HOUR
        if hour != self._saved_hour:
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
