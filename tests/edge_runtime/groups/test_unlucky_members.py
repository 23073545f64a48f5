"""Members whose meter falls silent, whose weather moves its edges, or whose model is lost."""

import pytest

from edge_runtime.consumers.web.page import page
from edge_runtime.core.times import HOUR, format_time
from edge_runtime.service.refresher import Refresher
from edge_runtime.sites.groups.status import group_score
from edge_runtime.system.status_socket import describe
from tests.support.portfolio import feed, live, power
from tests.support.weather import JUNE, edited_model, message


def read(device, first, end, names=None, share=0.75):
    """A share of each median, every half hour."""
    for time in range(int(first), int(end) + 1, HOUR // 2):
        device.now = max(device.now, time)
        for site in device.group.members:
            quantiles_kw = site.publication.timeline.at(time)
            if site.name in (names or device.names) and quantiles_kw is not None:
                device.reading(site.name, time, share * quantiles_kw[49])
        device.settle()


def feed_from(device, start):
    for name in device.names:
        device.weather(name, message(start, device.now, steps=72))
    device.settle()


def day_of(device, name, date="2026-06-01"):
    return next(day for day in device.published("energy", name)["days"] if day["date"] == date)


def test_what_was_made_ends_with_the_first_silent_meter(start):
    device = start()
    feed(device)
    read(device, JUNE, JUNE + 10 * HOUR)
    before = day_of(device, "all")
    read(device, JUNE + 10.5 * HOUR, JUNE + 34 * HOUR, ["roof"])
    after = day_of(device, "all")
    assert after["measured_until"] == before["measured_until"] == format_time(JUNE + 10 * HOUR)
    assert after["measured_kwh"] == before["measured_kwh"] > 0
    assert day_of(device, "roof", "2026-06-02")["measured_kwh"] > 0
    assert "measured_kwh" not in day_of(device, "all", "2026-06-02")


def test_daylight_without_a_reading_shows_in_what_was_made(start):
    device = start()
    feed(device)
    read(device, JUNE, JUNE + 8 * HOUR)
    assert day_of(device, "all")["measured_complete"] is True
    read(device, JUNE + 8.5 * HOUR, JUNE + 12 * HOUR, ["roof"])
    read(device, JUNE + 12.5 * HOUR, JUNE + 15 * HOUR)
    wholes = [day_of(device, name)["measured_complete"] for name in ("roof", "barn", "all")]
    assert wholes == [True, False, False]
    views = device.service._board.in_order()
    pages = [page(view, views, []) for view in views]
    assert ["<small>at least</small>" in text for text in pages] == [False, True, True]


def test_a_night_of_readings_says_nothing_of_the_day_before_it(start):
    device = start()
    feed(device)
    read(device, JUNE + 20.5 * HOUR, JUNE + 21.5 * HOUR)
    feed(device, seed=1)
    assert not any("measured_kwh" in day_of(device, name) for name in ("roof", "all"))


def test_nothing_remains_of_a_day_that_ends_within_an_interval(start):
    device = start()
    feed_from(device, JUNE - 2.5 * HOUR)
    read(device, JUNE, JUNE + 26 * HOUR)
    whole_kwh = {name: day_of(device, name)["energy_kwh"][49] for name in ("roof", "all")}
    feed_from(device, JUNE + 25.5 * HOUR)
    for name in ("roof", "all"):
        day = day_of(device, name)
        assert day["measured_until"] == "2026-06-01T22:00:00Z" and day["remaining_kwh"][-1] == 0
        assert day["measured_kwh"] == pytest.approx(whole_kwh[name], rel=0.01)


def test_the_meter_counts_on_when_the_weather_moves_its_edges(start):
    device = start()
    feed_from(device, JUNE - 2.5 * HOUR)
    read(device, JUNE, JUNE + 20 * HOUR)
    feed_from(device, JUNE + 20 * HOUR)
    read(device, JUNE + 20.5 * HOUR, JUNE + 35 * HOUR)
    for name in ("roof", "all"):
        day = day_of(device, name, "2026-06-02")
        assert day["measured_complete"] and day["measured_kwh"] > 5
        assert "nowcast" in device.published("forecast", name)["flags"]


def test_outcomes_that_waited_on_old_edges_cost_no_scored_day(start):
    device = start()
    feed_from(device, JUNE - 2.5 * HOUR)
    read(device, JUNE, JUNE + 21.5 * HOUR)
    read(device, JUNE + 22 * HOUR, JUNE + 23.5 * HOUR, ["roof"])
    live(device, days=1)
    counts = []
    for hour in range(48, 120, 6):
        feed_from(device, JUNE + hour * HOUR)
        read(device, JUNE + hour * HOUR, JUNE + (hour + 5.5) * HOUR, ["barn"])
        counts.append(device.published("score", "all")["samples"])
    assert counts == sorted(counts) and counts[0] >= 40


def test_a_damaged_model_is_not_taken_for_a_renamed_site(start, caplog):
    device = start()
    live(device, days=1)
    (device.folder / "barn.onnx").write_bytes(b"damaged")
    device.restart()
    device.settle()
    assert "barn.onnx" in caplog.text and "rename" not in caplog.text
    lines = describe(device.service._report()).splitlines()
    assert next(line for line in lines if line.startswith("all")).endswith("no sum")


def test_a_restart_does_not_blame_the_feed(start, monkeypatch):
    device = start()
    feed(device)
    monkeypatch.setattr(Refresher, "refresh_due", lambda *_: None)  # as with many sites
    device.restart()
    assert not device.service._report().sites[-1].warnings


@pytest.mark.parametrize("zone", ["Europe/Vienna", "Europe/Lisbon"])
def test_one_members_poor_day_counts_whatever_the_others_zone(start, zone):
    device = start(cards={"barn": {"timezone": zone}})
    feed(device)
    read(device, JUNE, JUNE + 19 * HOUR, ["roof"], share=0.2)
    roof, barn, total = (day_of(device, n)["energy_kwh"][49] for n in ("roof", "barn", "all"))
    assert roof < 0.3 * barn and total == pytest.approx(roof + barn, rel=0.03)


def test_a_member_that_makes_nothing_does_not_stop_the_count(start):
    device = start()
    feed(device)
    for hour in range(13):
        device.now = max(device.now, JUNE + hour * HOUR)
        device.reading("roof", JUNE + hour * HOUR, 0.1 * hour * (hour > 4))
        device.reading("barn", JUNE + hour * HOUR, 0)
        device.settle()
    assert day_of(device, "all")["measured_kwh"] == day_of(device, "roof")["measured_kwh"] > 0


def test_a_pair_learns_beside_a_member_without_a_meter_though_restarted_nightly(start):
    device = start(("roof", "barn", "shed"))
    send = device.reading
    device.reading = lambda name, *reading: name == "shed" or send(name, *reading)
    for day in range(5):
        live(device, days=1, seed=day)
        device.restart()
    assert device.group.learning.correlation[0, 1] < 0.7


def test_a_group_withdraws_what_a_site_of_its_name_left(start):
    device = start(("all", "roof"), members=[])
    live(device, days=1)
    assert device.published("forecast", "all") and device.published("score", "all")
    (device.folder / "barn.onnx").write_bytes(edited_model(site="barn"))
    device.names = ["roof", "barn"]
    device.configure()
    device.restart()
    device.settle()
    assert device.published("forecast", "all") is device.published("score", "all") is None


def test_one_members_doubt_of_the_clock_makes_the_group_stale_to_consumers(start):
    device = start()
    feed(device)
    device.weather("barn", message(JUNE, JUNE + 20 * HOUR, seed=1))
    device.settle()
    assert [view.live for view in device.service._board.in_order()] == [True, False, False]


def test_a_group_has_the_oldest_weather_the_shortest_horizon_and_any_drift(start):
    device = start()
    live(device, days=1)
    oldest = device.published("forecast", "roof")["weather_issued_at"]
    feed(device, ["barn"], seed=1)
    assert device.published("forecast", "barn")["weather_issued_at"] > oldest
    assert device.published("forecast", "all")["weather_issued_at"] == oldest
    text = device.config.read_text()
    for name, hours in {"roof": 12, "barn": 6}.items():
        text = text.replace(f'"{name}.onnx"', f'"{name}.onnx"\nhorizon_hours = {hours}')
    device.config.write_text(text)
    device.restart()
    device.settle()
    assert len(power(device)) == 6
    assert not group_score(device.group, device.now).drifted
    device.group.members[1].troubles.set("drift", "the model has drifted")
    assert group_score(device.group, device.now).drifted
