"""Takes a site's meter messages to its tracker, and keeps the tracker's state on disk."""

import time
import zlib
from collections.abc import Callable
from pathlib import Path

from edge_runtime.core.correcting.lead_scores import Bands
from edge_runtime.core.correcting.scoring import Outcome
from edge_runtime.core.correcting.state import LiveState, Wiring
from edge_runtime.core.correcting.tracker import Tracker
from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.forecasting.forecast import Forecast
from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.grid import Place
from edge_runtime.core.metering.intervals import Closed
from edge_runtime.core.metering.inverters import named_sources
from edge_runtime.core.metering.reading import (
    NoValue,
    Reading,
    read_curtailment,
    read_meter,
    read_validity,
)
from edge_runtime.core.presenting.payloads import LastReading
from edge_runtime.core.times import DAY, HOUR, MINUTE, format_time
from edge_runtime.settings.device_file import SiteEntry
from edge_runtime.settings.topics import meter_topics
from edge_runtime.sites.metering.clock import MeterClock
from edge_runtime.sites.metering.problems import clock_problem, readings_problem, silence_problem
from edge_runtime.sites.metering.repeats import Repeats
from edge_runtime.sites.troubles import Troubles
from edge_runtime.storage.store import Store, was_discarded

STATE_FILES = ("live", "bands")
_GONE_AFTER_S = 30 * DAY  # of silence; by then no score is left either
_SHOWN_DECIMALS = 6


class Metering:
    def __init__(
        self, entry: SiteEntry, model: Model, folder: Path, store: Store, troubles: Troubles
    ) -> None:
        self.last_reading: LastReading | None = None
        self.clock = MeterClock(hold_s=entry.meter_hold_minutes * MINUTE)
        self.listeners: list[Callable[[Outcome], None]] = []
        """They outlast a model's tracker."""
        self._entry = entry
        self._store = store
        self._troubles = troubles
        self._topics = meter_topics(entry, model.card.site)
        self._live_file = folder / "live"
        self._bands_file = folder / "bands"
        self._saved_hour: int | None = None
        self._repeats = Repeats()
        self._is_valid = True
        """What meter_valid_topic last said."""
        live, complaint = store.load(self._live_file, LiveState)
        troubles.set("saved calibration", complaint, lasts_s=DAY)
        self.had_meter = live is not None or was_discarded(self._live_file)
        """A score of it may stand at the broker."""
        state = (live or LiveState(model.id)).for_wiring(_wiring(entry))
        if entry.curtailment_topic is None:
            state.meter.end_curtailment()
        self.tracker = self._new_tracker(model, state)
        self.miss_messages()
        bands, _ = store.load(self._bands_file, Bands)
        if bands and bands.model == model.id:
            self.tracker.bands = bands

    @property
    def has_meter(self) -> bool:
        state = self.tracker.state
        return state.heard_until is not None or state.meter.open is not None

    def take_model(self, model: Model) -> None:
        self.tracker = self._new_tracker(model, self.tracker.state)

    def _new_tracker(self, model: Model, state: LiveState) -> Tracker:
        entry = self._entry
        nowcasts = entry.calibrate if entry.nowcast is None else entry.nowcast
        state = state.for_model(model.id)
        return Tracker(
            model.card, state, entry, self._topics, entry.calibrate, nowcasts, self.listeners
        )

    def take(
        self, payload: bytes, now: float, topic: str | None, card: Card, knows_the_time: bool
    ) -> list[Closed]:
        """`knows_the_time` is False while the device's own clock is in doubt."""
        topic = topic or self._topics[0]
        state = self.tracker.state
        try:
            reading = read_meter(payload, self._entry, now, card.timezone)
        except NoValue as refusal:
            self._take_no_value(topic, refusal, now)
            raise
        names_count = bool(named_sources(topic, state.meter.sources))
        if not self._is_valid or self._repeats.is_repeat(topic, payload, reading, now, names_count):
            return []
        kept_time = self.clock.keeps_time
        self.had_meter = True
        self.clock.take(reading, now)
        self._show(topic, reading, now)
        has_leapt = kept_time and self.clock.is_off
        if has_leapt and reading.time < (state.meter.open or 0):
            return []  # a straggler; only a second one means that the meter's time has changed
        trusted = not (has_leapt or self.clock.is_suspect) and (reading.stamped or knows_the_time)
        heard_at = int(min(reading.time, now) if trusted else now)
        state.heard_until = max(state.heard_until or 0, heard_at)
        closed = self.tracker.take(topic, reading, trusted)
        # Years off, a row would only stretch the history.
        return [one for one in closed if trusted or abs(one.start - now) < 2 * DAY]

    def _show(self, topic: str, reading: Reading, now: float) -> None:
        self.last_reading = LastReading(
            topic,
            format_time(reading.time),
            format_time(now),
            round(reading.value, _SHOWN_DECIMALS),
            "kWh" if self._entry.counts_energy else "kW",
            reading.curtailed or self.tracker.state.meter.limited,
        )

    def _take_no_value(self, topic: str, refusal: NoValue, now: float) -> None:
        meter = self.tracker.state.meter
        if refusal.is_about_the_meter:
            meter.lapse(topic, refusal.name, refusal.time or self._meter_time(now))
        else:
            meter.miss_messages(self.tracker.rules, topic)

    def _meter_time(self, now: float) -> int:
        return int(now + self.clock.offset_s)

    def take_validity(self, payload: bytes, now: float) -> None:
        self._is_valid = read_validity(payload)
        if not self._is_valid:
            for topic in self._topics:
                self.tracker.state.meter.lapse(topic, "", self._meter_time(now))

    def take_curtailment(self, payload: bytes, now: float | None = None) -> None:
        meter = self.tracker.state.meter
        is_limited = read_curtailment(payload)
        if is_limited != meter.limited:
            at = self._meter_time(time.time() if now is None else now)
            meter.limit(is_limited, at, self.tracker.rules)
            self.save()

    def miss_messages(self) -> None:
        """The device was not listening for some time."""
        self.tracker.state.meter.miss_messages(self.tracker.rules)

    def expire(self, weather_time: float) -> None:
        """By the weather's time, as a wrong clock alone must not wipe anything."""
        state = self.tracker.state
        state.scoreboard.expire(weather_time)
        if not self.has_meter:
            return
        state.heard_until = int(min(state.heard_until or state.meter.newest, time.time()))
        if weather_time - state.heard_until > _GONE_AFTER_S:
            state.forget_meter()
            self._forget_messages()

    def reset(self) -> None:
        model_id = self.tracker.state.model
        self.tracker.take_state(LiveState(model_id, wiring=_wiring(self._entry)))
        self.tracker.bands = Bands(model_id)
        self._store.save(self._bands_file, self.tracker.bands)
        self._is_valid = True
        self._forget_messages()

    def _forget_messages(self) -> None:
        self.clock = MeterClock(self.clock.hold_s)
        self.last_reading = None
        self._repeats = Repeats()
        self._store.save(self._live_file, self.tracker.state)

    def problem(self, place: Place, now: float, weather_time: float | None) -> str | None:
        """The first, as it may well be the cause of the others."""
        state = self.tracker.state
        silence = None
        if self.has_meter or self._entry.meter_topic is not None:
            blamed = None if self._is_valid else self._entry.meter_valid_topic
            topic = blamed or self._topics[0]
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
        if self.has_meter or self._live_file.exists():
            self._store.save(self._live_file, self.tracker.state)

    def retry_saving(self) -> None:
        if self._live_file in self._store.failures:
            self._store.save(self._live_file, self.tracker.state)
        if self._bands_file in self._store.failures:
            self._store.save(self._bands_file, self.tracker.bands)


def _wiring(entry: SiteEntry) -> Wiring:
    def checksum(*settings: object) -> int:
        return zlib.crc32(repr(settings).encode())

    topics = sorted(entry.meter_topics)
    return Wiring(
        meter=checksum(topics, entry.meter_field, entry.meter_unit, entry.meter_sign),
        timing=checksum(entry.meter_time_field, float(entry.meter_hold_minutes)),
        curtailment=checksum(entry.curtailment_topic),
    )
