"""The plant that `check` reports: the recognised one, at the size that its sound power fits."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.plant.array import Array, peak_kw
from edge_runtime.core.plant.physics import specific_power
from edge_runtime.core.plant.sky import split_light
from edge_runtime.core.weather.series import Weather
from trainer.arrays.wording import fitted_lines
from trainer.checks.screening import Screening
from trainer.plant.geometry import fit_arrays
from trainer.plant.mounts import Arrays, rated
from trainer.plant.survey import survey
from trainer.reading.power import Power
from trainer.site_file import Site


class FittedPlant(NamedTuple):
    arrays: Arrays
    weather: Weather
    """On whole solar days."""
    measured_kw: Floats
    """Sound, at the present level, shape (intervals,)."""
    days: int

    def power_kw(self, ghi: Floats, arrays: Sequence[Array]) -> Floats:
        """Before the plant's limit. Both shapes are (intervals,)."""
        sky = split_light(ghi, self.weather.grid)
        return peak_kw(arrays) * specific_power(sky, self.weather.get("temp_air"), arrays)

    def lines(self, site: Site) -> Iterator[str]:
        if np.isnan(self.weather.get("ghi")).all():
            yield "note: without weather the plant is a guess; check again after fetch-weather"
        yield from fitted_lines(self.arrays, site.arrays, self.days)


def fitted_plant(
    site: Site, power: Power, weather: Weather | None, screening: Screening
) -> FittedPlant | None:
    """None if the power was refused, or is too short to show a plant."""
    if screening.plant.misfit is None:
        return None
    seen = survey(site, power.grid, screening.usable_kw / site.capacity_kw, weather)
    if (evidence := seen.evidence()) is None:
        return None
    arrays = screening.plant.arrays
    if not evidence.is_clear.all():
        arrays = fit_arrays(screening.plant, seen.weather, seen.share)
    scales = evidence.with_periods(0).scale(evidence.power(arrays))
    size_kw = site.capacity_kw * float(np.max(scales[evidence.is_clear]))
    arrays = rated(arrays, max(size_kw, 1e-3))
    return FittedPlant(arrays, seen.weather, site.capacity_kw * seen.share, evidence.days)
