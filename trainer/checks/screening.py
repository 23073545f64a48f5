"""All checks of a site's power, in order: what cannot be true, the plant, and then its faults."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.times import parse_time
from edge_runtime.core.weather.series import Weather
from trainer.arrays.wording import in_words
from trainer.checks.changes.clock_steps import clock_finding, find_clock_shifts, shifted
from trainer.checks.changes.curtailment import curtailment_finding, find_curtailment
from trainer.checks.changes.reshaping import Reshaping, find_reshaping, reshaping_finding
from trainer.checks.changes.yield_steps import (
    YieldStep,
    doubt_finding,
    find_yield_steps,
    to_present_level,
    yield_finding,
)
from trainer.data.excluded_spans import excluded_rows
from trainer.plant.recognition import Plant, assumed_plant
from trainer.plant.shade import may_be_snow
from trainer.plant.survey import Survey, survey
from trainer.reading.power import Power
from trainer.site_file import ClockShift, PowerSource, Site
from trainer.soundness.darkness import dark_findings
from trainer.soundness.finding import Finding, describe_rows, errors_in
from trainer.soundness.omissions import omission_findings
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
    """The sound power of the present plant, at its present level."""
    plant: Plant
    yield_steps: Sequence[YieldStep] = ()
    doubtful_steps: Sequence[YieldStep] = ()
    """Shade fits them too, so they are not mended."""
    clock_shifts: Sequence[ClockShift] = ()
    reshaping: Reshaping | None = None


def screen_power(site: Site, power: Power, weather: Weather | None) -> Screening:
    """What the owner has struck out is unknown to every check, to training and to the scores."""
    grid = power.grid
    rows = excluded_rows(site, grid) & ~np.isnan(power.power_kw)
    if not rows.any():
        return _screen(site, power, weather)
    rest = replace(
        power,
        power_kw=np.where(rows, np.nan, power.power_kw),
        marked=power.marked & ~rows,
        estimated=power.estimated & ~rows,
    )
    screening = _screen(site, rest, weather)
    text = f"struck out by `exclude_spans`: {describe_rows(rows, grid)}"
    if not np.nan_to_num(rest.power_kw).any():
        return screening._replace(findings=[Finding("error", f"all the power is {text}")])
    struck_out = Finding("left out", text, grid.starts[rows])
    return screening._replace(findings=[struck_out, *screening.findings])


def _screen(site: Site, power: Power, weather: Weather | None) -> Screening:
    grid = power.grid
    capacity = site.capacity_kw
    source = site.power or PowerSource(files=[])
    observed_kw = power.power_kw
    power_kw = np.where(power.marked, np.nan, power.power_kw)

    def refused(findings: list[Finding]) -> Screening:
        return Screening(findings, observed_kw, power_kw, power_kw, assumed_plant(site))

    def surveyed(values_kw: Floats) -> Survey:
        return survey(site, grid, values_kw / capacity, weather)

    if findings := list(size_findings(power_kw, grid, capacity)):
        return refused(findings)
    snowy = np.zeros(grid.size, dtype=bool)
    ghi = np.full(grid.size, np.nan)
    if weather:
        snowy = weather.grid.carry(may_be_snow(weather).astype(float), grid) > 0
        ghi = weather.grid.carry(weather.get("ghi"), grid)
    reasons = unsound_readings(power, power_kw / capacity, snowy, ghi)
    sound_kw = np.where(np.any(list(reasons.values()), axis=0), np.nan, power_kw)
    if errors_in(findings := list(dark_findings(power_kw, sound_kw, grid, ghi))):
        return refused(findings)
    if not follows_the_sun(power_kw, grid):
        return refused(list(timing_findings("power", power_kw, grid, site, source, power.stamping)))
    findings += [
        Finding("left out", f"{reason}: {describe_rows(rows, grid)}", grid.starts[rows])
        for reason, rows in reasons.items()
        if rows.any()
    ]

    seen = surveyed(sound_kw)
    timed_kw = np.where(power.estimated, power_kw, sound_kw)
    shifts = find_clock_shifts(seen) if source.clock_shifts is None else []
    if shifts:
        findings.append(clock_finding(shifts))
        observed_kw, sound_kw, timed_kw = (
            shifted(values, grid, shifts, site.timezone)
            for values in (observed_kw, sound_kw, timed_kw)
        )
        seen = surveyed(sound_kw)
    findings += timing_findings("power", timed_kw, grid, site, source, power.stamping)

    if source.find_curtailment and (cut := find_curtailment(seen)).any():
        rows = seen.grid.carry(cut.astype(float), grid) > 0
        findings.append(curtailment_finding(rows, grid))
        sound_kw = np.where(rows, np.nan, sound_kw)
        seen = surveyed(sound_kw)

    findings += omission_findings(power, observed_kw, sound_kw, excluded_rows(site, grid))
    present_kw = sound_kw
    reshaping = find_reshaping(seen) if source.yield_changes is None else None
    if reshaping:
        findings.append(reshaping_finding(reshaping, site))
    if reshaping and reshaping.has_enough_days:
        present_kw = np.where(grid.starts < reshaping.time, np.nan, sound_kw)
        seen = surveyed(present_kw)
    dates = None if source.yield_changes is None else list(map(parse_time, source.yield_changes))
    steps, doubtful = find_yield_steps(seen, dates)
    findings += [yield_finding(step, site) for step in steps]
    findings += [doubt_finding(step, site) for step in doubtful]
    if site.arrays and seen.plant.kind != "given":
        findings.append(_disproof(site))
    usable_kw = present_kw * to_present_level(steps, grid)
    observed_kw, sound_kw, usable_kw = np.clip([observed_kw, sound_kw, usable_kw], 0, capacity)
    return Screening(
        findings, observed_kw, sound_kw, usable_kw, seen.plant, steps, doubtful, shifts, reshaping
    )


def _disproof(site: Site) -> Finding:
    return Finding(
        "warning",
        f"the power does not fit [[arrays]] ({in_words(site.arrays)}), so training takes the plant "
        "that it does fit. If that is right, put its lines into the site file; if not, check the "
        "power's column and clock",
    )
