"""Forecasters trained on the same data and scored on the same readings."""

import subprocess
import sys
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from edge_runtime.core.forecasting.features import Feature, feature_matrix
from edge_runtime.core.plant.array import peak_kw
from edge_runtime.core.plant.snow import SNOW_MEMORY, with_snow_store
from edge_runtime.core.plant.variables import POWER, with_plant_variables
from edge_runtime.core.scores import pinball
from edge_runtime.core.times import HOUR
from edge_runtime.core.weather.gaps import fill_long_gaps
from edge_runtime.core.weather.irradiance import cleaned
from edge_runtime.model import load_model
from tests.benchmarks.support.measures import scratch
from tests.benchmarks.support.peer_models import fit_peer, peer_quantiles
from tests.support.base import DATA, REPOSITORY
from trainer.learning.metrics import measure
from trainer.plant.geometry import fit_arrays
from trainer.recipes.default.rich_features import SNOW_FEATURES, rich_features
from trainer.training.hindcast import predict
from trainer.training.preparation import prepare
from trainer.training.train import Options, train

LAST_RELEASE = "01081cb"
LEAF_SIZES = (2, 6, 20)
_RELEASE_TRAINS = """
import dataclasses, pathlib, sys
import numpy as np
from trainer.data.dataset import load_dataset
from trainer.training.train import Options, train
folder, site, start, end = pathlib.Path(sys.argv[1]), sys.argv[2], *map(int, sys.argv[3:])
data = load_dataset(pathlib.Path(site))
power_kw = np.load(folder / "power.npy")
data = dataclasses.replace(data, power=dataclasses.replace(data.power, power_kw=power_kw))
trained = train(data.since(start).until(end), Options(hold_out=False))
(folder / "model.onnx").write_bytes(trained.file)
"""


class Score(NamedTuple):
    loss: float
    coverage: float
    days: int


def score(data, grid, power_kw):
    metrics = measure(
        data.measured_kw(grid).clip(0), power_kw, data.site.capacity_kw, grid.solar_days
    )
    return Score(metrics.pinball_pct, metrics.coverage_pct, metrics.days)


def ours(data, seen, span, pooled):
    model = train(seen, Options(hold_out=False, pooled=pooled)).model
    return score(data, *predict(model, data.weather, *span)[:2])


def release(data, seen, span):
    """The last release's trainer, from this repository's history."""
    with scratch() as folder:
        archive = ["git", "-C", REPOSITORY, "archive", LAST_RELEASE, "edge_runtime", "trainer"]
        subprocess.run(["tar", "x"], input=subprocess.check_output(archive), cwd=folder, check=True)
        np.save(folder / "power.npy", seen.power.grid.carry(seen.power.power_kw, data.power.grid))
        site, grid = next(DATA.glob(f"*/{data.site.name}.toml")).absolute(), seen.power.grid
        command = [
            sys.executable,
            "-c",
            _RELEASE_TRAINS,
            folder,
            site,
            str(grid.start),
            str(grid.end),
        ]
        if subprocess.run(command, cwd=folder, stderr=subprocess.DEVNULL).returncode:
            return None  # it refuses fewer than 21 sound days
        return score(data, *predict(load_model(folder / "model.onnx"), data.weather, *span)[:2])


def physical(data, seen, span):
    """A point forecast: from the nameplate, or else from a roof and a scale fitted to the data."""
    arrays, capacity = data.site.arrays, data.site.capacity_kw
    kw_per_unit = peak_kw(arrays)
    if not arrays:
        known = prepare(seen, 1).training_set
        arrays, rows = fit_arrays(known.plant, known.weather, known.share), ~np.isnan(known.share)
        expected = with_plant_variables(known.weather, arrays).get(POWER)
        kw_per_unit = capacity * known.share[rows].sum() / expected[rows].sum()
    weather = cleaned(data.weather.between(*span), ["ghi", "temp_air"])
    point_kw = np.minimum(kw_per_unit * with_plant_variables(weather, arrays).get(POWER), capacity)
    return score(data, weather.grid, np.repeat(point_kw[:, None], 99, axis=1))


def peer(name, data, seen, span):
    """Our features, the physical forecast among them; the leaf size is chosen on the last fifth."""
    prepared, step = prepare(seen, 1), data.site.step
    known = prepared.training_set
    arrays = fit_arrays(known.plant, known.weather, known.share)
    features = (Feature("value", POWER), *SNOW_FEATURES, *rich_features(known.required, step))
    matrix = feature_matrix(with_plant_variables(known.weather, arrays), features)
    share = prepared.sound_kw / data.site.capacity_kw
    rows = ~np.isnan(share) & (matrix[:, -1] > 0)
    matrix, share, cut = matrix[rows], share[rows], int(0.8 * rows.sum())

    def tried(leaf):
        fitted = fit_peer(name, matrix[:cut], share[:cut], leaf, quick=True)
        return pinball(share[cut:], peer_quantiles(name, fitted, matrix[cut:])).mean()

    fitted = fit_peer(
        name, matrix, share, min((size * HOUR // step for size in LEAF_SIZES), key=tried)
    )
    weather = cleaned(
        data.weather.between(span[0] - SNOW_MEMORY, span[1]), list(known.weather.variables)
    )
    weather = fill_long_gaps(with_snow_store(weather), prepared.stand_ins)[0].between(*span)
    matrix = feature_matrix(with_plant_variables(weather, arrays), features)
    shares, day = np.repeat(matrix[:, -1:], 99, axis=1), matrix[:, -1] > 0
    shares[day] = peer_quantiles(name, fitted, matrix[day])
    return score(data, weather.grid, shares * data.site.capacity_kw)


def contestants(data, seen, span, pooled, rivals):
    plain = {"release": release, "physical": physical}
    with threadpool_limits(1):
        scores = {name: plain.get(name, partial(peer, name))(data, seen, span) for name in rivals}
    return {"nnqf-edge": ours(data, seen, span, pooled)} | {n: s for n, s in scores.items() if s}
