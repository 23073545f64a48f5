import pytest

from edge_runtime.core.metering.intervals import interval_mean
from edge_runtime.core.metering.reading import read_meter
from edge_runtime.errors import InputError
from edge_runtime.settings.device_file import SiteEntry


@pytest.mark.parametrize(
    ("payload", "settings", "expected"),
    [
        (b"3.2", {}, (77, 3.2, False)),
        (
            b'{"time": "1970-01-01T02:00:00+01:00", "power_kw": 3, "curtailed": true}',
            {},
            (3600, 3, True),
        ),
        (
            b'{"ENERGY": {"Power": "-3200"}}',
            {"meter_field": "ENERGY.Power", "meter_unit": "W", "meter_sign": -1},
            (77, 3.2, False),
        ),
    ],
)
def test_forms_of_a_reading(payload, settings, expected):
    assert read_meter(payload, SiteEntry(model="", **settings), 77.5)[:3] == pytest.approx(expected)


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"unavailable",
        b"true",
        b'"nan"',
        b"[1]",
        b"{}",
        b'{"power_kw": 1, "time": "noon"}',
        b'{"power_kw": 1, "time": 1e300}',
        b"[" * 9000,
    ],
    ids=lambda payload: payload[:20],
)
def test_what_is_no_reading_is_refused(payload):
    with pytest.raises(InputError):
        read_meter(payload, SiteEntry(model=""), 0)


def test_a_burst_of_readings_weighs_by_time_not_by_count():
    burst = dict.fromkeys(range(900), 8.0)
    assert interval_mean(burst | {900: 0, 1800: 0, 2700: 0}, 3600, 900) == pytest.approx(2)
    assert interval_mean({450: 1, 1350: 2, 2250: 3, 3150: 6}, 3600, 900) == pytest.approx(3)


def test_too_few_readings_give_no_mean():
    assert interval_mean({0: 1, 60: 1, 120: 1}, 3600, 900) is None
    assert interval_mean({0: 1}, 3600, 3600) == 1
