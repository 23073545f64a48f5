"""Each rule of the meter, on both sides of its limit. The plant has 10 kW, at 49 N, 8.4 E."""

import msgspec
import pytest

from edge_runtime.core.grid import Grid, Place
from edge_runtime.core.metering.intervals import Closed, Rules, covering_times, interval_mean
from edge_runtime.core.metering.meter import Meter
from edge_runtime.core.metering.reading import (
    MeterSettings,
    Reading,
    is_impossible,
    read_curtailment,
    read_meter,
)
from edge_runtime.core.metering.source import Source
from edge_runtime.core.times import DAY, HOUR, parse_time
from edge_runtime.errors import InputError

JUNE = parse_time("2026-06-01")


def at(hour):
    return JUNE + round(hour * HOUR)


def rules(hold_s=900, step=HOUR):
    return Rules(Grid(JUNE, step, 0, Place(49, 8.4)), hold_s, 10.0)


class Bench:
    def __init__(self, topics="a", hold_s=HOUR, is_total=False):
        self.meter = Meter()
        self.closed = {}
        self.settings = list(topics), rules(hold_s), is_total

    def send(self, hour, value, topic="a", **more):
        closed = self.meter.take(topic, Reading(at(hour), value, **more), *self.settings)
        self.closed |= {(one.start - JUNE) // HOUR: one for one in closed}
        return [(one.start - JUNE) // HOUR for one in closed]

    def hours(self, hours, **kw_by_topic):
        for hour in hours:
            for topic, kw in kw_by_topic.items():
                self.send(hour, kw, topic)
        return self


@pytest.mark.parametrize(
    ("unit", "value", "is_total"),
    [
        ("W", 0.002, False),
        ("kW", 2, False),
        ("MW", 2000, False),
        ("Wh", 0.002, True),
        ("kWh", 2, True),
        ("MWh", 2000, True),
    ],
)
def test_units(unit, value, is_total):
    settings = MeterSettings(meter_unit=unit)
    assert read_meter(b"2", settings, JUNE) == Reading(JUNE, value, False, "", False)
    assert settings.counts_energy == is_total


@pytest.mark.parametrize(
    "stamp", ["1780272000", '"1780272000"', '"1780272000000"', '"2026-06-01 02:00"']
)
def test_stamps(stamp):
    payload = b'{"power_kw": 1, "sn": 7, "time": %b}' % stamp.encode()
    reading = read_meter(payload, MeterSettings(), 0, "Europe/Berlin")
    assert reading == Reading(JUNE, 1, False, "7", True)


@pytest.mark.parametrize("utc", ["2026-10-25T00:30Z", "2026-10-25T01:30Z"])
def test_the_arrival_tells_which_repeated_hour_is_meant(utc):
    payload = b'{"power_kw": 1, "time": "2026-10-25T02:30"}'
    time = parse_time(utc)
    assert read_meter(payload, MeterSettings(), time + 5, "Europe/Berlin").time == time


def test_the_limits_of_a_message():
    second = MeterSettings(meter_field="1")
    assert read_meter(b"[1, 2]".ljust(10_000), second, 0).value == 2
    for payload in (b"[1, 2]".ljust(10_001), b"[1]", b"[]", b"[1, 1e16]", b'[1, "inf"]'):
        with pytest.raises(InputError):
            read_meter(payload, second, 0)
    shares = (-0.11, -0.1, 1.5, 1.51)
    assert [is_impossible(share) for share in shares] == [True, False, False, True]


def test_curtailment_is_on_off_or_refused():
    assert all(map(read_curtailment, [b"ON", b"1.0", b'{"value": 1}', b'{"curtailed": true}']))
    assert not any(map(read_curtailment, [b"", b"off", b'{"value": 0}']))
    with pytest.raises(InputError):
        read_curtailment(b"2")


def test_an_interval_needs_readings_for_60_percent():
    assert interval_mean({0: 1}, 1000, 600) == 1 and interval_mean({0: 1}, 1000, 599) is None
    assert interval_mean({100: 1, 300: 6}, 1000, 1000) == 5


def test_covering_times_meet_each_edge_and_outlast_the_hold():
    hours = [0.1, 1 / 3, 2 / 3, 1]
    assert covering_times(at(0.1), at(4 / 3), rules(1500)) == [at(hour) for hour in hours]
    assert covering_times(at(1), at(1), rules()) == []


def after_silence(earlier_kw, first_hour, hours, next_kw, hold_s=900):
    """The mean of the last whole hour of a silence."""
    source = Source()
    for age, kw in reversed(list(enumerate(reversed(earlier_kw)))):
        source.take_power(at(first_hour) - 60 * age, kw, rules(hold_s))
    source.take_power(at(first_hour + hours), next_kw, rules(hold_s))
    return source.pop_mean_kw(at(first_hour + hours - 1), rules(hold_s))


DUSK = [0.1] * 10
RISE = [0.5 * n for n in range(1, 11)]
SILENCES = {
    "a night": (DUSK, 19, 9, 0.7, 0),
    "a night of 21 hours": (DUSK, 12, 21, 0.1, 0),
    "22 hours": (DUSK, 12, 22, 0.1, None),
    "an unknown sender's night": (DUSK[1:], 19, 9, 0.1, None),
    "a night that began in production": ([0.25] * 10, 19, 9, 0.1, None),
    "a night that ended in production": (DUSK, 19, 9, 0.9, None),
    "daylight alone": (DUSK, 9, 4, 0.1, None),
    "a plateau": (RISE, 8, 8, 4, 5),
    "a plateau that wavers": ([*RISE, 4.9], 8, 4, 4, 4.9),
    "a plateau after zeros": ([0, 0, *RISE], 8, 4, 4, 5),
    "a plateau of 9 hours": (RISE, 8, 9, 4, None),
    "below the plateau": ([*RISE, 4.8], 8, 4, 4, None),
    "a dull day's peak": ([0.6 * kw for kw in RISE], 8, 4, 2, None),
    "a sender that repeats": ([0.5, *RISE], 8, 4, 4, None),
}


@pytest.mark.parametrize("case", SILENCES)
def test_only_a_night_or_a_plateau_outlasts_the_hold(case):
    *story, expected = SILENCES[case]
    assert after_silence(*story) == expected


def test_a_long_hold_lasts_as_long_as_it_is_set():
    assert after_silence([2], 8, 3, 1, hold_s=3 * HOUR) == 2
    assert after_silence([2], 8, 4, 1, hold_s=3 * HOUR) is None


TWINS = {
    "pairs": (lambda n: 60 * (n // 2) + n % 2, lambda n: 3, True),
    "a zigzag": (lambda n: 30 * n, lambda n: 3 + n % 2 / 2, True),
    "a fast sender": (lambda n: n, lambda n: 3, False),
    "a slow sender": (lambda n: 60 * n, lambda n: 3, False),
    "noise": (lambda n: 30 * n, lambda n: 3 + n % 2 / 10, False),
    "a ramp": (lambda n: 30 * n, lambda n: 1 + n / 4, False),
    "pairs at night": (lambda n: 60 * (n // 2) + n % 2, lambda n: 0.1, False),
}


@pytest.mark.parametrize("case", TWINS)
def test_two_inverters_without_names_are_noticed_but_not_at_once(case):
    seconds, kw, expected = TWINS[case]
    bench, seen = Bench(), []
    for n in range(30):
        bench.send(10 + seconds(n) / HOUR, kw(n))
        seen.append(bench.meter.has_twins)
    bench.send(11, 3)
    assert not any(seen[:15]) and seen[-1] == bench.closed[10].doubtful == expected


TOTALS = {
    "a rise": ([100, 103, 103, 104], [3, 0, 1]),
    "a restart": ([100, 2, 5], [2, 3]),
    "a restart that passes the old total": ([4, 1, 6], [1, 5]),
    "a drop to 0 and a leap back": ([100, 0, 0, 104], [0, 0, 4]),
    "a leap back to the same": ([100, 0, 100], [0, 0]),
    "jitter": ([100, 99.5, 102], [-0.5, 2.5]),
    "an exchange for a lower one": ([100, 98, 101], [None, 3]),
    "an exchange for a far lower one": ([100, 16, 17], [None, 1]),
    "a restart at the most that is possible": ([100, 15], [15]),
}


@pytest.mark.parametrize("case", TOTALS)
def test_hourly_totals(case):
    totals, expected = TOTALS[case]
    bench = Bench(hold_s=900, is_total=True)
    for hour, total in enumerate(totals, 9):
        bench.send(hour, total)
        bench.send(hour, 12345)  # a second total for the same time is ignored
    assert [one.power_kw for one in bench.closed.values()] == pytest.approx(expected)
    marked = [hour for hour, one in bench.closed.items() if one.doubtful]
    assert marked == ([11] if case == "a drop to 0 and a leap back" else [])


def quarters(values_by_minute, hold_s=900, is_total=False):
    """The sound kW by each quarter's first minute, after any marks that came later."""
    meter = Meter()
    sound = {}
    for minute, value in values_by_minute.items():
        reading = Reading(JUNE + 60 * minute, value)
        for one in meter.take("a", reading, ["a"], rules(hold_s, step=900), is_total):
            start = (one.start - JUNE) // 60
            sound = {
                t: kw for t, kw in sound.items() if t + 15 <= start - one.doubts_earlier_s / 60
            }
            if one.power_kw is not None and not one.doubtful:
                sound[start] = one.power_kw
    return sound


@pytest.mark.parametrize("meanwhile", [0, 542], ids=["dropped", "frozen"])
def test_a_total_that_catches_up_marks_the_time_that_it_stood_still(meanwhile):
    totals = {m: meanwhile if 630 < m < 660 else 500 + 4 * m / 60 for m in range(600, 691)}
    assert quarters(totals, is_total=True) == pytest.approx(dict.fromkeys([600, 615, 660, 675], 4))


@pytest.mark.parametrize(
    "total",
    [lambda m: m // 40, lambda m: 8 * (m - m % 5) / 60, lambda m: 4 * (m - min(m - 615, 60)) / 60],
    ids=["coarse", "polled seldom", "an outage"],
)
def test_a_total_may_stand_still_without_a_fault(total):
    assert len(quarters({m: total(m) for m in range(615, 781)}, is_total=True)) == 11


@pytest.mark.parametrize(("kw", "is_sound"), [(-9.999, False), (-1, True), (14, True), (25, False)])
def test_an_error_code_does_not_hide_in_a_mean(kw, is_sound):
    powers = {m: kw if m == 620 else 4 + m / 1000 for m in range(600, 646)}
    assert (615 in quarters(powers)) == is_sound


@pytest.mark.parametrize("power_comes_first", [True, False])
def test_a_state_that_is_sent_again_for_another_field_is_no_second_inverter(power_comes_first):
    bench = Bench()
    for minute in range(61):
        kw = 4 + minute / 100
        bench.send(10 + minute / 60, kw if power_comes_first else 4 + (minute - 1) / 100)
        bench.send(10 + minute / 60 + 1 / HOUR, kw)
    assert not bench.meter.has_twins and not bench.closed[10].doubtful


def test_an_hourly_mean_counts_for_each_of_its_quarters():
    sound = quarters({600: 4, 660: 5, 720: 6}, hold_s=HOUR)
    assert sound == {m: 4 if m < 660 else 5 for m in range(600, 720, 15)}


def test_a_missed_day_of_a_northern_winter_is_no_night():
    midnight = parse_time("2026-12-10")
    north = Rules(Grid(midnight, HOUR, 0, Place(57.7, 12)), 900, 10.0)
    meter = Meter()
    for minute in range(240, 300, 5):
        meter.take("a", Reading(midnight + 60 * minute, 0), ["a"], north, False)
    meter.miss_messages(north)
    closed = meter.take("a", Reading(midnight + 17 * HOUR, 0), ["a"], north, False)
    known = {(one.start - midnight) // HOUR for one in closed if one.power_kw is not None}
    assert known >= {5, 6, 15, 16} and not known & set(range(8, 14))


@pytest.mark.parametrize(
    ("hours", "rise", "doubtful"), [(3, 9, False), (4, 9, True), (4, 2, False)]
)
def test_a_rise_across_a_gap_follows_the_sun(hours, rise, doubtful):
    bench = Bench(is_total=True)
    bench.send(3, 100)
    bench.send(3 + hours, 100 + rise)
    bench.send(4 + hours, 101 + rise)
    *gap, after = bench.closed.values()
    kw = [one.power_kw for one in gap]
    assert sum(kw) == pytest.approx(rise) and kw == sorted(kw) and 0 <= kw[0] < kw[-1] / 5
    assert {one.doubtful for one in gap} == {doubtful} and not after.doubtful


def test_a_curtailed_total_marks_the_hour_before_it_and_a_power_its_own():
    for is_total, expected in ((True, [10]), (False, [11])):
        bench = Bench(is_total=is_total)
        for hour in (8, 9, 11, 12, 13):
            bench.send(hour, hour, curtailed=hour == 11)
        assert [hour for hour, one in bench.closed.items() if one.curtailed] == expected


def test_late_readings_are_dropped_and_far_ones_begin_anew():
    bench = Bench().hours([10], a=2)
    assert bench.send(8, 9) == [] and bench.meter.open == at(10)
    assert bench.send(7.9, 9) == [] and bench.meter.open == at(7)
    assert bench.send(31, 1) == list(range(7, 31))
    assert bench.send(57, 1) == [31] and bench.meter.open == at(57)
    assert bench.closed[31] == Closed(at(31), 1, False, False)


def test_an_inverter_that_lags_is_waited_for():
    bench = Bench("ab").hours([10], a=1, b=2)
    assert bench.send(11, 1) == [] and bench.send(11, 2, "b") == [10]
    assert bench.send(12, 1) == [] and bench.send(12.1, 1) == [11]
    assert bench.closed[10].power_kw == 3


def test_a_silent_inverter_counts_by_its_usual_share_until_it_is_back():
    bench = Bench("ab").hours([8, 9], a=1, b=3).hours([10, 11], a=2)
    assert bench.closed[10] == Closed(at(10), pytest.approx(8), False, True)
    assert bench.meter.silent == ["b"]
    bench.hours([12, 13], a=1, b=1)
    assert bench.meter.silent == [] and bench.closed[12] == Closed(at(12), 2)


def test_shares_fade_by_half_in_a_day():
    bench = Bench().hours([0], a=8).hours(range(1, 26), a=0)
    assert bench.meter.sources["a"].energy == pytest.approx(4)


@pytest.mark.parametrize(("kw", "total", "doubtful"), [(0.4, 1.2, True), (0.25, 0.5, False)])
def test_an_inverter_never_heard_counts_as_equal_unless_it_may_sleep(kw, total, doubtful):
    bench = Bench("abc").hours([10, 11], a=kw, b=kw)
    assert not bench.closed
    bench.hours([12], a=kw, b=kw)
    assert bench.closed[10] == Closed(at(10), pytest.approx(total), False, doubtful)


def test_names_count_once_one_returns_and_are_forgotten_after_two_weeks():
    bench = Bench()
    for name in "XAAB":
        bench.send(10, 1, name=name)
    assert list(bench.meter.sources) == ["a"]
    bench.send(10, 1, name="A")
    assert list(bench.meter.sources) == ["a#A", "a#B"]
    for day in range(1, 15):
        assert "a#B" in bench.meter.sources
        bench.send(10 + day * DAY // HOUR, 1, name="A")
    assert list(bench.meter.sources) == ["a#A"]


def test_a_late_reading_may_be_the_one_that_shows_the_names():
    bench = Bench(hold_s=900)
    bench.send(10.1, 1, name="A")
    bench.send(10.9, 1, name="B")
    assert bench.send(10.2, 1, name="A") == []
    assert list(bench.meter.sources) == ["a#A", "a#B"]


def test_the_65th_inverter_is_refused():
    bench = Bench()
    for name in [0, 1, *range(64), 63]:
        bench.send(10, 1, name=str(name))
    with pytest.raises(InputError, match="64 inverters"):
        bench.send(10, 1, name="one more")


@pytest.mark.parametrize(("kw", "lost", "warns"), [(2, 2, True), (2, 1, False), (0.9, 5, False)])
def test_two_productive_intervals_with_too_few_readings_warn(kw, lost, warns):
    bench = Bench(hold_s=900).hours(range(8, 9 + lost), a=kw)
    assert bench.meter.is_too_sparse == warns
    bench.hours([8 + lost + quarter / 4 for quarter in range(1, 13)], a=kw)
    assert not bench.meter.is_too_sparse


def test_the_recent_record_is_50_hours_of_possible_power():
    bench = Bench().hours(range(54), a=1)
    for hour, kw in enumerate([-0.5, 12, 16, 0.5, 0], 54):
        bench.send(hour, kw)
    expected = dict.fromkeys(range(8, 54), 1) | {54: 0, 55: 10, 57: 0.5}
    assert bench.meter.recent_kw(HOUR) == {at(hour): kw for hour, kw in expected.items()}


@pytest.mark.parametrize(
    ("names", "keys"), [("AAA", ["a"]), ("ABB", ["a"]), ("ABCB", ["a#B", "a#C"])]
)
def test_one_name_or_a_new_name_is_still_one_inverter(names, keys):
    bench = Bench()
    for name in names:
        bench.send(10, 1, name=name)
    assert list(bench.meter.sources) == keys


def test_a_reading_within_its_hold_is_not_taken_for_a_night():
    assert after_silence(DUSK, 23, 1, 0.1, hold_s=HOUR) == pytest.approx(0.1)


def test_a_hold_of_no_time_is_refused():
    with pytest.raises(msgspec.ValidationError):
        msgspec.convert({"meter_hold_minutes": 0}, MeterSettings)
