"""Each refusal of a meter file names a remedy, and the file is read rightly once it is followed."""

import gzip
import io
import json
import zipfile
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from tests.trainer.reading.test_advice import HOURS, LOCAL, POWER_KW, UTC, look, table
from trainer.checks.overview import look_over

GOOD = table()
FRAME = pd.DataFrame({"time": LOCAL, "p": POWER_KW})
RECORDS = FRAME.astype({"time": str}).to_dict("records")
IS_DAY_TARIFF = LOCAL.hour < 14


class Remedy(NamedTuple):
    words: str
    faulty: object = GOOD
    """A file's content, or a list of them."""
    settings: dict = {}
    mended: object = None
    new_settings: dict = {}


def zipped(text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("m.csv", text)
    return buffer.getvalue()


def workbook(**sheets):
    with pd.ExcelWriter(buffer := io.BytesIO()) as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False)
    return buffer.getvalue()


def rows(*frames):
    return pd.concat(frames).to_csv(index=False)


def nem12(cut=0):
    days = pd.Series(POWER_KW, UTC + 10 * HOURS).reindex(
        pd.date_range(UTC[0].floor("D"), periods=24 * 31, freq="h"), fill_value=0
    )
    lines = [
        f"300,{date:%Y%m%d},{','.join(map(str, day[: 24 - cut]))}" + ("" if cut else ",A")
        for date, day in days.groupby(days.index.date)
    ]
    return "\n".join(["100,NEM12,2026,A,B", "200,6001234567,B1,B1,B1,N1,M1,kWh,60,", *lines, "900"])


def with_line(text, line):
    return text + line + "\n"


BOOK = workbook(Roof=FRAME, Load=FRAME.assign(p=1).rename(columns={"p": "load"}))
TARIFFS = table(id=np.where(IS_DAY_TARIFF, "day", "night"))
TWO_DEVICES = rows(FRAME.assign(id="pv"), FRAME.assign(id="house", p=0.4))
CYRILLIC = table(id="крыша").encode("cp1251")
TO_ROOF = {"sheet": '"Roof"'}
AGAIN = "export it again"
REMEDIES = {
    "empty": Remedy(AGAIN, "", mended=GOOD),
    "only titles": Remedy("export a period with readings", "time,p\n", mended=GOOD),
    "zip": Remedy("unpack it", zipped(GOOD), mended=GOOD),
    "gzip": Remedy("unpack it", gzip.compress(GOOD.encode()), mended=GOOD),
    "a web page": Remedy("save it as xlsx", FRAME.to_html(), mended=workbook(Roof=FRAME)),
    "prose": Remedy("give a CSV", "Dear owner,\nyour export is ready.\n", mended=GOOD),
    "a torn Parquet file": Remedy(AGAIN, FRAME.to_parquet()[:900], mended=FRAME.to_parquet()),
    "a torn workbook": Remedy("save it as xlsx or CSV", BOOK[:900], mended=GOOD),
    "torn JSON": Remedy(AGAIN, json.dumps(RECORDS)[:900], mended=json.dumps(RECORDS)),
    "JSON without a list": Remedy("export such a list", '{"p": 3}', mended=json.dumps(RECORDS)),
    "torn NEM12": Remedy(AGAIN, nem12(cut=3), {"column": "3", "unit": '"kWh"'}, nem12()),
    "no such sheet": Remedy("check `sheet`", BOOK, {"sheet": '"Rof"'}, new_settings=TO_ROOF),
    "two sheets": Remedy("name one with `sheet`", BOOK, new_settings=TO_ROOF),
    "unlike sheets": Remedy("name one with `sheet`", BOOK, {"sheet": '"*"'}, new_settings=TO_ROOF),
    "no files": Remedy("name the meter files", GOOD, {"files": "[]"}, None, {"files": '"m0.csv"'}),
    "a wrong path": Remedy("`files`", GOOD, {"files": '"n.csv"'}, None, {"files": '"m0.csv"'}),
    "no unit": Remedy("`unit`", settings={"unit": None}, new_settings={"unit": '"kW"'}),
    "a mistyped column": Remedy(
        "'power'", GOOD.replace("p", "power"), {"column": '"powr"'}, None, {"column": '"power"'}
    ),
    "no header": Remedy("give its number", GOOD.partition("\n")[2], new_settings={"column": "2"}),
    "like titles": Remedy(
        "[2, 3] are all named 'p'; give one's number",
        table(q=1).replace("q", "p"),
        new_settings={"column": "2"},
    ),
    "a column of words": Remedy(
        "name another column",
        table(values="6001234567 B1", q=POWER_KW),
        new_settings={"column": '"q"'},
    ),
    "a column of zeros": Remedy(
        "check `column`", table(values=0, q=POWER_KW), new_settings={"column": '"q"'}
    ),
    "a blank column": Remedy(
        "check `column`", table(values="", q=POWER_KW), new_settings={"column": '"q"'}
    ),
    "one reading": Remedy("export more", table(LOCAL[12:13], [1.5]), mended=GOOD),
    "daily totals": Remedy("export hourly", table(LOCAL[::24], POWER_KW[12::24]), mended=GOOD),
    "a counter in kW": Remedy(
        "set [power] unit to Ws, Wh, kWh or MWh",
        table(LOCAL.append(LOCAL[-1:] + HOURS), np.cumsum([5000, *POWER_KW]).round(3)),
        {"counter": "true", "label": None},
        new_settings={"unit": '"kWh"'},
    ),
    "a counter with long gaps": Remedy(
        "if the logger keeps a fuller record, export that",
        table(LOCAL[LOCAL.day % 3 > 0], np.cumsum(POWER_KW)[LOCAL.day % 3 > 0].round(3)),
        {"counter": "true", "unit": '"kWh"'},
        GOOD,
        {"counter": None, "unit": '"kW"'},
    ),
    "kW taken for W": Remedy("`unit`", GOOD, {"unit": '"W"'}, None, {"unit": '"kW"'}),
    "a title's code page": Remedy(
        "set `encoding`",
        GOOD.replace("p", "мощность").encode("cp1251"),
        {"column": '"мощность"'},
        new_settings={"encoding": '"cp1251"'},
    ),
    "a cell's code page": Remedy(
        "set `encoding`", CYRILLIC, {"where": '{ id = "крыша" }'}, None, {"encoding": '"cp1251"'}
    ),
    "no such code page": Remedy(
        "`encoding`", GOOD, {"encoding": '"ansi-9"'}, None, {"encoding": '"utf-8"'}
    ),
    "no such rows": Remedy(
        "some have ['house', 'pv']; correct `where`",
        TWO_DEVICES,
        {"where": '{ id = "roof" }'},
        new_settings={"where": '{ id = "pv" }'},
    ),
    "no row with both": Remedy(
        "correct `where`",
        TWO_DEVICES,
        {"where": '{ id = "house", p = 0 }'},
        new_settings={"where": '{ id = "pv" }'},
    ),
    "two devices": Remedy(
        "pick one with `where`", TWO_DEVICES, new_settings={"where": '{ id = "pv" }'}
    ),
    "tariffs beside each other": Remedy(
        "a list adds up tariff registers",
        rows(
            FRAME.assign(id="day", p=POWER_KW * IS_DAY_TARIFF),
            FRAME.assign(id="night", p=POWER_KW * ~IS_DAY_TARIFF),
        ),
        new_settings={"where": '{ id = ["day", "night"] }'},
    ),
    "tariffs taken for inverters": Remedy(
        "remove `inverter`, and list the registers to add up in `where`",
        TARIFFS,
        {"inverter": '"id"'},
        new_settings={"inverter": None, "where": '{ id = ["day", "night"] }'},
    ),
    "files that disagree": Remedy(
        "leave one out of `files`",
        [GOOD, table(values=POWER_KW / 2)],
        new_settings={"files": '"m0.csv"'},
    ),
    "unknown stamps": Remedy(
        "set `time` and `time_format`",
        table(spelling="%Y~%j~%H"),
        new_settings={"time": '"time"', "time_format": '"%Y~%j~%H"'},
    ),
    "a mistyped stamp": Remedy(
        "which is not a date and time; correct it",
        GOOD.replace("05-23 ", "05-2_3 "),
        mended=GOOD,
    ),
    "an impossible date": Remedy("correct it", GOOD.replace("05-23", "05-32"), mended=GOOD),
    "a date in another century": Remedy(
        "remove the rows with a wrong date", with_line(GOOD, "2126-01-01 12:00,1"), mended=GOOD
    ),
    "a field twice": Remedy(
        "repeats a field; correct it",
        settings={"time_format": '"%Y-%m-%d %H:%m"'},
        new_settings={"time_format": '"%Y-%m-%d %H:%M"'},
    ),
    "another zone's letters": Remedy(
        "set this section's `timezone`",
        table(UTC + HOURS, spelling="%F %H:%M BST"),
        new_settings={"timezone": '"Europe/London"'},
    ),
    "summer time in a zone without": Remedy(
        "set this section's `timezone` to the meter's",
        table(spelling="%F %H:%M DST"),
        {"timezone": '"UTC"'},
        new_settings={"timezone": '"Europe/Berlin"'},
    ),
    "a wrong decimal mark": Remedy(
        "set `decimal`", settings={"decimal": '","'}, new_settings={"decimal": '"."'}
    ),
    "commas within and between": Remedy(
        "export it with semicolons or quotes",
        GOOD.replace(".", ","),
        mended=FRAME.to_csv(index=False, decimal=","),
    ),
}


def write(folder, contents):
    for number, content in enumerate(contents if isinstance(contents, list) else [contents]):
        data = content.encode() if isinstance(content, str) else content
        (folder / f"m{number}.csv").write_bytes(data)


def assert_true(found, said):
    assert said == ""
    first = found.grid.row(UTC[0].timestamp())
    np.testing.assert_allclose(found.power_kw[first : first + POWER_KW.size], POWER_KW, atol=1e-6)


@pytest.mark.parametrize("fault", REMEDIES)
def test_the_remedy_gives_the_truth(tmp_path, fault):
    remedy = REMEDIES[fault]
    write(tmp_path, remedy.faulty)
    assert remedy.words in look(tmp_path, {}, remedy.settings)[1]
    write(tmp_path, remedy.mended or remedy.faulty)
    assert_true(*look(tmp_path, {}, remedy.settings | remedy.new_settings))


@pytest.mark.parametrize(
    ("limit", "size", "written"),
    [
        ("delimited.MOST_ROWS", 400, lambda part: part.to_csv(index=False)),
        ("cells.MOST_ROWS", 400, lambda part: part.to_parquet()),
        (
            "json_cells._MOST_JSON_BYTES",
            25_000,
            lambda part: part.astype({"time": str}).to_json(orient="records"),
        ),
    ],
    ids=["CSV", "Parquet", "JSON"],
)
def test_a_file_past_a_limit_can_be_split(tmp_path, monkeypatch, limit, size, written):
    monkeypatch.setattr(f"trainer.reading.tables.{limit}", size)
    write(tmp_path, written(FRAME))
    assert "split" in look(tmp_path, {}, {})[1]
    write(tmp_path, [written(FRAME[:360]), written(FRAME[360:])])
    assert_true(*look(tmp_path, {}, {}))


def test_a_capacity_below_the_power_can_be_raised(tmp_path):
    write(tmp_path, GOOD)
    assert "raise capacity_kw" in look(tmp_path, {"capacity_kw": 4}, {})[1]
    assert_true(*look(tmp_path, {"capacity_kw": POWER_KW.max()}, {}))


def test_a_step_finer_than_the_meter_can_be_made_larger(tmp_path):
    write(tmp_path, GOOD)
    look(tmp_path, {"step_minutes": 15}, {})
    assert "a larger step_minutes" in "".join(look_over(tmp_path / "site.toml").notes)
    assert_true(*look(tmp_path, {"step_minutes": 60}, {}))
    assert not look_over(tmp_path / "site.toml").notes
