"""One inverter or meter: its readings as power over time, whichever way it sends them."""

import msgspec
import numpy as np

from edge_runtime.core.metering.intervals import Rules, covering_times, interval_mean, sun_heights
from edge_runtime.core.times import DAY, HOUR

# Silence that still tells the power. Shares are of capacity.
_HABIT_READINGS = 10  # before so many, a sender's habits are unknown
_ASLEEP_SHARE = 0.02  # below it, an inverter may switch off for the night
_WAKING_SHARE = 0.08  # its first reading of the morning is below this
_LONGEST_NIGHT_S = 22 * HOUR  # a northern winter's, but not a whole day's outage
_LONGEST_PLATEAU_S = 9 * HOUR  # a clear day at the limit of a small inverter
_PLATEAU_OF_HIGHEST = 0.97  # the limit wavers a little
_LOWEST_PLATEAU_SHARE = 0.3  # a lower peak is a dull day's, not a limit
_HIGHEST_FADING = 0.9999  # per reading, so that one spike does not hide the limit for good

# Two inverters that share a topic send in pairs, or their readings zigzag.
_PAIR_WITHIN_S = 2
_PAIRS_APART_S = 20
_PAIR_WEIGHT = 2  # only every second reading ends a pair
_LEAST_ZIGZAG_SHARE = 0.02  # less is noise
_ZIGZAG_RETURN = 0.3  # of the swing: how near a reading comes back to the one before the last
_TWIN_RATE = 0.06  # per reading: 20 in a row raise the suspicion, which clouds do not keep up
_TWIN_SUSPICION = 0.7

# Running totals. Rises and falls are against what the plant can make in the time between.
_LARGEST_RISE = 1.5  # as for power, more is impossible
_LARGEST_JITTER = 0.1  # a greater fall is an exchanged meter
_LONGEST_EVEN_GAP_S = 3 * HOUR  # across a longer one, the sun's course is only a guess
_TELLING_RISE_H = 0.3  # hours at capacity; a smaller rise is that of dusk and dawn
_NIGHT_WEIGHT = 1e-6  # spreads a rise evenly where the sun never shone


class Source(msgspec.Struct):
    powers: dict[int, float] = {}
    """kW from each time on, in the intervals that are still open."""
    time: int = 0
    value: float = 0.0
    """With `time`, the newest reading, in kW or kWh, once `has_readings`."""
    count: int = 0
    highest_kw: float = 0.0
    repeats: bool = False
    """It has sent one value twice in a row, so its silence does not mean "unchanged"."""
    total_before_fall: float | None = None
    guessed_until: int = 0
    """A counter rose across a long gap, so only the sum of those intervals is known."""
    energy: float = 0.0
    """A fading sum, for its share of the plant."""
    earlier: tuple[int, float] = (0, 0.0)
    """The time and kW of the reading before the newest."""
    twin_score: float = msgspec.field(default=0.0, name="doubling")
    """Near 1 if the readings look like those of two inverters."""

    @property
    def has_readings(self) -> bool:
        return self.count > 0

    @property
    def looks_like_two(self) -> bool:
        return self.twin_score > _TWIN_SUSPICION

    def take_power(self, time: int, power_kw: float, rules: Rules) -> None:
        if time >= self.time:
            if self.has_readings and power_kw > _ASLEEP_SHARE * rules.capacity_kw:
                self._watch_for_twins(time, power_kw, rules)
            if self.has_readings and time > self.time:
                self._bridge_silence(time, power_kw, rules)
            self.earlier = (self.time, self.value)
            self.time, self.value = time, power_kw
        self.powers[time] = power_kw
        self.highest_kw = max(_HIGHEST_FADING * self.highest_kw, power_kw)
        self.count += 1

    def _bridge_silence(self, time: int, power_kw: float, rules: Rules) -> None:
        """The last value outlasts its hold only through a night, or on a plateau."""
        may_outlast = time - self.time > min(rules.hold_s, HOUR) and self.count >= _HABIT_READINGS
        if may_outlast and self._slept_until(time, power_kw, rules):
            self.value = 0.0
            held_until = time
        elif may_outlast and self._was_clipped_until(time, rules):
            held_until = time
        elif rules.hold_s > HOUR:  # such a hold is for a meter that sends only changes
            held_until = min(time, self.time + int(rules.hold_s))
        else:
            held_until = self.time
        self.powers |= dict.fromkeys(covering_times(self.time, held_until, rules), self.value)
        if power_kw == self.value and power_kw != 0:
            self.repeats = True

    def _slept_until(self, time: int, power_kw: float, rules: Rules) -> bool:
        return (
            abs(self.value) < _ASLEEP_SHARE * rules.capacity_kw
            and abs(power_kw) < _WAKING_SHARE * rules.capacity_kw
            and time - self.time < _LONGEST_NIGHT_S
            and sun_heights(self.time, time, rules).min() == 0
        )

    def _was_clipped_until(self, time: int, rules: Rules) -> bool:
        plateau_kw = _PLATEAU_OF_HIGHEST * self.highest_kw
        return (
            not self.repeats
            and self.value >= plateau_kw > _LOWEST_PLATEAU_SHARE * rules.capacity_kw
            and time - self.time < _LONGEST_PLATEAU_S
        )

    def _watch_for_twins(self, time: int, power_kw: float, rules: Rules) -> None:
        earlier_time, earlier_kw = self.earlier
        swing_kw = abs(power_kw - self.value)
        ends_pair = (
            time - self.time <= _PAIR_WITHIN_S and self.time - earlier_time >= _PAIRS_APART_S
        )
        zigzags = (
            swing_kw > _LEAST_ZIGZAG_SHARE * rules.capacity_kw
            and abs(power_kw - earlier_kw) < _ZIGZAG_RETURN * swing_kw
        )
        evidence = _PAIR_WEIGHT if ends_pair else float(zigzags)
        self.twin_score += _TWIN_RATE * (evidence - self.twin_score)

    def take_total(self, time: int, total_kwh: float, rules: Rules) -> None:
        if self.has_readings:
            gap_s = time - self.time
            if gap_s <= 0:
                return
            rise_kwh = self._rise_kwh(total_kwh, possible_kwh=rules.capacity_kw * gap_s / HOUR)
            if rise_kwh is not None and gap_s < DAY:
                self._spread_rise(time, rise_kwh, rules)
        self.time, self.value = time, total_kwh
        self.count += 1

    def _rise_kwh(self, total_kwh: float, possible_kwh: float) -> float | None:
        """A total may start again from 0, drop to 0 and leap back, or be exchanged."""
        rise_kwh = total_kwh - self.value
        largest_kwh = _LARGEST_RISE * possible_kwh
        before_fall = self.total_before_fall
        self.total_before_fall = None
        if before_fall is not None and total_kwh >= before_fall and rise_kwh > largest_kwh:
            return total_kwh - before_fall  # it has leapt back
        if rise_kwh == 0:
            self.total_before_fall = before_fall  # it may yet
        if rise_kwh >= 0:
            return rise_kwh
        if total_kwh > self.value / 2:  # jitter cancels with the next rise
            return rise_kwh if -rise_kwh < _LARGEST_JITTER * possible_kwh else None
        self.total_before_fall = self.value
        return total_kwh if total_kwh <= largest_kwh else None

    def _spread_rise(self, time: int, rise_kwh: float, rules: Rules) -> None:
        """Evenly since the last total, or along the sun's course if that is long ago."""
        gap_s = time - self.time
        times = covering_times(self.time, time, rules)
        hours = np.diff([*times, time]) / HOUR
        weights = hours
        if gap_s > max(rules.hold_s, HOUR):
            weights = hours * (sun_heights(self.time, time, rules) + _NIGHT_WEIGHT)
            if gap_s > _LONGEST_EVEN_GAP_S and rise_kwh > _TELLING_RISE_H * rules.capacity_kw:
                self.guessed_until = time
        powers_kw = rise_kwh * weights / weights.sum() / hours
        self.powers |= zip(times, powers_kw.tolist(), strict=True)

    def first_kw_before(self, end: int) -> float | None:
        """The oldest power that is still open, unless that is from `end` on."""
        first = min(self.powers, default=end)
        return self.powers[first] if first < end else None

    def pop_mean_kw(self, start: int, rules: Rules) -> float | None:
        """Of one interval, whose readings are then forgotten."""
        end = start + rules.grid.step
        inside = {time: kw for time, kw in self.powers.items() if start <= time < end}
        self.powers = {time: kw for time, kw in self.powers.items() if time >= end}
        return interval_mean(inside, rules.grid.step, rules.hold_s) if inside else None
