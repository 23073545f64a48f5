"""One model, trained on all before a month and scored on every interval of that month."""

import re
import time
from dataclasses import dataclass, field, replace

import msgspec
import numpy as np
from threadpoolctl import threadpool_limits

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.features import feature_matrix
from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.core.times import DAY, format_time
from edge_runtime.core.weather.irradiance import cleaned
from edge_runtime.core.weather.series import Weather
from edge_runtime.errors import InputError
from trainer.backtest.daily import score_days
from trainer.data.dataset import Dataset
from trainer.learning.metrics import Metrics, measure
from trainer.nnqf import NeighbourQuantiles
from trainer.recipes.paper.model import NIGHT_W_M2, select_inputs
from trainer.recipes.paper.polynomial import fit_pinball
from trainer.site_file import ModelSettings
from trainer.training.hindcast import predict
from trainer.training.preparation import prepare
from trainer.training.train import Options, train

DEVICE_VIEW = "only the day's run and earlier ones"


@dataclass(frozen=True)
class Trial:
    metrics: Metrics
    seconds: float
    """For training and applying, on one core."""
    file_bytes: int = 0
    conditions: dict[str, float] = field(default_factory=dict)
    """The loss with less weather than the file has."""
    day_scores: list[list[float]] = field(default_factory=list)


def run_trial(data: Dataset, name: str, start: int, end: int) -> Trial:
    """Names are like default, nnqf, default-90d, poly2-k50, ann10-k50-per-level, tqr3."""
    grid = data.weather.between(start, end).grid
    outcome = data.measured_kw(grid)
    capacity = data.site.capacity_kw
    if grid.size * grid.step < end - start or np.isnan(outcome).any():
        raise InputError(f"{data.site.name} lacks data in {format_time(start)[:7]}; give all of it")
    began = time.perf_counter()
    earlier = data.until(start)
    if days := re.search(r"-(\d+)d", name):
        earlier = earlier.since(start - int(days[1]) * DAY)
    recipe = name.split("-")[0]
    neighbours = re.search(r"-k(\d+)", name)
    k = int(neighbours[1]) if neighbours else 50
    if recipe.startswith(("knnqr", "tqr", "benchmark")):
        with threadpool_limits(1):
            quantiles = _baseline(recipe, k, earlier, data.weather, start, end)
        return Trial(measure(outcome, quantiles, capacity), time.perf_counter() - began)

    choices = {"recipe": recipe, "neighbors": k, "per_level": name.endswith("per-level")}
    site = msgspec.structs.replace(data.site, model=msgspec.convert(choices, ModelSettings))
    trained = train(replace(earlier, site=site), Options(hold_out=name == "default"))
    forecast = predict(trained.model, data.weather, start, end)
    seconds = time.perf_counter() - began
    trial = Trial(
        measure(outcome, forecast.power_kw, capacity, grid.solar_days), seconds, len(trained.file)
    )
    if name != "default":
        return trial
    conditions = {
        condition: measure(outcome, quantiles, capacity).pinball_pct
        for condition, quantiles in _with_less(trained.model, data.weather, start, end).items()
    }
    day_scores = score_days(trained.model.card, forecast, outcome).tolist()
    return replace(trial, conditions=conditions, day_scores=day_scores)


def _with_less(model: Model, weather: Weather, start: int, end: int) -> dict[str, Floats]:
    def without(*names: str) -> Floats:
        rest = {name: values for name, values in weather.variables.items() if name not in names}
        return predict(model, Weather(weather.grid, rest), start, end).power_kw

    days = [
        predict(model, weather.between(0, day + DAY), day, day + DAY).power_kw
        for day in range(start, end, DAY)
    ]
    secondary = [name for name in model.card.variables if name != "ghi"]
    return {
        DEVICE_VIEW: np.concatenate(days),
        **{f"without {name}": without(name) for name in secondary},
        "with ghi alone": without(*secondary),
    }


def _baseline(
    recipe: str, k: int, earlier: Dataset, weather: Weather, start: int, end: int
) -> Floats:
    if recipe == "benchmark":
        year_before = weather.between(start - 365 * DAY, end - 365 * DAY).grid
        return np.repeat(earlier.measured_kw(year_before)[:, None], len(LEVELS), axis=1)
    inputs, scaled, share = select_inputs(prepare(earlier).training_set, 0, linear=recipe == "tqr1")
    near = cleaned(weather.between(start - DAY, end), list(weather.variables))
    matrix = feature_matrix(near, inputs.features)[near.grid.row(start) :]
    if recipe == "knnqr":
        search = NeighbourQuantiles(scaled.astype(float), share, k, metric="seuclidean")
        shares = search.at(inputs.scaled(matrix).astype(float))
    else:
        shares = fit_pinball(scaled, share, int(recipe[3:])).predict(inputs.scaled(matrix))
    shares = np.maximum.accumulate(shares, axis=1).clip(0, 1) * (matrix[:, -1:] > NIGHT_W_M2)
    return shares * earlier.site.capacity_kw
