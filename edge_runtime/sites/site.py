"""One site in the service: its model, its weather, and what it publishes."""

import time
from pathlib import Path

from edge_runtime.core.correcting.nowcast import REACH
from edge_runtime.core.correcting.tracker import Tracker
from edge_runtime.core.escaping import escape
from edge_runtime.core.forecasting.forecast import read_weather
from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.forecasting.timeline import issue_time, look_ahead
from edge_runtime.core.metering.intervals import Closed
from edge_runtime.core.presenting.payloads import Counts
from edge_runtime.core.presenting.view import Publication
from edge_runtime.core.providers.absences import AbsentModels
from edge_runtime.core.times import DAY, HOUR, MINUTE
from edge_runtime.core.weather.series import Weather
from edge_runtime.errors import InputError
from edge_runtime.settings.device_file import Device, SiteEntry
from edge_runtime.sites.metering.intake import Metering
from edge_runtime.sites.newest_weather import Delivery, NewestWeather
from edge_runtime.sites.ordering import check_order, in_future
from edge_runtime.sites.troubles import Troubles
from edge_runtime.sites.yield_notice import YieldNotice
from edge_runtime.storage.look_back import LookBack
from edge_runtime.storage.recorder import Recorder
from edge_runtime.storage.saved_weather import SavedWeather
from edge_runtime.storage.store import Store

NOTICE_FILE = "notice"
_SPOILING_JUMP_S = 5 * MINUTE  # readings that are further off have moved their interval's mean
_LONGEST_WRONG_CLOCK_S = DAY  # how far back a clock that was set is taken to have been wrong


def site_folder(device: Device, name: str) -> Path:
    return Path(device.state_dir) / escape(name)


class Site:
    def __init__(self, device: Device, entry: SiteEntry, model: Model, store: Store) -> None:
        self.entry = entry
        self.model = model
        self.name = model.card.site
        self.folder = site_folder(device, self.name)
        self.counts = Counts()
        self.troubles = Troubles()
        self.absent_models = AbsentModels()
        self.newest: NewestWeather | None = None
        self.publication: Publication | None = None
        self.forecast_revision = 0
        """Rises whenever the publication's forecast is to be sent again."""
        self.metering = Metering(entry, model, self.folder, store, self.troubles)
        self.source_since: int | None = None
        """Since when the weather has come from its present source."""
        self.notice = store.load(self.folder / NOTICE_FILE, YieldNotice)[0]
        self.look_back = LookBack(self.folder, store)
        self._store = store
        self._expiry_s = device.stale_after_hours * HOUR
        self._newest_issue: int | None = None
        self._closed_monotonic = time.monotonic()
        self._clock_set_monotonic = time.monotonic()
        self._weather_file = self.folder / "weather"
        self._recorder = Recorder(self.folder / "history", int(device.history_mb * 1e6), store)
        self._restore()

    @property
    def tracker(self) -> Tracker:
        return self.metering.tracker

    @property
    def model_id(self) -> str:
        return self.model.id

    @property
    def horizon_hours(self) -> float | None:
        return self.entry.horizon_hours

    @property
    def had_score(self) -> bool:
        return self.metering.had_meter

    def weather_time(self, now: float) -> float | None:
        """Where the weather has got to, which in a replay is not `now`."""
        if (newest := self.newest) is None:
            return None
        grid = newest.message.grid
        return min(newest.issued_at if newest.issued_at < grid.end else grid.start, now)

    def take_weather(self, payload: bytes, now: float) -> None:
        """Raises InputError and changes nothing if the message is refused."""
        message = read_weather(payload, self.model.card)
        known = None
        if old := self.newest:
            if old.is_repeated_by(message):
                self.counts.duplicates += 1
                return
            check_order(message, old.message, self._newest_issue, now)
            known = old.outlook.remembered
        new = self._adopt(Delivery(payload, now, time.monotonic()), message, known, now)
        if old is None or old.message.source != message.source or self.source_since is None:
            self.source_since = int(min(new.issued_at, message.grid.end, now))
        self.counts.accepted += 1
        self.absent_models.note(message.absent_models, min(new.issued_at, now))
        self.troubles.clear("saved weather")
        if message.issued_at and not in_future(message.issued_at, now):
            self._newest_issue = message.issued_at
        if known:
            self._recorder.weather(known, self.model.card, min(new.issued_at, now))
        self._save_weather()

    def take_reading(self, payload: bytes, now: float, topic: str | None = None) -> bool:
        """True if the status may have changed, as when the reading closed an interval."""
        metering = self.metering
        card = self.model.card
        is_first = metering.last_reading is None
        was_ahead = metering.clock.is_ahead
        old_correction = self.tracker.correction
        knows_the_time = not (self.newest and in_future(self.newest.dated, now))
        closed = metering.take(payload, now, topic, card, knows_the_time)
        self.counts.meter_readings += 1
        if not closed:
            return is_first or metering.clock.is_ahead != was_ahead
        self._closed_monotonic = time.monotonic()
        for interval in closed:
            self._recorder.power(interval, card.step)
            self.look_back.take(interval, card.step)
        self._record_weather(closed[-1].start + card.step)
        is_recalibrated = self.tracker.correction != old_correction
        if self._tells_of_the_day(closed) or self._has_nowcast or is_recalibrated:
            self._follow_meter(now)
        metering.save_closed(closed[-1])
        return True

    def _tells_of_the_day(self, closed: list[Closed]) -> bool:
        """A zero is news too, where power was forecast."""
        for interval in closed:
            forecast_kw = self.publication.timeline.at(interval.start) if self.publication else None
            is_due = forecast_kw is not None and forecast_kw[-1] > 0
            if interval.power_kw or (interval.power_kw == 0 and is_due):
                return True
        return False

    def take_model(self, model: Model, now: float, may_move: bool = False) -> None:
        """Raises InputError and keeps the old model if the new one cannot take over."""
        if model.id == self.model.id:
            return
        self.try_model(model, may_move)
        self.metering.take_model(model)
        self.model = model
        old = self.newest
        if old and (message := old.message_for(model.card, may_move)):
            self._adopt(old.delivery, message, old.remembered_at(model.card.place), now)
        else:
            self.newest = None
            self.publication = None

    def announce(self, notice: YieldNotice) -> None:
        self.notice = notice
        self._store.save(self.folder / NOTICE_FILE, notice)

    def try_model(self, model: Model, may_move: bool = False) -> None:
        """Raises InputError if the model cannot forecast from the standing weather.

        With `may_move`, weather that is for another place is no obstacle, and will be dropped.
        """
        if model.card.site != self.name:
            raise InputError(
                f"the model is for the site {model.card.site!r}, not {self.name!r}; copy the right "
                "file, or restart the service to rename the site"
            )
        old = self.newest
        if old and (message := old.message_for(model.card, may_move)):
            issued_at = issue_time(message, old.delivery.at)
            look_ahead(model, message, issued_at, old.remembered_at(model.card.place))

    def clock_jumped(self, seconds: float) -> None:
        """Weather without issued_at was dated by the old clock, and keeps its true age."""
        self.troubles.report(f"{self.name}: the device's clock jumped by {seconds:+.0f} s")
        self.metering.clock.device_clock_jumped(seconds)
        if self.metering.clock.stamps_on_arrival and abs(seconds) > _SPOILING_JUMP_S:
            self._doubt_the_old_clock(until=time.time() - seconds)
        self._clock_set_monotonic = time.monotonic()
        old = self.newest
        if old and not old.message.issued_at and old.delivery.monotonic is not None:
            redated = old.delivery._replace(at=max(old.delivery.at + seconds, 0.0))
            self._adopt(redated, old.message, old.outlook.remembered, time.time())
            self._save_weather()

    def _doubt_the_old_clock(self, until: float) -> None:
        """It stamped the readings since the service began, or since it was last set."""
        state = self.tracker.state
        if (end := state.meter.open) is not None:
            since = until - min(
                time.monotonic() - self._clock_set_monotonic, _LONGEST_WRONG_CLOCK_S
            )
            self._recorder.doubt(int(since), end, self.model.card.step)
        state.meter.drop_open()
        state.clear_day()
        self.tracker.end_nowcast()

    def reset(self, now: float) -> None:
        """Forgets the calibration and every guess. The history, weather and model stay."""
        self.metering.reset()
        self.troubles.forget_the_past()
        if self.notice:
            self.announce(YieldNotice(self.model.id, ratio=1.0, at=now))
        self._newest_issue = None
        self._save_weather()
        self._follow_meter(now)

    def keep_up(self, now: float) -> None:
        """What time alone asks for: the history, failed saves, and the end of what is old."""
        self.troubles.expire()
        if (weather_time := self.weather_time(now)) is not None:
            self.metering.expire(weather_time)
        self._record_weather(now)
        if self._weather_file in self._store.failures:
            self._save_weather()
        self.metering.retry_saving()
        if self._has_nowcast and time.monotonic() - self._closed_monotonic > REACH:
            self.tracker.end_nowcast()
            self._follow_meter(now)

    def note_day(self, now: float) -> None:
        if self.publication:
            measured_kw = self.tracker.state.meter.recent_kw(self.model.card.step)
            self.look_back.note(self.publication, measured_kw, self.look_back.marked, now)

    def save(self) -> None:
        self.metering.save()
        self.look_back.save()

    @property
    def _has_nowcast(self) -> bool:
        return self.publication is not None and "nowcast" in self.publication.timeline.flags

    def _adopt(
        self, delivery: Delivery, message: Weather, known: Weather | None, now: float
    ) -> NewestWeather:
        issued_at = issue_time(message, delivery.at)
        outlook = look_ahead(self.model, message, issued_at, known, self._expiry_s)
        self.newest = NewestWeather(delivery, message, outlook)
        self.tracker.take_forecast(outlook.timeline, message.grid, message.issued_at)
        self.publication = self._corrected(self.newest, now)
        self.forecast_revision += 1
        if self.metering.has_meter:
            began = self.newest.leads_from
            self.metering.keep_band(self.tracker.day_ahead(outlook.newest, began), began)
        return self.newest

    def _follow_meter(self, now: float) -> None:
        """Corrects the standing weather's forecast anew. If that changes nothing, none is sent."""
        if self.newest is None or self.publication is None:
            return
        before = self.publication.forecast
        self.publication = self._corrected(self.newest, now)
        if not before.says_the_same(self.publication.forecast):
            self.forecast_revision += 1
        self.tracker.note_nowcast(self.publication.timeline)

    def _corrected(self, newest: NewestWeather, now: float) -> Publication:
        tracker = self.tracker
        outlook = newest.outlook
        timeline = tracker.with_nowcast(tracker.day_ahead(outlook.timeline, newest.leads_from))
        corrections = timeline.flags[len(outlook.timeline.flags) :]  # each appends its flag
        forecast = outlook.newest
        if corrections:
            forecast = timeline.part(forecast.grid, forecast.flags + corrections)
        return Publication(
            forecast,
            weather_issued_at=newest.issued_at,
            generated_at=now,
            whole=timeline,
            measured_kw=tracker.state.meter.recent_kw(self.model.card.step),
            follows_meter=tracker.nowcasts,
            source=newest.message.source,
        )

    def _record_weather(self, time_s: float) -> None:
        if self.newest and self.newest.outlook.timeline.at(time_s) is not None:
            self._recorder.weather(self.newest.outlook.remembered, self.model.card, time_s)

    def _save_weather(self) -> None:
        if self.newest:
            saved = self.newest.to_save(
                self._newest_issue, self._recorder.recorded_until, self.source_since
            )
            self._store.save(self._weather_file, saved)

    def _restore(self) -> None:
        card = self.model.card
        saved, complaint = self._store.load(self._weather_file, SavedWeather)
        self.troubles.set("saved weather", complaint)
        if saved is None:
            return
        self._newest_issue = saved.newest_issue
        self.source_since = saved.source_since
        self._recorder.recorded_until = saved.recorded_until
        delivery = Delivery(saved.payload, saved.arrived_at, monotonic=None)
        known = saved.remembered.weather(card.place) if saved.remembered else None
        try:
            self._adopt(delivery, read_weather(saved.payload, card), known, time.time())
        except InputError as error:
            self.troubles.set("saved weather", f"{self._weather_file}: {error}")
