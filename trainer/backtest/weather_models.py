"""What each weather model would have given alone, beside their mean."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec
import numpy as np
from joblib import Parallel, delayed

from edge_runtime.core.array_types import Floats
from edge_runtime.core.providers.weather_models import models_of
from edge_runtime.errors import InputError
from trainer.backtest.run import Month, month_span
from trainer.data.dataset import Dataset
from trainer.learning.metrics import Metrics, measure
from trainer.progress import Progress
from trainer.reading.weather import read_weather
from trainer.site_file import WeatherSource
from trainer.training.hindcast import predict
from trainer.training.train import Options, train


@dataclass(frozen=True)
class Comparison:
    """On the intervals that have both."""

    alone: Metrics
    mean: Metrics


def compare_models(
    data: Dataset, folder: Path, months: Sequence[Month], progress: Progress, jobs: int = -1
) -> dict[str, Comparison]:
    """Each is trained on and scored as the mean was. Empty unless the weather has several."""
    models = models_of(data.weather.source)
    if len(models) < 2:
        return {}
    capacity = data.site.capacity_kw
    outcome_kw = np.concatenate([month.outcome_kw for month in months])
    days = np.concatenate([month.grid.solar_days for month in months])
    mean_kw = np.concatenate([month.quantiles_kw["model"] for month in months])
    comparisons = {}
    for model in models:
        progress(f"testing {model} alone")
        single = _with_model(data, folder, model)
        alone_kw = np.concatenate(Parallel(jobs)(delayed(_forecast)(single, m) for m in months))
        both_kw = np.where(np.isnan(alone_kw[:, 0]), np.nan, outcome_kw)
        comparisons[model] = Comparison(
            measure(both_kw, alone_kw, capacity, days), measure(both_kw, mean_kw, capacity, days)
        )
    return comparisons


def _with_model(data: Dataset, folder: Path, model: str) -> Dataset | None:
    source = msgspec.structs.replace(data.site.weather or WeatherSource(), model=model)
    site = msgspec.structs.replace(data.site, weather=source)
    try:
        return replace(data, site=site, weather=read_weather(site, folder, [], only_named=True))
    except InputError:
        return None  # it is in none of the files


def _forecast(data: Dataset | None, month: Month) -> Floats:
    """Shape (intervals, 99); NaN if this model's weather does not suffice."""
    nothing = np.full_like(month.quantiles_kw["model"], np.nan)
    if data is None:
        return nothing
    try:
        model = train(data.until(month_span(month.name)[0]), Options(hold_out=False)).model
    except InputError:
        return nothing
    forecast = predict(model, data.weather, month.grid.start, month.grid.end)
    return forecast.grid.carry(forecast.power_kw, month.grid)


def comparison_table(comparisons: dict[str, Comparison]) -> list[list[str]]:
    rows = [["weather model", "alone %", "their mean %", "days"]]
    for model, one in comparisons.items():
        losses = [f"{m.pinball_pct:.2f}" if m.intervals else "-" for m in (one.alone, one.mean)]
        rows.append([model, *losses, str(one.alone.days)])
    return rows
