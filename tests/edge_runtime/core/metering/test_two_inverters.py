"""One of two inverters goes wrong, which their sum does not show."""

import numpy as np
import pytest

from edge_runtime.core.grid import Grid, Place
from edge_runtime.core.metering.intervals import Rules
from edge_runtime.core.metering.meter import Meter
from edge_runtime.core.metering.reading import Reading
from edge_runtime.core.times import HOUR
from tests.support.weather import JUNE

RULES = Rules(Grid(JUNE, HOUR, 0, Place(49, 0)), 15 * 60, 10)
HOURS = np.arange(0, 72, 1 / 6)
TRUE_KW = 8 * np.sin((HOURS % 24 - 4) / 16 * np.pi).clip(0)


def closed(second, is_total=False):
    meter, intervals = Meter(), {}
    first = 0.6 * (TRUE_KW.cumsum() / 6 if is_total else TRUE_KW)
    for hour, *values in zip(HOURS, first, second, strict=True):
        for topic, value in zip("ab", values, strict=True):
            if not np.isnan(value):
                reading = Reading(JUNE + round(hour * HOUR), float(value))
                for one in meter.take(topic, reading, ["a", "b"], RULES, is_total):
                    intervals[(one.start - JUNE) // HOUR] = one
    return meter, intervals


def test_a_stuck_one_is_estimated_and_doubted_from_its_last_change():
    second = 0.4 * TRUE_KW
    second[6 * 33 : 6 * 50] = second[6 * 33]
    _, intervals = closed(second)
    [proof] = (hour for hour in range(33, 44) if intervals[hour].doubts_earlier_s)
    assert proof - intervals[proof].doubts_earlier_s // HOUR == 33
    assert intervals[40].doubtful and intervals[47].power_kw == 0
    assert intervals[40].power_kw == pytest.approx(TRUE_KW[240:246].mean(), rel=0.03)
    assert not any(intervals[hour].doubtful for hour in range(53, 70))


def test_one_false_total_teaches_no_share():
    second = 0.4 * TRUE_KW.cumsum() / 6
    second[6 * 12] *= 1000
    second[6 * 58 :] = np.nan
    _, intervals = closed(second, is_total=True)
    assert intervals[61].power_kw == pytest.approx(TRUE_KW[366:372].mean(), rel=0.03)


def test_yesterday_is_remembered_whole_until_today_ends():
    meter, _ = closed(0.4 * TRUE_KW)
    assert min(meter.recent_kw(HOUR)) <= JUNE + 24 * HOUR
