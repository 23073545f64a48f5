"""A model's test on the most recent days, by a twin that has not seen them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.card import Copula, Persistence, Scores
from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.plant.snow import with_snow_store
from edge_runtime.core.providers.substitutes import ALL_BUT_LIGHT
from edge_runtime.core.quantiles import P50
from edge_runtime.core.scores import pinball
from edge_runtime.core.times import DAY, format_time
from edge_runtime.core.weather.series import Weather
from edge_runtime.core.weather.variables import SOLAR
from trainer.checks.amount import usable_days
from trainer.checks.changes.reshaping import RESHAPED
from trainer.checks.screening import Screening
from trainer.data.dataset import Dataset
from trainer.learning.metrics import Metrics, measure
from trainer.soundness.finding import Finding
from trainer.training.copula import fit_copula
from trainer.training.hindcast import Prediction, predict
from trainer.training.persistence import fit_persistence
from trainer.training.preparation import Prepared
from trainer.training.self_test.repairs import wrong_repairs

FAILED = "the model failed its own test"
FEWEST_TESTED_DAYS = 15
_HELD_OUT_SHARE = 0.2
_MOST_HELD_OUT_DAYS = 120
# Sound plants' twins stay above this coverage, less the allowance over the root of the days.
_LEAST_COVERAGE_PCT = 62
_ON_FEW_DAYS = 50
_LOPSIDED_PCT = 70  # of the outcomes on one side of the median


class SelfTest(NamedTuple):
    scores: Scores
    copula: Copula | None
    findings: list[Finding]
    nowcast: tuple[Persistence, ...] = ()
    missing_costs: dict[str, float] = {}
    open_change: float = 0.0
    """The size, as a log, of a rescaling that the test contradicts."""


def held_out_span(prepared: Prepared) -> tuple[int, int] | None:
    """None if too few days have true day-ahead weather."""
    training_set = prepared.training_set
    grid = training_set.weather.grid
    share = np.where(training_set.archived, np.nan, training_set.share)
    if (days := usable_days(share, grid)) < FEWEST_TESTED_DAYS:
        return None
    solar_days = grid.solar_days[~np.isnan(share) & (grid.sun[2] > 0)]
    first_day = solar_days[
        int(len(solar_days) * (1 - min(_HELD_OUT_SHARE, _MOST_HELD_OUT_DAYS / days)))
    ]
    return int(grid.starts[grid.solar_days.searchsorted(first_day)]), grid.end


def _missing_costs(
    twin: Model, weather: Weather, forecast: Prediction, outcome_kw: Floats
) -> dict[str, float]:
    def loss(quantiles: Floats) -> float:
        return float(np.nansum(pinball(outcome_kw, quantiles))) + 1e-9

    def without(names: Collection[str]) -> Floats:
        rest = {other: values for other, values in near.variables.items() if other not in names}
        return predict(
            twin, Weather(near.grid, rest), forecast.grid.start, forecast.grid.end
        ).power_kw

    near = with_snow_store(weather).between(forecast.grid.start - DAY, forecast.grid.end + DAY)
    whole = loss(forecast.power_kw)
    groups = {name: [name] for name in twin.card.stand_ins}
    groups[ALL_BUT_LIGHT] = [name for name in groups if name not in SOLAR]
    return {
        key: round(max(loss(without(names)) / whole - 1, 0.0), 3) for key, names in groups.items()
    }


def try_twin(
    twin: Model,
    twins_screening: Screening,
    data: Dataset,
    prepared: Prepared,
    span: tuple[int, int],
) -> SelfTest:
    start, end = span
    capacity = data.site.capacity_kw
    forecast = predict(twin, data.weather, start, end)
    grid, quantiles, _ = forecast
    observed_kw, sound_kw = (
        prepared.training_set.weather.grid.carry(kw, grid)
        for kw in (prepared.observed_kw, prepared.sound_kw)
    )
    every, sound = (
        measure(kw, quantiles, capacity, grid.solar_days) for kw in (observed_kw, sound_kw)
    )
    last = int(grid.starts[~np.isnan(observed_kw)].max(initial=start)) + grid.step
    scores = Scores(
        format_time(start), format_time(last), *_figures(every), every.days, *_figures(sound)
    )
    if wrong := list(wrong_repairs(data, prepared.screening, twins_screening, forecast)):
        findings = [Finding("warning", f"{FAILED}: {repair.cause}") for repair in wrong]
        return SelfTest(scores, None, findings, open_change=max(repair.change for repair in wrong))
    if cause := failure_cause(every, sound, prepared.findings):
        text = (
            f"{FAILED}: on the last {every.days} days, P10 to P90 held only "
            f"{every.coverage_pct:.0f} %. Likely cause: {cause}"
        )
        return SelfTest(scores, None, [Finding("warning", text)])
    return SelfTest(
        scores,
        fit_copula(sound_kw, quantiles, grid, capacity),
        [],
        fit_persistence(sound_kw, quantiles, grid, capacity),
        _missing_costs(twin, data.weather, forecast, sound_kw),
    )


def _figures(metrics: Metrics) -> tuple[float, float | None]:
    coverage = round(metrics.coverage_pct, 1) if metrics.daylight_intervals else None
    return round(float(np.nan_to_num(metrics.pinball_pct)), 3), coverage


def failure_cause(every: Metrics, sound: Metrics, findings: Sequence[Finding]) -> str | None:
    """None if the coverage is what chance allows on so many days."""
    least = _LEAST_COVERAGE_PCT - _ON_FEW_DAYS / max(every.days, 1) ** 0.5
    if not every.coverage_pct < least:
        return None
    if sound.coverage_pct >= least or not sound.daylight_intervals:
        return "outages or curtailment in those days; see what was left out"
    if changes := [
        f.text.split(";")[0] for f in findings if f.text.startswith(("the yield changed", RESHAPED))
    ]:
        return (
            f"{changes[-1]}. A model that has seen the days since then knows the change; if the "
            "plant did not change, set yield_changes = [] in [power]"
        )
    below = sound.reliability_pct[P50]
    if below > _LOPSIDED_PCT:
        return "the plant gave less than before: look for snow, dirt, shade or a dead string"
    if below < 100 - _LOPSIDED_PCT:
        return "the plant gave more than before: if it was extended, set yield_changes in [power]"
    return "weather that does not fit the plant, or a new season: run edge-train check"
