"""A plant beside its physical model, day by day."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge_runtime.core.array_types import Bools, Floats, Ints, lingering
from edge_runtime.core.grid import Grid
from edge_runtime.core.plant.physics import Array, clear_ghi, specific_power, split_light
from edge_runtime.core.plant.snow import SNOW_STORE, SNOW_VARIABLES, is_snowy, with_snow_store
from edge_runtime.core.times import DAY
from edge_runtime.core.weather.series import Weather
from trainer.plant.geometry import fit_arrays, usual_roof
from trainer.plant.shade import after_snow, under_low_sun
from trainer.site_file import Site

_FROST_MEMORY = 3 * DAY
# Any sign of snow excuses a dark day, so these are far below what the model takes for snowy.
_TRACE_ON_PANELS_CM = 0.1
_TRACE_ON_GROUND_M = 0.005
_FROST_C = 0.5
_WHOLE_DAY = 0.9  # of its clear-sky energy must have readings
_LEAST_PEAK_RATIO = 0.02  # less is an outage
_LEAST_CLEAR_POWER = 0.1  # kW per kW; less is a polar night
_USUAL_CLEARNESS = 0.7  # where there is no weather
_HIGHEST_GHI_W_M2 = 1600
_WILDEST_AIR_C = 90


class PlantDays(NamedTuple):
    """Arrays of shape (days, intervals of a day), from solar midnight. NaN is unknown."""

    grid: Grid
    share: Floats
    expected: Floats
    """The physical model under the weather given, at any scale."""
    clear: Floats
    """The same under a clear sky."""
    unshaded: Bools
    """Shape (days,): noon is above most shadows, and no snow has lain for three weeks."""

    @property
    def starts(self) -> Ints:
        """Of each day, shape (days,)."""
        return self.grid.starts[:: DAY // self.grid.step]

    def whole(self) -> Bools:
        """The days with output, and with nearly all their light measured, shape (days,)."""
        seen = (self.clear * ~np.isnan(self.share)).sum(axis=1)
        return (
            (seen > _WHOLE_DAY * self.clear.sum(axis=1))
            & (self.peak_ratios() > _LEAST_PEAK_RATIO)
            & (self.clear.max(axis=1) > _LEAST_CLEAR_POWER)
        )

    def peak_ratios(self) -> Floats:
        """Each day's highest share over its highest clear-sky power, shape (days,)."""
        return np.nan_to_num(self.share).max(axis=1) / np.maximum(self.clear.max(axis=1), 1e-3)

    def energy_ratios(self, within: Bools | bool = True) -> Floats:
        """Measured over expected energy in some of each day's intervals, shape (days,)."""
        counted = ~np.isnan(self.share) & within
        return self.share.sum(axis=1, where=counted) / (
            self.expected.sum(axis=1, where=counted) + 1e-3
        )

    def unfolded(self, values: Floats, grid: Grid) -> Floats:
        """From the shape (days, intervals of a day) to (grid.size,)."""
        return self.grid.carry(values.ravel(), grid)


def may_be_snow(weather: Weather) -> Bools:
    """Shape (intervals,). Without a word on snow, any recent frost could have brought some."""
    if any(name in weather.variables for name in SNOW_VARIABLES):
        stored = with_snow_store(weather)
        on_panels = stored.get(SNOW_STORE) > _TRACE_ON_PANELS_CM
        seen = on_panels | (weather.get("snow_depth") > _TRACE_ON_GROUND_M)
    else:
        seen = weather.get("temp_air") < _FROST_C
    return lingering(seen, _FROST_MEMORY // weather.grid.step)


def plant_days(site: Site, grid: Grid, share: Floats, weather: Weather | None) -> PlantDays:
    """From sound shares of capacity, shape (intervals,)."""
    per_day = DAY // grid.step
    lead = (grid.start + grid.step // 2 + round(site.longitude * 240)) % DAY // grid.step
    whole = grid.rows(-lead, math.ceil((grid.size + lead) / per_day) * per_day - lead)
    share = grid.carry(share, whole)
    clear = clear_ghi(whole)
    ghi, air_c = np.full((2, whole.size), np.nan)
    shaded = under_low_sun(whole)
    if weather:
        ghi, air_c = (weather.grid.carry(weather.get(name), whole) for name in ("ghi", "temp_air"))
        stored = with_snow_store(weather)
        share[weather.grid.carry(is_snowy(stored).astype(float), whole) > 0] = np.nan
        shaded |= weather.grid.carry(after_snow(stored).astype(float), whole) > 0
    ghi = np.where(np.isnan(ghi), _USUAL_CLEARNESS * clear, ghi.clip(0, _HIGHEST_GHI_W_M2))
    air_c = np.where(np.abs(air_c) < _WILDEST_AIR_C, air_c, np.nan)
    skies = [split_light(light, whole) for light in (ghi, clear)]

    def under(arrays: Sequence[Array]) -> PlantDays:
        models = (specific_power(sky, air_c, arrays) for sky in skies)
        measured, expected, best = (values.reshape(-1, per_day) for values in (share, *models))
        return PlantDays(whole, measured, expected, best, ~shaded[::per_day])

    # Each day is scaled to its own peak, so that a change of yield cannot pass for a tilt.
    rough = under(site.arrays or [usual_roof(site.place, 1.0)])
    peaks = rough.peak_ratios()
    shapes = rough.share / np.where(peaks > 0, 2 * peaks, np.nan)[:, None]
    return under(fit_arrays(site, Weather(whole, {"ghi": ghi, "temp_air": air_c}), shapes.ravel()))


def around(values: Floats, reach: int, level: float = 0.5) -> tuple[Floats, Floats]:
    """A quantile of the `reach` values before each one, and from it on; both of shape (values,)."""
    padded = np.pad(values, reach, constant_values=np.nan)
    windows = np.sort(sliding_window_view(padded, reach)[1:-1])
    position = level * ((~np.isnan(windows)).sum(axis=1, keepdims=True) - 1)
    low, high = (
        np.take_along_axis(windows, pick(position).astype(int), 1) for pick in (np.floor, np.ceil)
    )
    quantiles = np.concatenate([[np.nan], (low + high)[:, 0] / 2])
    return quantiles[: len(values)], quantiles[reach:]
