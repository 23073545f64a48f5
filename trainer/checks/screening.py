"""All checks of a site's data, and the intervals that training must not learn from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.times import parse_time
from edge_runtime.core.weather.series import Weather
from trainer.checks.changes.clock_steps import clock_finding, find_clock_shifts, shifted
from trainer.checks.changes.curtailment import curtailment_finding, find_curtailment
from trainer.checks.changes.yield_steps import (
    YieldStep,
    find_yield_steps,
    to_present_level,
    yield_finding,
)
from trainer.plant.days import PlantDays, may_be_snow, plant_days
from trainer.reading.power import Power
from trainer.site_file import PowerSource, Site
from trainer.soundness.finding import Finding, describe_rows
from trainer.soundness.readings import unsound_readings
from trainer.soundness.size import size_findings
from trainer.soundness.timing import follows_the_sun, timing_findings


class Screening(NamedTuple):
    """Power in kW within 0 and capacity, shape (intervals,), on a mended clock."""

    findings: list[Finding]
    observed_kw: Floats
    """Every reading."""
    sound_kw: Floats
    """NaN where it is unknown or left out."""
    usable_kw: Floats
    """The sound power at the plant's present level."""
    yield_steps: Sequence[YieldStep] = ()


def screen_power(site: Site, power: Power, weather: Weather | None) -> Screening:
    grid = power.grid
    capacity = site.capacity_kw
    source = site.power or PowerSource(files=[])
    observed_kw = power.power_kw
    power_kw = np.where(power.marked, np.nan, power.power_kw)
    if findings := list(size_findings(power_kw, grid, capacity)):
        return Screening(findings, observed_kw, power_kw, power_kw)
    snowy = np.zeros(grid.size, dtype=bool)
    if weather:
        snowy = weather.grid.carry(may_be_snow(weather).astype(float), grid) > 0
    reasons = unsound_readings(power, power_kw / capacity, snowy, weather)
    findings += [
        Finding("left out", f"{reason}: {describe_rows(rows, grid)}", grid.starts[rows])
        for reason, rows in reasons.items()
        if rows.any()
    ]
    sound_kw = np.where(np.any(list(reasons.values()), axis=0), np.nan, power_kw)
    timed_kw = np.where(power.estimated, power_kw, sound_kw)

    def days_of(values_kw: Floats) -> PlantDays:
        return plant_days(site, grid, values_kw / capacity, weather)

    if not follows_the_sun(power_kw, grid):
        findings = list(timing_findings("power", power_kw, grid, site, source, power.stamping))
        return Screening(findings, observed_kw, sound_kw, sound_kw)
    days = days_of(sound_kw)
    if source.clock_shifts is None and (shifts := find_clock_shifts(days, site.timezone)):
        findings.append(clock_finding(shifts))
        observed_kw, sound_kw, timed_kw = (
            shifted(values, grid, shifts, site.timezone)
            for values in (observed_kw, sound_kw, timed_kw)
        )
        days = days_of(sound_kw)
    findings += timing_findings("power", timed_kw, grid, site, source, power.stamping)
    if source.find_curtailment and (cut := find_curtailment(days)).any():
        rows = days.unfolded(cut.astype(float), grid) > 0
        findings.append(curtailment_finding(rows, grid))
        days = days_of(sound_kw := np.where(rows, np.nan, sound_kw))
    dates = None if source.yield_changes is None else list(map(parse_time, source.yield_changes))
    steps = find_yield_steps(days, dates)
    findings += [yield_finding(step, site) for step in steps]
    usable_kw = sound_kw * to_present_level(steps, grid)
    observed_kw, sound_kw, usable_kw = np.clip([observed_kw, sound_kw, usable_kw], 0, capacity)
    return Screening(findings, observed_kw, sound_kw, usable_kw, steps)
