"""Groups of real plants, replayed through the service on simulated clocks; and a group's cost.

Each model is trained before the span and then left alone. At every local midnight the weather
comes, and what is then published for that day is scored. ARGS may name a folder to keep the models.
"""

import logging
import sys
import time
from datetime import timedelta
from pathlib import Path

import numpy as np

from edge_runtime.core.drawing.text_table import text_table
from edge_runtime.core.grouping.copula import draw_levels, sum_quantiles
from edge_runtime.core.scores import covered, lit, pinball
from edge_runtime.core.times import DAY, HOUR, local_date, local_midnight, parse_time, time_zone
from edge_runtime.core.weather.irradiance import cleaned
from tests.benchmarks import runtime
from tests.benchmarks.support.measures import scratch
from tests.benchmarks.support.priors import prior_without
from tests.support.base import DATA
from tests.support.portfolio import Portfolio
from tests.support.weather import as_message, edited_model, today
from trainer.data.dataset import load_dataset
from trainer.training.train import Options, train

HEBEI = ["pvod/station01", "pvod/station04", "plants/pvod-00", "plants/pvod-02", "plants/pvod-09"]
CASES = {
    "GEFCom": ([f"gefcom2014/zone{zone}" for zone in (1, 2, 3)], "2013-07-01", "2014-06-30"),
    "PVOD": (HEBEI, "2019-02-15", "2019-06-09"),
}


def model_file(data, first, folder):
    path = folder / f"{data.site.name}.onnx"
    if not path.exists():
        options = Options(pooled=prior_without(data.site.name))
        path.write_bytes(train(data.until(parse_time(first)), options).file)
    return path.read_bytes()


def live_through(device, plants, first, last):
    """For each day: the kW measured, and the kW and kWh published, of each site and the group."""
    zone = time_zone(plants[0].site.timezone)
    weathers = [cleaned(data.weather, list(data.weather.variables)) for data in plants]
    day = local_date(parse_time(first), zone) + timedelta(days=1)
    while (start := local_midnight(day, zone)) < parse_time(last):
        end = local_midnight(day + timedelta(days=1), zone)
        device.now = max(device.now, start)
        for name, weather in zip(device.names, weathers, strict=True):
            device.weather(name, as_message(weather.between(start, start + 2 * DAY)))
        device.settle()
        grid = weathers[0].between(start, end).grid
        published = [day_ahead(device, name, day, grid) for name in (*device.names, "all")]
        measured_kw = np.array([data.measured_kw(grid) for data in plants])
        measured_kw[np.isnan(measured_kw) & grid.dark] = 0.0
        for row, at in enumerate(grid.starts.tolist()):
            device.now = max(device.now, at)
            for name, kw in zip(device.names, measured_kw[:, row], strict=True):
                if not np.isnan(kw):
                    device.reading(name, at, kw)
        if all(published):
            yield measured_kw, *map(np.array, zip(*published, strict=True)), grid.step
        else:
            print(f"  {day} is left out: a member has no usable weather")
        day += timedelta(days=1)


def day_ahead(device, name, day, grid):
    forecast = device.published("forecast", name)
    if not forecast or parse_time(forecast["start"]) != grid.start:
        return None
    days = {one["date"]: one for one in device.published("energy", name)["days"]}
    return forecast["power_kw"][: grid.size], days[str(day)]["energy_kwh"]


def rows_of(title, measured, quantiles, capacities, is_power):
    """From the shapes (members, rows) and (members + 1, rows, 99), with the group last."""
    known = ~np.isnan(measured).any(axis=0)
    measured = measured[:, known]
    *members, group = quantiles[:, known]
    total = measured.sum(axis=0)

    def held(outcome, forecast, capacity):
        counted = lit(outcome, forecast, capacity) if is_power else np.full(len(outcome), True)
        return covered(outcome, forecast)[counted]

    own = [100 * held(*one).mean() for one in zip(measured, members, capacities, strict=True)]
    added = sum(members)
    apart = sum_quantiles(members, draw_levels(np.eye(len(members))))
    cells = [
        f"{pinball(total, forecast).mean() / pinball(total, added).mean():.3f}, "
        f"{100 * held(total, forecast, sum(capacities)).mean():.1f} %"
        for forecast in (group, added, apart)
    ]
    count = len(held(total, group, sum(capacities)))
    return [title, str(count), *cells, " ".join(f"{share:.0f}" for share in own)]


def one_case(title, sites, first, last, models):
    plants = [load_dataset(DATA / f"{site}.toml") for site in sites]
    files = {data.site.name: model_file(data, first, models) for data in plants}
    with scratch() as folder, Portfolio(folder, parse_time(first), files) as device:
        device.configure(site="nowcast = false", engine="onnxruntime")
        device.start()
        measured_kw, power_kw, energy_kwh, steps = zip(
            *live_through(device, plants, first, last), strict=True
        )
        device.settle()
        pairs = device.group.learning.correlation[np.triu_indices(len(plants), 1)]
        score = device.published("score", "all")
    print(
        f"{title}: correlations of {pairs.min():.2f} to {pairs.max():.2f} at the end; its own "
        f"score gives {score['coverage_pct']:.1f} % of {score['daylight_samples']}",
        flush=True,
    )
    capacities = [data.site.capacity_kw for data in plants]
    made_kwh = np.array([day.sum(axis=1) * steps[0] / HOUR for day in measured_kw]).T
    power = np.concatenate(measured_kw, axis=1), np.concatenate(power_kw, axis=1)
    return [
        rows_of(f"{title}, power", *power, capacities, is_power=True),
        rows_of(f"{title}, energy", made_kwh, np.stack(energy_kwh, axis=1), capacities, False),
    ]


def cost(count):
    """CPU time of a burst of weather with all default outputs: the members', and the group's."""
    names = [f"site{number}" for number in range(count)]
    files = {name: edited_model(source=runtime.MODEL, site=name) for name in names}
    spent_ms = []
    with scratch() as folder, Portfolio(folder, today(), files) as device:
        device.configure(engine="onnxruntime")
        device.start()
        device.broker.publish = lambda message: True
        refresher = device.service._refresher
        for seed in range(15):
            payload = runtime.weather(seed)
            began = time.thread_time()
            for name in names:
                device.weather(name, payload)
            forecast_at = time.thread_time()
            for site in device.group.members:
                refresher._refresh_site(site, device.now)
            refreshed_at = time.thread_time()
            refresher._refresh_group(device.group, device.now)
            spent_ms.append(1000 * np.diff([began, forecast_at, refreshed_at, time.thread_time()]))
            device.now += 1
        assert device.group.forecast_revision == len(spent_ms)
    forecasts, outputs, group = np.median(spent_ms, axis=0)
    print(
        f"{count} sites: the group with all its outputs takes {group:.1f} ms, "
        f"{group / forecasts:.2f} of its members' forecasts ({forecasts:.1f} ms, and "
        f"{outputs:.1f} ms for their other outputs)"
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    cost(10)
    cost(100)
    with scratch() as temporary:
        kept = Path(sys.argv[1]) if len(sys.argv) > 1 else temporary
        rows = [row for title, case in CASES.items() for row in one_case(title, *case, kept)]
    print("Loss over that of added quantiles, and how much P10 to P90 held")
    print(text_table([["", "samples", "group", "added", "independent", "members held, %"], *rows]))
