"""No inverter is dropped, counted twice, or taken for zero without a word."""

import numpy as np
import pandas as pd
import pytest

from tests.support.meter_forms import accept_open_lines
from tests.trainer.reading.test_choice import (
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
from trainer.checks.overview import look_over
from trainer.onboarding import export_file

DAYS = np.arange(KW.size) // 96
OLD = np.where(DAYS < 2, EAST, np.nan)
NEW = np.where(DAYS >= 2, EAST, np.nan)
BY_DAY = (TIMES.hour >= 8) & (TIMES.hour < 18)
DIRECT = np.minimum(KW, HOUSE)
FROZEN = np.where(np.arange(KW.size) > 96 + 52, WEST[96 + 52], WEST)
STORED = 0.3 * (KW - DIRECT)

CERTAIN = {
    "kW beside W": table({"Inverter 1 (kW)": EAST, "Inverter 2 (W)": 1000 * WEST}),
    "kWh beside Wh": table(
        {"WR1 Ertrag (kWh)": counted(EAST), "WR2 Ertrag (Wh)": 1000 * counted(WEST)}
    ),
    "rows in kW and W": pd.concat(
        [
            long("entity_id", {"sensor.inverter_1_power": EAST}, unit="kW"),
            long("entity_id", {"sensor.inverter_2_power": 1000 * WEST}, unit="W"),
        ]
    ),
    "one inverter in two units": table({"Inverter 1 (kW)": KW, "Inverter 1 (W)": 1000 * KW}),
    "two couplings": table({"PV - AC-coupled (kW)": EAST, "PV - DC-coupled (kW)": WEST}),
    "names and their total": table({"Haus (kW)": EAST, "Garage (kW)": WEST, "PV (W)": 1000 * KW}),
    "a hybrid that only charges": table(
        {"PV1 (kW)": EAST, "PV2 (kW)": WEST, "Output (kW)": KW - STORED, "Battery (kW)": STORED}
    ),
    "an inverter's other counter": table(
        {"Tripower 7 Yield (kWh)": counted(KW), "Tripower 7 Events": counted(30 * EAST).round()}
    ),
    "a replacement": table({"SN 1 (kW)": OLD, "SN 2 (kW)": WEST, "SN 3 (kW)": NEW}),
    "a replacement and a total": table(
        {"P1 (kW)": OLD, "P2 (kW)": WEST, "P3 (kW)": NEW, "P (kW)": KW}
    ),
    "a replacement in rows": long("Device", {"A1": OLD, "A2": WEST, "A3": NEW}, unit="kW").dropna(),
    "a total for each string": table(
        {
            f"{device} | PV{string} input power (kW)": share * kw
            for device, kw in {"Inverter 1": EAST, "Inverter 2": WEST, "Plant": KW}.items()
            for string, share in {1: 0.45, 2: 0.55}.items()
        }
    ),
    "a total by another name": table({"Fronius (kW)": EAST, "Σ (kW)": KW, "Kostal (kW)": WEST}),
    "a grid meter": table({"PV (kW)": KW, "Netz (kW)": KW - DIRECT, "Load (kW)": DIRECT}),
    "one inverter's power and counters": table(
        {
            "Fronius power (kW)": KW,
            "Daily yield (kWh)": counted(KW) - counted(KW)[96 * DAYS],
            "Total yield (kWh)": counted(KW),
        }
    ),
    "a total's rows without a name": long(
        "Device", {"": KW, "Inverter 1": EAST, "Inverter 2": WEST}, unit="kW"
    ),
    "tariffs that are blank in turn": table(
        {
            "Erzeugung HT (kWh)": np.where(BY_DAY, KW / 4, np.nan),
            "Erzeugung NT (kWh)": np.where(BY_DAY, np.nan, KW / 4),
        }
    ),
    "import in an unknown language": table({"PV (kW)": KW, "Pobór (kW)": HOUSE - DIRECT}),
}
OFFERED = {
    "two buildings": {"PV Haus (kW)": EAST, "PV Garage (kW)": WEST},
    "a name that holds a battery's word": {"PV Haus (kW)": EAST, "PV Hofladen (kW)": WEST},
    "a name that holds a voltage's": {"PV Haus (kW)": EAST, "PV Voltwerk (kW)": WEST},
    "two like buildings": {"House (kW)": 0.51 * KW, "Barn (kW)": 0.49 * KW},
    "three buildings": {"Haus (kW)": 0.6 * EAST, "Stall (kW)": WEST, "Garage (kW)": 0.4 * EAST},
    "names and units differ": {"Solar (kW)": EAST, "Miller (W)": 1000 * WEST},
    "a balance by its flows": {
        "Grid to battery (kW)": 0.1 * (HOUSE - DIRECT),
        "PV to battery (kW)": STORED,
        "PV to grid (kW)": KW - DIRECT - STORED,
        "PV to consumers (kW)": DIRECT,
    },
    "a balance without production": {
        "Direkt verbraucht [Wh]": 250 * DIRECT,
        "Energie in Batterie gespeichert [Wh]": 250 * STORED,
        "Energie ins Netz eingespeist [Wh]": 250 * (KW - DIRECT - STORED),
        "Energie vom Netz bezogen [Wh]": 250 * (HOUSE - DIRECT),
    },
}


@pytest.mark.parametrize("name", CERTAIN)
def test_the_whole_plant_is_read(tmp_path, name):
    assert_true(drafted(tmp_path, {"m.csv": CERTAIN[name]})[0])


@pytest.mark.parametrize("name", OFFERED)
def test_the_whole_plant_is_offered(tmp_path, name):
    site_file, result = drafted(tmp_path, {"m.csv": table(OFFERED[name])})
    assert "column: TODO: are these parts" in "".join(result.questions)
    accept_open_lines(site_file)
    assert_true(site_file)


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ({"Inverter 1": EAST, "Inverter 2": 1000 * WEST}, "too far apart"),
        ({"Inverter 1 (kW)": EAST, "Inverter 2": 1000 * WEST}, "the whole plant?"),
        ({"WR 1 (kW)": 0.51 * KW, "WR 2 yield (kWh)": counted(0.49 * KW)}, "the whole plant?"),
        ({"Inverter 1 (kW)": EAST, "Inverter 2 (kW)": FROZEN}, "not sound"),
        ({"Inverter 1 (kW)": EAST, "Inverter 2 (kW)": np.where(WEST, WEST, 65535)}, "not sound"),
        (
            {"SB 1 (kW)": EAST, "SB 2 (kW)": WEST, "STP 4.0 (kW)": KW * (1 + 0.004 * NOISE[3])},
            "one more inverter",
        ),
        ({"PV (kW)": 0.53 * KW, "PV2 (kW)": 0.47 * KW}, "list it here too"),
        ({"PV power (kW)": 0.505 * KW, "PV power 2 (kW)": 0.495 * KW}, "one more inverter"),
        ({"PV (kW)": EAST, "PV Garage (kW)": WEST * EAST.sum() / WEST.sum()}, "one more inverter"),
        (
            {"SB 2.0 (kW)": EAST, "Kaco (kW)": WEST, "STP 4.0 (kW)": KW * (1 + 0.004 * NOISE[3])},
            "one more inverter",
        ),
    ],
)
def test_what_cannot_be_added_is_an_open_line(tmp_path, columns, doubt):
    result = drafted(tmp_path, {"m.csv": table(columns)}, unit="W")[1]
    assert any("column: TODO" in question and doubt in question for question in result.questions)


@pytest.mark.parametrize("size", [0.9, 0.96, 1.05, 1.11])
@pytest.mark.parametrize(
    "titles",
    [
        ("Solar production (kW)", "Fronius power (kW)"),
        ("Fronius power (kW)", "Growatt output power (kW)"),
        ("PV power (kW)", "Kostal yield (kWh)"),
        ("Total yield (kWh)", "Kostal energy (kWh)"),
    ],
    ids=" and ".join,
)
def test_a_second_inverter_of_nearly_the_same_size_is_an_open_line(tmp_path, titles, size):
    powers_kw = [KW, size * KW * (0.98 + 0.04 * NOISE[3])]
    columns = {
        title: counted(kw) if "kWh" in title else kw
        for title, kw in zip(titles, powers_kw, strict=True)
    }
    assert "column: TODO" in "".join(drafted(tmp_path, {"m.csv": table(columns)})[1].questions)


def test_two_roofs_of_one_energy_differ_by_their_course(tmp_path):
    west = WEST * EAST.sum() / WEST.sum()
    result = drafted(tmp_path, {"m.csv": table({"AC power (kW)": EAST, "Generation (kW)": west})})[
        1
    ]
    assert "column: TODO: are these parts" in "".join(result.questions)


@pytest.mark.parametrize("name", ["inv{inverter}_2026-06-1{day}.csv", "export {day}{inverter}.csv"])
def test_daily_files_of_two_inverters_of_which_one_is_missing(tmp_path, name):
    files = {
        name.format(inverter=inverter, day=day): table({"PV (kW)": kw})[day == DAYS]
        for inverter, kw in enumerate([EAST, WEST])
        for day in range(4)
        if (inverter, day) != (1, 2)
    }
    power_kw = look_over(drafted(tmp_path, files)[0]).power.power_kw
    assert np.nansum(power_kw) == pytest.approx(KW[DAYS != 2].sum() / 4, rel=0.005)
    assert np.isnan(power_kw[2 * 24 + 12])


def test_gaps_at_both_ends_are_no_replacement(tmp_path):
    columns = {
        "P1 (kW)": np.where(DAYS < 3, EAST, np.nan),
        "P2 (kW)": np.where(DAYS > 0, WEST, np.nan),
    }
    power_kw = look_over(drafted(tmp_path, {"m.csv": table(columns)})[0]).power.power_kw
    assert np.isnan(power_kw[[12, 3 * 24 + 12]]).all()


@pytest.mark.parametrize("drops_zeros", [False, True])
def test_thousands_marks_beside_a_decimal_zero(tmp_path, drops_zeros):
    def written(watts):
        if watts < 1000:
            return f"{watts:.1f}"
        return str(watts / 1000) if drops_zeros else f"{watts / 1000:.3f}"

    rows = (f"{time};{written(round(1000 * kw))}" for time, kw in zip(TIMES, KW, strict=True))
    assert_true(drafted(tmp_path, {"m.csv": "Time;PV (W)\n" + "\n".join(rows)})[0])


@pytest.mark.parametrize(
    ("title", "names"), [("Serial", [2130012345, 2130013116]), ("Ort", ["Haus", "Stall"])]
)
def test_inverters_in_rows_that_share_no_stamp_are_added(tmp_path, title, names):
    rows = [
        table({title: name, "Pac (kW)": kw}, times=TIMES + pd.Timedelta(minutes=2 * turn))
        for turn, (name, kw) in enumerate(zip(names, [EAST, WEST], strict=True))
    ]
    assert_true(drafted(tmp_path, {"m.csv": pd.concat(rows).sort_index()})[0])


def test_words_that_change_in_no_order_name_no_inverters(tmp_path):
    wind = np.random.default_rng(0).choice(["N", "E", "S", "W"], KW.size)
    site_file, result = drafted(tmp_path, {"m.csv": table({"Wind": wind, "PV (kW)": KW})})
    assert "inverter =" not in result.text
    assert_true(site_file)


def test_an_inverter_that_begins_after_the_compared_files_is_offered(tmp_path, monkeypatch):
    monkeypatch.setattr(export_file, "_MOST_GLANCED_FILES", 2)
    late = np.where(DAYS >= 2, WEST, 0)
    rows = table({"Inverter 1 (kW)": KW - late, "Inverter 2 (kW)": late})
    site_file, result = drafted(tmp_path, {f"{day}.csv": rows[day == DAYS] for day in range(4)})
    assert "column: TODO: ['Inverter 2 (kW)'] begins only later" in "".join(result.questions)
    accept_open_lines(site_file)
    assert_true(site_file)


@pytest.mark.parametrize(
    ("later", "doubt"),
    [
        ({"Export (kW)": KW - DIRECT, "PV Production (kW)": KW}, "column: TODO: column 2 is"),
        ({"Inverter 1 (kW)": EAST, "Inverter 2 (kW)": WEST}, "column: TODO: column 2 is"),
        ({"Production (kWh)": KW / 4, "Export (kWh)": KW / 8}, "unit: TODO: the titles say"),
    ],
)
def test_a_later_file_with_other_titles_is_an_open_line(tmp_path, later, doubt):
    first = table({"Production (kW)": KW, "Export (kW)": KW - DIRECT})[DAYS < 2]
    result = drafted(tmp_path, {"a.csv": first, "b.csv": table(later)[DAYS >= 2]})[1]
    assert doubt in "".join(result.questions)


def test_a_file_named_as_another_flow_is_not_added_unasked(tmp_path):
    flows = {"production.csv": KW, "feed-in.csv": KW - DIRECT}
    result = drafted(tmp_path, {name: table({"Value (kW)": kw}) for name, kw in flows.items()})[1]
    assert "add_files: TODO" in "".join(result.questions)


def test_days_that_lack_one_inverter_are_a_warning(tmp_path):
    columns = {"P1 (kW)": EAST, "P2 (kW)": np.where(DAYS < 3, WEST, np.nan)}
    findings = look_over(drafted(tmp_path, {"m.csv": table(columns)})[0]).findings
    assert any("one inverter has no reading" in f.text for f in findings if f.severity == "warning")


def test_a_windows_zone_label_is_no_fixed_offset(tmp_path):
    above = 'Time zone:,"(UTC+01:00) Amsterdam, Berlin, Bern, Rome"\n'
    result = drafted(tmp_path, {"m.csv": above + table({"PV (kW)": KW}).to_csv()})[1]
    assert "Etc/GMT" not in result.text


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")  # other tests' garbage
def test_a_column_for_each_of_many_microinverters(tmp_path):
    shares = np.random.default_rng(0).dirichlet(np.full(120, 50))
    rows = table({f"Inverter {n} (W)": 1000 * share * KW for n, share in enumerate(shares, 1)})
    assert_true(drafted(tmp_path, {"a.csv": rows[DAYS < 3], "b.csv": rows[DAYS > 1]})[0])
