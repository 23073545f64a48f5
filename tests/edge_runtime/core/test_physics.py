import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.core.grid import Place
from edge_runtime.core.plant.array import Array, peak_kw
from edge_runtime.core.plant.physics import specific_power
from edge_runtime.core.plant.sky import clear_ghi, split_light
from edge_runtime.core.plant.snow import SNOW_STORE, with_snow_store
from edge_runtime.core.weather.memory import remember
from edge_runtime.core.weather.series import Weather
from tests.support.weather import simulated


@pytest.mark.parametrize("place", [(49, 8.4), (-35, 149), (2, -78)])
@pytest.mark.parametrize(("tilt", "azimuth"), [(0, 0), (30, 180), (35, 20), (60, 270), (90, 90)])
def test_power_agrees_with_pvlib(place, tilt, azimuth):
    weather = simulated(steps=24 * 365, place=Place(*place))[0]
    grid, ghi, air = weather.grid, weather.get("ghi"), weather.get("temp_air")
    times = pd.to_datetime(grid.starts + 1800, unit="s", utc=True)
    sun = pvlib.solarposition.spa_python(times, *place)
    angles, split = (
        (tilt, azimuth, sun["zenith"], sun["azimuth"]),
        pvlib.irradiance.erbs(ghi, sun["zenith"], times),
    )
    light = pvlib.irradiance.get_total_irradiance(
        *angles,
        split["dni"],
        ghi,
        split["dhi"],
        pvlib.irradiance.get_extra_radiation(times),
        albedo=0.2,
        model="haydavies",
    )
    entering = (
        light["poa_direct"] * pvlib.iam.ashrae(pvlib.irradiance.aoi(*angles)) + light["poa_diffuse"]
    )
    cell = pvlib.temperature.ross(entering, air, noct=44)
    expected = 0.86 * pvlib.pvsystem.pvwatts_dc(entering, cell, 1, -0.0037).to_numpy()
    ours, up = (
        specific_power(split_light(ghi, grid), air, [Array(5, tilt, azimuth)]),
        grid.sun[2] > 0.15,
    )
    np.testing.assert_allclose(ours[up], expected[up], atol=0.008)
    assert ours.sum() == pytest.approx(np.nansum(expected), rel=0.02)
    clear = pvlib.clearsky.haurwitz(sun["zenith"])["ghi"].to_numpy()
    np.testing.assert_allclose(clear_ghi(grid)[up], clear[up], atol=1)


def test_roof_faces_add_up_by_their_rating():
    weather = simulated()[0]
    sky, air = split_light(weather.get("ghi"), weather.grid), weather.get("temp_air")
    faces = [Array(2, 30, 90), Array(6, 45, 270)]
    apart = sum(face.peak_kw * specific_power(sky, air, [face]) for face in faces)
    np.testing.assert_allclose(peak_kw(faces) * specific_power(sky, air, faces), apart)


def frosty(**variables):
    grid = simulated(steps=24 * 12)[0].grid
    return Weather(
        grid, {"ghi": np.zeros(grid.size), "temp_air": np.full(grid.size, -4.0), **variables}
    )


@pytest.mark.parametrize("name", ["snowfall", "snow_depth", "precipitation"])
def test_any_word_of_snow_fills_the_store_and_a_thaw_empties_it(name):
    fall = 1.0 * (np.arange(24 * 12) // 6 == 4)
    weather = frosty(
        **{
            name: {
                "snowfall": fall,
                "snow_depth": fall.cumsum() / 100,
                "precipitation": fall / 0.7,
            }[name]
        }
    )
    weather.variables["temp_air"][240:] = 6
    store = with_snow_store(weather).get(SNOW_STORE)
    assert not store[:24].any() and not store[-20:].any()
    assert store[[29, 239]] == pytest.approx([5.97, 4.92])


@given(st.integers(0, 99), st.sampled_from([1, 5, 24]), st.sampled_from([24, 48]))
def test_a_store_carried_from_sentto_sentequals_that_of_the_whole(seed, every, length):
    source = np.random.default_rng(seed)
    weather = frosty(snowfall=source.exponential(1, 288) * (source.random(288) < 0.05))
    weather.variables["temp_air"][:] = source.normal(-1, 4, 288)
    whole, known = with_snow_store(weather).get(SNOW_STORE), None
    for first in range(0, 240, every):
        sent = with_snow_store(weather.rows(first, first + length), known)
        known = remember(known, sent).weather
        np.testing.assert_allclose(sent.get(SNOW_STORE), whole[first : first + length], atol=1e-9)
