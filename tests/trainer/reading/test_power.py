"""Every form holds the same morning of 14 June 2026 in Berlin: 0.5, 1.25 and 2 kW."""

from datetime import datetime, time

import msgspec
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.core.times import format_time, parse_time
from edge_runtime.errors import InputError
from trainer.reading.power import read_power
from trainer.reading.tables import cells
from trainer.site_file import Site

EIGHT = parse_time("2026-06-14T08:00Z")
MORNING = [0.5, 1.25, 2]
PLAIN = "time,power\n2026-06-14 10:00,0.5\n2026-06-14 11:00,1.25\n2026-06-14 12:00,2\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(*contents, step=60, zone="Europe/Berlin", **settings):
        folder = tmp_path_factory.mktemp("meter")
        for number, content in enumerate(contents):
            path = folder / f"meter{number}"
            content(path) if callable(content) else path.write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        power = {"files": "meter*", "column": "power", "unit": "kW", "label": "start"} | settings
        site = {"name": "a", "latitude": 52, "longitude": 13, "timezone": zone, "capacity_kw": 9}
        return read_power(
            msgspec.convert(site | {"step_minutes": step, "power": power}, Site), folder, None, []
        )

    return read


def assert_series(power, values=MORNING, start=EIGHT):
    assert format_time(power.grid.start) == format_time(start)
    np.testing.assert_allclose(power.power_kw, values, atol=1e-9)


def table(times, values, header="time,power"):
    return "\n".join([header, *(f"{t},{v}" for t, v in zip(times, values, strict=True))])


def timed(minutes, values, start=EIGHT):
    return table([format_time(start + 60 * minute) for minute in minutes], values)


@pytest.mark.parametrize(
    "spelling",
    [
        "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%m/%d/%y %H:%M:%S", "%Y/%m/%d %H:%M",
        "%d-%b-%Y %H:%M", '"%A, %B %d, %Y %I:%M %p"', "%d. Juni %Y %H.%M", "%Y%m%d %H:%M",
        "%Y%m%dT%H%M%S", "%Y%m%d%H%M", "%Y-%m-%d %H:%M DST", "%Y-%m-%d %H:%M CEST",
        "%Y-%m-%dT%H:%M:%S.000+02:00", "%Y-%m-%d %H:%M:%S +0200", "%a %b %d %H:%M:%S %Y",
        "%H:%M %d.%m.%Y", "%Y年%m月%d日 %H:%M", "%m/%d/%Y %I %p",
    ],
)  # fmt: skip
def test_date_spellings(read, spelling):
    assert_series(
        read(table([f"{datetime(2026, 6, 14, h):{spelling}}" for h in (10, 11, 12)], MORNING))
    )


@pytest.mark.parametrize("scale", [1, 1000])
def test_unix_times(read, scale):
    assert_series(read(table([(EIGHT + 3600 * n) * scale for n in range(3)], MORNING)))


FORMS = {
    "tabs and decimal commas": PLAIN.replace(",", "\t").replace(".", ","),
    "semicolons in UTF-16": PLAIN.replace(",", ";").replace("\n", "\r\n").encode("utf-16"),
    "a code page and a preamble": (
        "Süd;seit 2019\nExport;14.06.2026 18:00\n\n" + PLAIN.replace(",", ";")
    ).encode("cp1252"),
    "old Mac line ends and capitals": PLAIN.upper().replace("\n", "\r"),
    "a unit row and a total": PLAIN.replace("power\n", " Power \n,[kW]\n") + "Total,3.75\n",
    "a day's total under its date": PLAIN + "2026-06-14,3.75\n",
    "log lines with a stray quote": PLAIN.replace(
        "0.5\n", '0.5\n"restart\n2026-06-14 10:07 grid lost\n2026-06-14 10:09,---\n'
    ),
    "a repeated header and row": PLAIN + PLAIN,
    "newest first": "time,power\n" + "\n".join(PLAIN.splitlines()[:0:-1]),
    "date and time apart": PLAIN.replace("time", "date,time").replace(" ", ","),
    "a spreadsheet's day numbers": PLAIN.replace("time", "day,time").replace(
        "2026-06-14 ", "46187,"
    ),
    "UTF-8 with a stray byte": ("Süd, Südost\n" + PLAIN).encode() + b"\x81",
    "units in the cells": PLAIN.replace("0.5", "500 W").replace("1.25", "1.25 kW"),
    "a header on two lines": PLAIN.replace("power", '"Power\n(kW)"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_table(read, form):
    assert_series(read(FORMS[form], **{"time": ["day", "time"]} if "day numbers" in form else {}))


def test_a_workbook_and_a_parquet_file(read):
    def workbook(path):
        book = openpyxl.Workbook()
        book.active.append(["About this export"])
        sheet = book.create_sheet("Data")
        for row in [["Roof"], [], ["Date", "Time", "Power"]]:
            sheet.append(row)
        for hour, value in enumerate(MORNING, 10):
            sheet.append([datetime(2026, 6, 14), time(hour), value])
        book.save(path)

    times = pd.date_range("2026-06-14 10:00", periods=3, freq="h", tz="Europe/Berlin", name="time")
    assert_series(read(workbook))
    assert_series(read(pd.DataFrame({"power": MORNING}, index=times).to_parquet))


@pytest.mark.parametrize(
    ("values", "settings"),
    [
        ([500, 1250, 2000], {"unit": "Wh"}),
        ([1.8e6, 4.5e6, 7.2e6], {"unit": "Ws"}),
        ([-500, -1250, -2000], {"unit": "W", "invert": True}),
        (['"500.0"', '"1,250.0"', '"2,000.0"'], {"unit": "W"}),
        (['"500"', '"1,250"', '"2,000"'], {"unit": "W", "decimal": "."}),
    ],
)
def test_units_and_grouped_digits(read, values, settings):
    assert_series(read(timed([0, 60, 120], values), **settings))


def test_what_a_stamp_marks(read):
    assert_series(read(PLAIN, label="end"), start=EIGHT - 3600)
    assert_series(read(PLAIN, label="instant"), [0.875, 1.625])
    assert_series(read(PLAIN, zone="Asia/Kolkata"), start=parse_time("2026-06-14T04:30Z"))


@pytest.mark.parametrize(
    "totals",
    [
        [7, 7.25, 7.5, 8, 8.75, 9.75, 10.75],
        [7, 7.25, 7.5, 0.5, 1.25, 2.25, 3.25],
        [7000, 0, 7000.5, 7001, 7001.75, 7002.75, 7003.75],
        [7, "unavailable", 7.5, 8, 8.75, "", 10.75],
    ],
    ids=["plain", "reset", "dropout", "holes"],
)
def test_counters(read, totals):
    assert_series(read(timed(range(0, 210, 30), totals), unit="kWh", counter=True))


def test_a_counters_jump_across_an_absent_day_is_no_intervals_power(read):
    minutes = [0, 60, 120, 2880, 2940, 3000]
    power = read(timed(minutes, [0, 1, 2, 60, 61, 62]), unit="kWh", counter=True)
    assert np.nanmax(power.power_kw) == 1 and np.isnan(power.power_kw[2:48]).all()
    assert power.unplaced_kwh == 58


def test_an_absent_night_is_zero_and_an_absent_day_unknown(read):
    hours = [24 * day + hour for day in (0, 1, 3) for hour in range(-4, 11)]
    power_kw = read(timed([60 * hour for hour in hours], [1] * len(hours))).power_kw
    assert not power_kw[15:24].any() and np.isnan(power_kw[39:72]).all()


def test_a_home_assistant_history_holds_each_state(read):
    states = [
        (0, 500),
        (61, 500),
        (67, 1500),
        (98, 1500),
        (112, 1500),
        (113, 500),
        (120, 2000),
        (151, 2000),
        (180, "unavailable"),
        (241, 7),
        (249, 8),
    ]
    rows = [f"sensor.pv,{value},{format_time(EIGHT + 60 * minute)}" for minute, value in states]
    text = "\n".join(["entity_id,state,last_changed", "sensor.load,9,2026-06-14T08:00:00Z", *rows])
    power = read(text, column="state", unit="W", label="instant", where={"entity_id": "sensor.pv"})
    np.testing.assert_allclose(power.power_kw[:4], [0.5, (14 * 0.5 + 46 * 1.5) / 60, 2, np.nan])


def test_inverters_add_up_by_column_row_or_file(read):
    double = [1, 2.5, 4]
    by_column = "time,a,b\n" + "\n".join(
        f"{line},{line.split(',')[1]}" for line in PLAIN.splitlines()[1:]
    )
    by_row = "time,power,id\n" + "\n".join(
        f"{line},{id}" for line in PLAIN.splitlines()[1:] for id in "AB"
    )
    assert_series(read(by_column, column=["a", "b"]), double)
    assert_series(read(by_row, inverter="id"), double)
    assert_series(read(PLAIN, PLAIN, add_files=True), double)


def test_overlapping_files_out_of_order(read):
    assert_series(read(timed([60, 120], [1.25, 2]), timed([0, 60], [0.5, 0.3])))


@pytest.mark.parametrize("code", [-9999, 65535])
def test_an_error_code_does_not_hide_in_a_mean(read, code):
    assert_series(read(timed(range(120), [900] * 70 + [code] + [900] * 49), unit="W"), [0.9, 0.9])


def test_a_logger_whose_step_changes(read):
    minutes = [*range(0, 120, 15), *range(120, 240, 5)]
    assert_series(read(timed(minutes, [0.25] * 8 + [0.1] * 24), unit="kWh"), [1, 1, 1.2, 1.2])


@given(
    st.sampled_from([1, 5, 10, 20, 60]),
    st.sampled_from([15, 60]),
    st.integers(0, 99),
    st.booleans(),
)
def test_resampling_conserves_energy(read, minutes, step, seed, counter):
    energy = np.random.default_rng(seed).uniform(size=240 // minutes).round(4)
    values = np.cumsum([0, *energy]).round(4) if counter else energy
    power = read(
        timed(range(0, minutes * len(values), minutes), values),
        step=step,
        unit="kWh",
        counter=counter,
    )
    assert power.power_kw.sum() * step / 60 == pytest.approx(energy.sum())


@pytest.mark.parametrize(
    ("date", "clocks", "values"),
    [
        ("2026-10-25", ["01:00", "02:00", "02:00", "03:00"], [1, 2, 3, 4]),
        ("2026-10-25", ["03:00", "02:00", "02:00", "01:00"], [4, 3, 2, 1]),
        ("2026-10-25", ["01:00 DST", "02:00", "02:00 DST", "03:00"], [1, 3, 2, 4]),
        ("2026-03-29", ["00:00", "01:00", "03:00", "04:00"], [1, 2, 3, 4]),
        ("2026-03-29", ["00:00", "01:00", "02:00", "03:00", "04:00"], [1, 2, 0, 3, 4]),
    ],
    ids=["repeated", "newest first", "marked", "missing", "padded"],
)
def test_clock_changes(read, date, clocks, values):
    power = read(table([f"{date} {clock}" for clock in clocks], values))
    assert_series(power, [1, 2, 3, 4], parse_time(date) - 3600)


def test_the_order_of_day_and_month_comes_from_evidence_or_the_setting(read):
    early = table([f"06/04/2026 {hour}:00" for hour in (10, 11, 12)], MORNING)
    with pytest.raises(InputError, match=r"meter0: day and month could be swapped.*time_format"):
        read(early)
    assert_series(read(early, time_format="%m/%d/%Y %H:%M"), start=parse_time("2026-06-04T08:00"))
    assert read(early, early.replace("06/04", "13/04")).grid.start == parse_time("2026-04-06T08:00")


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (
            [table(["2026-06-14", "2026-06-15", "2026-06-16"], MORNING)],
            "daily totals, are too coarse",
        ),
        ([PLAIN + "2026-06-14 12:00,7"], "different readings share the stamp.*`inverter`"),
        ([PLAIN, timed([0, 60, 120], [3, 4, 5])], "overlap and disagree"),
        ([timed([0, 60, 120], ['"1,250"'] * 3)], "set decimal"),
        ([PLAIN.replace(".", ",")], "row 2 has more cells than the header"),
        ([PLAIN.replace("06-14 11", "06-31 11")], "row 3 has the date"),
        ([PLAIN.replace("11:00", "11:70")], "row 3 .* not a date and time"),
        ([PLAIN.replace(":00,", ":00 EDT,")], "EDT"),
        ([""], "the file is empty"),
        (["time,power\n"], "empty below its titles"),
        (["some\nwords"], "no rows with a time stamp"),
        ([bytes(range(256)) * 9], "meter0"),
        ([b"PK\x03\x04 broken"], "workbook"),
        ([b"PAR1 broken"], "Parquet"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_safely_is_refused(read, contents, cause):
    with pytest.raises(InputError, match=cause):
        read(*contents)


def test_a_file_above_the_limit_is_refused_unread(read):
    def sparse(path):
        with path.open("wb") as file:
            file.truncate(cells.MOST_BYTES + 1)

    with pytest.raises(InputError, match="limit of 500 MB"):
        read(sparse)


@pytest.mark.parametrize("form", ["export", "history"])
def test_blank_days_are_unknown_by_night_too_and_one_blank_night_is_zero(read, form):
    start = parse_time("2026-12-01")
    hours = np.arange(5 * 24)
    measured = (hours % 24 >= 7) & (hours % 24 < 15) & ~np.isin(hours // 24, [2, 3])
    values = np.where(measured, "1", "")
    header = "start,power"
    if form == "history":
        header = "start,power_kw,step_minutes,curtailed,nnqf_history_format"
        values = [f"{value},60,0,1" for value in values]
    power = read(table([format_time(start + 3600 * hour) for hour in hours], values, header))
    power_kw = power.power_kw[power.grid.row(start + 15 * 3600) :]
    assert (power_kw[:16] == 0).all()
    assert np.isnan(power_kw[24 : 24 + 64]).all()
