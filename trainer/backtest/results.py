"""A backtest in figures and words."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from edge_runtime.core.scores import pinball
from edge_runtime.core.times import time_zone
from trainer.backtest.daily import EnergyScores, energy_scores
from trainer.backtest.run import Month
from trainer.backtest.weather_models import Comparison
from trainer.learning.metrics import Metrics, measure, skill
from trainer.site_file import Site
from trainer.soundness.finding import Finding
from trainer.training.self_test.twin import failure_cause

FORECASTERS = ("model", "climatology", "persistence")
_WORTHWHILE_SKILL = 0.1  # over both forecasts without weather
_HONEST_WITHIN_PCT = 5  # points of coverage; some months of days measure it no closer
_UNBIASED_WITHIN_PCT = 7  # points, of the outcomes below the median
_FEWEST_FIRM_MONTHS = 6  # fewer miss either summer or winter


@dataclass(frozen=True)
class Results:
    site: str
    capacity_kw: float
    overall: dict[str, Metrics]
    months: dict[str, dict[str, Metrics]]
    pinball_pct_by_local_hour: dict[str, list[float]]
    daily_energy: EnergyScores | None
    verdict: list[str]
    sound: dict[str, Metrics]
    """The model on sound readings alone, by month and for "all"."""
    schema: int = 1
    weather_models: dict[str, Comparison] = field(default_factory=dict)

    def table(self) -> list[list[str]]:
        rows = [
            [
                "month",
                *(f"{name} %" for name in FORECASTERS),
                "skill",
                "P10-P90 held",
                "sound readings alone",
            ]
        ]
        for name, scores in (*self.months.items(), ("all", self.overall)):
            losses = [scores[f].pinball_pct for f in FORECASTERS]
            sound = self.sound[name]
            gain = f"{skill(losses[0], losses[1]):.0%}" if losses[1] else "-"
            cleaned = f"{sound.pinball_pct:.2f}, {_held(sound)}" if sound.intervals else "-"
            rows.append(
                [name, *(f"{x:.2f}" for x in losses), gain, _held(scores["model"]), cleaned]
            )
        return rows


def _held(metrics: Metrics) -> str:
    return f"{metrics.coverage_pct:.0f}% on {metrics.days} days" if metrics.days else "-"


def summarise(site: Site, months: list[Month], findings: list[Finding]) -> Results:
    capacity = site.capacity_kw
    zone = time_zone(site.timezone)
    outcome = np.concatenate([month.outcome_kw for month in months])
    starts = np.concatenate([month.grid.starts for month in months])
    days = np.concatenate([month.grid.solar_days for month in months])
    known = ~np.isnan(outcome)
    hours = np.array([datetime.fromtimestamp(start, zone).hour for start in starts[known]])
    overall = {}
    by_hour = {}
    for name in FORECASTERS:
        quantiles = np.concatenate([month.quantiles_kw[name] for month in months])
        overall[name] = measure(outcome, quantiles, capacity, days)
        losses = 100 * pinball(outcome, quantiles)[known] / capacity
        counts = np.maximum(np.bincount(hours, minlength=24), 1)
        by_hour[name] = (np.bincount(hours, losses, 24) / counts).tolist()
    by_month = {
        month.name: {
            n: measure(month.outcome_kw, q, capacity, month.grid.solar_days)
            for n, q in month.quantiles_kw.items()
        }
        for month in months
    }
    energy = energy_scores(np.concatenate([month.day_scores for month in months]))
    sound = {
        m.name: measure(m.sound_kw, m.quantiles_kw["model"], capacity, m.grid.solar_days)
        for m in months
    }
    quantiles = np.concatenate([month.quantiles_kw["model"] for month in months])
    sound["all"] = measure(np.concatenate([m.sound_kw for m in months]), quantiles, capacity, days)
    verdict = list(_verdict(overall, energy, len(months)))
    for name, scores in by_month.items():
        nearby = [f for f in findings if name in f.text]
        if cause := failure_cause(scores["model"], sound[name], nearby):
            verdict.append(
                f"It failed in {name}, holding {_held(scores['model'])}. Likely cause: {cause}."
            )
    verdict += [f"In the data, {f.text}." for f in findings if f.severity == "mended"]
    return Results(site.name, capacity, overall, by_month, by_hour, energy, verdict, sound)


def _verdict(
    overall: dict[str, Metrics], energy: EnergyScores | None, months: int
) -> Iterator[str]:
    model = overall["model"]
    over_climate, over_yesterday = (
        skill(model.pinball_pct, overall[name].pinball_pct) for name in FORECASTERS[1:]
    )
    if min(over_climate, over_yesterday) >= _WORTHWHILE_SKILL:
        yield (
            f"The model is worth using: its loss is {over_climate:.0%} lower than climatology's "
            f"and {over_yesterday:.0%} lower than that of repeating yesterday."
        )
    else:
        yield (
            f"The model is not clearly better than a forecast without weather (skill "
            f"{over_climate:.0%} over climatology, {over_yesterday:.0%} over repeating yesterday). "
            "Run edge-train check, and make sure that the weather is for this place."
        )
    held = (
        f"P10 to P90 held {model.coverage_pct:.0f} % of daylight outcomes on {model.days} days, "
        "where 80 % is ideal"
    )
    if abs(model.coverage_pct - 80) <= _HONEST_WITHIN_PCT:
        yield f"Its bands are honest: {held}."
    elif model.coverage_pct > 80:
        yield f"Its bands are wider than needed: {held}."
    else:
        yield f"Its bands are too narrow: {held}. Keep a margin, and connect a meter to the device."
    if abs((below := model.reliability_pct[49]) - 50) > _UNBIASED_WITHIN_PCT:
        yield (
            f"It tends to forecast too {'high' if below > 50 else 'low'}: "
            f"{below:.0f} % of outcomes were at or below its median."
        )
    if energy:
        yield (
            f"Daily energy: P10 to P90 held on {energy.coverage_pct:.0f} % of {energy.days} days, "
            f"with a loss of {energy.pinball_kwh:.4g} kWh. Adding up the intervals' quantiles "
            f"gives {energy.summed_coverage_pct:.0f} % and {energy.summed_pinball_kwh:.4g} kWh."
        )
    if months < _FEWEST_FIRM_MONTHS:
        counted = f"{months} months" if months > 1 else f"{months} month"
        yield f"Only {counted} could be tested, so the figures are rough."
