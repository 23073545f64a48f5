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

from edge_runtime.core.array_types import Floats, Ints, runs
from edge_runtime.core.forecasting.card import Persistence
from edge_runtime.core.forecasting.forecast import Forecast, with_power
from edge_runtime.core.quantiles import LEVELS, P50
from edge_runtime.core.times import HOUR, MINUTE

# For a model whose training fitted none, and as the prior of those that it fits.
USUAL_PERSISTENCE = (
    Persistence(minutes=1, last=0.96, mean=0.03, spread=0.3, unrest=0.95),
    Persistence(minutes=5, last=0.92, mean=0.05, spread=0.42, unrest=0.95),
    Persistence(minutes=15, last=0.86, mean=0.09, spread=0.53, unrest=0.9),
    Persistence(minutes=30, last=0.76, mean=0.12, spread=0.63, unrest=0.75),
    Persistence(minutes=60, last=0.64, mean=0.07, spread=0.73, unrest=0.4),
    Persistence(minutes=120, last=0.36, mean=0.11, spread=0.87, unrest=0.2),
    Persistence(minutes=180, last=0.18, mean=0.09, spread=0.94, unrest=0.1),
    Persistence(minutes=240, last=0.08, mean=0.04, spread=0.98, unrest=0.0),
)
REACH = 5 * HOUR  # by then a reading tells nothing that the forecast did not
MEMORY = 6 * HOUR  # three times the mean's decay
USUAL_SWING = 0.5  # of the score, from one interval to the next
TELLING_SHARE = 0.02  # of capacity; under a lower median, the horizon decides the reading

_FADED = Persistence(minutes=REACH // MINUTE, last=0, mean=0, spread=1, unrest=0)
_MEAN_DECAY_S = 2 * HOUR
_SWING_DECAY_S = HOUR
_USUAL_SWING_WEIGHT = 0.5  # against 1 for the newest swing, so that one calm step proves little
_TAIL_SCORE = 3.7  # the levels 0.01 % and 99.99 %
_TIE_SHARE = 1e-4  # of capacity: quantiles this near to a reading are equal to it
_TIE_SLOPE = 1e-9  # of capacity per score, as interpolation needs a curve that rises
_NORMAL = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
_SCORES = np.array([-_TAIL_SCORE, *_NORMAL, _TAIL_SCORE])


class Recent(NamedTuple):
    """Of normal scores."""

    last: float
    mean: float
    swing: float
    """The mean size of a step."""


def _with_tails(quantiles: Floats) -> Floats:
    """A column more at each end: beyond P1 by twice the way from P5, as in a normal tail."""
    p1, p5, p95, p99 = quantiles[:, [0, 4, -5, -1]].T
    return np.column_stack([3 * p1 - 2 * p5, quantiles, 3 * p99 - 2 * p95])


def normal_scores(outcome: Floats, quantiles: Floats, capacity: float) -> Floats:
    """From the shapes (rows,) and (rows, 99) to (rows,); NaN at dawn, where it says nothing."""
    scores = np.full(len(outcome), np.nan)
    rows = np.flatnonzero((quantiles[:, P50] > TELLING_SHARE * capacity) & ~np.isnan(outcome))
    for row, curve in zip(rows, _with_tails(quantiles[rows]), strict=True):
        # Where many levels share the value, as at the inverter's limit, their middle counts.
        near = outcome[row] + np.array([-_TIE_SHARE, _TIE_SHARE]) * capacity
        scores[row] = np.interp(near, curve + _TIE_SLOPE * capacity * _SCORES, _SCORES).mean()
    return scores


def summarise_scores(scores: Floats, step: int) -> Recent:
    """Of an unbroken run of scores, shape (rows,), the newest last."""
    ages_s = step * np.arange(len(scores))[::-1]
    mean = np.average(scores, weights=np.exp(-ages_s / _MEAN_DECAY_S))
    weights = np.exp(-ages_s[1:] / _SWING_DECAY_S)
    swings = weights @ np.abs(np.diff(scores)) + _USUAL_SWING_WEIGHT * USUAL_SWING
    swing = swings / (weights.sum() + _USUAL_SWING_WEIGHT)
    return Recent(float(scores[-1]), float(mean), float(swing))


def persistence_at(table: Sequence[Persistence], minutes: Floats) -> Floats:
    """The four coefficients at each lead, shape (4, leads). They fade to nothing at the reach."""
    leads, *coefficients = np.array([msgspec.structs.astuple(row) for row in (*table, _FADED)]).T
    return np.array([np.interp(minutes, leads, column) for column in coefficients])


def nowcast(forecast: Forecast, readings: Mapping[int, float]) -> Forecast:
    """`readings` are sound intervals' kW by their start; the newest must have just closed."""
    if not readings or forecast.at(max(readings)) is None:
        return forecast
    last_row = forecast.grid.row(max(readings))
    recent = _recent_scores(forecast, readings)
    ahead = _rows_within_reach(forecast, last_row)
    if recent is None or ahead.size == 0:
        return forecast

    card = forecast.card
    minutes = (ahead - last_row) * float(card.step_minutes)
    of_last, of_mean, spread, unrest = persistence_at(card.nowcast or USUAL_PERSISTENCE, minutes)
    centre = of_last * recent.last + of_mean * recent.mean
    width = spread * (recent.swing / USUAL_SWING) ** unrest
    expected_scores = centre[:, None] + width[:, None] * _NORMAL

    power_kw = forecast.power_kw.copy()
    curves = _with_tails(forecast.power_kw[ahead])
    for row, curve, scores in zip(ahead, curves, expected_scores, strict=True):
        power_kw[row] = np.interp(scores, _SCORES, curve)
    return with_power(forecast, power_kw, "nowcast")


def _recent_scores(forecast: Forecast, readings: Mapping[int, float]) -> Recent | None:
    """Of the unbroken run that ends with the newest reading; None if that one says nothing."""
    grid = forecast.grid
    newest = max(readings)
    rows = slice(grid.row(newest - MEMORY), grid.row(newest) + 1)
    outcome = np.array([readings.get(start, np.nan) for start in grid.starts[rows].tolist()])
    scores = normal_scores(outcome, forecast.power_kw[rows], forecast.card.capacity_kw)
    if np.isnan(scores[-1]):
        return None
    run_start, _ = runs(~np.isnan(scores))[-1]
    return summarise_scores(scores[run_start:], grid.step)


def _rows_within_reach(forecast: Forecast, last_row: int) -> Ints:
    """Those with light, on the same day."""
    grid = forecast.grid
    rows = np.arange(last_row + 1, min(last_row + REACH // grid.step, grid.size))
    is_same_day = grid.solar_days[rows] == grid.solar_days[last_row]
    return rows[is_same_day & (forecast.power_kw[rows, -1] > 0)]
