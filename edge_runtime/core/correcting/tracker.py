"""One site's meter against its forecasts. Time comes from the readings, never from a clock."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.correcting.calibration import NO_CORRECTION, Correction, limits_of
from edge_runtime.core.correcting.lead_scores import Bands, LeadSums
from edge_runtime.core.correcting.nowcast import MEMORY, REACH, TELLING_SHARE, nowcast
from edge_runtime.core.correcting.scoring import Outcome
from edge_runtime.core.correcting.state import LiveState, OpenInterval
from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.forecasting.forecast import Forecast, with_power
from edge_runtime.core.forecasting.lead import TRUSTED_LEAD
from edge_runtime.core.grid import Grid
from edge_runtime.core.metering.intervals import Closed, Rules
from edge_runtime.core.metering.reading import MeterSettings, Reading, is_impossible
from edge_runtime.core.quantiles import LEVELS, P50, valid_quantiles
from edge_runtime.core.times import DAY, HOUR, MINUTE

_CORRECTION_LASTS_S = 60 * DAY  # without a meter; by then the season is another
_SHORTEST_DAY_S = 2 * HOUR  # of sound daylight; one cloud decides a shorter one
_METER_LAG_S = 2 * DAY  # how far the readings may trail the weather, and still be scored
_LONGEST_REPEAT_S = 35 * DAY  # past the scores' window; a longer step back is a mended clock
_ANY_DAYLIGHT_SHARE = 0.05  # stands in for an absent forecast: output is possible, but not owed


class Tracker:
    def __init__(
        self,
        card: Card,
        state: LiveState,
        settings: MeterSettings,
        topics: Sequence[str],
        calibrate: bool,
        nowcasts: bool,
        listeners: Sequence[Callable[[Outcome], None]] = (),
    ) -> None:
        """The listeners are told of each interval that is scored."""
        self.state = state
        self.bands = Bands(state.model)
        self.nowcasts = nowcasts
        self._listeners = listeners
        self._card = card
        self._settings = settings
        self._topics = topics
        self._calibrate = calibrate
        self._limits = limits_of(card)
        self._forecast: Forecast | None = None
        self._counts_from = 0.0
        """Intervals that start before this are not scored against `_forecast`."""
        self._superseded_kw: dict[int, Floats] = {}
        """What earlier forecasts said of such intervals, until the meter reaches them."""
        state.use_step(card.step)
        state.migrate_readings(topics[0])

    @property
    def correction(self) -> Correction:
        if not self._calibrate or self._meter_is_gone():
            return NO_CORRECTION
        return self.state.calibration.correction(self._limits)

    def _meter_is_gone(self) -> bool:
        scored_until = self.state.scoreboard.until
        if scored_until is None or self._forecast is None:
            return False
        return self._forecast.grid.start - scored_until > _CORRECTION_LASTS_S

    def take_forecast(self, timeline: Forecast, newest: Grid, issued_at: int | None) -> None:
        """A new uncorrected timeline. It counts only for intervals that begin after its issue."""
        counts_from = newest.start
        if issued_at is not None and newest.start < issued_at < newest.end:
            counts_from = issued_at
        if self._forecast:
            self._supersede(self._forecast, counts_from)
        self._forecast = timeline
        self._counts_from = counts_from

    def _supersede(self, old: Forecast, until: int) -> None:
        oldest = until - _METER_LAG_S
        if (opened := self.state.meter.open) is not None and opened < until:
            oldest = max(oldest, opened)
        self._superseded_kw = {
            start: kw for start, kw in self._superseded_kw.items() if oldest <= start < until
        }
        grid = old.grid
        for row in range(grid.row(max(oldest, self._counts_from)), grid.row(until)):
            self._superseded_kw[grid.start + row * grid.step] = old.power_kw[row].copy()

    def day_ahead(self, timeline: Forecast, issued_at: float = math.inf) -> Forecast:
        """With the calibration, and with each lead's width if the weather's issue is given."""
        correction = self.correction
        widths = self.state.lead_widths
        is_far = timeline.grid.end > issued_at + TRUSTED_LEAD
        stretches = is_far and widths.logs and self._calibrate and not self._meter_is_gone()
        if correction == NO_CORRECTION and not stretches:
            return timeline
        power_kw = timeline.power_kw
        if correction != NO_CORRECTION:
            power_kw = correction.apply(power_kw)
        if stretches:
            power_kw = widths.apply(power_kw, timeline.grid.starts - np.float64(issued_at))
        return with_power(timeline, power_kw, "calibrated")

    def with_nowcast(self, day_ahead: Forecast) -> Forecast:
        """Unchanged unless the last interval was sound, and is not long before the weather."""
        since, end = self.state.sound_since, self.state.meter.open
        if not self.nowcasts or since is None or end is None or end + REACH <= self._counts_from:
            return day_ahead
        step = self._card.step
        recent = self.state.meter.recent_kw(step)
        readings = {start: kw for start, kw in recent.items() if max(since, end - MEMORY) <= start}
        return nowcast(day_ahead, readings) if end - step in readings else day_ahead

    def take_state(self, state: LiveState) -> None:
        """Goes on with the same forecasts."""
        state.use_step(self._card.step)
        self.state = state

    def end_nowcast(self) -> None:
        """Until the next sound interval."""
        self.state.sound_since = None

    def note_nowcast(self, published: Forecast) -> None:
        """What is published as an interval opens is its nowcast, and is scored apart."""
        interval = self.state.open
        if interval is None or "nowcast" not in published.flags:
            return
        if (quantiles_kw := published.at(interval.start)) is not None:
            interval.nowcast_kw = quantiles_kw.astype("<f4").tobytes()

    @property
    def rules(self) -> Rules:
        card = self._card
        grid = self._forecast.grid if self._forecast else Grid(0, card.step, 0, card.place)
        return Rules(grid, self._settings.meter_hold_minutes * MINUTE, card.capacity_kw)

    def take(self, topic: str, reading: Reading, trusted: bool = True) -> list[Closed]:
        """Add a reading; returns the intervals that it closes. Untrusted ones teach nothing."""
        meter = self.state.meter
        closed = meter.take(topic, reading, self._topics, self.rules, self._settings.counts_energy)
        if not trusted:
            closed = [interval._replace(doubtful=True) for interval in closed]
            meter.doubted_until = max(meter.doubted_until, reading.time + 1)
        closed = [self.learn(interval) for interval in closed]
        if meter.open is not None:
            self._open(meter.open)
        return closed

    def learn(self, closed: Closed) -> Closed:
        """Scores an interval and learns from it. It comes back doubtful if the meter is faulty."""
        state = self.state
        watch = state.watch
        interval = self._open(closed.start)
        run_start = closed.start if state.sound_since is None else state.sound_since
        state.sound_since = None
        if closed.power_kw is None or closed.curtailed or closed.doubtful:
            return closed
        power = closed.power_kw / self._card.capacity_kw
        expected = self._expected_shares(interval)
        already_doubted_s = watch.unproven_s if watch.fault else 0
        is_sound = watch.is_sound(power, expected, self._card.step)
        if watch.fault:  # the hours in which the fault was still unproven go too
            state.clear_day()
        if interval.quantiles_kw is not None:
            self._turn_day(interval.start)
            if not (watch.blames_the_meter or is_impossible(power)):
                self._score(interval, power, is_sound)
        if is_sound:
            state.sound_since = run_start
            for lead_day, band in self.bands.at(interval.start):
                state.lead_widths.learn(lead_day, power, band)
            if interval.quantiles_kw is not None and expected[P50] > TELLING_SHARE:
                state.add_to_day(power, expected)
        reaches_further = watch.fault and watch.unproven_s > already_doubted_s + self._card.step
        is_new = watch.fault and not already_doubted_s
        return closed._replace(
            doubtful=watch.doubts(power, expected),
            doubts_earlier_s=watch.unproven_s if is_new or reaches_further else 0,
        )

    def _open(self, start: int) -> OpenInterval:
        if self.state.open is None or self.state.open.start != start:
            self.state.open = OpenInterval(start, self._foretold_kw(start), self.correction)
        return self.state.open

    def _foretold_kw(self, start: int) -> list[float] | None:
        """What stood before the interval began. A stretch that is sent again is scored once."""
        until = self.state.scoreboard.until
        if until is not None and until - _LONGEST_REPEAT_S < start < until:
            return None
        quantiles = self._superseded_kw.pop(start, None)
        if self._forecast and start >= self._counts_from:
            quantiles = self._forecast.at(start)
        return None if quantiles is None or np.isnan(quantiles[0]) else quantiles.tolist()

    def _expected_shares(self, interval: OpenInterval) -> Floats:
        """A forecast that came too late to be scored can tell a faulty meter, as can the sun."""
        card = self._card
        if interval.quantiles_kw is not None:
            return np.array(interval.quantiles_kw) / card.capacity_kw
        late_kw = self._forecast.at(interval.start) if self._forecast else None
        if late_kw is not None:
            return late_kw / card.capacity_kw
        is_dark = Grid(interval.start, card.step, 1, card.place).dark[0]
        return np.full(len(LEVELS), 0.0 if is_dark else _ANY_DAYLIGHT_SHARE)

    def _turn_day(self, start: int) -> None:
        """The first interval of another day has the calibration learn from the last."""
        card = self._card
        state = self.state
        day = int(Grid(start, card.step, 1, card.place).solar_days[0])
        if day == state.day:
            return
        power, quantiles = state.gathered_day()
        if len(power) * card.step >= _SHORTEST_DAY_S:
            state.scoreboard.watch_day(power, quantiles)
            state.calibration.learn_day(power, quantiles, self._limits)
        state.clear_day()
        state.day = day

    def _score(self, interval: OpenInterval, power: float, is_sound: bool) -> None:
        capacity_kw = self._card.capacity_kw
        board = self.state.scoreboard
        day = self.state.day
        corrected_kw = interval.correction.apply(np.array([interval.quantiles_kw]))
        quantiles_kw = valid_quantiles(corrected_kw, capacity_kw)[0]
        nowcast_kw = np.frombuffer(interval.nowcast_kw, "<f4").astype(float)
        board.score(
            day,
            end=interval.start + self._card.step,
            power=max(power, 0.0),
            quantiles=quantiles_kw / capacity_kw,
            nowcast=nowcast_kw / capacity_kw if nowcast_kw.size else None,
        )
        for lead_day, band in self.bands.at(interval.start):
            board.by_lead.setdefault(lead_day, LeadSums()).add(day, power, band)
        for listener in self._listeners:
            listener(Outcome(interval.start, max(power, 0.0) * capacity_kw, quantiles_kw, is_sound))
