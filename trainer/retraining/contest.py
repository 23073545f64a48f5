"""Two models on the same days, each with the correction that the device would give it."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from edge_runtime.core.array_types import Floats
from edge_runtime.core.correcting.replay import replay_calibration
from edge_runtime.core.forecasting.forecast import Forecast
from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.grid import Grid
from edge_runtime.core.scores import pinball
from edge_runtime.core.weather.series import Weather
from trainer.learning.metrics import Metrics, measure
from trainer.training.hindcast import predict
from trainer.training.preparation import Prepared

CONFIDENCE = 0.9  # chance alone then wins one contest in ten
_LEAST_GAIN = 0.01  # of the loss; less is not worth the calibration that a new model forfeits
_FEWEST_DAYS = 3  # for a spread and an autocorrelation
_MOST_AUTOCORRELATION = 0.5  # from day to day; a few weeks estimate it too roughly to allow more
_FEWEST_SAMPLES = 2  # leaves the t-test one degree of freedom


class Verdict(NamedTuple):
    incumbent: Metrics
    challenger: Metrics
    confidence: float
    """That the challenger's daily loss is the lower one."""
    holds_on_sound_readings: bool

    @property
    def is_better(self) -> bool:
        gains_enough = self.challenger.pinball_pct <= (1 - _LEAST_GAIN) * self.incumbent.pinball_pct
        return gains_enough and self.confidence >= CONFIDENCE and self.holds_on_sound_readings


def as_served(
    model: Model, weather: Weather, prepared: Prepared, since: int, span: Grid, calibrates: bool
) -> Floats:
    """kW of shape (span.size, 99), from a device that has had the model since that time."""
    grid, power_kw, _ = predict(model, weather, since, span.end)
    if calibrates:
        forecast = Forecast(
            card=model.card, model_id=model.id, grid=grid, power_kw=power_kw, flags=()
        )
        sound_kw = prepared.training_set.weather.grid.carry(prepared.sound_kw, grid)
        power_kw = replay_calibration(forecast, sound_kw)
    return grid.carry(power_kw, span)


def judge(
    incumbent_kw: Floats, challenger_kw: Floats, prepared: Prepared, span: Grid, capacity_kw: float
) -> Verdict:
    """From quantiles of shape (span.size, 99). Days are the samples, as hours go together."""
    known = prepared.training_set.weather.grid
    observed = known.carry(prepared.observed_kw, span)
    sound = known.carry(prepared.sound_kw, span)
    observed[np.isnan(incumbent_kw[:, 0] + challenger_kw[:, 0])] = np.nan

    def gains(outcome_kw: Floats) -> Floats:
        return pinball(outcome_kw, incumbent_kw) - pinball(outcome_kw, challenger_kw)

    days = span.solar_days - span.solar_days[0]
    scored = ~np.isnan(observed) & ~span.dark
    daily = np.bincount(days[scored], gains(observed)[scored])[np.unique(days[scored])]
    return Verdict(
        measure(observed, incumbent_kw, capacity_kw, span.solar_days),
        measure(observed, challenger_kw, capacity_kw, span.solar_days),
        confidence_of(daily),
        bool(np.nansum(gains(sound)) > 0),
    )


def confidence_of(daily_gains: Floats) -> float:
    """By a one-sided t-test on the shape (days,). Days that resemble the last count for less."""
    days = len(daily_gains)
    if days < _FEWEST_DAYS:
        return 0.0
    spread = daily_gains.std(ddof=1)
    if spread == 0:
        return 0.0
    centred = daily_gains - daily_gains.mean()
    autocorrelation = centred[1:] @ centred[:-1] / (centred @ centred)
    autocorrelation = np.clip(autocorrelation, 0, _MOST_AUTOCORRELATION)
    samples = max(days * (1 - autocorrelation) / (1 + autocorrelation), _FEWEST_SAMPLES)
    return float(stats.t.cdf(daily_gains.mean() / spread * samples**0.5, samples - 1))
