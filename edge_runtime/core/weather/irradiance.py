"""Global irradiance that cannot be true."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import HOUR, format_time
from edge_runtime.core.weather.gaps import fill_short_gaps
from edge_runtime.core.weather.series import Weather
from edge_runtime.core.weather.variables import VARIABLES

NO_GHI = "the weather has no global irradiance (ghi); request it from the provider"
_TINY_W_M2 = 4.0  # a day in kW/m2 or MJ/m2 stays below this, and an overcast one does not
# The most light that a height of the sun allows. Heights are sines of the elevation.
_NIGHT_W_M2 = 60  # a sensor's offset
_OVERHEAD_W_M2 = 1500  # above the solar constant, for the edges of clouds
_HEIGHT_SLACK = 0.2  # for twilight, and stamps that are a little off
# Sun enough that a day cannot be without light.
RISEN_SUN = 0.05  # 3 degrees
_RISEN_HOURS = 3
HIGH_SUN = 0.17  # 10 degrees
_HIGH_HOURS = 2
_HIGH_HOURS_OF_A_PART = 7  # a part of a day may be only its foggy morning
_WHOLE_DAY_S = 22 * HOUR


class Fault(NamedTuple):
    rows: Bools
    cause: str


def irradiance_faults(ghi: Floats, grid: Grid) -> Iterator[Fault]:
    """Each kind of fault in `ghi`, which is in W/m2 and has the shape (intervals,)."""

    def fault(rows: Bools, cause: str) -> Fault:
        row = int(rows.argmax())
        return Fault(rows, f"ghi is {ghi[row]:g} at {format_time(grid.starts[row])}, {cause}")

    limits = VARIABLES["ghi"]
    if (rows := (ghi > limits.highest) | (ghi < limits.lowest)).any():
        yield fault(rows, "which is impossible in W/m2; check the unit")
    possible = _NIGHT_W_M2 + _OVERHEAD_W_M2 * np.maximum(grid.sun_peak + _HEIGHT_SLACK, 0)
    if (rows := ghi > possible).any():
        yield fault(
            rows,
            "when the sun is down or too low for that (sun at night); "
            "check the time zone of the stamps and the site's longitude",
        )

    days = grid.solar_days
    days = days - days[0]
    known = ~np.isnan(ghi)
    if np.bincount(days, ghi > _TINY_W_M2).all():
        return

    def hours_above(height: float) -> Floats:
        return np.bincount(days, known & (grid.sun[2] > height)) * (grid.step / HOUR)

    zero = (np.bincount(days, ghi > 0) == 0) & (hours_above(RISEN_SUN) >= _RISEN_HOURS)
    if zero.any():
        rows = zero[days] & known & (grid.sun[2] > 0)
        yield fault(rows, "and zero through a day that has sun; check the provider's data")
    seen_whole = np.bincount(days, known) * grid.step >= _WHOLE_DAY_S
    tiny = np.bincount(days, ghi > _TINY_W_M2) == 0
    tiny &= ~zero & (
        hours_above(HIGH_SUN) >= np.where(seen_whole, _HIGH_HOURS, _HIGH_HOURS_OF_A_PART)
    )
    if tiny.any():
        rows = tiny[days] & known & (grid.sun[2] > HIGH_SUN)
        yield fault(rows, "and that low all day; check the unit, which must be W/m2")


def cleaned(weather: Weather, variables: Sequence[str]) -> Weather:
    """Short gaps filled. What the device would refuse becomes a gap."""
    ghi = weather.get("ghi").copy()
    for fault in list(irradiance_faults(ghi, weather.grid)):
        ghi[fault.rows] = np.nan
    return fill_short_gaps(Weather(weather.grid, weather.variables | {"ghi": ghi}), variables)[0]
