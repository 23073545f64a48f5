"""The next hours, corrected by where the last readings fell within the day-ahead forecast.

A reading becomes the normal score of its level. A later interval's score is expected near a mix
of the last score and their recent mean, within a spread that follows the recent swings. Its
quantiles are the day-ahead ones, read at those scores.
"""

from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats, runs
from edge_runtime.core.forecasting.card import Persistence
from edge_runtime.core.forecasting.forecast import Forecast, with_power
from edge_runtime.core.quantiles import LEVELS, P50
from edge_runtime.core.times import HOUR, MINUTE

USUAL_PERSISTENCE = (
    Persistence(1, 0.96, 0.03, 0.3, 0.95),
    Persistence(5, 0.92, 0.05, 0.42, 0.95),
    Persistence(15, 0.86, 0.09, 0.53, 0.9),
    Persistence(30, 0.76, 0.12, 0.63, 0.75),
    Persistence(60, 0.64, 0.07, 0.73, 0.4),
    Persistence(120, 0.36, 0.11, 0.87, 0.2),
    Persistence(180, 0.18, 0.09, 0.94, 0.1),
    Persistence(240, 0.08, 0.04, 0.98, 0.0),
)
REACH = 5 * HOUR
MEMORY = 6 * HOUR
USUAL_SWING = 0.5
_MEAN_DECAY, _SWING_DECAY = 2 * HOUR, HOUR
TELLING_SHARE = 0.02
_NORMAL = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
_SCORES = np.array([-3.7, *_NORMAL, 3.7])


class Recent(NamedTuple):
    last: float
    mean: float
    swing: float


def _with_tails(quantiles: Floats) -> Floats:
    low, high = (
        3 * quantiles[:, 0] - 2 * quantiles[:, 4],
        3 * quantiles[:, -1] - 2 * quantiles[:, -5],
    )
    return np.column_stack([low, quantiles, high])


def normal_scores(outcome: Floats, quantiles: Floats, capacity: float) -> Floats:
    """From the shapes (rows,) and (rows, 99) to (rows,); NaN at dawn, where it says nothing."""
    scores = np.full(len(outcome), np.nan)
    rows = np.flatnonzero((quantiles[:, P50] > TELLING_SHARE * capacity) & ~np.isnan(outcome))
    for row, curve in zip(rows, _with_tails(quantiles[rows]), strict=True):
        # Where many levels share the value, as at the inverter's limit, their middle counts.
        near = outcome[row] + np.array([-1e-4, 1e-4]) * capacity
        scores[row] = np.interp(near, curve + 1e-9 * capacity * _SCORES, _SCORES).mean()
    return scores


def summarise_scores(scores: Floats, step: int) -> Recent:
    """Of an unbroken run of scores, shape (rows,), the newest last."""
    ages = step * np.arange(len(scores))[::-1]
    weights = np.exp(-ages[1:] / _SWING_DECAY)
    swing = (weights @ np.abs(np.diff(scores)) + USUAL_SWING / 2) / (weights.sum() + 0.5)
    return Recent(
        float(scores[-1]),
        float(np.average(scores, weights=np.exp(-ages / _MEAN_DECAY))),
        float(swing),
    )


def persistence_at(table: Sequence[Persistence], minutes: Floats) -> Floats:
    """The four coefficients at each lead, shape (4, leads). They fade to nothing at the reach."""
    rows = np.array([*map(msgspec.structs.astuple, table), (REACH // MINUTE, 0, 0, 1, 0)])
    return np.array([np.interp(minutes, rows[:, 0], column) for column in rows.T[1:]])


def nowcast(forecast: Forecast, readings: Mapping[int, float]) -> Forecast:
    """`readings` are sound intervals' kW by their start; the newest must have just closed."""
    grid, card, last = forecast.grid, forecast.card, max(readings, default=0)
    if forecast.at(last) is None:
        return forecast
    first, stop = grid.row(last - MEMORY), grid.row(last) + 1
    outcome = np.array([readings.get(start, np.nan) for start in grid.starts[first:stop].tolist()])
    scores = normal_scores(outcome, forecast.power_kw[first:stop], card.capacity_kw)
    ahead = np.arange(stop, min(stop - 1 + REACH // grid.step, grid.size))
    ahead = ahead[
        (forecast.power_kw[ahead, -1] > 0) & (grid.solar_days[ahead] == grid.solar_days[stop - 1])
    ]
    if np.isnan(scores[-1]) or ahead.size == 0:
        return forecast
    recent = summarise_scores(scores[runs(~np.isnan(scores))[-1][0] :], grid.step)
    minutes = (ahead - stop + 1) * float(card.step_minutes)
    of_last, of_mean, spread, unrest = persistence_at(card.nowcast or USUAL_PERSISTENCE, minutes)
    centre, spread = (
        of_last * recent.last + of_mean * recent.mean,
        spread * (recent.swing / USUAL_SWING) ** unrest,
    )
    power_kw, curves = forecast.power_kw.copy(), _with_tails(forecast.power_kw[ahead])
    for row, curve, wanted in zip(
        ahead, curves, centre[:, None] + spread[:, None] * _NORMAL, strict=True
    ):
        power_kw[row] = np.interp(wanted, _SCORES, curve)
    return with_power(forecast, power_kw, "nowcast")
