"""Readings that no working plant and meter would give."""

import numpy as np

from edge_runtime.core.array_types import Bools, Floats, runs
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import DAY, HOUR
from edge_runtime.core.weather.series import Weather
from trainer.reading.power import Power
from trainer.soundness.size import ABOVE_CAPACITY


def unsound_readings(
    power: Power, share: Floats, snowy: Bools, weather: Weather | None
) -> dict[str, Bools]:
    grid = power.grid
    ghi = weather.grid.carry(weather.get("ghi"), grid) if weather else share * np.nan
    return {
        "marked by `exclude` or by the device": power.marked,
        "a counter's rise across a gap": power.estimated,
        "stuck on one value": _stuck(share, grid),
        "outage (no power under a bright sky, and no snow)": _outages(share, ghi, grid) & ~snowy,
        "single readings far outside 0 to capacity": (share > ABOVE_CAPACITY) | (share < -0.1),
    }


def _stuck(share: Floats, grid: Grid) -> Bools:
    stuck = np.zeros(grid.size, dtype=bool)
    same = (np.abs(np.diff(share)) < 1e-9) & (share[1:] > 0.01)
    ceiling = np.nanquantile(share, 0.99)
    levels = np.unique(share[share > 0].round(9))
    is_coarse = levels.size > 1 and np.diff(levels).min() > 0.02  # then equal values are no news
    for first, stop in runs(same):
        rows, hours = slice(first, stop + 1), (stop + 1 - first) * grid.step / HOUR
        # An inverter's limit is flat too, but only near the top and only by day.
        # Low down, a coarse counter repeats itself under an even grey sky.
        below_limit = 0.1 < share[first] < 0.9 * ceiling and not is_coarse
        stuck[rows] |= (hours >= 3 and grid.dark[rows].any()) or (hours >= 5 and below_limit)
    return stuck


def _outages(share: Floats, ghi: Floats, grid: Grid) -> Bools:
    """Nothing for hours although the weather was bright, or for days where there is no weather."""
    outage = np.zeros(grid.size, dtype=bool)
    bright = np.where(np.isnan(ghi), 0.4 * (grid.sun[2] > 0.2), ghi > 200)
    nothing = share <= 0.001
    # A hill's shadow comes at the same time on most working days, and must be learned.
    days, clock = grid.solar_days - grid.solar_days[0], grid.starts % DAY // grid.step
    working = (np.bincount(days, share > 0.001) > 0)[days] & (bright > 0)
    shaded = np.bincount(clock, working & nothing) > 0.3 * np.bincount(clock, working)
    bright = bright * ~(shaded[clock] & working)
    for first, stop in runs(nothing):
        outage[first:stop] = bright[first:stop].sum() * grid.step > 2 * HOUR
    return outage & ~grid.dark
