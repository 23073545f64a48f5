import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.core.forecasting.forecast import make_forecast
from edge_runtime.core.grid import Place
from edge_runtime.core.times import DAY, HOUR, parse_time
from edge_runtime.core.weather.memory import remember
from edge_runtime.errors import InputError
from edge_runtime.forecast import forecast_from_json
from edge_runtime.model import model_from_bytes
from tests.support.weather import JUNE, assert_valid, edited_model, encoded, message, simulated


def forecast(model, document):
    return forecast_from_json(model, json.dumps(document).encode())


@given(st.integers(0, 24 * 365), st.integers(1, 100), st.integers(0, 99), st.floats(-1e12, 1e12))
def test_every_row_is_valid_and_night_is_zero(model, hour, steps, seed, wild):
    document = message(JUNE + hour * HOUR, steps=steps, seed=seed)
    document["variables"]["temp_air"][0] = wild
    result = forecast(model, document)
    assert_valid(result.power_kw, 10)
    assert not result.power_kw[result.grid.sun[2] < -0.15].any()
    assert (result.power_kw[result.grid.sun[2] > 0.2, -1] > 0).all()


def test_remembered_weather_replaces_the_padding(model):
    whole = simulated(JUNE + 12 * HOUR, 72)[0]
    expected = make_forecast(model, whole, whole.grid, ()).power_kw[24:48]
    middle = whole.rows(24, 48)
    known = remember(remember(whole.rows(0, 24), whole.rows(48, 72)).weather, middle).weather
    np.testing.assert_allclose(
        make_forecast(model, known, middle.grid, ()).power_kw, expected, atol=2e-4
    )
    assert np.abs(make_forecast(model, middle, middle.grid, ()).power_kw - expected).max() > 0.01


def test_memory_stays_bounded():
    whole, known = simulated(steps=24 * 60)[0], None
    for day in range(60):
        known = remember(known, whole.rows(24 * day, 24 * day + 24)).weather
    assert known.grid.end - known.grid.start == 3 * DAY


def test_short_gaps_are_filled_and_flagged(model):
    document = message()
    before = forecast(model, document).power_kw
    document["variables"]["ghi"][10:12] = [None, None]
    document["variables"]["temp_air"][30] = None
    result = forecast(model, document)
    assert result.flags == ("filled:ghi", "filled:temp_air")
    assert np.abs(result.power_kw - before).mean() < 0.03


@pytest.mark.parametrize("values", [None, [None] * 48, [290.0] * 48])
def test_a_missing_or_impossible_secondary_variable_is_estimated(model, values):
    document = message()
    before = forecast(model, document).power_kw
    del document["variables"]["temp_air"]
    document["variables"] |= {"temp_air": values} if values else {}
    result = forecast(model, document)
    assert result.flags == ("missing:temp_air",)
    assert np.abs(result.power_kw - before).mean() < 0.1


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda ghi: [None] * 48, "no global irradiance"),
        (lambda ghi: (ghi[:8] + [None] * 6 + ghi[14:24]) * 2, "missing for more than 3 hours"),
        (lambda ghi: [3600 * x for x in ghi], "check the unit"),
        (lambda ghi: [x / 1000 for x in ghi], "check the unit"),
        (lambda ghi: [-x for x in ghi], "impossible"),
        (lambda ghi: [0] * 48, "zero through a day that has sun"),
        (lambda ghi: ghi[12:] + ghi[:12], "sun at night"),
    ],
)
def test_missing_or_impossible_irradiance_is_refused_with_the_cause(model, spoil, cause):
    document = message()
    document["variables"]["ghi"] = spoil(document["variables"]["ghi"])
    with pytest.raises(InputError, match=cause):
        forecast(model, document)


def test_polar_night_and_midnight_sun():
    svalbard = Place(78.2, 15.6)
    model = model_from_bytes(edited_model(**svalbard._asdict()))
    winter = message(parse_time("2026-12-15"), place=svalbard)
    assert not any(winter["variables"]["ghi"])
    assert not forecast(model, winter).power_kw.any()
    assert (forecast(model, message(place=svalbard)).power_kw[:, -1] > 0).all()


def test_sixteen_days_at_fifteen_minutes(model):
    result = forecast_from_json(model, encoded(message(steps=16 * 96, minutes=15)))
    assert (result.grid.start, result.power_kw.shape) == (JUNE, (16 * 24, 99))
