"""Settings found by reading the file with them: the column, the spellings, and the clock."""

import copy
import math
import re
from pathlib import Path

import msgspec
import numpy as np

from edge_runtime.core.times import MINUTE
from edge_runtime.errors import InputError
from trainer.onboarding.columns import choose, describe, survey
from trainer.onboarding.draft import Draft
from trainer.reading.power import KILOWATTS, Power, read_power
from trainer.reading.stamps.dates import AmbiguousDates
from trainer.reading.tables.numbers import AmbiguousNumbers
from trainer.reading.tables.table import Table
from trainer.site_file import Site, Source
from trainer.soundness.timing import NOT_PV, measure_shifts, timing_findings

_CLEAR_FIT_S = 25 * MINUTE
_NAMED_LABEL_S = 15 * MINUTE
"""A few days of sun cannot overrule a title such as "Start time"."""
_GLANCED_ROWS = 150_000  # three months of minutes
_MOST_TRIED = 6  # columns; each costs a reading of the file
_SWAPPED_STRETCH = 10  # read as months, days in a row span some 30 times as long


def read_drafted(
    top: Draft, power: Draft, folder: Path, most_rows: int | None = _GLANCED_ROWS, **changes: object
) -> Power:
    site = msgspec.convert({**top.values, "power": {**power.values, **changes}}, Site)
    return read_power(site, folder, None, [], most_rows)


def settle_column(table: Table, top: Draft, start: Draft, unit: str | None, folder: Path) -> Draft:
    """The [power] section with the likeliest column that follows the sun."""
    found = survey(table, start)
    for candidate in found.candidates[:_MOST_TRIED]:
        power = copy.deepcopy(start)
        choose(table, found, candidate, power)
        if unit:
            power.found("unit", unit)
        _settle_spellings(top, power, folder)
        measured = _settle_clock(
            top,
            power,
            folder,
            table.label(Source(files=[], time=[i + 1 for i in found.times])) is not None,
        )
        if _is_pv(top, power, measured):
            return power
    tried = [describe(table, candidate) for candidate in found.candidates[:_MOST_TRIED]]
    if not tried and not found.refused:
        raise InputError("no column holds changing numbers; give an export of power or energy")
    causes = []
    if tried:
        causes.append(f"{', '.join(tried)} does not follow the sun under any real clock")
    if found.refused:
        causes.append(f"{', '.join(found.refused[:6])} is consumption or import")
    raise InputError(
        f"this is not PV power: {', and '.join(causes)}; give an export of the production, "
        "and check --longitude"
    )


def _is_pv(top: Draft, power: Draft, measured: Power) -> bool:
    site = msgspec.convert({**top.values, "power": power.values}, Site)
    source = site.power or Source(files=[])
    findings = timing_findings(
        "power", measured.power_kw, measured.grid, site, source, measured.stamping
    )
    is_silent = not np.nansum(np.abs(measured.power_kw))
    return not is_silent and not any(finding.text.startswith(NOT_PV) for finding in findings)


def _settle_spellings(top: Draft, power: Draft, folder: Path) -> None:
    label = None if power.values.get("counter") else "start"
    while True:
        try:
            measured = read_drafted(top, power, folder, label=label)
            break
        except AmbiguousDates:
            power.open(
                "time_format",
                "%d/%m/%Y %H:%M",
                'day and month could be swapped: is it this, or "%m/%d/%Y %H:%M"?',
            )
        except AmbiguousNumbers:
            power.open("decimal", ",", 'is the decimal mark "," or "."?')
    if "time_format" in power.undecided:
        spans = {
            form: read_drafted(top, power, folder, label=label, time_format=form).grid.size
            for form in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M")
        }
        if max(spans.values()) > _SWAPPED_STRETCH * min(spans.values()):
            power.assumed(
                "time_format",
                min(spans, key=spans.__getitem__),
                "only with day and month in this order do the days follow one another",
            )
    if np.nansum(measured.power_kw) < 0:
        power.assumed("invert", True, "production is negative in the file")


def _settle_clock(top: Draft, power: Draft, folder: Path, stated: bool) -> Power:
    """Try each meaning of a stamp, and keep the one under which the light fits the sun."""
    zone = str(top.values["timezone"])
    labels: list[str | None] = [None] if power.values.get("counter") else ["start", "end"]
    if stated:
        labels = ["start"]
    elif power.values["unit"] in KILOWATTS:
        labels.append("instant")
    words = re.search(r"\b(start|end)\b", str(power.values.get("time")).lower().replace("_", " "))
    named = words[1] if words else ""
    trials: dict[tuple[str, str | None], tuple[float, Power]] = {}
    for stamps_zone in dict.fromkeys([zone, "UTC"]):
        for label in labels:
            measured = read_drafted(top, power, folder, label=label, timezone=stamps_zone)
            shifts = measure_shifts(measured.power_kw, measured.grid, zone)
            days = sum(shift.days for shift in shifts)
            misfit = sum(abs(s.late_s) * s.days for s in shifts) / days if days else math.inf
            trials[stamps_zone, label] = misfit - _NAMED_LABEL_S * (label == named), measured
        if min(misfit for misfit, _ in trials.values()) < _CLEAR_FIT_S:
            break
    (stamps_zone, label), (misfit, measured) = min(trials.items(), key=lambda trial: trial[1][0])
    fits = misfit < _CLEAR_FIT_S
    if stamps_zone != zone and fits:
        power.assumed("timezone", stamps_zone, "the stamps fit the sun as UTC, not as local time")
    elif not fits and not measured.stamping.has_offsets:
        stamps_zone = zone
        label = labels[0]
        measured = trials[zone, label][1]
        power.assumed("timezone", zone, "the sun does not confirm the zone; run edge-train check")
    if stated:
        power.found("label", "start", "The file names each interval's start and end.")
    elif label:
        why = 'a stamp marks an interval\'s "start" or "end", or an "instant"'
        power.assumed("label", label, f"{why}; {'this fits the sun best' if fits else 'a guess'}")
    return measured
