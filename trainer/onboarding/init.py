"""Drafts the site file, from a roof's figures or from a meter export."""

import math
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge_runtime.core.escaping import check_name
from edge_runtime.core.grid import Place
from edge_runtime.core.times import time_zone
from edge_runtime.errors import blame
from trainer.data.fetch import default_pattern
from trainer.onboarding.draft import Draft
from trainer.onboarding.roof import Roof, draft_arrays
from trainer.onboarding.trials import read_drafted, settle_column
from trainer.onboarding.zones import nearest_zone
from trainer.reading.paths import find_files
from trainer.reading.power import Power
from trainer.reading.tables.table import read_table
from trainer.site_file import Source
from trainer.soundness.description import zone_doubt
from trainer.soundness.size import flat_ceiling

_CAPACITY = "the most that the inverters can give, in kW"


class Given(NamedTuple):
    place: Place
    name: str | None
    timezone: str | None
    capacity_kw: float | None
    unit: str | None
    roof: Roof = Roof()


def draft_site_file(meter_files: list[str], output: Path, given: Given) -> tuple[str, list[str]]:
    """The file's text, and what its owner should still check or decide."""
    if not meter_files:
        return _without_meter(given, output.parent)
    first = find_files(Source(files=meter_files), Path(), "check the path")[0]
    top = _draft_place(given, given.name or first.stem[:40])
    power = Draft()
    relative = [os.path.relpath(path, output.parent) for path in meter_files]
    power.found("files", relative, "Paths or globs, relative to this file.")
    with blame(first):
        power = settle_column(
            read_table(first, Source(files=[])), top, power, given.unit, output.parent
        )
    measured = read_drafted(top, power, output.parent, None)
    if not given.capacity_kw:
        _guess_capacity(top, measured, "unit" in power.undecided)

    weather = Draft()
    weather.found(
        "files",
        [default_pattern(str(top.values["name"]))],
        "edge-train fetch-weather fills this folder.",
    )
    tables = [("format = 1", top), ("[power]", power), ("[weather]", weather)]
    if given.roof != Roof():
        tables += _array_tables(given, output.parent)
    return _written(tables)


def _without_meter(given: Given, folder: Path) -> tuple[str, list[str]]:
    top = _draft_place(given, given.name or "roof")
    if given.roof.peak_kw and not given.capacity_kw:
        top.assumed(
            "capacity_kw", given.roof.peak_kw, "enter the inverters' rating, which caps forecasts"
        )
    elif not given.capacity_kw:
        top.open("capacity_kw", 10.0, _CAPACITY)
    return _written([("format = 1", top), *_array_tables(given, folder)])


def _array_tables(given: Given, folder: Path) -> list[tuple[str, Draft]]:
    drafts = draft_arrays(given.roof, given.place, given.capacity_kw, folder)
    return [("# One table for each roof face.\n[[arrays]]", draft) for draft in drafts]


def _written(tables: list[tuple[str, Draft]]) -> tuple[str, list[str]]:
    text = "\n".join(f"{heading}\n{draft.toml()}" for heading, draft in tables)
    questions = (question for _, draft in tables for question in draft.questions())
    return text, list(dict.fromkeys(questions))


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


def _guess_capacity(top: Draft, measured: Power, unit_unknown: bool) -> None:
    producing = measured.power_kw[measured.power_kw > 0]
    if unit_unknown or producing.size == 0:
        top.open("capacity_kw", 10.0, _CAPACITY)
        return
    if ceiling_kw := flat_ceiling(producing):
        why = "the power is cut off flat here, as by the inverters' limit"
        top.assumed("capacity_kw", float(f"{ceiling_kw:.4g}"), why)
        return
    peak_kw = float(min(producing.max(), 2 * np.quantile(producing, 0.99)))  # not a lone spike
    digits = 1 - math.floor(math.log10(peak_kw))
    capacity_kw = max(math.ceil(1.1 * peak_kw * 10**digits) / 10**digits, 0.001)
    why = f"the file reaches {peak_kw:.4g} kW; enter the inverters' rating, which caps forecasts"
    top.assumed("capacity_kw", round(capacity_kw, 6), why)
