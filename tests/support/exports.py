"""Seeded exports with a known truth, whose traits come in combination."""

import json
import random
from typing import NamedTuple

import numpy as np
import pandas as pd

from edge_runtime.core.times import DAY, parse_time
from tests.support.weather import simulated

MINUTES = 10
DAYS = 4
PLAIN = {
    "container": "csv",
    "naming": "numbered",
    "reading": "power",
    "has_units": True,
    "has_total": False,
    "side": "AC",
    "blocks": "none",
    "has_distractions": False,
    "zone": "local",
    "marks": "point",
    "rhythm": "steady",
    "has_nights": True,
    "is_newest_first": False,
    "has_path_above": False,
}
TRAITS = {
    "layout": [
        *["plain", "long"] * 3,
        *["date in name", "date above"] * 2,
        *["a day in each column", "Solar-Log", "tariff registers", "numbered hours"],
    ],
    "container": ["csv", "csv", "xlsx", "json"],
    "inverters": [1, 2, 3],
    "sizes": ["unlike", "nearly equal"],
    "naming": ["numbered", "repeated", "two rows", "makers"],
    "reading": [
        *["power", "energy", "both"],
        *["counter", "daily counter", "counter on change", "coarse counter"],
    ],
    "has_units": [True, True, False],
    "has_total": [False, True],
    "side": ["AC", "AC", "AC and DC", "hybrid"],
    "blocks": ["none", "none", "phases", "phases and total", "strings", "strings and total"],
    "has_distractions": [False, True],
    "zone": ["local", "local", "UTC", "UTC+1", "Europe/Helsinki"],
    "marks": ["point", "comma", "thousands"],
    "rhythm": ["steady", "steady", "bursts", "a repeated stamp"],
    "has_nights": [True, True, False],
    "is_newest_first": [False, False, True],
    "has_path_above": [False, False, True],
    "start": ["2025-06-14", "2025-12-14", "2025-09-14", "2025-10-24", "2025-03-28"],
}
ZONES = {"local": "Europe/Berlin", "UTC+1": "Etc/GMT-1"}
MAKERS = ["Fronius", "Growatt", "Kostal"]
PATH = r"C:\Users\Public\Battery\Status\load.csv"


class Export(NamedTuple):
    traits: dict
    power_kw: pd.Series
    """The truth, by the start of each interval."""

    @property
    def energy_kwh(self):
        return self.power_kw.sum() * MINUTES / 60


def traits_of(seed, **fixed):
    """A trait that the others rule out is plain."""
    source = random.Random(seed)
    traits = {name: source.choice(values) for name, values in TRAITS.items()} | fixed
    ruled_out = set()
    if traits["layout"] in ("date in name", "date above"):
        ruled_out |= {"container", "zone"}
    elif traits["layout"] not in ("plain", "long"):
        ruled_out |= set(PLAIN)
    if traits["container"] != "csv":
        ruled_out |= {"marks"}
    if traits["container"] == "json":
        ruled_out |= {"has_path_above"} | (set() if traits["naming"] == "makers" else {"naming"})
    if traits["side"] == "hybrid":
        ruled_out |= {"reading", "has_nights"}
    if traits["reading"] == "energy":
        ruled_out |= {"rhythm"}
    if traits["reading"] == "counter on change" or traits["inverters"] == 1:
        ruled_out |= {"has_total"}
    return traits | {name: PLAIN[name] for name in ruled_out}


def write_export(folder, seed, **fixed):
    traits = traits_of(seed, **fixed)
    noise = np.random.default_rng(seed)
    start = parse_time(traits["start"])
    weather, sun_kw = simulated(start, DAYS * DAY // (60 * MINUTES), MINUTES, seed)
    starts = pd.to_datetime(weather.grid.starts, unit="s", utc=True)
    starts = starts.tz_convert(ZONES.get(traits["zone"], traits["zone"]))
    sun_kw = pd.Series(sun_kw, starts)
    inverters = [_inverter(traits, sun_kw, noise) for _ in range(traits["inverters"])]
    folder.mkdir()
    if write := WHOLE_FORMS.get(traits["layout"]):
        write(folder, inverters)
    else:
        dark = pd.Series(weather.grid.dark, starts)
        frames = [_block(traits, power_kw, dark, noise) for power_kw in inverters]
        _write(folder, traits, _table(traits, frames, sun_kw, noise))
    return Export(traits, sum(inverters))


def _inverter(traits, sun_kw, noise):
    """Its energy is a whole number of kWh, which a coarse counter can show too."""
    size = noise.uniform(0.5, 2) if traits["sizes"] == "unlike" else noise.uniform(0.97, 1.03)
    power_kw = size * sun_kw * noise.uniform(0.95, 1.05, len(sun_kw))
    energy_kwh = power_kw.sum() * MINUTES / 60
    return power_kw * (round(energy_kwh) + 0.001) / energy_kwh


def _counted(power_kw, is_daily=False):
    rises = power_kw.shift(fill_value=0) * MINUTES / 60
    return rises.groupby(rises.index.date).cumsum() if is_daily else 5000 + rises.cumsum()


def _block(traits, power_kw, dark, noise):
    """One inverter's columns, by title and unit."""
    reading = traits["reading"]
    output_kw = power_kw
    columns = {}
    if traits["side"] == "hybrid":  # the battery takes a third, and gives it back in the dark
        battery_kw = dark * noise.uniform(0.5, 1.5, len(dark))
        output_kw = power_kw * 2 / 3 + battery_kw * power_kw.sum() / 3 / battery_kw.sum()
        columns |= _direct_side(traits, power_kw)
    elif traits["side"] == "AC and DC":
        columns |= _direct_side(traits, 1.045 * power_kw)
        columns["Total yield", "kWh"] = _counted(1.045 * power_kw)
    if reading in ("power", "both") or traits["side"] == "AC and DC":
        if traits["blocks"].startswith("phases"):
            shares = {1: 0.33, 2: 0.335, 3: 0.335}
            columns |= {(f"AC power L{n}", "W"): 1000 * s * output_kw for n, s in shares.items()}
        if traits["blocks"] != "phases":
            columns["Active power", "W"] = 1000 * output_kw
    if reading == "energy":
        columns["Energy", "Wh"] = 1000 * power_kw * MINUTES / 60
    elif reading != "power":
        columns["Energy", "kWh"] = _counted(power_kw, reading == "daily counter")
    return _logged(traits, pd.DataFrame(columns))


def _direct_side(traits, power_kw):
    columns = {}
    if traits["blocks"].startswith("strings"):
        east = np.interp(power_kw.index.hour, [5, 21], [0.8, 0.2])
        columns["PV1 input power", "W"] = 1000 * power_kw * east
        columns["PV2 input power", "W"] = 1000 * power_kw * (1 - east)
    if traits["blocks"] != "strings":
        columns["DC power", "W"] = 1000 * power_kw
    return columns


def _logged(traits, block):
    """The readings as a logger takes and rounds them."""
    is_counter = block.columns.get_level_values(1) == "kWh"
    if traits["rhythm"] == "bursts":  # a reading every ten seconds for a while, once an hour
        extra = [block.index[::6] + pd.Timedelta(seconds=10 * n) for n in range(1, 13)]
        block = block.reindex(block.index.append(extra).sort_values())
        rising = block.loc[:, is_counter].interpolate("time")
        block = block.ffill()
        block.loc[:, is_counter] = np.fmax(rising, block.loc[:, is_counter])
    block = block.round(dict(zip(block.columns, np.where(is_counter, 2, 0), strict=True)))
    if traits["reading"] == "coarse counter":
        block["Energy", "kWh"] = np.floor(block["Energy", "kWh"])
    elif traits["reading"] == "counter on change":
        counter = block["Energy", "kWh"]
        block["Energy", "kWh"] = counter.where(counter.diff() != 0)
    titles = [f"{title} [{unit}]" if traits["has_units"] else title for title, unit in block]
    return block.set_axis(titles, axis=1)


def _distractions(sun_kw, noise):
    is_lit = sun_kw > 0
    return {
        "ok": is_lit.astype(int),
        "U1": (is_lit * noise.uniform(330, 360, len(sun_kw))).round(1),
        "House": noise.uniform(200, 900, len(sun_kw)).round(0),
        "Irradiance": (100 * sun_kw).round(1),
        "Debug": "1,0,300.5,2",
    }


def _table(traits, blocks, sun_kw, noise):
    """Its columns are named by inverter and title."""
    names = MAKERS if traits["naming"] == "makers" else [f"Inverter {n}" for n in (1, 2, 3)]
    frames = dict(zip(names, blocks, strict=False))
    if traits["has_total"]:
        frames["Plant"] = sum(blocks).round(2)
    sun_kw = sun_kw.reindex(blocks[0].index).ffill()
    if traits["has_distractions"]:
        frames = {
            name: part.assign(**_distractions(sun_kw, noise)) for name, part in frames.items()
        }
    frames = {name: _kept_rows(traits, part, sun_kw) for name, part in frames.items()}
    if traits["layout"] == "long":
        parts = (part.dropna(how="all").assign(Device=name) for name, part in frames.items())
        return pd.concat(parts)
    table = pd.concat(
        [part.reset_index(drop=True) for part in frames.values()], axis=1, keys=frames
    )
    table = table.set_axis(frames[names[0]].index).dropna(how="all")
    if traits["naming"] in ("numbered", "makers") or len(frames) == 1:
        table.columns = [f"{name} {title}" for name, title in table.columns]
    elif traits["naming"] == "repeated":
        table.columns = [title for _, title in table.columns]
    return table


def _kept_rows(traits, part, sun_kw):
    if not traits["has_nights"]:
        part = part[(sun_kw > 0) | (sun_kw.shift() > 0)]
    if traits["rhythm"] == "a repeated stamp":  # the logger wrote the next readings too early
        noon = part.index.get_loc(sun_kw.idxmax())
        early = part.iloc[[noon + 1]].set_axis(part.index[[noon]])
        part = pd.concat([part[: noon + 1], early, part[noon + 1 :]])
    return part[::-1] if traits["is_newest_first"] else part


def _write(folder, traits, table):
    table = table.tz_localize(None)
    if traits["layout"] in ("plain", "long"):
        zone = "" if traits["zone"] == "local" else f" ({traits['zone']})"
        CONTAINERS[traits["container"]](folder, traits, table.rename_axis(f"Time{zone}"))
        return
    clock = '="%H:%M:%S"' if traits["rhythm"] == "bursts" else '="%H:%M"'
    for number, (day, rows) in enumerate(table.groupby(table.index.date)):
        text = _text(traits, rows.set_axis(rows.index.strftime(clock)))
        if traits["layout"] == "date in name":
            (folder / f"Balance_{day:%Y_%m_%d}.csv").write_text(text)
        else:
            (folder / f"day{number}.csv").write_text(f"Day: {day:%d.%m.%Y}\n\n{text}")


def _text(traits, table):
    marks = {
        "point": {},
        "comma": {"sep": ";", "decimal": ","},
        "thousands": {"sep": ";", "float_format": _grouped},
    }
    above = f"{PATH}\n" if traits["has_path_above"] else ""
    return above + table.to_csv(**marks[traits["marks"]])


def _grouped(number):
    """4158 as 4.158, and 4158.5 as 4.158,5."""
    return f"{number:,.2f}".rstrip("0").rstrip(".").translate(str.maketrans(",.", ".,"))


def _csv(folder, traits, table):
    (folder / "export.csv").write_text(_text(traits, table))


def _xlsx(folder, traits, table):
    table = table.reset_index()
    titles = table.columns.to_frame().T.to_numpy().tolist()
    above = [[PATH] + [None] * (table.shape[1] - 1)] if traits["has_path_above"] else []
    rows = pd.DataFrame([*above, *titles, *table.to_numpy().tolist()])
    rows.to_excel(folder / "export.xlsx", header=False, index=False)


def _json(folder, _, table):
    records = table.rename(index=str).reset_index().to_json(orient="records")
    (folder / "export.json").write_text(json.dumps({"data": json.loads(records)}))


CONTAINERS = {"csv": _csv, "xlsx": _xlsx, "json": _json}


def _energies_kwh(inverters):
    return (sum(inverters) * MINUTES / 60).round(4)


def _day_per_column(folder, inverters):
    energy_kwh = _energies_kwh(inverters)
    times = energy_kwh.index
    table = energy_kwh.groupby([times.strftime("%H:%M"), times.strftime("%F (kWh)")]).sum()
    table.unstack().to_csv(folder / "export.csv")


def _tariff_registers(folder, inverters):
    """Each register has rows only while its tariff applies."""
    energy_kwh = _energies_kwh(inverters)
    tariff = np.where((energy_kwh.index.hour >= 9) & (energy_kwh.index.hour < 17), "Day", "Night")
    rows = [
        pd.DataFrame({"Register": flow + tariff, "Volume": volume, "Unit": "kWh"}, energy_kwh.index)
        for flow, volume in (("Offtake ", 0.05 * (energy_kwh == 0)), ("Injection ", energy_kwh))
    ]
    table = pd.concat(rows).sort_index(kind="stable").tz_localize(None)
    table.to_csv(folder / "export.csv", index_label="Start")


def _numbered_hours(folder, inverters):
    """From 1, up to 23 or 25 on the day of a clock change."""
    hourly = _energies_kwh(inverters).resample("h").sum().round(3)
    numbers = (hourly.index - hourly.index.normalize()) // pd.Timedelta(hours=1) + 1
    columns = {"Date": hourly.index.strftime("%d/%m/%Y"), "Hour": numbers, "PV (kWh)": hourly}
    pd.DataFrame(columns).to_csv(folder / "export.csv", index=False)


def _solar_log(folder, inverters):
    times = inverters[0].index
    blocks = [
        [
            f"{1000 * kw:.0f};{1045 * kw:.0f};{1000 * kwh:.0f};350"
            for kw, kwh in zip(power_kw, _counted(power_kw, is_daily=True), strict=True)
        ]
        for power_kw in inverters
    ]
    lines = pd.Series(
        f'm[mi++]="{time:%d.%m.%y %H:%M:%S}|{"|".join(row)}"'
        for time, *row in zip(times, *blocks, strict=True)
    )
    for day, part in lines.groupby(times.date):
        (folder / f"min{day:%y%m%d}.js").write_text("\n".join(part[::-1]))


WHOLE_FORMS = {
    "a day in each column": _day_per_column,
    "Solar-Log": _solar_log,
    "tariff registers": _tariff_registers,
    "numbered hours": _numbered_hours,
}
