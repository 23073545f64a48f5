"""Each month is forecast by a model that was trained on the data before it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import DAY
from edge_runtime.errors import InputError
from trainer.backtest.baselines import climatology, persistence
from trainer.backtest.daily import score_days
from trainer.checks.amount import FEWEST_DAYS, has_prior
from trainer.data.dataset import Dataset
from trainer.progress import Progress
from trainer.soundness.finding import Finding
from trainer.training.hindcast import predict
from trainer.training.preparation import TooLittleHistory, prepare
from trainer.training.train import train

_FEWEST_TESTED_DAYS = 3  # in a month, to be worth a model of its own


@dataclass(frozen=True)
class Month:
    name: str
    grid: Grid
    outcome_kw: Floats
    """Every reading that has a forecast; NaN elsewhere."""
    sound_kw: Floats
    """Without outages, curtailment and faulty readings."""
    quantiles_kw: dict[str, Floats]
    """Of "model", "climatology" and "persistence"."""
    day_scores: Floats


def month_span(month: str) -> tuple[int, int]:
    edges = (np.datetime64(month, "M") + np.arange(2)).astype("datetime64[s]").astype(int)
    return int(edges[0]), int(edges[1])


def backtest(
    data: Dataset, most_months: int, progress: Progress, jobs: int = -1
) -> tuple[list[Month], list[Finding]]:
    fewest_days = 0 if has_prior(data.site) else FEWEST_DAYS
    prepared = prepare(data, max(fewest_days, 1))
    grid = prepared.training_set.weather.grid
    dates = np.unique(grid.starts[~np.isnan(prepared.observed_kw) & ~grid.dark] // DAY)
    names, days = np.unique(
        dates.astype("datetime64[D]").astype("datetime64[M]"), return_counts=True
    )
    chosen = names[(days >= _FEWEST_TESTED_DAYS) & (np.cumsum(days) - days >= fewest_days)][
        -most_months:
    ]
    progress(f"testing {len(chosen)} months, each with a model of its own")
    results: Iterator[Month | None] = Parallel(jobs, return_as="generator_unordered")(
        delayed(_month)(data, grid, prepared.observed_kw, prepared.sound_kw, str(name))
        for name in chosen
    )
    months = []
    for month in filter(None, results):
        months.append(month)
        progress(f"tested {month.name} ({len(months)} of {len(chosen)})")
    if not months:
        raise InputError(
            f"no calendar month has {FEWEST_DAYS} days of history before it; "
            "a backtest needs about two months of power and weather"
        )
    return sorted(months, key=lambda month: month.name), prepared.findings


def _month(
    data: Dataset, history: Grid, observed_kw: Floats, sound_kw: Floats, name: str
) -> Month | None:
    start, end = month_span(name)
    try:
        model = train(data.until(start)).model
    except TooLittleHistory:
        return None
    forecast = predict(model, data.weather, max(start, history.start), min(end, history.end))
    grid = forecast.grid
    unforecast = np.isnan(forecast.power_kw[:, 0])
    outcome_kw, cleaned_kw = (
        np.where(unforecast, np.nan, history.carry(kw, grid)) for kw in (observed_kw, sound_kw)
    )
    if np.isnan(outcome_kw).all():
        return None
    quantiles_kw = {
        "model": forecast.power_kw,
        "climatology": climatology(history, observed_kw, grid),
        "persistence": persistence(history, observed_kw, grid),
    }
    return Month(
        name,
        grid,
        outcome_kw,
        cleaned_kw,
        quantiles_kw,
        score_days(model.card, forecast, outcome_kw),
    )
