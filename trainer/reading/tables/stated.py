"""What a header states: a column's unit, and the zone of the stamps."""

import re

from edge_runtime.core.times import time_zone
from edge_runtime.errors import InputError
from trainer.reading.tables.table import Table

KILOWATTS = {"W": 1e-3, "kW": 1.0, "MW": 1e3}
KILOWATT_HOURS = {"Ws": 1 / 3.6e6, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
UNITS = KILOWATTS | KILOWATT_HOURS
_SPELT = {unit.lower(): unit for unit in UNITS} | {
    "watt": "W",
    "watts": "W",
    "kilowatts": "kW",
    "kwatts": "kW",
    "watthours": "Wh",
}
_LEGEND_ENTRY = re.compile(r"(\w+) ?\[([^\]]+)\]")
_FEWEST_IN_A_LEGEND = 3
_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z])\s*(?:([+-])\s*(\d\d?)(?::?(\d\d))?)?", re.I)
# "(UTC+01:00) Amsterdam, Berlin" gives only the winter's offset of a local time.
_WINDOWS_ZONE = re.compile(r"\((?:UTC|GMT) ?[+-]\d\d:\d\d\) [A-Z][a-z]")
_ZONE_LINE = re.compile(r"time ?zone|zeitzone|tijdzone|fuseau|\btimes?(tamps?)? (are )?in\b", re.I)


def unit_named(text: str) -> str | None:
    apart = re.sub(
        r"(?<=[a-z]{3})(?=(?:[KMkm]?[Ww]h?|Watts?)\b)(?<![kKmM])(?=[A-Z]|kW)",
        " ",
        text.replace("_", " "),
    )
    words = re.findall(r"[a-z/]+", re.sub(r"\b([km]) (?=wh?\b)", r"\1", apart.lower()))
    return next((_SPELT[word] for word in reversed(words) if word in _SPELT), None)


def unit_in_header(table: Table, index: int) -> str | None:
    return unit_named(" ".join(table.titles(index)))


def unit_column(table: Table) -> int | None:
    """The column that names each row's unit, if there is one."""
    row = table.sample[0] if table.sample else []
    return next((index for index, text in enumerate(row) if text.strip().lower() in _SPELT), None)


def legend_entry(table: Table, index: int) -> str:
    """The column's unit by a line such as "U[V], I[mA], P[W]" above the titles, or nothing."""
    words = " ".join(table.titles(index)).split()
    for row in table.header[:-1]:
        legend = dict(_LEGEND_ENTRY.findall(" ".join(row)[:1000]))
        if len(legend) >= _FEWEST_IN_A_LEGEND:
            return next((f"[{legend[word]}]" for word in reversed(words) if word in legend), "")
    return ""


def zone_in_header(table: Table, time_columns: list[int]) -> str | None:
    """From the time's own titles, or from a line above them that speaks of the zone."""
    lines = (" ".join(row)[:200] for row in table.header[:-1])
    titles = (title for index in time_columns for title in table.titles(index))
    for text in (*titles, *filter(_ZONE_LINE.search, lines)):
        for name in re.findall(r"[A-Z]\w+(?:/[\w+-]+)+", text):
            if _is_zone(name):
                return name
        if _WINDOWS_ZONE.search(text):
            continue
        if (found := _UTC.search(text)) and not int(found[3] or 0):
            hours = int(f"{found[1] or '+'}{found[2] or 0}")
            if -12 <= hours <= 14:
                return f"Etc/GMT{-hours:+d}" if hours else "UTC"
    return None


def _is_zone(name: str) -> bool:
    try:
        time_zone(name)
    except InputError:
        return False
    return True
