"""What `init` advises is done to the letter, and must lead to the whole plant."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from edge_runtime.core.grid import Place
from edge_runtime.errors import InputError
from tests.support.meter_forms import accept_open_lines
from tests.trainer.reading.test_choice import (
    BATTERY,
    EAST,
    HOUSE,
    KW,
    NOISE,
    TIMES,
    WEST,
    assert_true,
    counted,
    drafted,
    long,
    table,
)
from tests.trainer.reading.test_whole_plant import DAYS, FROZEN
from trainer.checks.overview import look_over
from trainer.onboarding import export_file
from trainer.onboarding.init import Given, draft_site_file
from trainer.onboarding.roof import Roof

WHOLE = {"PV (kW)": KW}
NEW_EXPORTS = {
    "write each one's unit into its title": (
        table({"Inverter 1": EAST, "Inverter 2": 1000 * WEST}),
        table({"Inverter 1 (kW)": EAST, "Inverter 2 (W)": 1000 * WEST}),
    ),
    "export all inverters as power or all as counters": (
        table({"WR 1 (kW)": EAST, "WR 2 yield (kWh)": counted(WEST)}),
        table({"WR 1 yield (kWh)": counted(EAST), "WR 2 yield (kWh)": counted(WEST)}),
    ),
    "export the PV (DC) yield instead": (
        table({"AC power (kW)": 0.8 * KW + 0.2 * BATTERY}),
        table({"PV (DC) yield (kWh)": counted(KW)}),
    ),
    "its readings are not sound: export it anew": (
        table({"Inverter 1 (kW)": EAST, "Inverter 2 (kW)": FROZEN}),
        table({"Inverter 1 (kW)": EAST, "Inverter 2 (kW)": WEST}),
    ),
    "give an export of the production, and check": (table({"Meter (kW)": HOUSE}), table(WHOLE)),
    "no column holds power or energy; give an export of the production": (
        table({"Voltage (V)": 230 + NOISE[2]}),
        table(WHOLE),
    ),
}


def said(result):
    return "\n".join([*result.questions, result.refusal or ""])


def edit(site_file, key, line):
    text, count = re.subn(rf"(?m)^(# )?{key} = .*", line, site_file.read_text())
    assert count == 1
    site_file.write_text(text)


@pytest.mark.parametrize("advice", NEW_EXPORTS)
def test_the_export_that_init_asks_for_needs_no_edit(tmp_path, advice):
    first, second = NEW_EXPORTS[advice]
    assert advice in said(drafted(tmp_path, {"m.csv": first})[1])
    assert_true(drafted(tmp_path, {"m.csv": second})[0])


@pytest.mark.parametrize(
    ("columns", "advice", "column"),
    [
        ({"Power Miller (kW)": KW, "Power Jones (kW)": WEST}, "keep one", '"Power Miller (kW)"'),
        (
            {"P1 (kW)": EAST / 2, "P2 (kW)": WEST / 2, "P3 (kW)": KW / 2},
            "list all",
            '["P1 (kW)", "P2 (kW)", "P3 (kW)"]',
        ),
        ({"Alpha": 900 * NOISE[3] * KW, "Omega": KW}, "is it this one?", '"Omega"'),
        (
            {"PV (kW)": 0.53 * KW, "PV2 (kW)": 0.47 * KW},
            "list it here too",
            '["PV (kW)", "PV2 (kW)"]',
        ),
    ],
    ids=["keep one", "list all", "another one", "one more"],
)
def test_the_other_answer_to_an_open_column(tmp_path, columns, advice, column):
    site_file, result = drafted(tmp_path, {"m.csv": table(columns)}, unit="kW", capacity_kw=10)
    assert advice in said(result)
    edit(site_file, "column", f"column = {column}")
    assert_true(site_file)


def test_an_inverter_that_came_later_is_read_from_the_files_that_have_it(tmp_path):
    later = table({"Inverter 1 (kW)": EAST, "Inverter 2 (kW)": WEST})
    earlier = table({"Inverter 1 (kW)": EAST}, TIMES - pd.Timedelta(days=4))
    result = drafted(tmp_path, {"1.csv": earlier, "2.csv": later})[1]
    assert re.search(r"2\.csv also has .* on only the files that have it", said(result))
    (tmp_path / "export" / "1.csv").unlink()
    assert_true(drafted(tmp_path, {})[0])


def test_a_column_that_begins_later_can_be_taken_out(tmp_path, monkeypatch):
    monkeypatch.setattr(export_file, "_MOST_GLANCED_FILES", 2)
    rows = table({"Inverter 1 (kW)": KW, "Inverter 2 (kW)": np.where(DAYS >= 2, WEST, 0)})
    site_file, result = drafted(tmp_path, {f"{day}.csv": rows[day == DAYS] for day in range(4)})
    assert "If not, take it out" in said(result)
    edit(site_file, "column", 'column = "Inverter 1 (kW)"')
    assert_true(site_file)


@pytest.mark.parametrize(
    ("later", "advice", "mended"),
    [
        (
            {"Export (kW)": KW / 2, "PV Production (kW)": KW},
            "give the PV's columns the same titles in all files",
            {"Export (kW)": KW / 2, "Production (kW)": KW},
        ),
        (
            {"Production (kWh)": KW / 4, "Export (kWh)": KW / 8},
            "export all as power or all as energy",
            {"Production (kW)": KW, "Export (kW)": KW / 2},
        ),
    ],
    ids=["titles", "units"],
)
def test_a_later_file_can_be_made_like_the_first(tmp_path, later, advice, mended):
    first = table({"Production (kW)": KW, "Export (kW)": KW / 2})[DAYS < 2]
    assert advice in said(drafted(tmp_path, {"a.csv": first, "b.csv": table(later)[DAYS >= 2]})[1])
    assert_true(drafted(tmp_path, {"b.csv": table(mended)[DAYS >= 2]})[0])


def test_rows_are_picked_by_a_column_without_a_title(tmp_path):
    rows = long("", {"pv_power": KW, "house_power": HOUSE}, unit="kW")
    assert_true(drafted(tmp_path, {"m.csv": rows})[0])


def test_of_inverters_in_rows_one_can_be_kept(tmp_path):
    rows = long("Device", {"A7": 0.6 * KW, "B9": WEST}, unit="kW")
    site_file, result = drafted(tmp_path, {"m.csv": rows})
    assert "to keep one, put it in `where` instead" in said(result)
    edit(site_file, "inverter", 'where = { Device = "A7" }')
    assert_true(site_file, share=0.6)


@pytest.mark.parametrize(("name", "title"), [("a.csv", "PV (kW)"), ("z.csv", "Load (kW)")])
def test_of_files_that_cover_one_time_one_can_be_kept(tmp_path, name, title):
    files = {"m.csv": table(WHOLE), name: table({title: HOUSE})}
    site_file, result = drafted(tmp_path, files)
    assert "keep one in `files`" in said(result)
    site_file.write_text(site_file.read_text().replace("export/*", "export/m.csv"))
    assert_true(site_file)


@pytest.mark.parametrize(("name", "title"), [("z.csv", "PV (kW)"), ("a.csv", "Load (kW)")])
def test_a_file_of_the_house_among_the_exports_can_be_left_out(tmp_path, name, title):
    result = drafted(tmp_path, {"m.csv": table(WHOLE), name: table({title: HOUSE})})[1]
    assert "If only some of the files hold the production" in said(result)
    (tmp_path / "export" / name).unlink()
    assert_true(drafted(tmp_path, {})[0])


def test_with_the_unit_init_finds_the_capacity_too(tmp_path):
    files = {"m.csv": table({"Power": KW})}
    assert "With --unit, init finds the capacity too" in said(drafted(tmp_path, files)[1])
    assert_true(drafted(tmp_path, files, unit="kW")[0])


def test_the_other_decimal_mark_can_be_entered(tmp_path):
    day = table({"PV (kW)": 1 + KW})[KW > 0.5]
    site_file, result = drafted(tmp_path, {"m.csv": day.to_csv(sep=";", float_format="%.3f")})
    assert 'decimal: TODO: is the decimal mark "," or "."?' in said(result)
    accept_open_lines(site_file)
    edit(site_file, "decimal", 'decimal = "."')
    assert np.nanmax(look_over(site_file).power.power_kw) == pytest.approx(1 + KW.max(), rel=0.1)


def test_the_other_order_of_day_and_month_can_be_entered(tmp_path):
    day = table(WHOLE, TIMES - pd.Timedelta(days=7))[:96]
    site_file, result = drafted(tmp_path, {"m.csv": day.to_csv(date_format="%m/%d/%Y %H:%M")})
    other = re.search(r'is it this, or ("[^"]*")', said(result))[1]
    edit(site_file, "time_format", f"time_format = {other}")
    assert_true(site_file, share=KW[:96].sum() / KW.sum())
    assert look_over(site_file).power.grid.start == (day.index[0].timestamp() - 7200)


def test_check_names_the_zone_that_init_could_not_confirm(tmp_path):
    files = {"m.csv": table(WHOLE, TIMES - pd.Timedelta(hours=7))}
    site_file, result = drafted(tmp_path, files)
    assert "run edge-train check" in said(result)
    zone = re.search(r'timezone = "[^"]*"', "".join(map(str, look_over(site_file).findings)))[0]
    top, _, power = site_file.read_text().partition("[power]")
    site_file.write_text(top + "[power]" + re.sub(r"(?m)^timezone = .*", zone, power))
    assert_true(site_file)


def test_a_wrong_longitude_can_be_corrected(tmp_path):
    result = drafted(tmp_path, {"m.csv": table(WHOLE)}, place=(49, -80))[1]
    assert "correct the longitude" in said(result)
    assert_true(drafted(tmp_path, {})[0])


@pytest.mark.parametrize(
    ("columns", "mistake", "correction"),
    [
        (WHOLE, {"capacity_kw": 400}, {}),
        ({"Power": KW}, {"unit": "W"}, {"unit": "kW"}),
    ],
    ids=["the rating", "the unit"],
)
def test_an_implausible_yield_ends_with_its_cause(tmp_path, columns, mistake, correction):
    files = {"m.csv": table(columns)}
    result = drafted(tmp_path, files, **{"capacity_kw": 10} | mistake)[1]
    assert "check the unit, the rating" in said(result)
    site_file, result = drafted(tmp_path, files, **{"capacity_kw": 10} | correction)
    assert "not plausible" not in said(result)
    assert_true(site_file)


def roof_draft(tmp_path, **flags):
    given = Given(Place(49, 8.4), "roof", "Europe/Berlin", 6, None, Roof(**flags))
    return draft_site_file([], tmp_path / "site.toml", given)


@pytest.mark.parametrize(
    ("mistake", "proposal"),
    [
        ({"peak_kw": 6000}, r"if you meant watts, write ([\d.]+)"),
        ({"azimuth": 0}, r"set azimuth = ([\d.]+)"),
    ],
    ids=["watts", "azimuth"],
)
def test_a_proposed_figure_of_the_roof_ends_the_doubt(tmp_path, mistake, proposal):
    roof = {"peak_kw": 6, "tilt": 30, "azimuth": 180}
    figure = float(re.search(proposal, said(roof_draft(tmp_path, **roof | mistake)))[1])
    result = roof_draft(tmp_path, **roof | dict.fromkeys(mistake, figure))
    assert not result.questions and tomllib.loads(result.text)["arrays"] == [roof]


def test_the_example_of_a_horizon_is_understood(tmp_path):
    with pytest.raises(InputError) as error:
        roof_draft(tmp_path, horizon="south:27")
    result = roof_draft(tmp_path, horizon=str(error.value).rpartition("as in ")[2])
    assert [120, 27] in tomllib.loads(result.text)["arrays"][0]["horizon"]


def test_a_row_beyond_the_table_is_refused_with_the_number_of_rows(tmp_path):
    with pytest.raises(InputError, match="the table has 1 such rows"):
        drafted(tmp_path, {"m.csv": table(WHOLE)}, choice=2)
    assert_true(drafted(tmp_path, {}, choice=1)[0])


def test_where_the_best_column_cannot_be_read_the_next_one_is_offered(tmp_path):
    rows = table({"AC power (kW)": KW, "DC power (kW)": 1.04 * KW}).astype(str)
    again = rows[40:60].assign(**{"AC power (kW)": "0.5"})
    site_file, result = drafted(tmp_path, {"m.csv": pd.concat([rows, again])})
    assert "will this one do?" in said(result)
    accept_open_lines(site_file)
    assert_true(site_file, share=1.04)


def test_another_column_of_times_can_be_named(tmp_path):
    received = TIMES + pd.to_timedelta(3 + NOISE[2], unit="h")
    rows = table({"Measured": TIMES.astype(str), "PV (kW)": KW}, received.round("s"), "Received")
    site_file, result = drafted(tmp_path, {"m.csv": rows})
    assert "time: CHECK: several columns hold times" in said(result)
    edit(site_file, "time", 'time = "Measured"')
    assert_true(site_file)
