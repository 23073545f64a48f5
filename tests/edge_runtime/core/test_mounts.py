"""Trackers, bifacial modules, horizons and inverter limits, against pvlib."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.core.grid import Grid, Place
from edge_runtime.core.plant.array import Array
from edge_runtime.core.plant.horizon import elevation_at, sun_seen
from edge_runtime.core.plant.mounts import normal_of
from edge_runtime.core.plant.physics import specific_power
from edge_runtime.core.plant.sky import clear_ghi, split_light
from edge_runtime.core.times import parse_time
from tests.support.catalogue import HOUSE, is_hidden, orientation
from tests.support.weather import simulated

PLACES = [Place(49, 8.4), Place(-35, 149), Place(2, -78), Place(69, 19)]


def sun_angles(times, place):
    sun = pvlib.solarposition.ephemeris(pd.to_datetime(times, unit="s", utc=True), *place)
    return sun["zenith"].to_numpy(), sun["azimuth"].to_numpy()


@given(
    st.sampled_from(PLACES),
    st.floats(0, 40),
    st.floats(0, 360),
    st.floats(5, 90),
    st.just(0) | st.floats(0.1, 0.9),
)
def test_a_single_axis_turns_as_in_pvlib(place, tilt, azimuth, max_angle, cover):
    sun = Grid(parse_time("2025-01-01"), 37 * 3600, 240, place).sun
    sun = sun[:, sun[2] > 0.02]
    array = Array(1, tilt, azimuth, tracker="single-axis", max_angle=max_angle, ground_cover=cover)
    angles = np.degrees([np.arccos(sun[2]), np.arctan2(sun[0], sun[1])])
    lean, turn = np.radians(orientation(array, angles[0], angles[1] % 360))
    expected = [np.sin(lean) * np.sin(turn), np.sin(lean) * np.cos(turn), np.cos(lean)]
    np.testing.assert_allclose(normal_of(array, sun), expected, atol=1e-4)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    "array",
    [
        Array(5, 0, 180, tracker="single-axis"),
        Array(5, 20, 180, tracker="single-axis", ground_cover=0, bifaciality=0.7),
        Array(5, 0, 180, tracker="dual-axis"),
        Array(5, 0, 180, tracker="dual-axis", max_angle=40),
        Array(5, 90, 276, bifaciality=0.8),
        Array(5, 30, 180, horizon=HOUSE),
        Array(5, 60, 90, inverter_kw=2, horizon=((20, 10), (200, 30))),
    ],
)
def test_power_agrees_with_pvlib(place, array):
    weather = simulated(steps=4 * 24 * 200, minutes=15, place=place)[0]
    grid, ghi, air = weather.grid, weather.get("ghi"), weather.get("temp_air")
    times = pd.to_datetime(grid.starts + 450, unit="s", utc=True)
    sun = sun_angles(grid.starts + 450, place)
    split, top = (
        pvlib.irradiance.erbs(ghi, sun[0], times),
        pvlib.irradiance.get_extra_radiation(times),
    )
    dni = np.where(is_hidden(array, *sun), 0, split["dni"])

    def entering(*plane):
        light = pvlib.irradiance.get_total_irradiance(
            *plane, *sun, dni, ghi, split["dhi"], top, albedo=0.2, model="haydavies"
        )
        glass = pvlib.iam.ashrae(pvlib.irradiance.aoi(*plane, *sun))
        return (light["poa_direct"] * glass + light["poa_diffuse"]).fillna(0).to_numpy()

    tilt, azimuth = orientation(array, *sun)
    light = entering(tilt, azimuth) + array.bifaciality * entering(180 - tilt, azimuth + 180)
    cell = pvlib.temperature.ross(light, air, noct=44)
    expected = 0.86 * pvlib.pvsystem.pvwatts_dc(light, cell, 5, -0.0037)
    expected = np.minimum(expected, array.inverter_kw or np.inf)
    ours, up = 5 * specific_power(split_light(ghi, grid), air, [array]), grid.sun[2] > 0.15
    # pvlib looks at the middle of an interval only, so the two differ where a shadow's edge passes.
    assert np.quantile(np.abs(ours - expected)[up], 0.9 if array.horizon else 1) < 0.06
    assert ours[up].sum() == pytest.approx(expected[up].sum(), rel=0.005)


@pytest.mark.parametrize("place", PLACES)
def test_a_shadow_takes_its_share_of_the_hour(place):
    grid = Grid(parse_time("2025-01-01"), 3600, 24 * 365, place).rows(24 * 60, 24 * 80)
    array = Array(1, 0, 0, horizon=((30, 20), (119, 5), (120, 27), (250, 27), (300, 0)))
    minutes = (grid.starts[:, None] + np.arange(30, 3600, 60)).ravel()
    expected = 1 - is_hidden(array, *sun_angles(minutes, place)).reshape(-1, 60).mean(axis=1)
    seen = sun_seen(array.horizon, split_light(clear_ghi(grid), grid))
    assert np.abs(seen - expected)[grid.sun[2] > 0.15].max() < 0.2


def test_a_horizon_is_joined_round_the_compass_in_any_order():
    heights = elevation_at(((350, 10), (180, 0), (10, 30)), np.array([0, 355, 95, 360]))
    assert heights.tolist() == pytest.approx([20, 15, 15, 20])
    assert elevation_at(((90, 12),), np.array([0, 270])).tolist() == [12, 12]
