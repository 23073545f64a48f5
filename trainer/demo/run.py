"""Simulate, train, export, serve through a real broker, and show what arrives."""

import contextlib
import shutil
import sys
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import msgspec
import numpy as np

from edge_runtime.core.drawing.charts import fan_chart
from edge_runtime.core.drawing.forecast_table import forecast_table
from edge_runtime.core.grid import Grid
from edge_runtime.core.presenting.payloads import ForecastPayload
from edge_runtime.core.providers import native
from edge_runtime.core.times import DAY, HOUR, local_date, local_midnight, time_zone
from edge_runtime.errors import InputError
from edge_runtime.system.file_io import write_atomically
from trainer.demo import plant
from trainer.demo.device import running
from trainer.export import Job, summary

_HISTORY_DAYS = 400


def run_demo(folder: Path) -> None:
    _claim(folder)
    print(f"1. Simulating {_HISTORY_DAYS} days of a 10 kW plant. All data here is simulated.")
    now = int(time.time())
    zone = time_zone(plant.TIMEZONE)
    today = local_date(now, zone)
    start, end = local_midnight(today, zone), local_midnight(today + timedelta(days=2), zone)
    first = start - _HISTORY_DAYS * DAY
    weather, power_kw = plant.simulate(Grid(first, HOUR, (end - first) // HOUR, plant.PLACE))
    past = weather.between(first, start)
    site_file = plant.write_site(folder, "demo", past, power_kw[: past.grid.size])

    print("2. Training and exporting")
    job = Job(site_file)
    trained = job.train(progress=lambda text: print(f"   {text}", flush=True))
    write_atomically(folder / "demo.onnx", trained.file)
    print(*(f"   {line}" for line in summary(trained, job.site(), folder / "demo.onnx")), sep="\n")

    print("3. Publishing weather for today and tomorrow to edge-runtime, through a local broker")
    ahead = replace(weather.between(start, end), issued_at=now)
    write_atomically(folder / "weather.json", message := native.encode(ahead))
    with running(folder) as device:
        write_atomically(folder / "forecast.json", received := device.forecast(message))
        print("4. Received on pv/demo/forecast (kW; 3 of the 99 levels):\n")
        quantiles = np.array(msgspec.json.decode(received, type=ForecastPayload).power_kw)
        print(forecast_table(ahead.grid, quantiles, plant.TIMEZONE))
        chart = fan_chart(
            "A simulated plant", ahead.grid, quantiles, plant.TIMEZONE, plant.CAPACITY_KW
        )
        write_atomically(folder / "forecast.svg", chart.encode())
        device.send_readings(range(start, now, 900), lambda at: power_kw[(at - first) // HOUR])
        write_atomically(folder / "page.html", device.page())
        print(f"\nThe files are in {folder}/, with the device's page in page.html. Try:")
        print(f"  edge-runtime forecast {folder / 'demo.onnx'} {folder / 'weather.json'} --table")
        print(f"  edge-train evaluate {site_file}")
        if sys.stdin.isatty() and sys.stdout.isatty():
            with contextlib.suppress(EOFError, KeyboardInterrupt):
                input(f"\n5. The page is live at {device.url} until you press Enter. ")


def _claim(folder: Path) -> None:
    foreign = (folder / "device.toml").exists() and not (folder / "demo.toml").exists()
    if foreign:
        raise InputError(f"{folder}: holds a device.toml of yours; choose another folder with -o")
    for old in folder.glob("state/demo"):  # its weather would answer before the new one does
        shutil.rmtree(old)
