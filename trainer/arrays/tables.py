"""From the [[arrays]] tables as typed to what an Array takes."""

from pathlib import Path
from typing import Any

from edge_runtime.core.plant.array import Array
from edge_runtime.errors import InputError
from trainer.arrays.horizon_file import read_horizon

_LEVEL_AXIS = {"tilt": 0, "azimuth": 180}
_LEAST_INVERTER_SHARE = 0.02  # of the modules' rating; less, or
_MOST_INVERTER_SHARE = 100  # more, is a slip of the unit


def complete_tables(document: dict[str, Any], folder: Path) -> None:
    """Gives trackers their usual axis, and replaces a horizon file's name by its points."""
    tables = document.get("arrays")
    for table in tables if isinstance(tables, list) else ():
        if not isinstance(table, dict):
            continue
        if "tracker" in table:
            for key, usual in _LEVEL_AXIS.items():
                table.setdefault(key, usual)
        if isinstance(name := table.get("horizon"), str):
            table["horizon"] = read_horizon(folder / name)
        if isinstance(azimuth := table.get("azimuth"), int | float):
            refuse_azimuth_from_south(azimuth)


def refuse_azimuth_from_south(azimuth: float) -> None:
    if -180 <= azimuth < 0:
        raise InputError(
            f"azimuth {azimuth:g} is below 0: it runs clockwise from north, so that 90 is east and "
            f"180 south. If you counted from south, as PVGIS does, write {azimuth + 180:g}; if "
            f"from north, {azimuth + 360:g}"
        )


def refuse_contradictions(array: Array) -> None:
    if array.max_angle is not None and not array.tracker:
        raise InputError('max_angle is a tracker\'s; add tracker = "single-axis", or remove it')
    if array.ground_cover and array.tracker != "single-axis":
        raise InputError(
            'ground_cover sets the backtracking of tracker = "single-axis" alone; remove it'
        )
    share = (array.inverter_kw or array.peak_kw) / array.peak_kw
    if not _LEAST_INVERTER_SHARE <= share <= _MOST_INVERTER_SHARE:
        raise InputError(
            f"inverter_kw is {array.inverter_kw:g} for a peak_kw of {array.peak_kw:g}; give both "
            "in kW"
        )
