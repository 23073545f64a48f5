"""The default model beside quantile-forest and LightGBM, on the same features and rows."""

import pickle
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed

from edge_runtime.core.drawing.text_table import text_table
from edge_runtime.core.times import DAY
from edge_runtime.core.weather.irradiance import cleaned
from edge_runtime.model import model_from_bytes
from tests.benchmarks.support.measures import median_ms, memory_mb, scratch
from tests.benchmarks.support.peer_models import fit_peer, forecaster
from tests.benchmarks.support.priors import prior_without
from tests.support.base import DATA
from trainer.backtest.daily import energy_scores, score_days
from trainer.backtest.run import month_span
from trainer.data.dataset import load_dataset
from trainer.learning.metrics import measure, pool
from trainer.recipes.default.rich_features import rich_features
from trainer.training.hindcast import predict
from trainer.training.preparation import prepare
from trainer.training.train import Options, train

NAMES = ("nnqf-edge", "quantile-forest", "LightGBM")
GEFCOM_MONTHS = np.arange("2013-07", "2014-07", dtype="datetime64[M]").astype(str)
PVOD_MONTHS = ("2019-03", "2019-04", "2019-05")
GROUPS = {
    "GEFCom": ([f"gefcom2014/zone{zone}" for zone in (1, 2, 3)], GEFCOM_MONTHS),
    "station01": (["pvod/station01"], PVOD_MONTHS),
    "station04": (["pvod/station04"], PVOD_MONTHS),
}


def fit(name, data):
    if name == "nnqf-edge":
        return train(data, Options(pooled=prior_without(data.site.name))).file
    training_set = prepare(data).training_set
    features = rich_features(training_set.required, data.site.step)
    matrix = training_set.matrix(features, 0)
    rows = ~np.isnan(training_set.share) & (matrix[:, -1] > 0)
    leaf_size = 5 if data.site.step_minutes == 60 else 20
    return pickle.dumps(
        (features, fit_peer(name, matrix[rows], training_set.share[rows], leaf_size))
    )


def clean_weather(data, start, end):
    return cleaned(data.weather.between(start, end), list(data.weather.variables))


def score_month(data, month):
    start, end = month_span(month)
    weather = clean_weather(data, start - DAY, end + DAY)
    rows = slice(weather.grid.row(start), weather.grid.row(end))
    outcome = data.measured_kw(weather.grid)[rows]
    files = {name: fit(name, data.until(start)) for name in NAMES}
    shares = [forecaster(name, file)(weather)[rows] for name, file in files.items()]
    model = model_from_bytes(files["nnqf-edge"])
    days = score_days(model.card, predict(model, data.weather, start, end), outcome)
    return [measure(outcome / data.site.capacity_kw, part, 1) for part in shares], days


def accuracy():
    for group, (sites, months) in GROUPS.items():
        datasets = [load_dataset(DATA / f"{site}.toml") for site in sites]
        results = Parallel(-1)(delayed(score_month)(d, month) for d in datasets for month in months)
        for index, name in enumerate(NAMES):
            scores = pool([metrics[index] for metrics, _ in results])
            loss_kw = scores.pinball_pct * datasets[0].site.capacity_kw / 100
            loss = f"{scores.pinball_pct:.3f} % ({loss_kw:.4g} kW)"
            print(f"{group:10} {name:16} loss {loss}, P10-P90 {scores.coverage_pct:.1f} %")
        print(
            f"{group:10} {energy_scores(np.concatenate([days for _, days in results]))}", flush=True
        )


def costs(name, data, folder):
    start = month_span("2014-06")[0]
    began = time.perf_counter()
    (path := folder / name).write_bytes(file := fit(name, data.until(start)))
    training_s = time.perf_counter() - began
    weather, forecast = clean_weather(data, start, start + 2 * DAY), forecaster(name, file)
    # A new grid each time, so that the sun's course is computed too.
    forecast_ms = median_ms(lambda: forecast(replace(weather, grid=replace(weather.grid))), 200)
    (folder / "weather").write_bytes(pickle.dumps(weather))
    command = [
        sys.executable,
        "-m",
        "tests.benchmarks.support.peer_models",
        name,
        path,
        folder / "weather",
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        return np.array([training_s, len(file) / 1000, forecast_ms, memory_mb(process.pid)])


def main():
    with scratch() as folder:
        data = load_dataset(DATA / "gefcom2014/zone1.toml")
        figures = {name: costs(name, data, folder) for name in NAMES}
    rows = [["zone 1, task 15", "training s", "model kB", "48 steps, ms", "peak MB"]]
    for name, own in figures.items():
        ratios = own / figures["nnqf-edge"]
        rows.append([name, *(f"{x:.2f} ({r:.1f}x)" for x, r in zip(own, ratios, strict=True))])
    print(text_table(rows), flush=True)
    accuracy()


if __name__ == "__main__":
    main()
