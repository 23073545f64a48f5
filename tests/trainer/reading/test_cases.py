"""One small export of each kind that was once misread or refused, through `init` and `check`."""

import shutil
import tomllib

import numpy as np
import pytest

from tests.support.base import CASES, run
from tests.support.meter_forms import draft
from trainer.checks.overview import look_over
from trainer.soundness.finding import errors_in

BERLIN = ("--latitude", 49, "--longitude", 8.4, "--timezone", "Europe/Berlin")


def copied(name, folder):
    copy = shutil.copytree if (CASES / name).is_dir() else shutil.copy
    copy(CASES / name, folder / name)
    return folder / name


@pytest.mark.parametrize(
    ("name", "unit", "energy_kwh"),
    [
        ("meters_long_with_flag.csv", None, 11680.2),
        ("neutral_counter_is_dc.csv", None, 421.1),
        ("sunnyexplorer_two_inverters.csv", None, 175.3),
        ("solarlog_three_inverters.csv", None, 300.8),
        ("givenergy_bursts.json", None, 83.5),
        ("influx_counter_on_change.csv", None, 71.4),
        ("kostal_plenticore.csv", None, 75.1),
        ("growatt_debug_column.csv", None, 150.2),
        ("export_meter_autumn.csv", "kWh", 81.6),
        ("title_is_a_path.xlsx", "MW", 133696),
        ("sunnyportal", None, 100.3),
        ("period_preamble", None, 15014),
        ("solarlog_js", None, 100.1),
        ("apsystems_day_per_column.xlsx", None, 585.4),
    ],
)
def test_a_case_gives_its_energy_with_nothing_left_out(tmp_path, name, unit, energy_kwh):
    site_file, result = draft(copied(name, tmp_path), unit=unit, zone="Europe/Berlin")
    overview = look_over(site_file)
    assert np.nansum(overview.power.power_kw) == pytest.approx(energy_kwh, abs=0.05, rel=1e-5)
    assert "TODO" not in result.text
    assert not [finding for finding in overview.findings if "time shift" not in finding.text]
    assert not errors_in(overview.findings)


def test_the_power_of_a_log_in_bursts_is_whole_despite_a_repeated_stamp(tmp_path):
    site_file = draft(copied("givenergy_bursts.json", tmp_path), zone="Europe/Berlin", choice=2)[0]
    overview = look_over(site_file)
    assert overview.site.power.column == "power.solar.power"
    assert np.nansum(overview.power.power_kw) == pytest.approx(83.5, rel=0.005)
    assert "different readings share stamps" in "".join(overview.notes)


def test_init_shows_what_it_chose_and_what_else_there_is(tmp_path):
    meter = copied("sunnyexplorer_two_inverters.csv", tmp_path)
    said = run("edge-train", "init", meter, *BERLIN, "--capacity-kw", 7, cwd=tmp_path).stdout
    rows = {line.split()[0]: line for line in said.splitlines()}
    assert all(text in rows["*1"] for text in ("1001", "1002", "counter", "175.3 kWh", "6.04 kW"))
    assert all(text in rows["3"] for text in ("SN: 1001", "a part", "100.3 kWh"))
    assert "8.35 kWh per kW and day" in said and "plausible" not in said


def test_a_household_is_refused_in_words_and_its_zone_is_read(tmp_path):
    meter = copied("household_with_timer.csv", tmp_path)
    said = run("edge-train", "init", meter, *BERLIN, cwd=tmp_path, status=2)
    assert "not PV power" in said.stderr and "household" in said.stderr
    power = tomllib.loads((tmp_path / "site.toml").read_text())["power"]
    assert power["timezone"] == "UTC" and "column" not in power


def test_an_empty_file_is_called_empty(tmp_path):
    (tmp_path / "m.csv").touch()
    said = run("edge-train", "init", "m.csv", *BERLIN, cwd=tmp_path, status=2)
    assert "m.csv: the file is empty" in said.stderr


@pytest.mark.parametrize("order", [1, -1], ids=["time first", "time last"])
def test_thousands_marks_and_bare_times_between_commas(tmp_path, order):
    for day in (folder := copied("sunnyportal", tmp_path)).iterdir():
        lines = day.read_text("utf-8-sig").splitlines()
        day.write_text("\n".join(",".join(line.split(";")[::order]) for line in lines))
    power = look_over(draft(folder, zone="Europe/Berlin")[0]).power
    assert np.nansum(power.power_kw) == pytest.approx(100.3, abs=0.05)
