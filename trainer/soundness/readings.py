"""Readings that no working plant and meter would give."""

import numpy as np

from edge_runtime.core.array_types import Bools, Floats, runs
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import DAY, HOUR
from trainer.reading.power import Power
from trainer.soundness.size import ABOVE_CAPACITY

# Power is in shares of capacity. The figures leave the real plants' sound hours alone.
_NOTHING = 0.001
_MOST_CONSUMPTION = 0.1  # an inverter's own, at night
_LEAST_STUCK = 0.01
_COARSE_STEP = 0.02  # between a meter's values; then equal ones are no news
_STUCK_INTO_NIGHT_HOURS = 3
_STUCK_BY_DAY_HOURS = 5
_GREY_SKY = 0.1  # below that, a counter repeats itself under even clouds
_NEAR_THE_TOP = 0.9  # of the highest power; above that, an inverter's limit is flat too
_BRIGHT_W_M2 = 200
_HIGH_SUN = 0.2  # sine
_CHANCE_OF_BRIGHT = 0.4  # under a high sun, where there is no weather
_LEAST_OUTAGE = 2 * HOUR  # of bright sky
_SHADED_DAYS = 0.3  # the share of working days on which a shadow returns


def unsound_readings(power: Power, share: Floats, snowy: Bools, ghi: Floats) -> dict[str, Bools]:
    """For each reason, a mask of the shape (intervals,)."""
    grid = power.grid
    return {
        "marked by `exclude` or by the device": power.marked,
        "a counter's rise across a gap": power.estimated,
        "stuck on one value": _stuck(share, grid),
        "outage (no power under a bright sky, and no snow)": _outages(share, ghi, grid) & ~snowy,
        "single readings far outside 0 to capacity": (share > ABOVE_CAPACITY)
        | (share < -_MOST_CONSUMPTION),
    }


def _stuck(share: Floats, grid: Grid) -> Bools:
    stuck = np.zeros(grid.size, dtype=bool)
    same = (np.abs(np.diff(share)) < 1e-9) & (share[1:] > _LEAST_STUCK)
    ceiling = np.nanquantile(share, 0.99)
    levels = np.unique(share[share > 0].round(9))
    is_coarse = levels.size > 1 and np.diff(levels).min() > _COARSE_STEP
    for first, stop in runs(same):
        rows = slice(first, stop + 1)
        hours = (stop + 1 - first) * grid.step / HOUR
        into_night = hours >= _STUCK_INTO_NIGHT_HOURS and grid.dark[rows].any()
        midway = _GREY_SKY < share[first] < _NEAR_THE_TOP * ceiling and not is_coarse
        stuck[rows] |= into_night or (hours >= _STUCK_BY_DAY_HOURS and midway)
    return stuck


def _outages(share: Floats, ghi: Floats, grid: Grid) -> Bools:
    """Nothing for hours although the weather was bright, or for days where there is no weather."""
    outage = np.zeros(grid.size, dtype=bool)
    guessed = np.where(grid.sun[2] > _HIGH_SUN, _CHANCE_OF_BRIGHT, 0)
    bright = np.where(np.isnan(ghi), guessed, ghi > _BRIGHT_W_M2)
    nothing = share <= _NOTHING
    # A hill's shadow comes at the same time on most working days, and must be learned.
    days = grid.solar_days - grid.solar_days[0]
    clock = grid.starts % DAY // grid.step
    working = (np.bincount(days, share > _NOTHING) > 0)[days] & (bright > 0)
    shaded = np.bincount(clock, working & nothing) > _SHADED_DAYS * np.bincount(clock, working)
    bright = np.where(shaded[clock] & working, 0, bright)
    for first, stop in runs(nothing):
        outage[first:stop] = bright[first:stop].sum() * grid.step > _LEAST_OUTAGE
    return outage & ~grid.dark
