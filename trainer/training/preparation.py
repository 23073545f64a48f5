"""From a site's data to what a recipe may learn from."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.plant.snow import SNOW_MEMORY, SNOW_ONLY, with_snow_store
from edge_runtime.core.times import DAY
from edge_runtime.core.weather.gaps import fill_long_gaps
from edge_runtime.core.weather.irradiance import cleaned
from edge_runtime.core.weather.series import Weather
from edge_runtime.errors import InputError
from trainer.checks.amount import FEWEST_DAYS, refusal, usable_days, usable_share
from trainer.checks.changes.yield_steps import largest_change
from trainer.checks.screening import Screening, screen_power
from trainer.data.dataset import Dataset
from trainer.reading.weather import ARCHIVED
from trainer.recipes.base import TrainingSet
from trainer.soundness.description import description_findings
from trainer.soundness.finding import Finding, errors_in
from trainer.soundness.weather import screen_weather
from trainer.training.hindcast import learn_stand_ins

_SETTLED_AFTER = 365 * DAY  # by then, each season has been seen since a doubtful change
_LEAST_PRESENT = 0.7  # of the usable daylight; a rarer variable would be mostly its stand-in


class TooLittleHistory(InputError):
    """More days would help; nothing else is wrong."""


class Prepared(NamedTuple):
    training_set: TrainingSet
    stand_ins: dict[str, list[float]]
    findings: list[Finding]
    daylight_starts: Ints
    """Of the usable intervals."""
    observed_kw: Floats
    """Every reading that has day-ahead weather, on the training set's grid."""
    sound_kw: Floats
    """Without what was left out, and at the level that the plant had then."""
    screening: Screening


def prepare(data: Dataset, fewest_days: int = FEWEST_DAYS) -> Prepared:
    site = data.site
    power = data.power
    findings = list(description_findings(site))
    if data.weather.grid.size:
        findings += screen_weather(site, data.weather)
    refuse_errors(findings)
    span = power.grid.start - DAY, power.grid.end + DAY
    if not data.weather.between(*span).grid.size or np.isnan(power.power_kw).all():
        raise TooLittleHistory(refusal(0, power.grid, data.weather.grid))
    weather = data.weather.between(span[0] - SNOW_MEMORY, span[1])
    screening = screen_power(site, power, weather)
    findings += screening.findings
    refuse_errors(findings)

    weather = cleaned(weather, ["ghi", *sorted(weather.variables.keys() - {"ghi"})])
    weather = with_snow_store(weather).between(*span)
    grid = weather.grid
    share = usable_share(site, power, weather, screening)
    if (days := usable_days(share, grid)) < fewest_days:
        raise TooLittleHistory(refusal(days, power.grid, data.weather.grid))

    archived = weather.variables.pop(ARCHIVED, np.zeros(grid.size)) > 0.5
    present = {}
    usable = ~np.isnan(share) & (grid.sun[2] > 0)
    if (usable & ~archived).any():
        usable &= ~archived
    for name, values in weather.variables.items():
        if (known := (~np.isnan(values[usable])).mean()) >= _LEAST_PRESENT or name in SNOW_ONLY:
            present[name] = values
        else:
            findings.append(Finding("left out", f"{name}, known for only {known:.0%} of the time"))
    stand_ins = learn_stand_ins(
        Weather(grid, {n: v for n, v in present.items() if n not in SNOW_ONLY})
    )
    weather = fill_long_gaps(Weather(grid, present), stand_ins)[0]
    observed_kw, sound_kw = (
        np.where(archived, np.nan, power.grid.carry(kw, grid))
        for kw in (screening.observed_kw, screening.sound_kw)
    )
    starts = grid.starts[~np.isnan(share) & (grid.sun[2] > 0)]
    weather = replace(weather, source=data.weather.source)
    open_change = largest_change(screening.doubtful_steps, since=int(starts[-1]) - _SETTLED_AFTER)
    if screening.reshaping:
        open_change = max(open_change, screening.reshaping.open_change)
    training_set = TrainingSet(weather, share, days, archived, screening.plant, open_change)
    return Prepared(training_set, stand_ins, findings, starts, observed_kw, sound_kw, screening)


def refuse_errors(findings: list[Finding]) -> None:
    if errors := errors_in(findings):
        raise InputError("\n  also: ".join(errors))
