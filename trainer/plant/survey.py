"""A site's readings beside the plant that they show. Faults are looked for in what is left."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.grid import SECONDS_PER_DEGREE, Grid
from edge_runtime.core.plant.physics import specific_power
from edge_runtime.core.plant.sky import clear_ghi, split_light
from edge_runtime.core.plant.snow import is_snowy, with_snow_store
from edge_runtime.core.times import DAY
from edge_runtime.core.weather.series import Weather
from trainer.plant.days import PlantDays
from trainer.plant.evidence import Evidence, gather_evidence
from trainer.plant.geometry import fit_arrays
from trainer.plant.mounts import Arrays, usual_roof
from trainer.plant.recognition import Plant, recognise
from trainer.plant.shade import after_snow, under_low_sun
from trainer.site_file import Site

_USUAL_CLEARNESS = 0.7  # where there is no weather
_HIGHEST_GHI_W_M2 = 1600
_WILDEST_AIR_C = 90


@dataclass(frozen=True)
class Survey:
    """On whole solar days. Each series has the shape (intervals,), and NaN is unknown."""

    site: Site
    weather: Weather
    share: Floats
    """Of capacity; sound, and free of snow."""
    may_be_shaded: Bools
    """Under a low sun, or in the weeks after snow."""

    @property
    def grid(self) -> Grid:
        return self.weather.grid

    def evidence(self, within: Bools | bool = True) -> Evidence | None:
        return gather_evidence(self.weather, np.where(within, self.share, np.nan))

    @cached_property
    def plant(self) -> Plant:
        return recognise(self.site, self.evidence())

    @cached_property
    def days(self) -> PlantDays:
        """Beside the recognised plant."""
        return self._days(self.plant)

    @cached_property
    def plain_days(self) -> PlantDays:
        """Beside an open, fixed plane, which cannot take a fault for a mount or a shadow."""
        if all(array.is_plain for array in self.plant.arrays) and self.plant.kind != "two faces":
            return self.days
        return self._days(Plant("plane", (usual_roof(self.site.place, 1.0),)))

    def _days(self, plant: Plant) -> PlantDays:
        grid = self.grid
        per_day = DAY // grid.step
        clear = clear_ghi(grid)
        given = self.weather.get("ghi")
        ghi = np.where(np.isnan(given), _USUAL_CLEARNESS * clear, given)
        weather = Weather(grid, self.weather.variables | {"ghi": ghi})
        skies = [split_light(light, grid) for light in (ghi, clear)]

        def under(arrays: Arrays) -> PlantDays:
            models = [specific_power(sky, weather.get("temp_air"), arrays) for sky in skies]
            measured, expected, best = (v.reshape(-1, per_day) for v in (self.share, *models))
            return PlantDays(grid, measured, expected, best, ~self.may_be_shaded[::per_day], arrays)

        rough = under(plant.arrays)
        if not all(array.is_plain for array in plant.arrays):
            return rough
        # Each day is scaled to its own peak, so that a change of yield cannot pass for a tilt.
        if plant.kind == "plane":
            rough = under((usual_roof(self.site.place, 1.0),))
        peaks = rough.peak_ratios()
        shapes = rough.share / np.where(peaks > 0, 2 * peaks, np.nan)[:, None]
        return under(fit_arrays(plant, weather, shapes.ravel()))


def survey(site: Site, grid: Grid, share: Floats, weather: Weather | None) -> Survey:
    """From sound shares of capacity, shape (intervals,)."""
    per_day = DAY // grid.step
    solar_start = grid.start + grid.step // 2 + round(site.longitude * SECONDS_PER_DEGREE)
    lead = solar_start % DAY // grid.step
    whole = grid.rows(-lead, math.ceil((grid.size + lead) / per_day) * per_day - lead)
    share = grid.carry(share, whole)
    may_be_shaded = under_low_sun(whole)
    if weather is None:
        return Survey(site, Weather(whole, {}), share, may_be_shaded)
    stored = with_snow_store(weather)
    share[weather.grid.carry(is_snowy(stored).astype(float), whole) > 0] = np.nan
    may_be_shaded |= weather.grid.carry(after_snow(stored).astype(float), whole) > 0
    ghi, air_c = (weather.grid.carry(weather.get(name), whole) for name in ("ghi", "temp_air"))
    variables = {
        "ghi": ghi.clip(0, _HIGHEST_GHI_W_M2),
        "temp_air": np.where(np.abs(air_c) < _WILDEST_AIR_C, air_c, np.nan),
    }
    return Survey(site, Weather(whole, variables), share, may_be_shaded)
