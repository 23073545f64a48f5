"""Which files are one inverter's, and which inverter took another's place."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from edge_runtime.core.array_types import Bools, Floats

_YEAR = r"(?:19|20)\d\d"
_MONTH = r"(?:0[1-9]|1[0-2])"
_DATE = re.compile(
    rf"(?<!\d)(?:{_YEAR}[-_./\\]?{_MONTH}(?:[-_./\\]?\d\d)?|\d\d[-_.]\d\d[-_.]{_YEAR})(?!\d)"
)
_LAST_YEAR = re.compile(rf"(?<!\d){_YEAR}(?=\D*$)")
_LEAST_SHARED = 0.5  # of the shortest file; one month's file may repeat a day of the next


def inverters_of_files(paths: Sequence[Path], times: Sequence[Floats]) -> list[str]:
    """A name for each file's inverter, from its path and its readings' Unix times."""
    periods = np.array([(own.min(), own.max()) for own in times if own.size]).reshape(-1, 2)
    firsts, lasts = periods.T
    if not periods.size or lasts.min() - firsts.max() > _LEAST_SHARED * (lasts - firsts).min():
        return list(map(str, paths))
    return [(_DATE if _DATE.search(name) else _LAST_YEAR).sub("", name) for name in map(str, paths)]


def successions(at_work: Sequence[Bools]) -> list[list[int]]:
    """The inverters' numbers, in one list for each place in the plant, the earliest first.

    Each array has the shape (intervals,). One inverter follows another only if that one never
    reports again, and each has one successor at most, so that a gap never passes for an exchange.
    """
    rows = {number: np.flatnonzero(own) for number, own in enumerate(at_work) if own.any()}
    places: list[list[int]] = []
    for number in sorted(rows, key=lambda number: rows[number][0]):
        vacant = [place for place in places if rows[place[-1]][-1] <= rows[number][0]]
        if vacant:
            max(vacant, key=lambda place: rows[place[-1]][-1]).append(number)
        else:
            places.append([number])
    return places + [[number] for number in range(len(at_work)) if number not in rows]


def plant_sum(series: Sequence[Floats], places: Sequence[Sequence[int]]) -> Floats:
    """Of series of the shape (intervals,); NaN where any place is unknown."""
    total = np.zeros(len(series[0]))
    for place in places:
        total += np.fmax.reduce([series[number] for number in place])
    return total
