"""The last 14 days on the page."""

from datetime import date

import pytest

from edge_runtime.consumers.web.page import page
from edge_runtime.core.times import DAY, HOUR
from tests.support.portfolio import Portfolio
from tests.support.weather import JUNE, edited_model, message, simulated


@pytest.fixture
def device(tmp_path):
    with Portfolio(tmp_path, JUNE, {"roof": edited_model(site="roof")}) as simulated_device:
        simulated_device.configure(members=[])
        simulated_device.start()
        yield simulated_device


def live_day(device, number, unread=()):
    """Returns the band that stood at dawn, and the kWh that the meter gave."""
    midnight = JUNE + number * DAY
    true_kw = simulated(midnight, seed=number)[1]
    for hour in range(22):
        device.now = max(device.now, midnight + hour * HOUR)
        if hour in (0, 12):  # the second is hindsight
            device.weather("roof", message(midnight, device.now, seed=number + hour))
        if hour not in unread:
            device.reading("roof", midnight + hour * HOUR, true_kw[hour])
        device.turn()
        if hour == 1:
            energy_kwh = device.published("energy")["days"][0]["energy_kwh"]
    return tuple(energy_kwh[9:90:40]), sum(true_kw[h] for h in range(22) if h not in unread)


def shown(device):
    device.now += 3 * HOUR
    device.turn()
    return device.service._board.views["roof"]


def test_it_keeps_14_days_of_what_stood_at_dawn_through_a_power_cut(device):
    lived = [live_day(device, number) for number in range(16)]
    device.restart(killed=True)
    view = shown(device)
    assert [past.day for past in view.past_days] == [date(2026, 6, day) for day in range(3, 17)]
    for past, (band_kwh, made_kwh) in zip(view.past_days, lived[2:], strict=True):
        assert past.band_kwh == band_kwh and past.made_kwh == pytest.approx(made_kwh, abs=1e-3)
    held = sum(band[0] <= made <= band[2] for band, made in lived[2:])
    assert f"<b>{held} of 14</b>" in page(view, [view], [])


def test_a_day_with_a_gap_is_marked_and_not_judged(device):
    live_day(device, 0, unread=range(9, 13))
    live_day(device, 1, unread=range(24))
    view = shown(device)
    gapped, unread = view.past_days
    assert gapped.made_kwh > 0 and gapped.held is None and unread.made_kwh is None
    text = page(view, [view], [])
    assert "<small>in part</small>" in text and "The band held" not in text


@pytest.mark.parametrize(
    ("power_kw", "more"), [(1.0, {"curtailed": True}), (3.21, {})], ids=["curtailed", "stuck"]
)
def test_a_day_that_was_curtailed_or_doubted_is_not_judged_nor_is_its_groups(
    tmp_path, power_kw, more
):
    models = {name: edited_model(site=name) for name in ("roof", "barn")}
    with Portfolio(tmp_path, JUNE, models) as device:
        device.start()
        for hour, true_kw in enumerate(simulated(JUNE, 49)[1].tolist()):
            device.now = max(device.now, start := JUNE + hour * HOUR)
            for name in models if hour % 24 == 0 else ():
                device.weather(name, message(start, device.now))
            reading = {"time": start, "power_kw": true_kw}
            device.send("meter/barn/power", reading)
            if 30 <= hour < 41:
                reading |= {"power_kw": power_kw, **more}
            device.send("meter/roof/power", reading)
            device.settle()
        device.restart(killed=True)
        device.settle()
        views = device.service._board.views
        judged = {n: [past.held is not None for past in views[n].past_days] for n in views}
        assert judged == {"roof": [True, False], "barn": [True, True], "all": [True, False]}
        assert "curtailed or doubted" in page(views["roof"], [views["roof"]], [])
