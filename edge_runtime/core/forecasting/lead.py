"""Far from the weather's issue, a forecast fades into the plant's climatology."""

from dataclasses import replace

import numpy as np

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.forecasting.forecast import Forecast, complete, make_forecast
from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.grid import Grid
from edge_runtime.core.plant.sky import clear_ghi
from edge_runtime.core.quantiles import LEVELS, P50, valid_quantiles
from edge_runtime.core.times import DAY, HOUR
from edge_runtime.core.weather.series import Weather

CLIMATE_LEVELS = (0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
USUAL_CLIMATE = (0.02, 0.13, 0.42, 0.7, 0.92, 1.05, 1.18)
"""For a model that has none: broken skies, as in the middle latitudes."""
TRUSTED_LEAD = 48 * HOUR
# Real forecasts at one sunny place lost their skill this slowly; see `make benchmark-weather`.
_DECAY = 30 * DAY
# A cloudier place may lose it sooner, so even a band that is already wide grows by up to this.
_LEAST_WIDENING = 0.35
_WIDENING_TIME = 7 * DAY


def clear_day_kw(model: Model, grid: Grid) -> Floats:
    """The model's own median under a clear sky, shape (intervals,)."""
    weather = complete(Weather(grid, {"ghi": clear_ghi(grid)}), model.card)[0]
    return make_forecast(model, weather, grid, ()).power_kw[:, P50]


def months_of(grid: Grid) -> Ints:
    """From 0 for January, shape (intervals,)."""
    return grid.starts.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12


def climatology_kw(model: Model, grid: Grid) -> Floats:
    """Shape (intervals, 99), not yet clipped."""
    climate = model.card.climate or (USUAL_CLIMATE,)
    curves = np.array([np.interp(LEVELS, CLIMATE_LEVELS, month) for month in climate])
    return clear_day_kw(model, grid)[:, None] * curves[months_of(grid) % len(curves)]


def faded(model: Model, forecast: Forecast, lead_s: Floats) -> Forecast:
    """`lead_s` has the shape (intervals,), and is infinite where the weather says nothing."""
    if not (lead_s > TRUSTED_LEAD).any():
        return forecast
    far = np.flatnonzero((lead_s > TRUSTED_LEAD) & (forecast.power_kw[:, -1] > 0))
    if far.size == 0:
        return forecast
    first = int(far[0])
    usual = climatology_kw(model, forecast.grid.rows(first, int(far[-1]) + 1))[far - first]
    own = forecast.power_kw[far]
    skill = np.exp((TRUSTED_LEAD - lead_s[far, None]) / _DECAY)
    own_median, usual_median = own[:, [P50]], usual[:, [P50]]
    median = skill * own_median + (1 - skill) * usual_median
    lost = 1 - skill**2
    mixed = np.sqrt(skill**2 * (own - own_median) ** 2 + lost * (usual - usual_median) ** 2)
    widening = _LEAST_WIDENING * -np.expm1((TRUSTED_LEAD - lead_s[far, None]) / _WIDENING_TIME)
    least = (1 + widening) * np.abs(own - own_median)
    side = np.sign(LEVELS - 0.5)
    # Doubt adds no sun: only the least widening may reach above the best of days.
    highest = np.maximum(usual[:, -1:], median + side * least)
    power_kw = forecast.power_kw.copy()
    quantiles = np.minimum(median + side * np.maximum(mixed, least), highest)
    power_kw[far] = valid_quantiles(quantiles, forecast.card.capacity_kw)
    return replace(forecast, power_kw=power_kw)
