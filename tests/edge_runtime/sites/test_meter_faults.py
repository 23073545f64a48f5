"""What a faulty meter leaves in the history and the status. The plant is simulated."""

import pytest

from edge_runtime.core.metering.source import Source
from edge_runtime.core.times import HOUR
from edge_runtime.system.status_socket import Report, describe
from tests.support.life import METER, START, TRUE_KW
from tests.support.weather import edited_model

SECOND_DAY = set(range(24, 48))


def hours(life, marked=None):
    """Of the life, that have power in the history."""
    rows = life.history().items()
    return {(start - START) // HOUR for start, (_, mark) in rows if marked in (None, mark)}


def warnings(life):
    return " ".join(life.status()["warnings"])


@pytest.mark.parametrize(
    ("form", "payload"),
    [
        *(("Home Assistant", text) for text in (b"unavailable", b"unknown", b"", b"nan", b"None")),
        *(("Victron", body) for body in ({"value": None}, {"value": []}, b"", {"error": "lost"})),
    ],
)
def test_no_value_ends_a_hold(live, form, payload):
    life = live(form)
    life.run_until(9)
    life.say_no_value(4, payload)
    life.run_until(0)
    assert hours(life) & set(range(32, 38)) == {32, 37} <= hours(life, marked=False)
    life.check_the_record()


def test_a_message_about_something_else_costs_nothing(live):
    life = live("bare")
    for _ in range(12 * 14):
        life.run(1 / 12)
        life.send(METER, {"temperature": 40})
    assert set(range(24, 37)) <= hours(life, marked=False)


@pytest.mark.parametrize("absence", ["be_down", "lose_the_broker"])
def test_a_hold_ends_when_the_device_does_not_listen(live, absence):
    life = live("Home Assistant")
    life.run_until(9)
    getattr(life, absence)(5)
    life.run_until(0)
    assert hours(life) & set(range(32, 39)) == {32, 38}


def test_a_quick_restart_costs_no_interval(live):
    life = live("bare")
    life.run_until(10.5)
    life.be_down(0)
    life.run(25)
    assert hours(life, marked=False) >= SECOND_DAY


def test_a_dead_senders_last_value_is_not_sound(live):
    life = live("Home Assistant")
    life.run_until(9)
    life.run(4, reads=lambda kw: None)
    life.run_until(0)
    assert hours(life, marked=False) & set(range(32, 38)) == {32, 37}


def test_an_inverter_without_a_value_at_night_still_has_its_night(live):
    life = live("Home Assistant")
    life.run_until(19.5)
    life.say_no_value(8.5)
    life.run(6)
    assert set(range(44, 51)) <= hours(life, marked=False)
    life.check_the_record()


def test_readings_do_not_count_while_their_sender_calls_them_invalid(live):
    life = live("bare")
    life.rewire("bare", 'meter_valid_topic = "solar/ac/is_valid"')
    life.run_until(9)
    life.send("solar/ac/is_valid", b"0")
    life.run(3, reads=lambda kw: 4.0)
    life.send("solar/ac/is_valid", b"1")
    life.run(3)
    assert hours(life) & set(range(32, 37)) == {32, 36}
    life.send("solar/ac/is_valid", b"0")
    life.run(24)
    assert "solar/ac/is_valid" in warnings(life)


def test_an_error_code_among_readings_marks_its_interval(live):
    life = live("bare")
    life.run_until(10)
    life.run(1 / 12, reads=lambda kw: 65.535)
    life.run(3)
    assert hours(life, marked=True) == {34}


@pytest.mark.parametrize("form", ["numbered", "stamped", "two names"])
def test_repeated_messages_are_one_reading(live, form):
    life = live(form)
    for _ in range(30):
        life.run(1 / 2)
        for message in list(life.sent)[-2:]:
            life.send(*message)
    life.run(10)
    assert hours(life, marked=False) >= SECOND_DAY and not warnings(life)
    life.check_the_record()


def test_ids_that_were_taken_for_inverters_are_given_up(live):
    life = live("numbered")
    life.run_until(9)
    for number in (1, 2, 3, 1):  # its sender has restarted
        life.send(
            METER,
            {"id": number, "power_kw": float(TRUE_KW[life.minute]) + number / 1000 + life.now % 1},
        )
        life.now += 0.01
    assert len(life.service._roster.sites["roof"].tracker.state.meter.sources) == 3
    life.run(16)
    assert set(range(35, 48)) <= hours(life, marked=False) and not warnings(life)
    life.check_the_record()


def test_a_state_that_010_filled_with_64_ids_takes_readings_again(live):
    life = live("numbered")
    meter = life.service._roster.sites["roof"].tracker.state.meter
    meter.sources = {
        f"{METER}#{number}": Source(time=meter.newest - 300 * number, count=1)
        for number in range(64)
    }
    life.be_down(0)
    life.run(25)
    assert life.status()["counts"]["meter_rejected"] == 0
    assert set(range(25, 48)) <= hours(life, marked=False)


def test_named_inverters_that_a_sum_replaces_are_forgotten(live):
    life = live("two names")
    life.run_until(9)
    life.rewire("stamped")
    life.run(30)
    assert not warnings(life) and set(range(48, 60)) <= hours(life, marked=False)
    life.check_the_record()


@pytest.mark.parametrize("hold", [15, 1440])
@pytest.mark.parametrize("error_s", [-5 * HOUR, -HOUR, 2 * HOUR, -START])
def test_nothing_is_sound_under_a_wrong_clock_of_the_meter(live, error_s, hold):
    life = live()
    life.rewire("stamped", f"meter_hold_minutes = {hold}")
    life.run(1)
    life.run(30, stamp_error_s=error_s)
    assert "this device's clock" in warnings(life)
    assert max(hours(life, marked=False)) < 25 and min(hours(life)) == 0
    life.check_recovery()
    life.check_the_record()


@pytest.mark.parametrize("error_s", [HOUR, -5 * HOUR])
def test_what_a_wrong_clock_of_the_device_stamped_is_marked_once_it_is_set(live, error_s):
    life = live("bare")
    life.run_until(8)
    life.stop()
    life.set_clock(error_s)
    life.start()
    life.run(5)
    life.set_clock(0)
    life.run(12)
    life.check_the_record()
    assert set(range(38, 48)) <= hours(life, marked=False)


def test_curtailment_warns_when_it_never_ends_and_ends_with_its_setting(live):
    life = live()
    life.rewire("stamped", 'curtailment_topic = "limited"')
    life.send("limited", b"ON")
    life.run(70)
    assert not warnings(life)
    life.run(4)
    assert "curtailed for 3 days" in warnings(life)
    life.rewire("stamped")
    life.run(12)
    assert not warnings(life) and set(range(99, 109)) <= hours(life, marked=False)


def test_curtailment_marks_the_hours_in_which_the_power_did_not_change(live):
    life = live("Home Assistant")
    life.rewire("Home Assistant", 'curtailment_topic = "limited"')
    life.run_until(9)
    life.send("limited", b"ON")
    life.run(1 / 12, reads=lambda kw: 0.0)
    life.run(3, reads=lambda kw: None)
    life.send("limited", b"OFF")
    life.run(3)
    assert hours(life, marked=False) & set(range(32, 38)) == {32, 37}


def test_a_battery_is_named_and_teaches_nothing(live):
    life = live()
    life.have_a_battery(days=7)
    life.run(6)
    assert "battery" in warnings(life) and "DC side" in warnings(life)
    assert max(hours(life, marked=False)) < 30
    assert life.service._roster.sites["roof"].tracker.state.calibration.days <= 1
    life.check_recovery()


def test_a_battery_with_a_steady_output_is_named_too(live):
    life = live()
    life.run(60, reads=lambda kw: max(kw, 0.2))
    assert "seems to count a battery" in warnings(life)


@pytest.mark.parametrize(
    ("capacity_kw", "factor", "advice"),
    [
        (10.0, 1000, ("factor of about 1,000", "meter_unit")),
        (10.0, 0.001, ("factor of about 1,000", "typed in watts")),
        (10.0, -1, ("meter_sign",)),
        (10.0, 0, ("reads zero",)),
        (2.0, 1, ("capacity_kw", "DC side")),
    ],
)
def test_a_wrong_size_gets_true_advice_all_day(live, capacity_kw, factor, advice):
    life = live("Home Assistant" if factor else "bare")
    if capacity_kw != 10:
        life.push(edited_model(capacity_kw=capacity_kw))
        life.service._reset("roof")
    for hour in (14, 23):
        for _ in range(round((hour * 60 - life.minute) % 1440 / 5)):
            life.send(METER, 1000 * factor * round(float(TRUE_KW[life.minute]), 2))
            life.run(1 / 12, reads=lambda kw: None)
        assert all(part in warnings(life) for part in advice), warnings(life)
    assert not hours(life, marked=False) & set(range(31, 41))


def test_a_removed_meters_warnings_and_scores_end(live):
    life = live()
    life.run(12 * 24, reads=lambda kw: 0.6 * kw)
    life.run(2 * 24, reads=lambda kw: None)
    assert "no meter reading" in warnings(life) and "drifted" in warnings(life)
    life.run(15 * 24, reads=lambda kw: None)
    life.be_down(0)
    life.run(15 * 24, reads=lambda kw: None)
    assert not warnings(life) and life.published("score") is None
    life.be_down(0)
    assert not warnings(life)


def test_an_inverters_name_stays_text(live):
    life = live()
    evil = "\x1b[2J\x9bwest\n"
    for step in range(12 * 16):
        for name in ("east", evil) if step < 120 else ("east",):
            life.send(
                METER, {"inverter": name, "power_kw": float(TRUE_KW[life.minute]) / 2 + step / 1e4}
            )
        life.run(1 / 12, reads=lambda kw: None)
    report = life.service._report()
    assert "?[2J?west?" in warnings(life)
    assert all(line.isprintable() for line in describe(report).split("\n"))
    assert "\x1b" not in describe(Report("a", [evil], report.sites))
