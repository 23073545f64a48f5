"""Drafts the site file, from a roof's figures or from a meter export."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from edge_runtime.core.escaping import check_name
from edge_runtime.core.grid import Place
from edge_runtime.core.providers.weather_models import GLOBAL_MODELS
from edge_runtime.core.times import time_zone
from trainer.data.fetch import default_pattern
from trainer.onboarding.draft import Draft
from trainer.onboarding.evidence import printable, specific_yield
from trainer.onboarding.export_file import Wishes, draft_power
from trainer.onboarding.roof import Roof, draft_arrays
from trainer.reading.paths import find_files
from trainer.reading.power import Power
from trainer.reading.stamps.zones import nearest_zone
from trainer.site_file import Site, Source
from trainer.soundness.description import zone_doubt
from trainer.soundness.size import flat_ceiling

_CAPACITY = (
    "enter the most that the PV meter can show, in kW, which caps forecasts: the inverters' "
    "rating, or behind a DC-coupled battery the limit of the solar inputs or the modules' rating"
)


class Given(NamedTuple):
    place: Place
    name: str | None
    timezone: str | None
    capacity_kw: float | None
    unit: str | None
    roof: Roof = Roof()
    choice: int | None = None
    """A row of the table of candidates."""


class Drafted(NamedTuple):
    text: str
    questions: list[str]
    """What the owner should still check or decide."""
    evidence: Sequence[str] = ()
    refusal: str | None = None
    """Why nothing in the export can be read as PV power, if so."""


def draft_site_file(meter_files: list[str], output: Path, given: Given) -> Drafted:
    if not meter_files:
        return _without_meter(given, output.parent)
    paths = find_files(Source(files=meter_files), Path(), "check the path")
    top = _draft_place(given, given.name or paths[0].stem[:40])
    start = Draft()
    relative = [os.path.relpath(path, output.parent) for path in meter_files]
    start.found("files", relative, "Paths or globs, relative to this file.")
    wishes = Wishes(given.unit, given.roof.peak_kw or given.capacity_kw, given.choice)
    outcome = draft_power(paths, msgspec.convert(top.values, Site), start, wishes)
    power = outcome.draft
    measured = None if {"unit", "decimal"} & power.undecided else outcome.power
    if not given.capacity_kw:
        _guess_capacity(top, measured)
    evidence = list(outcome.table)
    if measured and "capacity_kw" not in top.undecided:
        evidence.append(_weigh_yield(measured, given, top, power))
    if power.undecided:
        evidence += outcome.first_rows

    tables = [("format = 1", top), ("[power]", power), ("[weather]", _draft_weather(top))]
    if given.roof != Roof():
        tables += _array_tables(given, output.parent)
    return _written(tables)._replace(evidence=evidence, refusal=outcome.refusal)


def _weigh_yield(measured: Power, given: Given, top: Draft, power: Draft) -> str:
    if given.roof.peak_kw:
        line, doubt = specific_yield(measured, given.roof.peak_kw, "the modules' rating")
    else:
        whose = "the capacity" if given.capacity_kw else "a guessed capacity"
        line, doubt = specific_yield(measured, float(str(top.values["capacity_kw"])), whose)
    if doubt:
        power.assumed("unit", power.values["unit"], doubt)
    return f"{line}; that is not plausible" if doubt else line


def _without_meter(given: Given, folder: Path) -> Drafted:
    top = _draft_place(given, given.name or "roof")
    if given.roof.peak_kw and not given.capacity_kw:
        top.assumed("capacity_kw", given.roof.peak_kw, _CAPACITY)
    elif not given.capacity_kw:
        top.open("capacity_kw", 10.0, _CAPACITY)
    return _written(
        [("format = 1", top), ("[weather]", _draft_weather(top)), *_array_tables(given, folder)]
    )


def _draft_weather(top: Draft) -> Draft:
    weather = Draft()
    pattern = default_pattern(str(top.values["name"]))
    weather.found("files", [pattern], "edge-train fetch-weather fills this folder.")
    weather.found("model", list(GLOBAL_MODELS), "Open-Meteo's weather models; their mean is used.")
    return weather


def _array_tables(given: Given, folder: Path) -> list[tuple[str, Draft]]:
    drafts = draft_arrays(given.roof, given.place, given.capacity_kw, folder)
    return [("# One table for each roof face.\n[[arrays]]", draft) for draft in drafts]


def _written(tables: list[tuple[str, Draft]]) -> Drafted:
    text = "\n".join(f"{heading}\n{draft.toml()}" for heading, draft in tables)
    questions = (question for _, draft in tables for question in draft.questions())
    return Drafted(text, list(dict.fromkeys(map(printable, questions))))


def _draft_place(given: Given, name: str) -> Draft:
    top = Draft()
    check_name(name)
    top.found("name", name, "The name in MQTT topics.")
    top.found("latitude", given.place.latitude)
    top.found("longitude", given.place.longitude, "East is positive.")
    if given.timezone:
        top.found("timezone", time_zone(given.timezone).key)
        if doubt := zone_doubt(given.place, given.timezone):
            top.assumed("longitude", given.place.longitude, doubt)
    else:
        top.assumed("timezone", nearest_zone(given.place), "guessed from the position")
    top.found("capacity_kw", given.capacity_kw or 1.0, "Forecasts never exceed this.")
    top.found("step_minutes", 60, "15 works too, if the meter is that fine.")

    return top


def _guess_capacity(top: Draft, measured: Power | None) -> None:
    producing = measured.power_kw[measured.power_kw > 0] if measured else np.empty(0)
    if producing.size == 0:
        top.open("capacity_kw", 10.0, _CAPACITY)
        return
    if ceiling_kw := flat_ceiling(producing):
        why = "the power is cut off flat here, as by the inverters' limit"
        top.assumed("capacity_kw", float(f"{ceiling_kw:.4g}"), why)
        return
    peak_kw = float(min(producing.max(), 2 * np.quantile(producing, 0.99)))  # not a lone spike
    digits = 1 - math.floor(math.log10(peak_kw))
    capacity_kw = max(math.ceil(1.1 * peak_kw * 10**digits) / 10**digits, 0.001)
    why = f"the file reaches {peak_kw:.4g} kW; {_CAPACITY}"
    top.assumed("capacity_kw", round(capacity_kw, 6), why)
