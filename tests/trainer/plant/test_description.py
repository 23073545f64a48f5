"""What an owner can say of a plant, and the slips in it."""

import json
import tomllib

import numpy as np
import onnx
import pytest

from edge_runtime.core.grid import Grid, Place
from edge_runtime.core.plant.array import Array
from edge_runtime.core.plant.sky import clear_ghi
from edge_runtime.core.times import parse_time
from edge_runtime.core.weather.series import Weather
from edge_runtime.errors import InputError
from edge_runtime.model import load_model
from tests.support.base import run
from trainer import export_model
from trainer.checks.overview import look_over
from trainer.site_file import load_site
from trainer.training.hindcast import predict

LEOBEN = Place(47.39, 15.09)
ROOF = "[[arrays]]\npeak_kw = 10\ntilt = 30\nazimuth = 180\n"
HOUSE = "horizon = [[119, 0], [120, 27], [250, 27], [251, 0]]"
PVGIS = [(-180, 5.0), (-90, 20.5), (0, 10.0), (90, -1.0), (180, 5.0)]


def site(folder, arrays, place=LEOBEN, zone="Europe/Vienna", capacity=12):
    (path := folder / "site.toml").write_text(
        f'name = "a"\nlatitude = {place[0]}\nlongitude = {place[1]}\ntimezone = "{zone}"\n'
        f"capacity_kw = {capacity}\n{arrays}"
    )
    return path


def clear_day_kw(path, day):
    export_model(path, path.with_suffix(".onnx"))
    grid = Grid(parse_time(day), 3600, 24, LEOBEN)
    weather = Weather(grid, {"ghi": clear_ghi(grid), "temp_air": np.full(24, 15.0)})
    return predict(load_model(path.with_suffix(".onnx")), weather, grid.start, grid.end).power_kw


@pytest.mark.parametrize(
    ("arrays", "day", "energy_kwh"),
    [
        (ROOF + HOUSE, "2025-12-15", 5.4),
        ('[[arrays]]\npeak_kw = 10\ntracker = "dual-axis"', "2025-06-15", 107),
        (
            "".join(
                f"[[arrays]]\npeak_kw = 2\ntilt = 60\nazimuth = {way}\ninverter_kw = 0.8\n"
                for way in (90, 270)
            ),
            "2025-06-15",
            14.7,
        ),
    ],
    ids=["a house", "dual-axis", "two inverters"],
)
def test_a_clear_day_with_no_history(tmp_path, arrays, day, energy_kwh):
    power_kw = clear_day_kw(site(tmp_path, arrays), day)
    assert power_kw[:, 49].sum() == pytest.approx(energy_kwh, rel=0.12)


def test_no_forecast_exceeds_the_arrays_own_inverters(tmp_path):
    power_kw = clear_day_kw(site(tmp_path, ROOF + "inverter_kw = 4"), "2025-06-15")
    assert power_kw.max() == pytest.approx(4, abs=1e-3)
    beside = ROOF + "inverter_kw = 3\n" + ROOF.replace("10", "2")
    assert clear_day_kw(site(tmp_path, beside), "2025-06-15").max() == pytest.approx(5.4, abs=1e-3)


@pytest.mark.parametrize(
    "more", ["", HOUSE, "inverter_kw = 8", "bifaciality = 0.7", 'tracker = "single-axis"']
)
def test_only_what_an_old_device_would_misread_has_the_new_format(tmp_path, more):
    export_model(site(tmp_path, ROOF + more), tmp_path / "m.onnx")
    card = json.loads(onnx.load(tmp_path / "m.onnx").metadata_props[0].value)
    assert card["format"] == (3 if more else 2)
    assert set(card["arrays"][0]) == {"peak_kw", "tilt", "azimuth", *more.split()[:1]}


@pytest.mark.parametrize(
    "text",
    [
        "Latitude (deg.): 47.390\n\nA\t\tH_hor\t\tA_sun(w)\t\tH_sun(w)\t\tA_sun(s)\t\tH_sun(s)\n"
        + "".join(f"{a:.1f}\t\t{h}\t\t{a}\t\t0.0\t\t{a}\t\t0.0\r\n" for a, h in PVGIS)
        + "\nA: Azimuth (0 = S, 90 = W, -90 = E) (degree)\n",
        "".join(f"{a:.1f},{h},{a},0.0,{a},0.0\n" for a, h in PVGIS),
        "\ufeffA;H_hor\n" + "".join(f"{a};{h}\n".replace(".", ",") for a, h in PVGIS),
        json.dumps({"outputs": {"horizon_profile": [{"A": a, "H_hor": h} for a, h in PVGIS]}}),
        "5\n20.5\n10\n0\n",
        "5\n20,5\n10\n0\n",
    ],
)
def test_each_form_of_a_pvgis_horizon(tmp_path, text):
    (tmp_path / "h").write_text(text)
    [array] = load_site(site(tmp_path, ROOF + 'horizon = "h"')).arrays
    assert array.horizon[:4] == ((0, 5), (90, 20.5), (180, 10), (270, 0))


@pytest.mark.parametrize(
    ("line", "text", "cause"),
    [
        ('horizon = "h"', "0 5\n90 20\n180 3\n", "north or south"),
        ('horizon = "h"', "5\n20\n?\n3\n4\n", "holds no horizon"),
        ('horizon = "h"', "5\n20\n120\n3\n", "120 degrees cannot be"),
        ('horizon = "h"', "{}", "no horizon_profile"),
        ('horizon = "gone"', "", "gone"),
        ("horizon = [[400, 3]]", "", "horizon"),
        ("max_angle = 50", "", "a tracker's"),
        ("ground_cover = 0.3", "", "backtracking"),
        ("inverter_kw = 8000", "", "both in kW"),
        ('tracker = "single"', "", "did you mean 'single-axis'"),
    ],
)
def test_a_wrong_description_is_refused(tmp_path, line, text, cause):
    (tmp_path / "h").write_text(text)
    with pytest.raises(InputError, match=f"site.toml: .*{cause}"):
        load_site(site(tmp_path, ROOF + line))


def test_an_azimuth_counted_from_south_is_offered_its_value(tmp_path):
    with pytest.raises(InputError, match="as PVGIS does, write 90"):
        load_site(site(tmp_path, ROOF.replace("180", "-90")))
    place = ["--latitude", 49, "--longitude", 8]
    done = run("edge-train", "init", *place, "--azimuth", -90, cwd=tmp_path / "..", status=2)
    assert "write 90" in done.stderr


@pytest.mark.parametrize(
    ("arrays", "place", "zone", "warning"),
    [
        (ROOF.replace("180", "0"), LEOBEN, "Europe/Vienna", "faces north"),
        (ROOF, (-35, 149), "Australia/Sydney", "set azimuth = 0"),
        (ROOF, (40, 105), "America/Denver", "set longitude = -105"),
        (ROOF + ROOF.replace("180", "0"), LEOBEN, "Europe/Vienna", None),
        (ROOF.replace("180", "0"), (5, 15), "UTC", None),
        (ROOF, (39.5, 76), "Asia/Shanghai", None),
        (ROOF, (1.9, -157.4), "Pacific/Kiritimati", None),
        (ROOF, (43, -9), "Europe/Madrid", None),
    ],
)
def test_slips_are_named_by_check_and_export(tmp_path, arrays, place, zone, warning):
    path = site(tmp_path, arrays, place, zone)
    found = [str(finding) for finding in look_over(path).findings]
    assert len(found) == bool(warning)
    if warning:
        assert (
            warning in found[0]
            and found[0] in run("edge-train", "export", path, cwd=tmp_path).stdout
        )


def init(folder, *flags):
    done = run("edge-train", "init", "--latitude", 40, "--longitude", 105, *flags, cwd=folder)
    return done.stdout, load_site(folder / "site.toml").arrays


def test_init_names_watts_the_pole_and_the_longitude(tmp_path):
    text, _ = init(tmp_path, "--peak-kw", 6400, "--azimuth", 0, "--timezone", "America/Denver")
    assert "6.4 MW" in text and "faces north" in text and "longitude = -105" in text


def test_init_describes_a_tracker(tmp_path):
    _, arrays = init(tmp_path, "--peak-kw", 9, "--tracker", "single-axis", "--bifaciality", 0.7)
    assert arrays == (Array(9, 0, 180, bifaciality=0.7, tracker="single-axis"),)


def test_init_describes_a_shaded_east_west_roof(tmp_path):
    flags = ["--east-west", "--tilt", 40, "--horizon", "120:0,125:27", "--inverter-kw", 3]
    _, arrays = init(tmp_path, "--peak-kw", 8, *flags)
    assert arrays == tuple(Array(4, 40, way, 3, horizon=((120, 0), (125, 27))) for way in (90, 270))
    assert tomllib.loads((tmp_path / "site.toml").read_text())["capacity_kw"] == 8
