"""Seeded exports with a known truth, whose traits come in combination."""

import random
from typing import NamedTuple

import numpy as np
import pandas as pd

from edge_runtime.core.times import DAY, parse_time
from tests.support.weather import simulated

MINUTES = 10
TRAITS = {
    "layout": ["plain", "date in name", "date above", "long", "a day in each column", "Solar-Log"],
    "inverters": [1, 2, 3],
    "naming": ["numbered", "repeated", "two rows"],
    "reading": ["power", "counter", "daily counter", "counter on change", "both"],
    "has_units": [True, True, False],
    "has_total": [False, True],
    "side": ["AC", "AC and DC", "hybrid"],
    "has_distractions": [False, True],
    "is_utc": [False, True],
    "has_decimal_comma": [False, True],
    "start": ["2025-06-14", "2025-12-14", "2025-09-14"],
}


class Export(NamedTuple):
    traits: dict
    energy_kwh: float


def write_export(folder, seed, **fixed):
    source = random.Random(seed)
    traits = {name: source.choice(values) for name, values in TRAITS.items()} | fixed
    start = parse_time(traits["start"])
    weather, power_kw = simulated(start, 4 * DAY // (60 * MINUTES), MINUTES, seed)
    times = pd.to_datetime(weather.grid.starts, unit="s", utc=True)
    is_utc = traits["is_utc"] and traits["layout"] in ("plain", "long")
    times = (times if is_utc else times.tz_convert("Europe/Berlin")).tz_localize(None)
    noise = np.random.default_rng(seed)
    inverters = [
        power_kw * source.uniform(0.5, 2) * noise.uniform(0.95, 1.05, len(times))
        for _ in range(traits["inverters"])
    ]
    energy_kwh = np.sum(inverters) * MINUTES / 60
    folder.mkdir()
    if traits["layout"] == "a day in each column":
        _day_per_column(folder, times, np.sum(inverters, axis=0))
    elif traits["layout"] == "Solar-Log":
        _solar_log(folder, times, inverters)
    else:
        blocks = [_block(traits, times, kw, weather.grid.dark, noise) for kw in inverters]
        table = _table(traits, times, blocks, power_kw, noise)
        _write(folder, traits, table, "Time (UTC)" if is_utc else "Time")
    return Export(traits, energy_kwh)


def _counted(times, power_kw, is_daily):
    rises = pd.Series(power_kw * MINUTES / 60).shift(fill_value=0)
    return (rises.groupby(times.date).cumsum() if is_daily else 5000 + rises.cumsum()).round(2)


def _block(traits, times, power_kw, dark, noise):
    """One inverter's columns, by title and unit."""
    reading = traits["reading"]
    if traits["side"] == "hybrid":  # the battery takes a third, and gives it back in the dark
        battery_kw = dark * noise.uniform(0.5, 1.5, len(times))
        output_kw = power_kw * 2 / 3 + battery_kw * power_kw.sum() / 3 / battery_kw.sum()
        return {("AC power", "W"): 1000 * output_kw, ("DC power", "W"): 1000 * power_kw}
    columns = {}
    if traits["side"] == "AC and DC":
        columns["DC power", "W"] = 1045 * power_kw
        columns["Total yield", "kWh"] = _counted(times, 1.045 * power_kw, False)
    if reading in ("power", "both") or traits["side"] == "AC and DC":
        columns["Active power", "W"] = 1000 * power_kw
    if reading != "power":
        counter = _counted(times, power_kw, reading == "daily counter")
        on_change = counter.where(counter.diff() != 0)
        columns["Energy", "kWh"] = on_change if reading == "counter on change" else counter
    return columns


def _table(traits, times, blocks, sun_kw, noise):
    """Its columns are named by inverter and title."""

    def frame(block):
        return pd.DataFrame(
            {
                f"{title} [{unit}]" if traits["has_units"] else title: np.round(
                    np.asarray(values), 0 if unit == "W" else 2
                )
                for (title, unit), values in block.items()
            },
            index=times,
        )

    frames = {f"Inverter {number}": frame(block) for number, block in enumerate(blocks, 1)}
    if traits["has_total"] and len(blocks) > 1 and traits["reading"] != "counter on change":
        frames["Plant"] = sum(frames.values()).round(2)
    for part in frames.values() if traits["has_distractions"] else ():
        part["ok"] = (sun_kw > 0).astype(int)
        part["U1"] = ((sun_kw > 0) * noise.uniform(330, 360, len(times))).round(1)
        part["House"] = noise.uniform(200, 900, len(times)).round(0)
        part["Irradiance"] = (100 * sun_kw).round(1)
        part["Debug"] = "1,0,300.5,2"
    if traits["layout"] == "long":
        return pd.concat([part.assign(Device=name) for name, part in frames.items()])
    table = pd.concat(frames, axis=1)
    if traits["naming"] == "numbered" or len(frames) == 1:
        table.columns = [f"{name} {title}" for name, title in table.columns]
    elif traits["naming"] == "repeated":
        table.columns = [title for _, title in table.columns]
    return table


def _write(folder, traits, table, time_title):
    marks = {"sep": ";", "decimal": ","} if traits["has_decimal_comma"] else {}
    if traits["layout"] in ("plain", "long"):
        table.rename_axis(time_title).to_csv(folder / "export.csv", **marks)
        return
    for number, (day, rows) in enumerate(table.groupby(table.index.date)):
        text = rows.set_axis(rows.index.strftime('="%H:%M"')).to_csv(**marks)
        if traits["layout"] == "date in name":
            (folder / f"Balance_{day:%Y_%m_%d}.csv").write_text(text)
        else:
            (folder / f"day{number}.csv").write_text(f"Day: {day:%d.%m.%Y}\n\n{text}")


def _day_per_column(folder, times, power_kw):
    energy_kwh = pd.Series(power_kw * MINUTES / 60).round(4)
    table = energy_kwh.groupby([times.strftime("%H:%M"), times.strftime("%F (kWh)")]).sum()
    table.unstack().to_csv(folder / "export.csv")


def _solar_log(folder, times, inverters):
    blocks = [
        [
            f"{1000 * kw:.0f};{1045 * kw:.0f};{1000 * kwh:.0f};350"
            for kw, kwh in zip(power_kw, _counted(times, power_kw, True), strict=True)
        ]
        for power_kw in inverters
    ]
    lines = pd.Series(
        f'm[mi++]="{time:%d.%m.%y %H:%M:%S}|{"|".join(row)}"'
        for time, *row in zip(times, *blocks, strict=True)
    )
    for day, part in lines.groupby(times.date):
        (folder / f"min{day:%y%m%d}.js").write_text("\n".join(part[::-1]))
