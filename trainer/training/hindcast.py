"""Archived weather prepared, and forecast from, by the device's own functions."""

from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats, runs
from edge_runtime.core.forecasting.features import reach
from edge_runtime.core.forecasting.forecast import complete, make_forecast
from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.grid import Grid
from edge_runtime.core.plant.snow import SNOW_MEMORY
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.core.times import DAY
from edge_runtime.core.weather.gaps import stand_in_terms
from edge_runtime.core.weather.irradiance import cleaned
from edge_runtime.core.weather.series import Weather

# For each row. The constant is free, and the season is held back, as few months cannot show it.
_RIDGE = [1e-9] + 2 * [1e-3] + 2 * [0.05]


class Prediction(NamedTuple):
    grid: Grid
    power_kw: Floats
    """Shape (intervals, 99), NaN where there is no usable irradiance."""
    flags: list[str]


def learn_stand_ins(weather: Weather) -> dict[str, list[float]]:
    """For each variable, its ridge regression on irradiance and season."""
    terms = stand_in_terms(weather)
    stand_ins = {}
    for name, values in weather.variables.items():
        rows = ~np.isnan(values + terms[:, 1]) & ~weather.grid.dark
        if name != "ghi":
            known = terms[rows]
            ridge = np.diag(_RIDGE) * (len(known) + 1)
            weights = np.linalg.solve(known.T @ known + ridge, known.T @ values[rows])
            stand_ins[name] = [float(f"{weight:.5g}") for weight in weights]
    return stand_ins


def predict(model: Model, weather: Weather, start: float, end: float) -> Prediction:
    """For the intervals that start from `start` and before `end`, using the weather around them."""
    card = model.card
    margin = DAY + reach(card.features) * card.step
    memory = max(margin, SNOW_MEMORY) if card.arrays else margin
    near = weather.between(start - memory, end + margin)
    grid = near.between(start, end).grid
    power_kw = np.full((grid.size, len(LEVELS)), np.nan)
    flags: list[str] = []
    if grid.size == 0:
        return Prediction(grid, power_kw, flags)
    near = cleaned(near, card.inputs)
    known = None
    for first, stop in runs(~np.isnan(near.variables["ghi"])):
        known, missing = complete(near.rows(first, stop), card, known)
        part = known.between(start, end).grid
        if part.size:
            rows = slice(grid.row(part.start), grid.row(part.end))
            power_kw[rows] = make_forecast(model, known, part, ()).power_kw
            flags += [flag for flag in missing if flag.startswith("missing:")]
    return Prediction(grid, power_kw, list(dict.fromkeys(flags)))
