"""A horizon in one of PVGIS's forms: its download as CSV or JSON, or the list that it takes."""

import json
import re
from pathlib import Path

from edge_runtime.core.text_encoding import unicode_text
from edge_runtime.errors import InputError, blame
from edge_runtime.system.file_io import read_bytes

Points = list[tuple[float, float]]
_MOST_BYTES = 1_000_000
_FEWEST_HEIGHTS = 4
_DOWNLOAD_COLUMNS = 6  # the horizon, and the sun's paths at both solstices
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?")
_FORMS = (
    "give PVGIS's horizon download, as CSV or JSON, or one elevation on each line, clockwise from "
    "north in equal steps; or write the points into the site file, as [[azimuth, elevation], ...]"
)


def read_horizon(path: Path) -> Points:
    """Azimuth, clockwise from north, and elevation, in degrees."""
    with blame(path):
        text = unicode_text(read_bytes(path, _MOST_BYTES))
        points = _from_json(text) if text.lstrip().startswith("{") else _from_lines(text)
        for _, elevation in points:
            if not -90 <= elevation <= 90:
                raise InputError(f"an elevation of {elevation:g} degrees cannot be; {_FORMS}")
        # From a summit the horizon lies below the level, where it hides nothing.
        return [(azimuth, max(elevation, 0.0)) for azimuth, elevation in points]


def _from_json(text: str) -> Points:
    try:
        profile = json.loads(text)["outputs"]["horizon_profile"]
        return _from_south([(float(point["A"]), float(point["H_hor"])) for point in profile])
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"it holds no horizon_profile; {_FORMS}") from None


def _from_lines(text: str) -> Points:
    lines = [cells for line in text.splitlines() if (cells := _cells(line, text))]
    rows = [list(map(float, cells)) for cells in lines if all(map(_NUMBER.fullmatch, cells))]
    widths = {len(row) for row in rows}
    has_header = any(cells[:2] == ["A", "H_hor"] for cells in lines)
    if widths == {_DOWNLOAD_COLUMNS} or (has_header and min(widths, default=0) >= 2):
        return _from_south([(row[0], row[1]) for row in rows])
    # A skipped line would turn all the later ones, so the list may hold nothing else.
    if widths == {1} and len(lines) == len(rows) >= _FEWEST_HEIGHTS:
        return [(360 * index / len(rows), row[0]) for index, row in enumerate(rows)]
    if widths == {2}:
        raise InputError(f"nothing says whether its azimuth 0 is north or south; {_FORMS}")
    raise InputError(f"it holds no horizon; {_FORMS}")


def _cells(line: str, text: str) -> list[str]:
    commas_part_cells = "." in text and not re.search(r"[\t;]", line)
    return re.findall(r"[^\s;\"]+", line.replace(",", " " if commas_part_cells else "."))


def _from_south(points: Points) -> Points:
    """PVGIS counts from south, with east negative."""
    if not points or any(abs(azimuth) > 180 for azimuth, _ in points):
        raise InputError(f"its azimuths do not run from -180 to 180, as PVGIS's do; {_FORMS}")
    return [(azimuth + 180, elevation) for azimuth, elevation in points]
