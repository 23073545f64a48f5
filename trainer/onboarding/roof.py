"""The [[arrays]] of a draft, from the flags of `init`."""

import os
from pathlib import Path
from typing import NamedTuple

import msgspec

from edge_runtime.core.grid import Place
from edge_runtime.core.plant.array import Array
from edge_runtime.errors import InputError
from trainer.arrays.tables import complete_tables, refuse_azimuth_from_south, refuse_contradictions
from trainer.onboarding.draft import Draft
from trainer.plant.mounts import usual_roof
from trainer.soundness.description import pole_doubt, watts_doubt

_EAST = 90.0
_EXAMPLE_KW = 10.0


class Roof(NamedTuple):
    peak_kw: float | None = None
    tilt: float | None = None
    azimuth: float | None = None
    east_west: bool = False
    tracker: str | None = None
    max_angle: float | None = None
    ground_cover: float | None = None
    bifaciality: float | None = None
    inverter_kw: float | None = None
    horizon: str | None = None


def draft_arrays(roof: Roof, place: Place, capacity_kw: float | None, folder: Path) -> list[Draft]:
    """`folder` is the site file's."""
    if roof.azimuth is not None:
        refuse_azimuth_from_south(roof.azimuth)
    if roof.east_west and roof.tracker:
        raise InputError("--east-west is a fixed roof; leave out that or --tracker")
    azimuths = [roof.azimuth]
    if roof.east_west:
        first = _EAST if roof.azimuth is None else roof.azimuth
        azimuths = [first, (first + 180) % 360]
    drafts = []
    for azimuth in azimuths:
        drafts.append(draft := Draft())
        _draft_rating(draft, roof.peak_kw, capacity_kw, len(azimuths))
        _draft_mount(draft, roof._replace(azimuth=azimuth), place)
        if roof.horizon:
            draft.found("horizon", _horizon(roof.horizon, folder), "What hides the sun.")
    arrays = _as_arrays(drafts, folder)
    if doubt := watts_doubt(arrays):
        drafts[0].assumed("peak_kw", drafts[0].values["peak_kw"], doubt)
    if doubt := pole_doubt(place, arrays):
        drafts[0].assumed("azimuth", arrays[0].azimuth, doubt)
    return drafts


def _draft_rating(
    draft: Draft, peak_kw: float | None, capacity_kw: float | None, faces: int
) -> None:
    if peak_kw and faces == 1:
        draft.found("peak_kw", peak_kw, "The modules' rating.")
    elif peak_kw:
        draft.assumed("peak_kw", peak_kw / faces, "half of the modules' rating")
    elif capacity_kw:
        draft.assumed("peak_kw", capacity_kw / faces, "enter the modules' rating")
    else:
        draft.open("peak_kw", _EXAMPLE_KW, "the modules' rating, in kW")


def _draft_mount(draft: Draft, roof: Roof, place: Place) -> None:
    usual = usual_roof(place, 1.0)
    for key, value, default, meaning in (
        ("tilt", roof.tilt, usual.tilt, "degrees; 0 is flat"),
        ("azimuth", roof.azimuth, usual.azimuth, "clockwise from north; 90 is east, 180 south"),
    ):
        if value is not None:
            whose = "Of the axis: " if roof.tracker else ""
            draft.found(key, value, f"{whose}{meaning}.".capitalize())
        elif not roof.tracker:
            draft.assumed(key, round(default), f"a usual roof; {meaning}")
    for key in ("tracker", "max_angle", "ground_cover", "bifaciality", "inverter_kw"):
        if (given := getattr(roof, key)) is not None:
            draft.found(key, given)


def _horizon(text: str, folder: Path) -> str | list[list[float]]:
    if os.path.exists(text) or ":" not in text:
        return os.path.relpath(text, folder)
    try:
        return [[float(part) for part in point.split(":")] for point in text.split(",")]
    except ValueError:
        raise InputError(
            f"--horizon {text!r} is no file; write points as azimuth:elevation, as in "
            "119:0,120:27,250:27,251:0"
        ) from None


def _as_arrays(drafts: list[Draft], folder: Path) -> list[Array]:
    """As the site file will be read, so that a wrong flag is refused now."""
    tables = [dict(draft.values) for draft in drafts]
    complete_tables({"arrays": tables}, folder)
    arrays = msgspec.convert(tables, list[Array])
    for draft, array in zip(drafts, arrays, strict=True):
        if "peak_kw" not in draft.undecided:
            refuse_contradictions(array)
    return arrays
