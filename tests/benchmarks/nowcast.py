"""The next hours on real plants, through Mosquitto and the installed service.

One model is trained before each span and then left alone. The day-ahead forecast is calibrated too.
"""

import json
import queue

import msgspec
import numpy as np
from joblib import Parallel, delayed

from edge_runtime.core.drawing.text_table import text_table
from edge_runtime.core.forecasting.lead import clear_day_kw
from edge_runtime.core.times import DAY, parse_time
from edge_runtime.core.weather.irradiance import cleaned
from edge_runtime.model import model_from_bytes
from tests.benchmarks.support.measures import scratch, scratch_rig
from tests.benchmarks.support.priors import prior_without
from tests.support.base import DATA
from tests.support.replay import replay
from tests.support.weather import as_message
from trainer.data.dataset import load_dataset
from trainer.learning.metrics import measure
from trainer.training.train import Options, train

CASES = [(f"gefcom2014/zone{zone}", "2013-07-01", "2014-07-01") for zone in (1, 2, 3)]
CASES += [(f"pvod/station0{number}", "2019-03-01", "2019-06-01") for number in (1, 4)]
LEADS_MINUTES = (15, 30, 60, 120, 180, 240)


def through_the_service(file, weather, power_kw, leads):
    """For each lead, the quantiles that were published that long before each interval's end."""
    grid, name = weather.grid, model_from_bytes(file).card.site
    stood = np.full((len(leads), grid.size, 99), np.nan)
    with scratch_rig() as rig:
        rig.model.write_bytes(file)
        rig.configure(site="meter_hold_minutes = 60")
        rig.start().close()
        scada, heard, newest = (
            rig.client(f"pv/{name}/forecast", f"pv/{name}/status"),
            queue.SimpleQueue(),
            None,
        )
        scada.paho.on_message = lambda _client, _data, message: heard.put(message)
        sent = 0
        for row, start in enumerate(grid.starts.tolist()):
            if (start - grid.start) % DAY == 0:
                scada.send(
                    f"weather/{name}/forecast",
                    as_message(weather.between(start, start + 2 * DAY)),
                    wait=False,
                )
            if np.isnan(power_kw[row]):
                continue
            scada.send(
                f"meter/{name}/power", {"time": start, "power_kw": float(power_kw[row])}, wait=False
            )
            sent += 1
            if grid.dark[row]:
                continue
            while True:
                message = heard.get(timeout=30)
                if message.topic.endswith("forecast"):
                    newest = message.payload
                elif json.loads(message.payload)["counts"]["meter_readings"] == sent:
                    break
            forecast = msgspec.json.decode(newest)
            first = (start - parse_time(forecast["start"])) // grid.step
            for index, lead in enumerate(leads):
                if row + lead <= grid.size:
                    stood[index, row + lead - 1] = forecast["power_kw"][first + lead - 1]
    return stood


def one_site(site, first, last):
    data = load_dataset(DATA / f"{site}.toml")
    trained = train(data.until(parse_time(first)), Options(pooled=prior_without(data.site.name)))
    weather = cleaned(data.weather, list(data.weather.variables)).between(
        parse_time(first), parse_time(last)
    )
    grid, capacity = weather.grid, data.site.capacity_kw
    power_kw, leads = (
        data.measured_kw(grid),
        [60 * m // grid.step for m in LEADS_MINUTES if 60 * m >= grid.step],
    )
    with scratch() as folder:
        day_ahead = replay(trained.model, weather, power_kw, folder)[0]
    clear, cells = clear_day_kw(trained.model, grid) + 0.02 * capacity, []
    for lead, stood in zip(
        leads, through_the_service(trained.file, weather, power_kw, leads), strict=True
    ):
        # Every interval counts. Without a reading in daylight, both fall back on the day-ahead.
        stood = np.where(np.isnan(stood), day_ahead, stood)
        index = np.roll(
            np.where(day_ahead[:, 49] > 0.02 * capacity, power_kw / clear, np.nan), lead
        )
        held = np.where(
            np.isnan(index)[:, None],
            day_ahead,
            np.minimum(index * clear * ~grid.dark, capacity)[:, None],
        )
        ours, theirs, base = (
            measure(power_kw, q, capacity, grid.solar_days) for q in (stood, held, day_ahead)
        )
        cells.append(
            f"{ours.pinball_pct / base.pinball_pct:.3f} "
            f"({theirs.pinball_pct / base.pinball_pct:.2f}), {ours.coverage_pct:.0f} %"
        )
    return [data.site.name, str(ours.days), *[""] * (len(LEADS_MINUTES) - len(leads)), *cells]


if __name__ == "__main__":
    print("Loss over the day-ahead forecast's (clear-sky persistence), and coverage")
    rows = Parallel(len(CASES))(delayed(one_site)(*case) for case in CASES)
    print(text_table([["site", "days", *(f"{minutes} min" for minutes in LEADS_MINUTES)], *rows]))
