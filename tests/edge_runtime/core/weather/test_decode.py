import contextlib
import json
import random

import numpy as np
import pytest

from edge_runtime.core.grid import Place
from edge_runtime.core.providers.decode import decode_message
from edge_runtime.core.times import HOUR, format_time, parse_time
from edge_runtime.errors import InputError
from edge_runtime.forecast import forecast_from_json
from tests.support.weather import JUNE, assert_valid, encoded, message, simulated

HERE = Place(49.0, 8.4)
TRUTH = simulated(steps=24)[0]
GHI, ENDS = TRUTH.variables["ghi"], (TRUTH.grid.starts + HOUR).tolist()


def open_meteo(offset=7200, unix=False):
    return {
        **HERE._asdict(),
        "utc_offset_seconds": offset,
        "hourly_units": {
            "shortwave_radiation": "W/m²",
            "temperature_2m": "°F",
            "wind_speed_10m": "km/h",
        },
        "hourly": {
            "time": ENDS if unix else [format_time(end + offset)[:16] for end in ENDS],
            "shortwave_radiation": GHI.tolist(),
            "temperature_2m": [50 + 1.8 * hour for hour in range(24)],
            "wind_speed_10m": [36] * 24,
        },
    }


def bright_sky(si=False):
    records = [
        {
            "timestamp": format_time(end + 7200)[:19] + "+02:00",
            "solar": ghi * 3600 if si else ghi / 1000,
            "temperature": 10 + hour + 273.15 * si,
            "wind_speed": 10 if si else 36,
        }
        for hour, (end, ghi) in enumerate(zip(ENDS, GHI.tolist(), strict=True))
    ]
    return {"weather": records, "sources": [{"lat": 49.04, "lon": 8.36, "height": 112}]}


def solcast():
    records = [
        {
            "period_end": format_time(end)[:19] + ".0000000Z",
            "period": "PT60M",
            "ghi": ghi,
            "air_temp": 9.5 + hour,
            "wind_speed_10m": 10,
        }
        for hour, (end, ghi) in enumerate(zip(ENDS, GHI.tolist(), strict=True))
    ]
    return {"forecasts": records[::-1]}


PROVIDERS = [
    open_meteo(),
    open_meteo(19800),
    open_meteo(-12600, True),
    bright_sky(),
    bright_sky(True),
    solcast(),
]


@pytest.mark.parametrize("document", PROVIDERS)
def test_every_provider_gives_the_same_intervals_and_units(document):
    weather = decode_message(encoded(document), HERE)
    assert weather.grid == TRUTH.grid
    np.testing.assert_allclose(weather.variables["ghi"], GHI)
    np.testing.assert_allclose(weather.variables["temp_air"][1:], 9.5 + np.arange(1, 24))
    np.testing.assert_allclose(weather.variables["wind_speed"], 10)


@pytest.mark.parametrize("document", [open_meteo(), bright_sky(), message() | HERE._asdict()])
def test_weather_for_another_place_is_refused(document):
    with pytest.raises(InputError, match="another place"):
        decode_message(encoded(document), Place(49.0, -8.4))


def test_a_whole_number_may_have_a_point():
    assert decode_message(encoded(message() | {"step_minutes": 60.0}), HERE).grid.step == HOUR


def test_a_providers_null_tail_is_cut():
    document = open_meteo()
    document["hourly"]["shortwave_radiation"][14:] = [None] * 10
    assert decode_message(encoded(document), HERE).grid.end == JUNE + 14 * HOUR


@pytest.mark.parametrize(
    ("file", "place", "start", "ghi"),
    [
        ("openmeteo_hourly_berlin_tz", (50, 10), "2026-03-02T10:00Z", 487.2),
        ("brightsky_mosmix_forecast", (52.5, 13.4), "2025-09-18T13:00Z", 197),
    ],
)
def test_real_payloads(data, file, place, start, ghi):
    weather = decode_message((data / "weather" / f"{file}.json").read_bytes(), Place(*place))
    row = weather.grid.starts.tolist().index(parse_time(start))
    assert weather.variables["ghi"][row] == pytest.approx(ghi)


def test_real_instants_become_interval_means(data):
    payload = (data / "weather" / "openmeteo_minutely15_instant.json").read_bytes()
    weather, given = decode_message(payload, Place(45.8, 6.9)), json.loads(payload)["minutely_15"]
    assert (format_time(weather.grid.start), weather.grid.step) == ("2025-02-23T23:00:00Z", 900)
    assert weather.variables["ghi"][40] == pytest.approx(
        np.mean(given["shortwave_radiation_instant"][40:42])
    )
    assert weather.variables["wind_speed"][0] == pytest.approx(13 / 3.6)


def test_real_stamps_across_a_clock_change_without_irradiance(data):
    payload = (data / "weather" / "brightsky_dst_change.json").read_bytes()
    weather = decode_message(payload, Place(50, 10))
    assert weather.grid.size == 50
    assert (
        np.isnan(weather.variables["ghi"]).all()
        and not np.isnan(weather.variables["temp_air"]).any()
    )


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b" " * 1_000_001, "limit of 1000000 bytes"),
        (b"[" * 5000, "nested"),
        (b"[" + b"0," * 100_000, "80000 values"),
        (message(steps=3201, minutes=5), "3200 steps"),
        (message(steps=36 * 24), "35 days"),
        (message() | {"start": "2026-06-01T00:00:00"}, "no offset"),
        (message() | {"variables": {"ghi": [1], "x": [1, 2]}}, "lengths"),
        (message() | {"variables": {"ghi": ["1"]}}, "variables"),
        (message() | {"step_minutes": 0}, "step_minutes"),
        (b'{"variables": {"ghi": [NaN]}}', "null for a missing value"),
        (b"[]", "not a known weather format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits_and_malformed_messages(payload, cause):
    with pytest.raises(InputError, match=cause):
        decode_message(encoded(payload), HERE)


ODD = [
    None,
    True,
    -1,
    0,
    1e308,
    -1e308,
    2**63,
    "",
    "x",
    [],
    {},
    [[]],
    [None],
    "9999-12-31T23:59Z",
    "0001-01-01T00:00+01:00",
    "PT0M",
    "2026-06-01T00:00:01Z",
]


def mutated(document, source):
    document = parent = json.loads(json.dumps(document))
    while True:
        key = source.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
        if isinstance(parent[key], dict | list) and parent[key] and source.random() < 0.8:
            parent = parent[key]
        elif source.random() < 0.2:
            del parent[key]
            return document
        else:
            parent[key] = source.choice(ODD)
            return document


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")  # other tests' garbage
def test_fuzzing_ends_in_a_valid_forecast_or_a_refusal(model):
    source, accepted = random.Random(0), 0
    for _ in range(6000):
        document = source.choice([message(steps=24), *PROVIDERS])
        for _ in range(source.randint(1, 2)):
            document = mutated(document, source) if document else document
        payload = bytearray(encoded(document))
        if source.random() < 0.3:
            payload[source.randrange(len(payload))] = source.randrange(256)
        with contextlib.suppress(InputError):
            assert_valid(forecast_from_json(model, bytes(payload)).power_kw, 10)
            accepted += 1
    assert 300 < accepted < 5000
