"""A store of fallen snow that melts. It travels with the weather, as the variable `snow_store`."""

from itertools import accumulate

import numpy as np

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.times import DAY, HOUR
from edge_runtime.core.weather.series import Weather

SNOW_STORE = "snow_store"
SNOW_VARIABLES = ("snowfall", "snow_depth", "precipitation")
SNOW_ONLY = ("snowfall", "snow_depth", SNOW_STORE)
"""These reach a model through the store alone, so their absence needs no stand-in."""
SNOW_MEMORY = 100 * DAY  # the deepest store is gone by then, even in frost
_DEEPEST_CM = 12.0
_MELT_CM_PER_DEGREE_HOUR = 0.03
_SUN_DEGREES_PER_W_M2 = 0.01
_LOSS_CM_PER_HOUR = 0.005
_CM_PER_MM = 0.7
_ALL_RAIN_C = 1.5  # at 0 degrees it is all snow
_LONGEST_SILENCE = 7 * DAY


def fallen_cm(weather: Weather) -> Floats:
    """Shape (intervals,): `snowfall`, else the growth of `snow_depth`, else cold precipitation."""
    given = weather.variables
    fallen = weather.get("snowfall")
    if "snow_depth" in given:
        growth = 100 * np.diff(given["snow_depth"], prepend=np.nan)
        fallen = np.where(np.isnan(fallen), growth, fallen)
    if "precipitation" in given:
        cold = (_ALL_RAIN_C - weather.get("temp_air")) / _ALL_RAIN_C
        frozen = _CM_PER_MM * np.minimum(np.maximum(cold, 0), 1) * given["precipitation"]
        fallen = np.where(np.isnan(fallen), frozen, fallen)
    return np.fmax(fallen, 0.0)


def with_snow_store(weather: Weather, earlier: Weather | None = None) -> Weather:
    """The weather with `snow_store`: the cm that may lie on the panels at each interval's end.

    The store goes on from the weather's own first value, else from the earlier weather's, else
    from the first snow depth, else from bare panels.
    """
    if _stays_bare(weather, earlier):
        bare = np.zeros(weather.grid.size)
        return weather.with_variables({SNOW_STORE: bare})
    warmth = np.fmax(weather.get("temp_air") + _SUN_DEGREES_PER_W_M2 * weather.get("ghi"), 0.0)
    melt = (_MELT_CM_PER_DEGREE_HOUR * warmth + _LOSS_CM_PER_HOUR) * weather.grid.step / HOUR
    changes = fallen_cm(weather) - melt
    first = _first_cm(weather, earlier, float(changes[0])) if changes.size else 0.0
    store = np.zeros(weather.grid.size)
    if first > 0 or (changes > 0).any():
        store[:] = list(accumulate(changes[1:].tolist(), _added, initial=_added(0.0, first)))
    return weather.with_variables({SNOW_STORE: store})


def _first_cm(weather: Weather, earlier: Weather | None, change_cm: float) -> float:
    given = weather.variables
    if SNOW_STORE in given and given[SNOW_STORE][0] >= 0:
        return float(given[SNOW_STORE][0])
    if earlier and (carried := _carried_cm(earlier, weather.grid.start, change_cm)) is not None:
        return carried
    if "snow_depth" in given and given["snow_depth"][0] >= 0:
        return float(100 * given["snow_depth"][0])
    return 0.0


def _stays_bare(weather: Weather, earlier: Weather | None) -> bool:
    """No snow lies, and none falls. That is most of the year, and quick to tell."""
    given = weather.variables
    if earlier and SNOW_STORE in earlier.variables and (earlier.variables[SNOW_STORE] > 0).any():
        return False
    if any(given[name].any() for name in SNOW_ONLY if name in given):  # a gap counts too
        return False
    return "snowfall" in given or not (weather.get("temp_air") < _ALL_RAIN_C).any()


def _added(store_cm: float, change_cm: float) -> float:
    total_cm = store_cm + change_cm
    if total_cm < 0:  # it runs for every interval, and min and max are slower
        return 0.0
    if total_cm > _DEEPEST_CM:
        return _DEEPEST_CM
    return total_cm


def _carried_cm(earlier: Weather, start: int, first_change_cm: float) -> float | None:
    grid = earlier.grid
    stores = earlier.get(SNOW_STORE)[grid.row(start - _LONGEST_SILENCE) : grid.row(start + 1)]
    if stores.size and stores[-1] >= 0 and start < grid.end:
        return float(stores[-1])
    known = stores[~np.isnan(stores)]
    return _added(float(known[-1]), first_change_cm) if known.size else None


def is_blind_to_snow(weather: Weather) -> bool:
    """It freezes, and nothing says whether it snows."""
    freezes = bool((weather.get("temp_air") < 0).any())
    return freezes and all(np.isnan(weather.get(name)).all() for name in SNOW_VARIABLES)


def is_snowy(weather: Weather) -> Bools:
    """Where snow may lie on the panels, shape (intervals,)."""
    return (weather.get(SNOW_STORE) > 0.5) | (weather.get("snow_depth") > 0.03)
