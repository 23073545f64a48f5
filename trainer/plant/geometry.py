"""A fixed plant's tilt and azimuth from all its seasons, held near the given or the usual ones."""

import math

import numpy as np
from scipy.optimize import minimize

from edge_runtime.core.array_types import Floats
from edge_runtime.core.plant.physics import specific_power
from edge_runtime.core.plant.sky import clear_ghi, split_light
from edge_runtime.core.scores import pinball_of_error
from edge_runtime.core.weather.series import Weather
from trainer.plant.evidence import CLEAR_LEVEL, LOWEST_SUN, MOST_DAYS
from trainer.plant.mounts import Arrays, lean_of, turned, usual_roof
from trainer.plant.recognition import Plant
from trainer.plant.skyline import behind
from trainer.soundness.size import AT_CEILING

# Tuned on the real plants whose roofs are known.
_MOST_ROWS = 3000
_EVIDENCE_PER_DAY = 0.5
# How far a roof may lean from the one that was given, and from the usual one.
_GIVEN_DEGREES = 4.0
_UNKNOWN_DEGREES = 12.0
# Factors on those. One season tells east from west, but hardly a steep roof from a large one.
_SIDEWAYS_FREEDOM = 2.0
_FIRST_FREEDOM_AHEAD = 0.45
_FULL_FREEDOM_AHEAD = 2.0
# A wall, or a roof that faces the pole: so far from the usual, and fitting so much better.
_ODD_DEGREES = 40
_ODD_GAIN = 0.15
_ODD_GAIN_ON_ONE_DAY = 3.0  # on top; it falls with the root of the days
# A flatter roof must be larger to give the same winter, and most inverters match their modules.
_USUAL_SIZE = 1.05  # the clear-sky yield over that of modules as large as the capacity
_SIZE_SPREAD = 0.2  # as a log
_SIZE_WEIGHT = 3
_FIRST_STEP_DEGREES = 8


def best_factor(
    model: Floats, outcome: Floats, level: float, weight: Floats | float = 1.0
) -> float:
    """The factor on `model` with the least pinball loss at the level. All shapes are (rows,)."""
    weights = np.maximum(model, 1e-9) * weight
    ratios = outcome / np.maximum(model, 1e-9)
    return float(np.quantile(ratios, level, weights=weights, method="inverted_cdf"))


def fit_arrays(plant: Plant, weather: Weather, share: Floats) -> Arrays:
    """From sound shares of capacity, shape (intervals,), NaN elsewhere. The ratings stay."""
    grid = weather.grid
    if plant.kind not in ("plane", "given") or any(array.tracker for array in plant.arrays):
        return plant.arrays
    start = plant.arrays
    if plant.kind == "plane":
        start = behind([usual_roof(grid.place, 1.0)], plant.arrays[0].horizon)
    known = ~np.isnan(weather.get("ghi"))
    rows = np.flatnonzero((share < AT_CEILING) & (grid.sun[2] > LOWEST_SUN) & known)
    if rows.size == 0 or not share[rows].any():
        return start
    days = min(len(np.unique(grid.solar_days[rows])), MOST_DAYS)
    rows = np.random.default_rng(0).permutation(rows)[:_MOST_ROWS]
    outcome = share[rows]
    air_c = weather.get("temp_air")[rows]
    skies = [
        (split_light(ghi, grid).rows(rows), level)
        for ghi, level in ((weather.variables["ghi"], 0.5), (clear_ghi(grid), CLEAR_LEVEL))
    ]
    ahead = np.interp(days, [0, MOST_DAYS], [_FIRST_FREEDOM_AHEAD, _FULL_FREEDOM_AHEAD])
    degrees = _GIVEN_DEGREES if plant.kind == "given" else _UNKNOWN_DEGREES
    freedom = degrees * np.array([_SIDEWAYS_FREEDOM, ahead])

    def misfit(arrays: Arrays) -> float:
        total = 0.0
        for sky, level in skies:
            model = specific_power(sky, air_c, arrays)
            error = outcome - best_factor(model, outcome, level) * model
            total += math.log(pinball_of_error(error, level).mean() + 1e-6)
        return total

    is_far = math.dist(lean_of(plant.arrays[0]), lean_of(start[0])) > _ODD_DEGREES
    least_gain = _ODD_GAIN + _ODD_GAIN_ON_ONE_DAY / math.sqrt(days)
    if is_far and misfit(plant.arrays) < misfit(start) - least_gain:
        start = plant.arrays

    def leaning(lean: Floats) -> Arrays:
        return tuple(turned(array, *lean) for array in start)

    def cost(lean: Floats) -> float:
        oddness = float(np.square(lean / freedom).sum())
        arrays = leaning(lean)
        if plant.kind == "plane":
            size = best_factor(specific_power(skies[1][0], air_c, arrays), outcome, CLEAR_LEVEL)
            mismatch = math.log(max(size, 1e-3) / _USUAL_SIZE) / _SIZE_SPREAD
            oddness += _SIZE_WEIGHT * math.log1p(mismatch**2)  # slowly, as some are far off
        return _EVIDENCE_PER_DAY * days * misfit(arrays) + oddness

    simplex = _FIRST_STEP_DEGREES * np.array([[0, 0], [1, 0], [0, 1]])
    options = {"initial_simplex": simplex, "xatol": 0.3, "fatol": 0.05}
    return leaning(minimize(cost, [0, 0], method="Nelder-Mead", options=options).x)
