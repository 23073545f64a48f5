"""Three sunny days of June at 52 N, 5 E, written as the forms that meter exports come in."""

import json
import re
import tomllib

import numpy as np
import pandas as pd

from edge_runtime.core.grid import Place
from edge_runtime.core.times import DAY
from edge_runtime.errors import InputError
from tests.support.weather import JUNE, simulated
from trainer.onboarding.init import Given, draft_site_file

PLACE = Place(52, 5)


def draft(meter, place=(49, 8.4), unit=None, zone=None, capacity_kw=None, choice=None):
    """The site file that `init` writes for a file or a folder, and all that it says."""
    site_file = meter.with_name("site.toml")
    given = Given(Place(*place), "roof", zone, capacity_kw, unit, choice=choice)
    result = draft_site_file([str(meter / "*" if meter.is_dir() else meter)], site_file, given)
    site_file.write_text(result.text, "utf-8")
    return site_file, result


def drafted(meter, place=(49, 8.4), unit=None, zone=None):
    """The site file, its content, and the questions that it leaves. A refusal is raised."""
    site_file, result = draft(meter, place, unit, zone)
    if result.refusal:
        raise InputError(result.refusal)
    return site_file, tomllib.loads(result.text), "\n".join(result.questions)


def accept_open_lines(site_file):
    site_file.write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", site_file.read_text("utf-8")), "utf-8")


def readings(seed=0, minutes=15, days=3):
    """Rows of local start, local end and kWh."""
    start = JUNE + 13 * DAY - 7200
    weather, power_kw = simulated(start, days * 1440 // minutes, minutes, seed, PLACE)
    starts = pd.to_datetime(weather.grid.starts + 7200, unit="s")
    energy_kwh = np.round(power_kw * minutes / 60, 3)
    return list(zip(starts, starts + pd.Timedelta(minutes=minutes), energy_kwh, strict=True))


def _lines(header, rows, line):
    return "\n".join([header, *(line(*row) for row in rows)]) + "\n"


def _days(rows):
    days = {}
    for row in rows:
        days.setdefault(row[0].date(), []).append(row)
    return days


def _nem12(rows):
    """In market time, so the local stamps move by eight hours."""
    step, day = rows[0][1] - rows[0][0], pd.Timedelta(days=1)
    series = pd.Series({start + pd.Timedelta(hours=8): kwh for start, _, kwh in rows})
    whole = pd.date_range(series.index[0].floor(day), series.index[-1].ceil(day), freq=step)[:-1]
    lines = ["100,NEM12,202606200000,MDP,RETAILER"]
    for suffix, values in (("E1", 0.2 + 0 * series), ("B1", series)):
        lines.append(f"200,6001234567,E1B1,{suffix},{suffix},N1,M1,kWh,{step.seconds // 60},")
        lines += [
            f"300,{date:%Y%m%d},{','.join(map(str, part))},A,,,20260620000000,"
            for date, part in values.reindex(whole, fill_value=0).groupby(whole.date)
        ]
    return "\n".join([*lines, "900"])


def _damaged(rows):
    lines = FORMS["from and to"](rows).splitlines(keepends=True)
    return "".join([*lines[:4], lines[4][:9], "\0" * 5000, *lines[4:]])


def _day_per_row(rows):
    days = _days(rows)
    titles = ",".join(f"{start:%H:%M}" for start, _, _ in next(iter(days.values())))
    lines = [f"{date},{','.join(str(row[2]) for row in day)}" for date, day in days.items()]
    return "\n".join(["Production in kWh", f"Date,{titles}", *lines])


def _serial(start):
    return f"{(start - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.8f}"


FORMS = {
    "from and to": lambda rows: _lines(
        "From,To,Production (kWh)", rows, lambda a, b, kwh: f"{a},{b},{kwh}"
    ),
    "date, from and to": lambda rows: _lines(
        "Datum;Von;Bis;Erzeugung [kWh]",
        rows,
        lambda a, b, kwh: f"{a:%d.%m.%Y;%H:%M};{b:%H:%M};{kwh:.3f}".replace(
            f"{kwh:.3f}", f"{kwh:.3f}".replace(".", ",")
        ),
    ),
    "a range beside the date": lambda rows: _lines(
        "Date,Period,PV kWh", rows, lambda a, b, kwh: f"{a:%F,%H:%M} - {b:%H:%M},{kwh}"
    ),
    "a range with the date": lambda rows: _lines(
        "Period,Generation (Wh)",
        rows,
        lambda a, b, kwh: f"{a:%F %H:%M}\u2013{b:%F %H:%M},{1000 * kwh:.0f}",
    ),
    "registers": lambda rows: _lines(
        "Start,End,Register,Volume,Unit",
        rows,
        lambda a, b, kwh: (
            f"{a},{b},Offtake Day,0.1,kWh\n"
            f"{a},{b},Injection {'Day' if a.hour < 14 else 'Night'},{kwh},kWh"
        ),
    ),
    "DC and import first": lambda rows: _lines(
        "Start,End,DC energy (kWh),Grid import (kWh),Grid export (kWh),AC energy (kWh)",
        rows,
        lambda a, b, kwh: f"{a},{b},{1.04 * kwh:.3f},{max(0.2 - kwh, 0):.3f},{kwh / 2:.3f},{kwh}",
    ),
    "spaces": lambda rows: _lines(
        "Date Time Yield[kWh]", rows, lambda a, _, kwh: f"{a:%F %H:%M} {kwh}"
    ),
    "aligned spaces": lambda rows: _lines(
        "Start time           PV energy (kWh)", rows, lambda a, _, kwh: f"{a}   {kwh:9.3f}"
    ),
    "serial dates": lambda rows: _lines(
        "Time,Energy (kWh)", rows, lambda a, _, kwh: f"{_serial(a)},{kwh}"
    ),
    "JSON": lambda rows: json.dumps(
        {"unit": "kWh", "readings": [{"start": str(a), "value": kwh} for a, _, kwh in rows]}
    ),
    "a JSON list": lambda rows: json.dumps(
        [{"from": str(a), "to": str(b), "pv": {"energy_kwh": kwh}} for a, b, kwh in rows]
    ),
    "NEM12": _nem12,
    "a day in a row": _day_per_row,
    "a damaged log": _damaged,
}
