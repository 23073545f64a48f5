"""Exports in the manner of several makers: what `init` takes, and that its advice works."""

import re

import numpy as np
import pandas as pd
import pytest

from edge_runtime.core.times import DAY
from edge_runtime.errors import InputError
from tests.support.meter_forms import accept_open_lines, draft
from tests.support.weather import JUNE, simulated
from trainer.checks.overview import look_over

WEATHER, KW = simulated(JUNE + 13 * DAY - 7200, 4 * 96, 15, seed=1)
TIMES = pd.to_datetime(WEATHER.grid.starts + 7200, unit="s")
TRUE_KWH = KW.sum() / 4
NOISE = np.random.default_rng(0).uniform(size=(4, KW.size))
HOUSE = 0.3 + NOISE[0]
EAST = KW * np.interp(TIMES.hour, [5, 21], [0.7, 0.1])
WEST = KW - EAST
BATTERY = 0.6 * KW + WEATHER.grid.dark * (1 + NOISE[1])


def counted(power_kw):
    return 900 + (np.cumsum(power_kw) - power_kw) / 4


def table(columns, times=TIMES, title="Time"):
    return pd.DataFrame(columns, index=pd.Index(times, name=title)).round(3)


def long(title, series, **units):
    return pd.concat(table({title: name, "state": v, **units}) for name, v in series.items())


EXPORTS = {
    "64 strings": table({f"PV{n} input power(kW)": KW / 64 for n in range(1, 65)}),
    "inverters by model": table(
        {
            "Energy | Symo 8.2-3-M (1) [Wh]": 250 * EAST,
            "Energy | Primo 5.0-1 (2) [Wh]": 250 * WEST,
            "Specific yield | Symo 8.2-3-M (1) [kWh/kWp]": EAST / 32,
        }
    ),
    "roofs by name": table({"East roof (kW)": EAST, "Garage (kW)": WEST}),
    "a total among its parts": table({"P1 (kW)": EAST, "P2 (kW)": WEST, "P (kW)": KW}),
    "inverters above slashes": table(
        {"SB 4000 / Power / Mean [kW]": EAST, "STP 10000TL / Power / Mean [kW]": WEST}
    ),
    "inverters in rows, one of them named PV": pd.concat(
        table({"Object": name, "Active power(kW)": kw})
        for name, kw in {"Inverter(COM1-1)": EAST, "SUN2000 PV Nord": WEST}.items()
    ),
    "one phase beside its total": table({"Pac(W)": 1000 * KW, "Pac1(W)": 1020 * KW}),
    "phases beside their total": table(
        {f"Pac{phase}(W)": 333 * KW for phase in "RST"} | {"Pac(W)": 1000 * KW}
    ),
    "a balance": table(
        {
            "Consumption (W)": 1000 * HOUSE,
            "Self-consumption (W)": 1000 * np.minimum(HOUSE, KW),
            "Grid (W)": 1000 * (HOUSE - KW),
            "System Production (W)": 1000 * KW,
        }
    ),
    "a hybrid": table(
        {
            "Total yield(kWh)": counted(BATTERY),
            "Active power(kW)": BATTERY,
            "MPPT1 power(kW)": EAST,
            "MPPT2 power(kW)": WEST,
        }
    ),
    "PV that is the DC side": table({"PV Power(W)": 1040 * KW, "Output Power(W)": 1000 * KW}),
    "a counter whose unit a power proves": table({"Yield": counted(KW), "P (W)": 1000 * KW}),
    "entities": long(
        "entity_id",
        {
            "sensor.house_power": 1000 * HOUSE,
            "sensor.pv_power": 1000 * KW,
            "sensor.pv_energy": counted(KW),
            "sensor.pv_voltage": 300 * (KW > 0) + NOISE[2],
        },
    ),
    "inverters in rows, and their total": long(
        "Device", {"A7": EAST, "B9": WEST, "Station": KW}, unit="kW"
    ),
    "an unknown language": table({"Pobór [kW]": HOUSE, "Wytworzona [kW]": KW}),
    "a zone in the header": table({"PV (kW)": KW}, TIMES - pd.Timedelta(hours=1), "Time (UTC+1)"),
    "a zone in brackets after each stamp": table(
        {"PV (kW)": KW}, (TIMES + pd.Timedelta(hours=3)).strftime("%F %T (UTC+05:00)")
    ),
    "hours as columns": "Generation in kWh\n"
    + table(KW.reshape(4, 24, 4).mean(axis=2), TIMES[::96].strftime("%F"), "Date")
    .rename(columns=lambda hour: f"H{hour + 1}")
    .to_csv(),
    "a table within a page's tags": f"<html><pre>\n{table({'PV (kW)': KW}).to_csv()}</pre></html>",
    "Chinese": table({"用电功率(kW)": HOUSE, "上网功率(kW)": 0.7 * KW, "发电功率(kW)": KW}),
    "a model beside the meter": table({"Modeled power (kW)": 1.2 * KW, "Power (kWatts)": KW}),
    "a date in parts": table(
        {"Month": TIMES.month, "Day": TIMES.day, "Hour": TIMES.hour, "Minute": TIMES.minute},
        TIMES.year,
        "Year",
    ).assign(**{"PV (kW)": KW}),
}


def drafted(folder, files, **options):
    (folder / "export").mkdir(exist_ok=True)
    for name, content in files.items():
        text = content if isinstance(content, str) else content.to_csv()
        (folder / "export" / name).write_text(text, "utf-8")
    return draft(folder / "export", zone="Europe/Berlin", **options)


def assert_true(site_file, share=1):
    overview = look_over(site_file)
    assert np.nansum(overview.power.power_kw) == pytest.approx(share * TRUE_KWH, rel=0.005)
    assert not [finding for finding in overview.findings if finding.severity != "left out"]


@pytest.mark.parametrize("name", EXPORTS)
def test_the_plant_is_found(tmp_path, name):
    assert_true(drafted(tmp_path, {"m.csv": EXPORTS[name]})[0])


def test_a_hybrids_owner_is_told_of_the_battery(tmp_path):
    """The modules give up to 9 kW, and the inverter only what the house takes."""
    site_file, result = drafted(
        tmp_path, {"m.csv": table({"AC output (kW)": HOUSE, "PV input power (kW)": KW})}
    )
    assert "battery" in next(line for line in result.evidence if "AC output" in line)
    assert re.search(
        r"capacity_kw: CHECK.*DC-coupled.*modules' rating", "\n".join(result.questions)
    )
    site_file.write_text(re.sub(r"capacity_kw = .*", "capacity_kw = 10", site_file.read_text()))
    assert_true(site_file)


def test_a_file_for_each_inverter(tmp_path):
    files = {"a.csv": table({"PV (kW)": EAST}), "b.csv": table({"PV (kW)": WEST})}
    assert_true(drafted(tmp_path, files)[0])


def test_daily_files_whose_unit_changes_and_an_empty_one(tmp_path):
    watts, kilowatts = table({"PV [W]": 1000 * KW})[:96], table({"PV [kW]": KW})[96:]
    assert_true(drafted(tmp_path, {"1.csv": watts, "2.csv": kilowatts, "3.csv": ""})[0])


def test_stray_commas_in_an_unused_column(tmp_path):
    rows = (f"{time},{kw:.2f},1,{n},7" for n, (time, kw) in enumerate(zip(TIMES, KW, strict=True)))
    assert_true(drafted(tmp_path, {"m.csv": "Time,PV (kW),Debug\n" + "\n".join(rows)})[0])


def test_days_one_below_another(tmp_path):
    days = table({"PV (kW)": KW}).groupby(TIMES.date)
    text = "".join(f"Date: {day}\n{rows.to_csv(date_format='%H:%M')}" for day, rows in days)
    assert_true(drafted(tmp_path, {"m.csv": text})[0])


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ({"Power Miller (kW)": EAST, "Power Jones (kW)": WEST}, "parts of one plant"),
        ({"Consumption (kW)": KW, "Voltage (V)": 230 + NOISE[2]}, "the PV's?"),
        ({"P1 (kW)": EAST, "P2 (kW)": WEST, "P3 (kW)": KW}, "is it their total"),
        ({"Power": 1000 * KW}, "names no unit"),
    ],
)
def test_an_open_line_names_its_doubt_and_can_be_accepted(tmp_path, columns, doubt):
    site_file, result = drafted(tmp_path, {"m.csv": table(columns)})
    assert any("TODO" in question and doubt in question for question in result.questions)
    assert f"  {TIMES[0]}" in "\n".join(result.evidence)
    with pytest.raises(InputError):
        look_over(site_file)
    accept_open_lines(site_file)
    assert_true(site_file)


def test_a_rating_settles_the_unit(tmp_path):
    assert_true(drafted(tmp_path, {"m.csv": table({"Power": 1000 * KW})}, capacity_kw=10)[0])


def test_another_row_can_be_chosen(tmp_path):
    files = {"m.csv": EXPORTS["PV that is the DC side"]}
    assert_true(drafted(tmp_path, files, choice=2)[0], share=1.04)


def test_sheets_are_an_open_line(tmp_path):
    with pd.ExcelWriter(tmp_path / "m.xlsx") as book:
        table({"PV (kW)": KW}).to_excel(book, sheet_name="Roof")
        table({"Load (kW)": HOUSE}).to_excel(book, sheet_name="House")
    site_file = draft(tmp_path / "m.xlsx", zone="Europe/Berlin")[0]
    accept_open_lines(site_file)
    assert_true(site_file)


def test_a_sheet_for_each_day_is_joined(tmp_path):
    with pd.ExcelWriter(tmp_path / "m.xlsx") as book:
        for day, rows in table({"PV (kW)": KW}).groupby(TIMES.date):
            rows.to_excel(book, sheet_name=str(day))
    assert_true(draft(tmp_path / "m.xlsx", zone="Europe/Berlin")[0])


def test_a_file_that_proves_no_decimal_mark_takes_that_of_the_others(tmp_path):
    rows = table({"PV (kW)": KW})
    parts = {"1.csv": rows[:-48], "2.csv": rows[-48:-46], "3.csv": rows[-46:]}
    texts = {n: part.to_csv(sep=";", decimal=",", float_format="%.3f") for n, part in parts.items()}
    assert_true(drafted(tmp_path, texts)[0])


def test_unknown_stamps_leave_a_draft_that_can_be_completed(tmp_path):
    text = table({"Power": KW}).to_csv(date_format="%Y~%j~%H~%M")
    site_file, result = drafted(tmp_path, {"m.csv": text})
    assert "time_format" in result.refusal and "2026~165~00~00" in "".join(result.evidence)
    site_file.write_text(site_file.read_text().replace("%d.%m.%Y %H:%M", "%Y~%j~%H~%M"))
    accept_open_lines(site_file)
    assert_true(site_file)


def test_a_missing_date_can_be_put_into_the_name(tmp_path):
    text = table({"PV (kW)": KW})[:96].to_csv(date_format="%H:%M")
    name = re.search(
        r"[\d-]+\.csv", drafted(tmp_path, {"m.csv": text})[1].refusal.split("name")[-1]
    )
    (tmp_path / "export" / "m.csv").rename(tmp_path / "export" / name[0])
    assert_true(drafted(tmp_path, {})[0], share=KW[:96].sum() / KW.sum())


def test_a_zone_in_the_header_is_pointed_out_to_an_older_site_file(tmp_path):
    site_file = drafted(tmp_path, {"m.csv": EXPORTS["a zone in the header"]})[0]
    text = site_file.read_text()
    site_file.write_text(text.replace('timezone = "Etc/GMT-1"', ""))
    assert re.search(r"set (timezone = \S+)", "\n".join(look_over(site_file).notes))[1] in text


@pytest.mark.parametrize(("capacity_kw", "cause"), [(2, "added to its parts"), (400, "only one")])
def test_an_implausible_yield_is_said(tmp_path, capacity_kw, cause):
    result = drafted(tmp_path, {"m.csv": table({"PV (kW)": KW})}, capacity_kw=capacity_kw)[1]
    assert "not plausible" in result.evidence[-1] and cause in "".join(result.questions)


def test_a_title_cannot_steer_the_terminal(tmp_path):
    result = drafted(tmp_path, {"m.csv": table({"PV \x1b[2J": KW, "DC \x1b[2J": 1.1 * KW})})[1]
    assert "\x1b" not in "".join([*result.evidence, *result.questions])
