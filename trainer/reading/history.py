"""Files from `edge-runtime history`, which describe themselves."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from edge_runtime.core.array_types import Bools, Ints
from edge_runtime.core.grid import Place
from edge_runtime.core.times import HOUR, MINUTE, YEAR, format_time
from edge_runtime.core.weather.series import Weather
from edge_runtime.core.weather.stamped import Column, from_stamps
from edge_runtime.errors import InputError, blame
from edge_runtime.storage.history_csv import FIXED_COLUMNS, FORMAT, FORMAT_COLUMN
from trainer.reading.tables.readings import Wanted, read_readings
from trainer.reading.tables.table import Table
from trainer.site_file import Source

_LONGEST_PAUSE_S = YEAR  # rows beyond it that have no weather were stamped by a wrong clock
_LONGEST_LIFE_S = 20 * YEAR  # of one history
# Power is in shares of capacity, and the limits are those at which the device doubts a meter.
_HIGHEST_SHARE = 1.05
_LOWEST_SHARE = -0.1
_DARK_OUTPUT_SHARE = 0.01
_DARK_OUTPUT_S = 2 * HOUR
_LONGEST_LULL_DAYS = 3  # of dull days, on which a meter that reads too much stays below capacity


def is_history(table: Table) -> bool:
    return bool(table.matches(FORMAT_COLUMN))


def read_history(table: Table, place: Place, notes: list[str]) -> Weather:
    """Every column as a variable: the weather, and power_kw and curtailed among it."""
    titles = [text.strip() for text in table.header[-1] if text.strip() not in ("", "start")]
    frame = read_readings([table], _dated_rows(table, notes), "UTC", Wanted(titles), notes)
    columns = {
        title.removeprefix("'"): Column(frame[number].to_numpy(), None, "start")
        for number, title in enumerate(titles)
    }
    with blame(table.path):
        if any(name not in columns for name in FIXED_COLUMNS[1:]):
            raise InputError("a column of the history is gone; run edge-runtime history again")
        if (columns.pop(FORMAT_COLUMN).values != FORMAT).any():
            raise InputError(f"this release reads history format {FORMAT}; upgrade nnqf-edge")
        steps = np.unique(columns.pop("step_minutes").values)
        if len(steps) != 1 or not steps[0] >= 1:
            raise InputError("step_minutes varies; keep the files of edge-runtime history apart")
        times = frame["time"].to_numpy().astype(int)
        step = int(steps[0]) * MINUTE
        has_weather = ~np.isnan(columns["ghi"].values) if "ghi" in columns else times < 0
        kept = _well_dated(times, has_weather, step)
        if not kept.all():
            notes.append(
                f"{(~kept).sum()} rows of the device's history are left out for their wrong "
                f"time, the first at {format_time(times[~kept].min())}"
            )
        columns = {name: c._replace(values=c.values[kept]) for name, c in columns.items()}
        return from_stamps(times[kept], columns, place, step)


def _dated_rows(table: Table, notes: list[str]) -> Source:
    """Without those of a meter that had no time at all, for which a table is refused whole."""
    every_row = Source(files=[], time="start")
    stamps = table.pick([table.column("start")], every_row)[1][0].to_pylist()
    dated = [stamp for stamp in stamps if not stamp.startswith("1970-")]
    if len(dated) == len(stamps):
        return every_row
    notes.append(f"{len(stamps) - len(dated)} rows of the device's history, of 1970, are left out")
    return Source(files=[], time="start", where={"start": dated})


def _well_dated(times: Ints, has_weather: Bools, step: int) -> Bools:
    """The rows, shape (rows,), on the usual edges and within the device's life."""
    anchors = times[has_weather] if has_weather.any() else times
    phases, counts = np.unique(anchors % step, return_counts=True)
    anchors = anchors[np.abs(anchors - np.sort(anchors)[len(anchors) // 2]) < _LONGEST_LIFE_S / 2]
    order = np.sort(times)
    eras = np.searchsorted(order[1:][np.diff(order) > _LONGEST_PAUSE_S], times, side="right")
    is_lived = np.isin(eras, eras[np.isin(times, anchors)])
    return is_lived & (times % step == phases[counts.argmax()])


def without_false_days(history: Weather, capacity_kw: float, notes: list[str]) -> Weather:
    """Blanks the power of each day that cannot be true. The device cannot take a row back."""
    grid = history.grid
    power_kw = history.get("power_kw")
    share = np.where(history.get("curtailed") > 0, np.nan, power_kw / capacity_kw)
    days = grid.solar_days - grid.solar_days[0]
    dark_output_s = np.bincount(days, grid.dark & (share > _DARK_OUTPUT_SHARE)) * grid.step
    causes = {
        f"power above capacity_kw = {capacity_kw:g} (if it is true, raise that)": _with_lulls(
            np.bincount(days, share > _HIGHEST_SHARE) > 0
        ),
        "negative power": np.bincount(days, share < _LOWEST_SHARE) > 0,
        "power in the dark (a battery, a stuck meter or a wrong clock)": (
            dark_output_s >= _DARK_OUTPUT_S
        ),
    }
    for cause, is_false in causes.items():
        if (rows := is_false[days] & ~np.isnan(power_kw)).any():
            first, last = (format_time(time)[:10] for time in grid.starts[rows][[0, -1]])
            notes.append(
                f"{len(np.unique(days[rows]))} days of the device's history, from {first} to "
                f"{last}, are left out for {cause}"
            )
            power_kw = np.where(rows, np.nan, power_kw)
    return replace(history, variables=history.variables | {"power_kw": power_kw})


def _with_lulls(is_false: Bools) -> Bools:
    """Of days, shape (days,): those shortly between two false ones too."""
    filled = is_false.copy()
    for before, after in pairwise(np.flatnonzero(is_false)):
        if after - before <= _LONGEST_LULL_DAYS + 1:
            filled[before:after] = True
    return filled
