import numpy as np
import pytest

from edge_runtime.core.grid import Place
from edge_runtime.core.times import DAY, parse_time
from tests.support.base import run
from tests.support.weather import JUNE, simulated
from trainer.checks.overview import look_over
from trainer.data.dataset import load_dataset
from trainer.demo import plant
from trainer.reading.stamps.zones import nearest_zone
from trainer.training.preparation import prepare


def findings(site_file, old="", new=""):
    site_file.write_text(site_file.read_text().replace(old, new, 1))
    return "\n".join(map(str, look_over(site_file).findings))


@pytest.mark.parametrize("place", [(49, 8.4), (-35, 149), (1, -78), (70, 19), (40, -179)])
def test_a_sound_plant_raises_nothing(tmp_path, place):
    site_file = plant.write_site(tmp_path, "a", *simulated(steps=24 * 365, place=Place(*place)))
    assert findings(site_file, plant.TIMEZONE, nearest_zone(Place(*place))) == ""


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            'label = "start"',
            'label = "end"',
            ["error: time shift", "ahead of", 'set label = "start"'],
        ),
        ("longitude = 8.4", "longitude = -8.4", ["error: time shift", "set longitude = 8.4"]),
        ('unit = "kW"', 'unit = "MW"', ["error: unit wrong"]),
        ('unit = "kW"', 'unit = "W"', ["error: unit wrong"]),
        ("capacity_kw = 10.0", "capacity_kw = 6", ["error: power above capacity"]),
        ('unit = "kW"', 'unit = "kW"\ninvert = true', ["error: inverted sign"]),
        ('"temp_air" }', '"temp_air", unit = "K" }', ["error: temp_air is -2"]),
        ('"ghi" }', '"ghi", unit = "kW/m2" }', ["error: ghi is", "check the unit"]),
    ],
)
def test_a_wrong_setting_is_found(site_file, old, new, expected):
    text = findings(site_file, old, new)
    assert all(part in text for part in expected), text


def test_utc_taken_for_local_time_stops_check_and_export(site_file, tmp_path):
    table = tmp_path / "roof.csv"
    table.write_text(table.read_text().replace("Z,", ","))
    for command in (["check"], ["export", "-o", tmp_path / "m.onnx"]):
        assert 'timezone = "UTC"' in run("edge-train", *command, site_file, status=2).stderr
    assert not (tmp_path / "m.onnx").exists()


def test_a_logger_that_ignores_summer_time(tmp_path):
    weather, power_kw = simulated(parse_time("2026-02-01"), 24 * 120)
    summer = weather.grid.starts >= parse_time("2026-03-29T01:00")
    site_file = plant.write_site(
        tmp_path, "a", weather, np.where(summer, np.roll(power_kw, -1), power_kw)
    )
    setting = 'clock_shifts = [{ minutes = 60, during = "summer" }]'
    assert "ignores daylight saving" in findings(site_file) and setting in findings(site_file)
    assert findings(site_file, "[power]", f"[power]\n{setting}") == ""


def test_a_hills_daily_shadow_is_no_outage_and_no_error(tmp_path):
    weather, power_kw = simulated(steps=24 * 60)
    text = findings(
        plant.write_site(tmp_path, "a", weather, power_kw * (weather.grid.sun[0] < 0.6))
    )
    assert text.startswith("warning") and "shaded" in text and "left out" not in text


def test_outages_stuck_values_and_marks_are_left_out_and_a_limit_is_not(tmp_path):
    weather, power_kw = simulated(JUNE - 60 * DAY, 24 * 60)
    power_kw = np.minimum(power_kw, 5)
    power_kw[240:312], power_kw[490:520], power_kw[[900, 924]] = 0, 2.2, (20, 65535)
    weather.variables["curtailed"] = np.arange(24 * 60) // 24 == 40
    site_file = plant.write_site(tmp_path, "a", weather, power_kw)
    text = findings(site_file, 'unit = "kW"', 'unit = "kW"\nexclude = "curtailed"')
    assert text.count("left out") == 4 and "error" not in text
    assert "stuck on one value: 30 hours" in text and "`exclude` or by the device: 24 hours" in text
    unused = np.isnan(prepare(load_dataset(site_file)).training_set.share)
    assert unused[[252, 300, 500, 900, 924, 970]].all() and not unused[power_kw == 5][:50].any()


@pytest.mark.parametrize(
    "name",
    [
        "gefcom2014/zone1",
        "gefcom2014/zone2",
        "gefcom2014/zone3",
        "pvod/station01",
        "pvod/station04",
    ],
)
def test_no_false_alarm_on_the_real_plants(data, name):
    overview = look_over(data / f"{name}.toml")
    assert {finding.severity for finding in overview.findings} <= {
        "left out"
    } and not overview.notes
    if name.endswith("zone1"):
        assert overview.weather.variables["ghi"][1] == pytest.approx(771.74, abs=0.005)


def test_station04_at_its_listed_capacity(data, tmp_path):
    text = (
        (data / "pvod/station04.toml")
        .read_text()
        .replace('"station04.csv', f'"{data}/pvod/station04.csv')
    )
    (site_file := tmp_path / "site.toml").write_text(text)
    assert "error: power above capacity" in findings(site_file, "27000", "20000")


def test_the_plot_shows_the_findings_as_text(tmp_path):
    weather, power_kw = simulated(JUNE - 60 * DAY, 24 * 60)
    power_kw[240:312] = 0
    site_file = plant.write_site(tmp_path, "a", weather, power_kw)
    site_file.write_text(site_file.read_text().replace('"a"', '"<b>$a$"', 1))
    for name in ("p.svg", "p.png"):
        run("edge-train", "check", site_file, "--plot", tmp_path / name)
    drawn = (tmp_path / "p.svg").read_text()
    assert "&lt;b&gt;$a$" in drawn and "left out: " in drawn and "<image" in drawn
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
