"""Several weather models in one Open-Meteo response."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.core.forecasting.forecast import read_weather
from edge_runtime.core.grid import Grid, Place
from edge_runtime.core.plant.sky import clear_ghi
from edge_runtime.core.providers import native
from edge_runtime.core.providers.decode import decode_message
from edge_runtime.core.providers.open_meteo import NAMES
from edge_runtime.core.providers.weather_models import MOST_MODELS
from edge_runtime.core.times import DAY, HOUR, format_time
from edge_runtime.errors import InputError
from edge_runtime.sites.status import site_status
from tests.support.open_meteo import UNITS
from tests.support.replay import opened_site
from tests.support.weather import JUNE

PLACE = Place(49, 8.4)
GRID = Grid(JUNE, HOUR, 96, PLACE)
CLEAR = clear_ghi(GRID)
CLEARNESS = {"a": 0.3, "b": 0.6, "c": 0.9}


def columns(endings=CLEARNESS, grid=GRID):
    return {
        (name, f"_{ending}" if ending else ""): values
        for ending, share in endings.items()
        for name, values in (
            ("shortwave_radiation", share * clear_ghi(grid)),
            ("temperature_2m", np.full(grid.size, 20 * share)),
            ("cloud_cover", np.full(grid.size, 100 * (1 - share))),
        )
    }


def response(table, grid=GRID):
    hourly = {n + e: [None if v != v else round(v, 2) for v in vs] for (n, e), vs in table.items()}
    return json.dumps(
        {
            **PLACE._asdict(),
            "utc_offset_seconds": 0,
            "hourly_units": {name + ending: UNITS[name] for name, ending in table},
            "hourly": {"time": [format_time(t + HOUR)[:16] for t in grid.starts], **hourly},
        }
    ).encode()


def clearness(weather):
    lit = CLEAR > 50
    return np.where(
        lit, weather.grid.carry(weather.get("ghi"), GRID) / np.maximum(CLEAR, 1), np.nan
    )


@pytest.mark.parametrize(
    ("wanted", "mean", "source"),
    [((), 0.6, "a+b+c"), (("c", "b"), 0.75, "c+b"), (("a",), 0.3, "a")],
)
def test_the_named_models_are_averaged_or_else_all(wanted, mean, source):
    weather = decode_message(response(columns()), PLACE, wanted)
    assert np.nanmax(np.abs(clearness(weather) - mean)) < 1e-3
    assert weather.get("temp_air") == pytest.approx(20 * mean)
    assert (weather.source, weather.absent_models) == (f"open-meteo/{source}", ())
    assert weather.incomplete_models == ()


def test_none_of_the_named_models_is_an_error():
    with pytest.raises(InputError, match="holds the weather models a, b, c, and not d"):
        decode_message(response(columns()), PLACE, ["d"])


@pytest.mark.parametrize("model", ["", "_eps"])
def test_an_ensemble_is_its_members_mean(model):
    members = {model[1:]: 0.3, f"member01{model}": 0.6, f"member02{model}": 0.9}
    assert np.nanmean(clearness(decode_message(response(columns(members)), PLACE))) == (
        pytest.approx(0.6, abs=1e-3)
    )


@pytest.mark.parametrize("how", ["no keys", "nulls", "lone"])
def test_an_absent_model_drops_out_and_is_named(how):
    table = columns({"": 0.45} if how == "lone" else {"a": 0.3, "b": 0.6})
    if how == "nulls":
        table |= columns({"c": np.nan})
    weather = decode_message(response(table), PLACE, "abc")
    assert np.nanmean(clearness(weather)) == pytest.approx(0.45, abs=1e-3)
    assert weather.absent_models == (("all_but_one",) if how == "lone" else ("c",))
    assert weather.source == "open-meteo/a+b+c"


@given(st.integers(20, 90))
def test_no_jump_appears_where_a_model_ends(last):
    table = columns()
    for (_, ending), values in table.items():
        values[last:] *= np.nan if ending == "_c" else 1
    weather = decode_message(response(table), PLACE)
    assert (weather.grid.size, weather.incomplete_models) == (96, ("c",))
    assert np.nanmax(np.abs(np.diff(clearness(weather)))) < 0.02  # at once, it would be 0.15
    assert np.abs(np.diff(weather.get("temp_air"))).max() < 0.5
    assert weather.get("temp_air")[[0, -1]] == pytest.approx([12, 9])


@pytest.mark.parametrize("wrong", [0, -99, 5000])
def test_an_impossible_day_of_one_model_is_the_others(model, wrong):
    table = columns()
    table["shortwave_radiation", "_c"][23:47] = wrong
    weather = read_weather(response(table), model.card)
    assert (weather.set_aside, weather.incomplete_models) == ((), ("c",))
    assert clearness(weather)[[35, 83]] == pytest.approx([0.45, 0.6], abs=1e-3)


def test_a_model_that_turns_to_zeros_at_noon_is_not_averaged_in():
    table = columns()
    table["shortwave_radiation", "_c"][36:] = 0
    assert clearness(decode_message(response(table), PLACE))[38] == pytest.approx(0.45, abs=1e-3)


def test_two_faults_are_not_averaged_into_a_likely_day(model):
    table = columns({"a": 0.8, "b": 0.8})
    table["shortwave_radiation", "_a"][23:47] = 0
    table["shortwave_radiation", "_b"][23:47] *= 2.5
    weather = read_weather(response(table), model.card)
    assert len(weather.set_aside) == 1 and weather.incomplete_models == ("a", "b")


def test_a_model_with_a_hundredth_of_the_light_is_outvoted():
    weather = decode_message(response(columns({"a": 0.6, "b": 0.8, "c": 0.01})), PLACE)
    assert np.nanmean(clearness(weather)) == pytest.approx(0.7, abs=0.01)


def test_one_models_glacier_is_outvoted():
    table = columns() | {("snow_depth", f"_{m}"): np.full(96, 10.0 * (m == "c")) for m in "abc"}
    assert not decode_message(response(table), PLACE).get("snow_depth").any()


@pytest.mark.parametrize("values", [["NaN"] * 96, [1.0] * 50])
def test_a_malformed_model_drops_out(values):
    document = json.loads(response(columns()))
    document["hourly"]["shortwave_radiation_c"] = values
    weather = decode_message(json.dumps(document).encode(), PLACE)
    assert np.nanmean(clearness(weather)) == pytest.approx(0.45, abs=1e-3)
    assert weather.incomplete_models == ("c",)


def test_a_day_that_all_get_wrong_is_set_aside(model):
    table = columns()
    for ending in CLEARNESS:
        table["shortwave_radiation", f"_{ending}"][23:47] = 0
    assert len(read_weather(response(table), model.card).set_aside) == 1


@pytest.mark.parametrize("value", [np.nan, 999.0])
def test_a_variable_that_one_model_lacks_is_the_others(value):
    table = columns() | {("temperature_2m", "_c"): np.full(96, value)}
    weather = decode_message(response(table), PLACE)
    assert weather.get("temp_air") == pytest.approx(9)
    assert np.nanmean(clearness(weather)) == pytest.approx(0.6, abs=1e-3)


def test_the_most_models_fit_in_a_payload_at_the_longest_horizon():
    grid = Grid(JUNE, HOUR, 24 * 30, PLACE)
    names = [name for name in NAMES.values() if name in UNITS]
    table = {(n, f"_model_{m}"): clear_ghi(grid) / 20 for n in names for m in range(MOST_MODELS)}
    assert decode_message(response(table, grid), PLACE).grid.size == 24 * 30


def test_a_dropout_is_a_flag_and_a_lasting_absence_a_warning_that_ends(model, tmp_path):
    def status(hour, endings):
        weather = decode_message(response(columns(endings)), PLACE, "abc")
        message = json.loads(native.encode(weather)) | {
            "issued_at": format_time(JUNE + hour * HOUR)
        }
        site.take_weather(json.dumps(message).encode(), JUNE + hour * HOUR)
        return site_status(site, JUNE + hour * HOUR, DAY)

    with opened_site(model, tmp_path) as site:
        first, later = (status(hour, {"a": 0.3, "b": 0.6}) for hour in (1, 8))
        assert (first.state, first.flags, first.warnings) == ("ok", ["dropped:c"], [])
        assert "has lacked c" in later.warnings[0]
        back = status(9, CLEARNESS)
        assert (back.flags, back.warnings) == ([], [])
