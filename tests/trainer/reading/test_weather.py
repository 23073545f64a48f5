import json
import shutil

import msgspec
import numpy as np
import pandas as pd
import pytest

from edge_runtime.core.providers.decode import decode_message
from edge_runtime.core.times import format_time, parse_time
from edge_runtime.core.weather.resample import resample
from edge_runtime.errors import InputError
from tests.support.base import CASES, run
from tests.support.fuzzing import WEATHER_FILES, weather_site, weather_trial
from trainer.checks.overview import look_over
from trainer.reading.weather import read_weather
from trainer.site_file import Site

SITE = {
    "name": "a",
    "latitude": 52.5,
    "longitude": 13.4,
    "timezone": "Europe/Berlin",
    "capacity_kw": 1,
}
DOWNLOAD = """latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation
52.52,13.42,38.0,19800,Asia/Kolkata,GMT+5:30

time,shortwave_radiation (W/m²),wind_speed_10m (km/h)
2026-06-14T15:00,500.5,18
2026-06-14T16:00,600.5,54

time,sunshine_duration (s)
2026-06-14,30000
"""


def read(tmp_path, text, **settings):
    (tmp_path / "w.csv").write_text(text, "utf-8")
    site = msgspec.convert(SITE | {"weather": {"files": "w.csv", **settings}}, Site)
    return read_weather(site, tmp_path, [])


def test_open_meteos_download_needs_only_its_name(tmp_path):
    weather = read(tmp_path, DOWNLOAD)
    assert format_time(weather.grid.start) == "2026-06-14T09:00:00Z"
    assert weather.get("ghi").tolist() == [500.5, 600.5]
    assert weather.get("wind_speed").tolist() == pytest.approx([5, 10])
    with pytest.raises(InputError, match=r"w.csv: .*another place"):
        read(tmp_path, DOWNLOAD.replace("13.42", "77.2"))


def test_running_sums_restart_with_each_run_and_not_across_a_gap(tmp_path):
    sums = {10: 9000, 11: 9100, 12: 9300, 13: 300, 14: 700, 16: 1500, 17: 1600}
    text = "t,sum\n" + "\n".join(f"2026-06-14T{hour}:00Z,{total}" for hour, total in sums.items())
    ghi = {"column": "sum", "unit": "Wh/m2", "accumulated_from": ["00:00", "12:00"]}
    weather = read(tmp_path, text, label="end", variables={"ghi": ghi})
    np.testing.assert_array_equal(
        weather.get("ghi"), [np.nan, 100, 200, 300, 400, np.nan, np.nan, 100]
    )


def test_a_real_download_without_global_irradiance_reads_and_training_says_so(
    data, site_file, tmp_path
):
    power = (
        site_file.read_text().split("[weather]")[0].replace("49.0", "52.5").replace("8.4", "13.4")
    )
    download = data / "weather/openmeteo_download_direct_radiation.csv"
    site_file.write_text(f'{power}[weather]\nfiles = ["{download}"]')
    assert "direct_horizontal, temp_air" in run("edge-train", "check", site_file).stdout
    assert (
        "no global irradiance"
        in run("edge-train", "export", site_file, cwd=tmp_path, status=2).stderr
    )


def case(name, folder, settings=""):
    shutil.copy(CASES / name, folder)
    return look_over(weather_site(name, folder, settings)).weather


@pytest.mark.parametrize(
    ("name", "start", "ghi"),
    [
        ("openmeteo_half_hour_zone.json", "2026-03-10T06:00Z", 835.7),
        ("openmeteo_three_blocks.csv", "2026-03-10T11:00Z", 537.4),
    ],
)
def test_open_meteo_in_any_zone_and_with_any_blocks(tmp_path, name, start, ghi):
    weather = case(name, tmp_path)
    assert weather.grid.start % 3600 == 0
    assert weather.get("ghi")[weather.grid.row(parse_time(start))] == pytest.approx(ghi, abs=0.051)


@pytest.mark.parametrize("name", ["openmeteo_half_hour_zone.json", "openmeteo_two_blocks.json"])
def test_the_device_reads_what_training_reads(tmp_path, name):
    trained = case(name, tmp_path)
    served = resample(decode_message((CASES / name).read_bytes(), trained.grid.place), 3600)
    assert "two" not in name or {"ghi", "temp_air", "cloud_cover"} <= set(served.variables)
    for variable, values in served.variables.items():
        np.testing.assert_allclose(trained.grid.carry(trained.get(variable), served.grid), values)


def test_of_two_weather_models_the_named_one_is_read_or_else_their_mean(tmp_path):
    name, key = "openmeteo_two_models.json", "shortwave_radiation_previous_day1_"
    hourly = json.loads((CASES / name).read_text())["hourly"]
    given = {k.removeprefix(key): values for k, values in hourly.items() if k.startswith(key)}
    assert case(name, tmp_path).get("ghi") == pytest.approx(np.mean([*given.values()], axis=0))
    for model, values in given.items():
        assert case(name, tmp_path, f'model = "{model}"').get("ghi").tolist() == values


def test_solcasts_download_needs_only_its_name(tmp_path):
    table = pd.read_csv(CASES / "solcast_weather.csv").rename(columns=str.lower)
    hours = pd.Timedelta(table["period"][0]) / pd.Timedelta(hours=1)
    weather = case("solcast_weather.csv", tmp_path)
    assert np.nansum(weather.get("ghi")) == pytest.approx(table["ghi"].sum() * hours)


@pytest.mark.parametrize("name", WEATHER_FILES)
def test_a_damaged_download_is_read_or_refused(tmp_path, name):
    assert "refused" in {weather_trial(name, seed, tmp_path) for seed in range(20)}
