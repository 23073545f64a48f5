"""How errors move together within a day, learned from out-of-sample forecasts."""

import numpy as np
from scipy.special import ndtri

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.card import Copula
from edge_runtime.core.grid import Grid
from edge_runtime.core.quantiles import LEVELS, P10, P50, P90
from edge_runtime.core.times import HOUR

TYPICAL = Copula(shared=0.2, fading=0.7, fade_hours=2.0)
"""For a history too short to learn from."""
_FEWEST_DAYS = 5
_LONGEST_LAG = 10 * HOUR  # few days are longer
_LEAST_MEDIAN = 0.02  # of capacity; below that, most quantiles are tied at 0
_FADE_HOURS = [0.5, 0.75, 1, 1.5, 2, 3, 4, 6]  # those that are tried


def fit_copula(outcome: Floats, quantiles: Floats, grid: Grid, capacity: float) -> Copula:
    """Matches the correlation of normal scores at each lag; wide bands weigh more.

    The shapes are (intervals,) and (intervals, 99), in the unit of `capacity`.
    """
    rows = ~np.isnan(outcome) & (quantiles[:, P50] > _LEAST_MEDIAN * capacity)
    days = grid.solar_days
    if len(np.unique(days[rows])) < _FEWEST_DAYS:
        return TYPICAL
    below = ((quantiles < outcome[:, None]).sum(1) + (quantiles <= outcome[:, None]).sum(1)) / 2
    score = ndtri((below + 0.5) / (len(LEVELS) + 1))
    width = np.where(rows, quantiles[:, P90] - quantiles[:, P10], 0.0)

    lags = np.arange(1, _LONGEST_LAG // grid.step + 1)
    correlation, support = np.zeros((2, len(lags)))
    for index, lag in enumerate(lags):
        weight = width[:-lag] * width[lag:] * (days[:-lag] == days[lag:])
        early, late = score[:-lag], score[lag:]
        norm = np.sqrt((weight @ early**2) * (weight @ late**2))
        correlation[index] = weight @ (early * late) / (norm + 1e-30)
        support[index] = weight.sum()

    steps = np.linspace(0, 1, 41)
    shared, fading, hours = np.meshgrid(steps, steps, _FADE_HOURS)
    misfit = np.where(shared + fading > 1 + 1e-9, np.inf, 0.0)
    for lag, measured, weight in zip(lags * grid.step / HOUR, correlation, support, strict=True):
        misfit += weight * (shared + fading * np.exp(-lag / hours) - measured) ** 2
    best = misfit.argmin()
    return Copula(*(round(float(values.flat[best]), 3) for values in (shared, fading, hours)))
