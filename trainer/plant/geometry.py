"""The roof that a plant's power fits, held near the given one or near a usual one."""

import math

import numpy as np
from scipy.optimize import minimize

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Place
from edge_runtime.core.plant.physics import Array, Sky, clear_ghi, specific_power, split_light
from edge_runtime.core.scores import pinball_of_error
from edge_runtime.core.weather.series import Weather
from trainer.site_file import Site

# Tuned on the real plants whose roofs are known.
_MOST_ROWS = 3000
_LOWEST_SUN = 0.1  # sine
_CLEAR_LEVEL = 0.9  # the quantile of outcomes that stands for a clear sky
# How far a roof may lean from the one that was given, and from the usual one.
_GIVEN_DEGREES = 4.0
_UNKNOWN_DEGREES = 12.0
_EVIDENCE_PER_DAY = 0.5
_MOST_DAYS = 365


def usual_roof(place: Place, peak_kw: float) -> Array:
    return Array(
        peak_kw, min(0.8 * abs(place.latitude), 30.0), 180.0 if place.latitude >= 0 else 0.0
    )


def turned(array: Array, east: float, north: float) -> Array:
    """Leaning further by these degrees. Unlike tilt and azimuth, that is smooth on a flat roof."""
    east += array.tilt * math.sin(math.radians(array.azimuth))
    north += array.tilt * math.cos(math.radians(array.azimuth))
    tilt = min(math.hypot(east, north), 90.0)
    azimuth = math.degrees(math.atan2(east, north)) % 360
    return Array(array.peak_kw, round(tilt, 1), round(azimuth, 1))


def best_factor(
    model: Floats, outcome: Floats, level: float, weight: Floats | float = 1.0
) -> float:
    """The factor on `model` with the least pinball loss at the level. All shapes are (rows,)."""
    weights = np.maximum(model, 1e-9) * weight
    ratios = outcome / np.maximum(model, 1e-9)
    return float(np.quantile(ratios, level, weights=weights, method="inverted_cdf"))


def fit_arrays(site: Site, weather: Weather, share: Floats) -> tuple[Array, ...]:
    """From sound shares of capacity, shape (intervals,), NaN elsewhere. The ratings stay."""
    start = site.arrays or (usual_roof(site.place, site.capacity_kw),)
    grid = weather.grid
    rows = np.flatnonzero(
        (share < 0.98) & (grid.sun[2] > _LOWEST_SUN) & ~np.isnan(weather.get("ghi"))
    )
    if rows.size == 0 or not share[rows].any():
        return tuple(start)
    days = min(len(np.unique(grid.solar_days[rows])), _MOST_DAYS)
    rows = np.random.default_rng(0).permutation(rows)[:_MOST_ROWS]
    outcome = share[rows]
    air_c = weather.get("temp_air")[rows]
    skies = [
        (Sky(*(part[..., rows] for part in split_light(ghi, grid))), level)
        for ghi, level in ((weather.variables["ghi"], 0.5), (clear_ghi(grid), _CLEAR_LEVEL))
    ]
    freedom = _GIVEN_DEGREES if site.arrays else _UNKNOWN_DEGREES

    def cost(lean: Floats) -> float:
        # The forecast sky is noisy and may be biased, and clear hours may be rare: both count.
        arrays = [turned(array, *lean) for array in start]
        misfit = 0.0
        for sky, level in skies:
            model = specific_power(sky, air_c, arrays)
            error = outcome - best_factor(model, outcome, level) * model
            misfit += math.log(pinball_of_error(error, level).mean() + 1e-6)
        # One season tells east from west, but hardly a steep roof from a large one.
        seasons = np.array([2.0, 0.5 + 1.5 * days / _MOST_DAYS])
        return _EVIDENCE_PER_DAY * days * misfit + float(np.square(lean / freedom / seasons).sum())

    options = {"initial_simplex": [[0, 0], [8, 0], [0, 8]], "xatol": 0.3, "fatol": 0.05}
    lean = minimize(cost, [0, 0], method="Nelder-Mead", options=options).x
    return tuple(turned(array, *lean) for array in start)
