"""One inverter or meter: its readings as power over time, whichever way it sends them."""

import msgspec
import numpy as np

from edge_runtime.core.metering.gaps import Gaps, Span
from edge_runtime.core.metering.intervals import Rules, covering_times, interval_mean, sun_heights
from edge_runtime.core.times import DAY, HOUR, LATEST, MINUTE

# A sender's rhythm tells a lost message from a slow meter.
_RHYTHM_RATE = 0.15  # per reading, so that a new rhythm is followed within some twenty
_RHYTHM_REACH = 4  # the most by which one wait counts as longer or shorter
_LATE = 1.75  # rhythms: above any jitter, and below one lost message
_USUAL_HOLD_S = 15 * MINUTE  # in daylight, no power stays the same for longer by chance
_SMALL_CHANGE_SHARE = 0.03  # of capacity: a silence that ends with no more hid nothing
_SANE_SHARES = (-0.5, 2)  # of capacity; beyond them lie error codes, as -9999 or 65535 W
_HOLD_SLACK_S = MINUTE  # a sender whose rhythm is the hold comes a little late at times

# Silence that still tells the power. Shares are of capacity.
_HABIT_READINGS = 10  # before so many, a sender's habits are unknown
_ASLEEP_SHARE = 0.02  # below it, an inverter may switch off for the night
_WAKING_SHARE = 0.08  # its first reading of the morning is below this
_LONGEST_NIGHT_S = 22 * HOUR  # a northern winter's, but not a whole day's outage
_FIRST_LIGHT_SHARE = 0.04  # a higher first reading had unseen power before it
_WAKING_SUN = 0.2  # the sine of 12 degrees; by then even a grey sky has woken an inverter
_SAME_PLATEAU = 0.005  # of the power: how exactly a limit returns
_LEAST_AFTER_PLATEAU = 0.5  # of it; a deeper fall did not happen at the silence's very end
_LONGEST_PLATEAU_S = 9 * HOUR  # a clear day at the limit of a small inverter
_STUCK_S = 5 * HOUR  # a coarse meter repeats itself for a while around noon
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
_TELLING_TICKS = 2  # of a coarse total, which is silent for long under a dull sky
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
    """The open intervals that begin before it are doubtful."""
    energy: float = 0.0
    """A fading sum, for its share of the plant."""
    earlier: tuple[int, float] = (0, 0.0)
    """The time and kW of the reading before the newest."""
    twin_score: float = msgspec.field(default=0.0, name="doubling")
    """Near 1 if the readings look like those of two inverters."""
    gaps: Gaps = msgspec.field(default_factory=Gaps)
    lapsed_at: int | None = None
    """When the newest reading stopped counting, whatever its hold."""
    since: int = 0
    """The time of its first reading."""
    rhythm_s: float | None = None
    plateau_kw: float | None = None
    """Where it last stayed silent at its highest."""
    tick_kwh: float | None = None
    """A total's smallest rise."""
    rose_at: int | None = None
    """When a total last rose."""
    false_since: int | None = None
    """From when a total has proved false, until the closed intervals are told."""
    changed_at: int = 0
    """When a power last differed from the one before."""

    @property
    def has_readings(self) -> bool:
        return self.count > 0

    @property
    def looks_like_two(self) -> bool:
        return self.twin_score > _TWIN_SUSPICION

    def is_stuck(self, rules: Rules) -> bool:
        """Whether it has repeated one power for longer than the sky or its own limit would."""
        if not self.changed_at or self.value <= _ASLEEP_SHARE * rules.capacity_kw:
            return False
        is_at_limit = self.value >= _PLATEAU_OF_HIGHEST * self.highest_kw
        return self.time - self.changed_at > (_LONGEST_PLATEAU_S if is_at_limit else _STUCK_S)

    def lapse(self, time: int) -> None:
        """From the time on, the power is unknown until the next reading."""
        time = max(time, self.time)
        self.lapsed_at = time if self.lapsed_at is None else min(self.lapsed_at, time)

    def miss_messages(self, rules: Rules) -> None:
        """Some may have been lost. None was, if the next one comes in its usual time."""
        hold_s = _USUAL_HOLD_S if rules.sends_only_changes else rules.hold_s
        self.lapse(self.time + int(min(hold_s, _LATE * (self.rhythm_s or hold_s))))

    def _is_late(self, time: int) -> bool:
        return self.rhythm_s is not None and time - self.time > _LATE * self.rhythm_s

    def _is_overdue(self, time: int) -> bool:
        return self._is_late(time) and time - self.time > _USUAL_HOLD_S

    def _move_on(self, time: int, value: float, rules: Rules) -> None:
        if not self.has_readings:
            self.gaps.unknown.append((rules.start_of(time), time))
        elif (waited_s := time - self.time) > 0:
            rhythm_s = self.rhythm_s or min(waited_s, HOUR)
            ratio = min(max(waited_s / rhythm_s, 1 / _RHYTHM_REACH), _RHYTHM_REACH)
            self.rhythm_s = rhythm_s * ratio**_RHYTHM_RATE
        self.time, self.value = time, value
        self.lapsed_at = None

    def take_power(self, time: int, power_kw: float, rules: Rules) -> None:
        if time >= self.time:
            if self.has_readings and power_kw > _ASLEEP_SHARE * rules.capacity_kw:
                self._watch_for_twins(time, power_kw, rules)
            if self.has_readings and time > self.time:
                self._bridge_silence(time, power_kw, rules)
            if power_kw != self.value or not self.changed_at:
                self.changed_at = time
            self.earlier = (self.time, self.value)
            self._move_on(time, power_kw, rules)
        self.powers[time] = power_kw
        self.highest_kw = max(_HIGHEST_FADING * self.highest_kw, power_kw)
        self.count += 1

    def _bridge_silence(self, time: int, power_kw: float, rules: Rules) -> None:
        """The last value outlasts its hold only through a night, or on a plateau."""
        may_outlast = time - self.time > min(rules.hold_s, HOUR) and self.count >= _HABIT_READINGS
        heard_until = time if self.lapsed_at is None else min(time, self.lapsed_at)
        if may_outlast and self._slept_until(time, power_kw, rules):
            self._bridge_night(time, power_kw, rules, has_lapsed=heard_until < time)
            return
        is_clipped = may_outlast and heard_until == time and self._was_clipped_until(time, rules)
        held_until = time if is_clipped else min(heard_until, self.time + int(rules.hold_s))
        skips_an_interval = rules.start_of(time) - rules.start_of(self.time) > rules.grid.step
        is_slow = skips_an_interval and time - held_until <= _HOLD_SLACK_S
        if is_clipped or rules.sends_only_changes or is_slow or self._is_late(time):
            self.powers |= dict.fromkeys(covering_times(self.time, held_until, rules), self.value)
        if held_until < time and (heard_until < time or self._is_late(time)):
            self.gaps.unknown.append((held_until, time))
        is_extended = is_clipped or rules.sends_only_changes
        if is_extended and self._is_overdue(held_until) and not self._stayed(time, power_kw, rules):
            self.gaps.guessed.append((self.time, held_until))
        if is_clipped:
            self.plateau_kw = self.value
        if power_kw == self.value and power_kw != 0:
            self.repeats = True

    def _stayed(self, time: int, next_kw: float, rules: Rules) -> bool:
        """Whether a long silence meant "unchanged", and not a dead sender."""
        is_limit = self.value >= _PLATEAU_OF_HIGHEST * rules.capacity_kw or (
            self.plateau_kw is not None
            and abs(self.value - self.plateau_kw) <= _SAME_PLATEAU * self.value
        )
        if is_limit:
            return next_kw >= _LEAST_AFTER_PLATEAU * self.value
        is_small = abs(next_kw - self.value) < _SMALL_CHANGE_SHARE * rules.capacity_kw
        return is_small and time - self.time <= HOUR  # in a longer time, it may rise and fall back

    def _bridge_night(self, time: int, power_kw: float, rules: Rules, has_lapsed: bool) -> None:
        """The dark has no power. Nor has the twilight, if the inverter woke in time."""
        self.powers |= dict.fromkeys(covering_times(self.time, time, rules), 0.0)
        self.value = 0.0
        sun = sun_heights(self.time, time, rules)
        woke_late = (
            abs(power_kw) > _FIRST_LIGHT_SHARE * rules.capacity_kw
            or sun.max() > _WAKING_SUN
            or sun.max() > max(sun[0], sun[-1])  # it missed a noon, as low as a northern winter's
        )
        if woke_late:
            spans = self.gaps.unknown if has_lapsed else self.gaps.guessed
            spans += _daylight(self.time, time, rules)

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
        # Some senders give all fields whenever one changes, so each power comes twice.
        is_echoed = (power_kw == self.value) != (self.value == earlier_kw)
        ends_pair = (
            time - self.time <= _PAIR_WITHIN_S
            and self.time - earlier_time >= _PAIRS_APART_S
            and not is_echoed
        )
        zigzags = (
            swing_kw > _LEAST_ZIGZAG_SHARE * rules.capacity_kw
            and abs(power_kw - earlier_kw) < _ZIGZAG_RETURN * swing_kw
        )
        evidence = _PAIR_WEIGHT if ends_pair else float(zigzags)
        self.twin_score += _TWIN_RATE * (evidence - self.twin_score)

    def take_total(self, time: int, total_kwh: float, rules: Rules) -> None:
        """A total goes on counting while nobody hears it, so no lapse matters."""
        if self.has_readings:
            gap_s = time - self.time
            if gap_s <= 0:
                return
            before_fall = self.total_before_fall
            rise_kwh = self._rise_kwh(total_kwh, possible_kwh=rules.capacity_kw * gap_s / HOUR)
            if rise_kwh is None or gap_s >= DAY:
                self.gaps.unknown.append((self.time, time))
            else:
                self._spread_rise(time, rise_kwh, rules)
                if self._hides_its_course(time, total_kwh, rise_kwh, rules):
                    self.gaps.guessed += _daylight(self.time, time, rules)
                has_leapt_back = before_fall is not None and rise_kwh == total_kwh - before_fall
                if self._catches_up(time, rise_kwh, has_leapt_back, rules):
                    self.false_since = self.rose_at
                    self.guessed_until = time
                if rise_kwh > 0:
                    self.tick_kwh = min(self.tick_kwh or rise_kwh, rise_kwh)
                    self.rose_at = time
        else:
            self.rose_at = time
        self._move_on(time, total_kwh, rules)
        self.count += 1

    def _catches_up(self, time: int, rise_kwh: float, has_leapt_back: bool, rules: Rules) -> bool:
        """Whether the rise belongs to earlier intervals, in which the total was 0 or frozen."""
        step = rules.grid.step
        if self.rose_at is None or time <= rules.start_of(self.rose_at) + step:
            return False
        if rise_kwh <= _SMALL_CHANGE_SHARE * rules.capacity_kw * step / HOUR:
            return False
        if has_leapt_back:
            return True
        largest_kwh = _LARGEST_RISE * rules.capacity_kw * (time - self.time) / HOUR
        return (
            time - self.rose_at > _LATE * max(step, _USUAL_HOLD_S)
            and self.tick_kwh is not None
            and rise_kwh > max(largest_kwh, _TELLING_TICKS * self.tick_kwh)
        )

    def _hides_its_course(self, time: int, total_kwh: float, rise_kwh: float, rules: Rules) -> bool:
        """Whether totals were lost that would have told one interval from the next."""
        if not self._is_overdue(time) or time <= rules.start_of(self.time) + rules.grid.step:
            return False
        if total_kwh < self.value:  # it began anew, and what it had counted until then is lost
            return bool(sun_heights(self.time, time, rules).max() > _WAKING_SUN)
        small_kwh = _SMALL_CHANGE_SHARE * rules.capacity_kw * rules.grid.step / HOUR
        if self.count >= _HABIT_READINGS and self.tick_kwh is not None:
            small_kwh = max(small_kwh, _TELLING_TICKS * self.tick_kwh)
        return rise_kwh > small_kwh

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

    def has_error_code(self, end: int, rules: Rules) -> bool:
        """Among the open readings before `end`, where a mean would hide it."""
        lowest, highest = _SANE_SHARES
        shares = (kw / rules.capacity_kw for time, kw in self.powers.items() if time < end)
        return any(not lowest <= share <= highest for share in shares)

    def is_guessed(self, start: int, rules: Rules) -> bool:
        """Whether a part of an open interval is estimated or unknown."""
        return start < self.guessed_until or self._gaps_so_far(rules).spoil(start, rules.grid.step)

    def _gaps_so_far(self, rules: Rules) -> Gaps:
        """With the silence since the newest reading, as another inverter may close the interval."""
        if not self.has_readings or abs(self.value) < _ASLEEP_SHARE * rules.capacity_kw:
            return self.gaps
        if self.lapsed_at is not None:
            return Gaps([*self.gaps.unknown, (self.lapsed_at, LATEST)], self.gaps.guessed)
        due = self.time + int(max(_LATE * (self.rhythm_s or rules.hold_s), _USUAL_HOLD_S))
        return Gaps(self.gaps.unknown, [*self.gaps.guessed, (due, LATEST)])

    def pop_mean_kw(self, start: int, rules: Rules) -> float | None:
        """Of one interval, whose readings are then forgotten."""
        step = rules.grid.step
        end = start + step
        is_hidden = self._gaps_so_far(rules).hide(start, step)
        inside = {time: kw for time, kw in self.powers.items() if start <= time < end}
        self.powers = {time: kw for time, kw in self.powers.items() if time >= end}
        self.gaps.forget_before(end)
        return interval_mean(inside, step, rules.hold_s) if inside and not is_hidden else None


def _daylight(start: int, end: int, rules: Rules) -> list[Span]:
    times = covering_times(start, end, rules)
    spans = zip(times, [*times[1:], end], strict=True)
    return [span for span, sun in zip(spans, sun_heights(start, end, rules), strict=True) if sun]
