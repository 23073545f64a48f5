"""Settings found by reading the file with them: the spellings, the files' roles, and the clock."""

import contextlib
import math
import re
from collections.abc import Sequence

import msgspec
import numpy as np

from edge_runtime.core.times import DAY, MINUTE
from edge_runtime.errors import InputError
from trainer.onboarding.column.behaviour import has_dark_energy
from trainer.onboarding.draft import Draft
from trainer.reading.power import Power, power_in
from trainer.reading.stamps.dates import AmbiguousDates
from trainer.reading.stamps.spellings import clock_seconds
from trainer.reading.tables.cells import cell
from trainer.reading.tables.meanings import Meaning, meaning_of
from trainer.reading.tables.numbers import AmbiguousNumbers
from trainer.reading.tables.readings import FilesDisagree, Wanted, read_readings
from trainer.reading.tables.stated import KILOWATTS, zone_in_header
from trainer.reading.tables.table import Table
from trainer.site_file import PowerSource, Site
from trainer.soundness.timing import measure_shifts

_CLEAR_FIT_S = 25 * MINUTE
_NAMED_LABEL_S = 15 * MINUTE
"""A few days of sun cannot overrule a title such as "Start time"."""
_REFUTED_S = 45 * MINUTE  # a stated zone stands unless the sun is off by most of an hour
_SWAPPED_STRETCH = 10  # read as months, days in a row span some 30 times as long
_LABEL_WORDS = {"start": "start", "von": "start", "end": "end", "ende": "end", "bis": "end"}
_DATE_FORMATS = ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M")


def drafted_source(power: Draft, **changes: object) -> PowerSource:
    """Open lines count with their examples."""
    return msgspec.convert({**power.values, **changes}, PowerSource)


def read_drafted(tables: Sequence[Table], site: Site, power: Draft, **changes: object) -> Power:
    return power_in(list(tables), site, drafted_source(power, **changes), None, [])


def settle_date_order(tables: Sequence[Table], site: Site, power: Draft) -> None:
    """For dates whose day and month could be swapped."""
    spans = {}
    for form in _DATE_FORMATS:
        source = drafted_source(power, time_format=form)
        times = read_readings(tables, source, site.timezone, Wanted([], is_survey=True), [])["time"]
        spans[form] = np.ptp(times.to_numpy()) + DAY / 2
    if max(spans.values()) > _SWAPPED_STRETCH * min(spans.values()):
        why = "only with day and month in this order do the days follow one another"
        power.assumed("time_format", min(spans, key=spans.__getitem__), why)
    else:
        question = f'day and month could be swapped: is it this, or "{_DATE_FORMATS[1]}"?'
        power.open("time_format", _DATE_FORMATS[0], question)


def read_settling(tables: Sequence[Table], site: Site, power: Draft, **changes: object) -> Power:
    """Whatever the reading asks for is added to the draft."""
    while True:
        try:
            return read_drafted(tables, site, power, **changes)
        except AmbiguousDates:
            if "time_format" in power.values:
                raise
            settle_date_order(tables, site, power)
        except AmbiguousNumbers:
            power.open("decimal", ",", 'is the decimal mark "," or "."?')
        except FilesDisagree:
            _settle_overlap(tables, site, power, **changes)


def _settle_overlap(tables: Sequence[Table], site: Site, power: Draft, **changes: object) -> None:
    why = "the files cover the same time with other readings"
    added = read_drafted(tables, site, power, add_files=True, **changes)
    meanings = {meaning_of(table.path.stem) for table in tables}
    names_a_flow = len(meanings) > 1 and min(meanings) <= Meaning.EXPORT  # as "feed-in.csv" does
    if names_a_flow or has_dark_energy(added.power_kw, added.grid):
        power.open("add_files", True, f"{why}; is each one inverter? If not, keep one in `files`")
    else:
        power.assumed("add_files", True, f"{why}, so each is taken for one inverter")


def settle_clock(tables: Sequence[Table], site: Site, power: Draft) -> None:
    """Try each meaning of a stamp, and keep the one under which the light fits the sun."""
    table = tables[0]
    source = drafted_source(power)
    times = table.time_columns(source)
    is_stated = table.label(source) is not None
    labels: list[str | None] = [None] if source.counter else ["start", "end"]
    if is_stated:
        labels = ["start"]
    elif source.unit in KILOWATTS:
        labels.append("instant")
    first = read_settling(tables, site, power, label=labels[0])
    named = _named_label(table, times)
    in_header = zone_in_header(table, times)
    usual_zone = in_header or site.timezone
    zones = [usual_zone] if first.stamping.has_offsets else [usual_zone, site.timezone, "UTC"]
    misfits = {(usual_zone, labels[0]): _misfit_s(first, site)}
    for zone in dict.fromkeys(zones):
        for label in labels:
            with contextlib.suppress(InputError):  # as when UTC trips over a repeated hour
                if (zone, label) not in misfits:
                    measured = read_drafted(tables, site, power, label=label, timezone=zone)
                    misfits[zone, label] = _misfit_s(measured, site)
        if min(misfits.values()) < (_REFUTED_S if in_header else _CLEAR_FIT_S):
            break
    scores = {key: misfit - _NAMED_LABEL_S * (key[1] == named) for key, misfit in misfits.items()}
    zone, label = min(scores, key=scores.__getitem__)
    fits = scores[zone, label] < _CLEAR_FIT_S
    if zone != usual_zone and fits:
        against = f"{in_header}, which the header says" if in_header else "local time"
        power.assumed("timezone", zone, f"the stamps fit the sun as {zone}, not as {against}")
    elif not fits and not first.stamping.has_offsets:
        label = named if named in labels else labels[0]
        why = "the sun does not confirm the zone; run edge-train check"
        power.assumed(
            "timezone", usual_zone, f"the header says so, but {why}" if in_header else why
        )
    if is_stated:
        power.found("label", "start", "The file names each interval's start and end.")
    elif label:
        why = 'a stamp marks an interval\'s "start" or "end", or an "instant"'
        power.assumed("label", label, f"{why}; {'this fits the sun best' if fits else 'a guess'}")


def _misfit_s(measured: Power, site: Site) -> float:
    shifts = measure_shifts(measured.power_kw, measured.grid, site.timezone)
    days = sum(shift.days for shift in shifts)
    return sum(abs(shift.late_s) * shift.days for shift in shifts) / days if days else math.inf


def _named_label(table: Table, times: list[int]) -> str:
    """By the time's title, or because the day's rows run up to 24:00."""
    title = " ".join(title for index in times for title in table.titles(index))
    words = re.findall(r"[a-z]+", title.lower())
    if label := next((_LABEL_WORDS[word] for word in words if word in _LABEL_WORDS), None):
        return label
    stamps = [cell(row, times[-1]) for row in table.sample]
    closes_a_day = any(re.search(r"\b24:00", stamp) for stamp in stamps)
    return "end" if closes_a_day and clock_seconds(stamps[0]) != 0 else ""
