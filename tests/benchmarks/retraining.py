"""A year of real plants from [[arrays]] alone, with a monthly retrain, through Mosquitto.

One installed edge-runtime serves each plant three times from the same weather and meter: retrained,
never retrained, and trained on the year before. Every reading counts, against the forecast that
was published at the start of its day.
"""

import json
import queue
import sys
from dataclasses import replace

import msgspec
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from edge_runtime.core.drawing.text_table import text_table
from edge_runtime.core.providers import native
from edge_runtime.core.scores import pinball
from edge_runtime.core.times import DAY, HOUR, format_time, parse_time
from edge_runtime.core.weather.irradiance import cleaned
from tests.benchmarks.support.measures import scratch_rig
from tests.support.base import DATA, run
from tests.support.replay import readings
from tests.support.rig import METER, WEATHER
from trainer.pooling.real_plants import PLANTS
from trainer.training.train import train

STARTS = {
    "zone1": "2013-07",
    "zone2": "2013-07",
    "zone3": "2013-07",
    "leoben": "2024-01",
    "vilnius-5k": "2021-03",
    "golden": "2013-01",
}
SITES = ("roof", "never", "year")


def prepare_device(rig, data, start):
    site, folder = data.site, rig.folder
    seen = (
        replace(data, site=msgspec.structs.replace(site, name="year"))
        .since(start - 365 * DAY)
        .until(start)
    )
    (folder / "year.onnx").write_bytes((year := train(seen)).file)
    arrays = site.arrays or year.model.card.arrays  # with no nameplate, the roof that fits
    keys = ("latitude", "longitude", "timezone", "capacity_kw", "step_minutes")
    text = "".join(f"{key} = {json.dumps(getattr(site, key))}\n" for key in keys)
    text += "".join(
        f"[[arrays]]\npeak_kw = {a.peak_kw}\ntilt = {a.tilt}\nazimuth = {a.azimuth}\n"
        for a in arrays
    )
    for name in SITES[:2]:
        (folder / f"{name}.toml").write_text(f'name = "{name}"\n{text}')
        run("edge-train", "export", f"{name}.toml", cwd=folder)
    run("edge-train", "keygen", "-o", folder / "key")
    shared = f'weather_topic = "{WEATHER}"\nmeter_topic = "{METER}"\nnowcast = false\n'
    others = "".join(f'[[sites]]\nmodel = "{name}.onnx"\n{shared}' for name in SITES[1:])
    rig.configure(site=shared, rest=f'{others}[updates]\npublic_key_file = "key.pub"')


def replay(name):
    data = next(plant for plant in PLANTS if plant.name == name).load(DATA, with_nameplate=True)
    months = [
        parse_time(f"{month}-01") for month in pd.period_range(STARTS[name], periods=13, freq="M")
    ]
    first, *ends = (month - round(data.site.longitude / 15) * HOUR for month in months)
    weather, losses, pushes = cleaned(data.weather, list(data.weather.variables)), [], ""
    with scratch_rig() as rig:
        prepare_device(rig, data, first)
        rig.start().close()
        client, forecasts = rig.client("pv/+/forecast"), queue.SimpleQueue()
        client.paho.on_message = lambda _c, _u, message: forecasts.put(message.payload)
        for start, end in zip([first, *ends], ends, strict=False):
            if start != first:
                said = run(
                    "edge-train",
                    "retrain",
                    "roof.toml",
                    "--config",
                    rig.config,
                    "--key-file",
                    "key",
                    cwd=rig.folder,
                )
                pushes += "P" if "pushed" in said.stdout.splitlines()[-1] else "-"
            days = [
                one_day(client, forecasts, data, weather, day) for day in range(start, end, DAY)
            ]
            losses.append(
                100 * np.nanmean(np.concatenate(days, axis=1), axis=1) / data.site.capacity_kw
            )
    return np.array(losses), pushes


def one_day(client, forecasts, data, weather, day):
    """The losses in kW, shape (3, intervals); NaN without a reading or without weather."""
    ahead = weather.between(day, day + DAY + 3 * HOUR)
    grid, published = weather.between(day, day + DAY).grid, {}
    measured_kw = data.measured_kw(grid)
    if grid.size and not np.isnan(ahead.get("ghi")).any():
        client.send(WEATHER, native.encode(replace(ahead, issued_at=day, source=None)), wait=False)
        while len(published) < len(SITES):
            forecast = msgspec.json.decode(forecasts.get(timeout=60))
            if forecast["weather_issued_at"] == format_time(day):
                published.setdefault(forecast["site"], np.array(forecast["power_kw"])[: grid.size])
    for start, kw in zip(grid.starts.tolist(), measured_kw, strict=True):
        for reading in readings(start, grid.step, kw) if not np.isnan(kw) else ():
            client.send(METER, reading, wait=False)
    if not published:
        return np.full((len(SITES), grid.size), np.nan)
    return np.array([pinball(measured_kw.clip(0), published[site]) for site in SITES])


def main(names):
    results = dict(zip(names, Parallel(-1)(map(delayed(replay), names)), strict=True))
    rows = [["plant", "model", *map(str, range(1, 13)), "4 to 12"]]
    for name, (losses, pushes) in results.items():
        for label, own in zip(("retrained", "never", "a year"), losses.T, strict=True):
            rows.append([name, label, *(f"{loss:.2f}" for loss in own), f"{own[3:].mean():.3f}"])
        rows.append([name, "pushed before", "", *pushes, ""])
    print("Pinball loss by month, % of capacity", text_table(rows), sep="\n")
    for name, (losses, _) in results.items():
        retrained, never, year = losses.T
        print(
            f"{name}: months 4 to 12 at {retrained[3:].mean() / year[3:].mean():.3f} of a "
            f"year's history (worst month {(retrained / year)[3:].max():.2f}); "
            f"the year at {retrained.mean() / never.mean():.3f} of never (worst month "
            f"{(retrained / never)[1:].max():.2f})"
        )


if __name__ == "__main__":
    main(sys.argv[1:] or list(STARTS))
