"""Two models on the same days, each with the correction that the device would give it."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from edge_runtime.core.array_types import Floats
from edge_runtime.core.correcting.calibration import Calibration, limits_of
from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.grid import Grid
from edge_runtime.core.quantiles import P50, valid_quantiles
from edge_runtime.core.scores import pinball
from edge_runtime.core.times import HOUR
from edge_runtime.core.weather.series import Weather
from trainer.learning.metrics import Metrics, measure
from trainer.training.hindcast import predict
from trainer.training.preparation import Prepared

CONFIDENCE, LEAST_GAIN = 0.9, 0.01


class Verdict(NamedTuple):
    incumbent: Metrics
    challenger: Metrics
    confidence: float
    """That the challenger's daily loss is the lower one."""
    holds_on_sound_readings: bool

    @property
    def is_better(self) -> bool:
        gain = 1 - self.challenger.pinball_pct / (self.incumbent.pinball_pct or np.inf)
        return self.confidence >= CONFIDENCE and gain >= LEAST_GAIN and self.holds_on_sound_readings


def as_served(
    model: Model, weather: Weather, prepared: Prepared, since: int, span: Grid, calibrates: bool
) -> Floats:
    """kW of shape (span.size, 99), from a device that has had the model since that time."""
    grid, power_kw, _ = predict(model, weather, since, span.end)
    capacity, limits, calibration = model.card.capacity_kw, limits_of(model.card), Calibration()
    sound = prepared.training_set.weather.grid.carry(prepared.sound_kw, grid) / capacity
    for rows in np.split(np.arange(grid.size), np.flatnonzero(np.diff(grid.solar_days)) + 1):
        shares = power_kw[rows] / capacity
        if calibrates:
            power_kw[rows] = valid_quantiles(
                calibration.correction(limits).apply(power_kw[rows]), capacity
            )
        telling = (shares[:, P50] > 0.02) & ~np.isnan(sound[rows])
        if telling.sum() * grid.step >= 2 * HOUR:
            calibration.learn_day(sound[rows][telling], shares[telling], limits)
    return grid.carry(power_kw, span)


def judge(
    incumbent_kw: Floats, challenger_kw: Floats, prepared: Prepared, span: Grid, capacity_kw: float
) -> Verdict:
    """From quantiles of shape (span.size, 99). Days are the samples, as hours go together."""
    known = prepared.training_set.weather.grid
    observed, sound = (known.carry(kw, span) for kw in (prepared.observed_kw, prepared.sound_kw))
    observed[np.isnan(incumbent_kw[:, 0] + challenger_kw[:, 0])] = np.nan

    def gains(outcome_kw: Floats) -> Floats:
        return pinball(outcome_kw, incumbent_kw) - pinball(outcome_kw, challenger_kw)

    days, scored = span.solar_days - span.solar_days[0], ~np.isnan(observed) & ~span.dark
    daily = np.bincount(days[scored], gains(observed)[scored])[np.unique(days[scored])]
    return Verdict(
        measure(observed, incumbent_kw, capacity_kw, span.solar_days),
        measure(observed, challenger_kw, capacity_kw, span.solar_days),
        confidence_of(daily),
        bool(np.nansum(gains(sound)) > 0),
    )


def confidence_of(daily_gains: Floats) -> float:
    """By a one-sided t-test on the shape (days,). Days that resemble the last count for less."""
    if len(daily_gains) < 3 or not (spread := daily_gains.std(ddof=1)):
        return 0.0
    centred = daily_gains - daily_gains.mean()
    carried = np.clip(centred[1:] @ centred[:-1] / (centred @ centred), 0, 0.5)
    samples = max(len(daily_gains) * (1 - carried) / (1 + carried), 2)
    return float(stats.t.cdf(daily_gains.mean() / spread * samples**0.5, samples - 1))
