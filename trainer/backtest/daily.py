"""Daily energy quantiles against the measured totals, beside the sum of interval quantiles."""

from dataclasses import dataclass

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.forecasting.energy import local_days, total_quantiles
from edge_runtime.core.scores import covered, pinball
from trainer.training.hindcast import Prediction


@dataclass(frozen=True)
class EnergyScores:
    days: int
    pinball_kwh: float
    coverage_pct: float
    summed_pinball_kwh: float
    summed_coverage_pct: float


def score_days(card: Card, forecast: Prediction, outcome_kw: Floats) -> Floats:
    """One row per whole, fully measured local day: loss and hit, for the copula and the sum.

    From the shape (intervals,) to (days, 4); losses in kWh, hits in %.
    """
    outcome_kw = np.where(np.isnan(outcome_kw) & forecast.grid.dark, 0.0, outcome_kw)
    rows = []
    for day in local_days(forecast.grid, card.timezone):
        power_kw = forecast.power_kw[day.rows]
        total = outcome_kw[day.rows][None] @ day.hours
        if day.complete and not np.isnan(total + power_kw.sum())[0]:
            joined = total_quantiles(power_kw, day.hours, card.copula, card.step)
            both = np.array([joined, day.hours @ power_kw])
            rows.append(np.column_stack([pinball(total, both), 100 * covered(total, both)]).ravel())
    return np.array(rows).reshape(-1, 4)


def energy_scores(days: Floats) -> EnergyScores | None:
    """The means of `score_days`' rows, shape (days, 4)."""
    return EnergyScores(len(days), *days.mean(axis=0).tolist()) if len(days) else None
