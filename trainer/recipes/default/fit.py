"""Fits the default model's parts, each to the rows that can teach it."""

from dataclasses import replace

import numpy as np

from edge_runtime.core.plant.array import peak_kw
from edge_runtime.core.plant.snow import is_snowy
from edge_runtime.core.plant.variables import with_plant_variables
from trainer.learning.rows import Rows
from trainer.plant.geometry import best_factor, fit_arrays
from trainer.plant.shade import after_snow, under_low_sun
from trainer.prior.physical import fit_physical, from_nameplate
from trainer.prior.physical_features import CLEAR, DAYLIGHT, PHYSICAL, WIDTH, physical_features
from trainer.prior.pooled import Pooled
from trainer.prior.snow_factor import is_bare
from trainer.progress import Progress
from trainer.recipes.base import TrainingSet
from trainer.recipes.default.learned import Ensemble, fit_learned
from trainer.recipes.default.model import DefaultModel, Own
from trainer.recipes.default.rich_features import SNOW_FEATURES, rich_features
from trainer.recipes.default.support import fit_shape, fit_support
from trainer.recipes.default.uncertainty import fit_uncertainty, uncertainty_without_data
from trainer.site_file import Site
from trainer.soundness.size import AT_CEILING, flat_ceiling

# With less, the plant's own networks would weigh next to nothing.
_FEWEST_OWN_DAYS = 7
_FEWEST_OWN_ROWS = 40
_LEAST_CLEAR_POWER = 0.05  # kW per kW; dawn says little about the plant's size
_MOST_YIELD = 1.2  # kW per kW, on a cold day with bright clouds
_UNCUT_LEVEL = 0.6  # above the median, as the rows below the ceiling are the duller ones


def without_data(site: Site, pooled: Pooled) -> DefaultModel:
    physical = from_nameplate(pooled, peak_kw(site.arrays) / site.capacity_kw)
    return DefaultModel(
        physical_features(site.step),
        site.arrays,
        physical,
        uncertainty_without_data(physical),
        ceiling=_inverters_share(site),
    )


def fit_default(
    site: Site, data: TrainingSet, pooled: Pooled, ensemble: Ensemble, progress: Progress
) -> DefaultModel:
    grid = data.weather.grid
    seed = site.model.seed
    snowy = is_snowy(data.weather)
    lately_snowy = after_snow(data.weather)
    arrays = fit_arrays(data.plant, data.weather, np.where(snowy, np.nan, data.share))
    features = (
        physical_features(grid.step) + rich_features(data.required, grid.step) + SNOW_FEATURES
    )
    data = replace(data, weather=with_plant_variables(data.weather, arrays))
    matrix = data.matrix(features, seed)

    kept = ~np.isnan(data.share) & (matrix[:, DAYLIGHT] > 0)
    rows = Rows(matrix, data.share, grid.solar_days, grid.step).where(kept)
    thawing = (lately_snowy & ~snowy)[kept]
    open_sky = ~(snowy | lately_snowy | under_low_sun(grid))[kept]
    archived = data.archived[kept]
    ceiling = flat_ceiling(rows.share) or max(_inverters_share(site), float(rows.share.max()))
    uncut = _beyond_ceiling(rows, ceiling)

    # Easier weather teaches the plant's shape. Only true forecasts show how wrong forecasts are.
    ahead = rows.where(~archived)
    has_own = ahead.days >= _FEWEST_OWN_DAYS and len(ahead.share) >= _FEWEST_OWN_ROWS
    anchor = ~archived if has_own else np.ones(len(archived), dtype=bool)
    rating = peak_kw(site.arrays) / site.capacity_kw if site.arrays else 1.0
    physical = fit_physical(
        uncut.where(anchor), open_sky[anchor], pooled, rating, seed if has_own else None
    )
    shaping = archived & is_bare(rows.matrix)
    shape = fit_shape(uncut.where(shaping), rows.where(anchor)) if shaping.any() else None
    uncertainty = fit_uncertainty(physical, site.place, rows.where(anchor), data.open_change)
    if not has_own:
        return DefaultModel(features[:WIDTH], arrays, physical, uncertainty, None, ceiling, shape)
    learned = fit_learned(ahead._replace(matrix=ahead.matrix[:, WIDTH:]), ensemble, seed, progress)
    own = Own(learned, fit_support(ahead, thawing[~archived]))
    return DefaultModel(features, arrays, physical, uncertainty, own, ceiling, shape)


def _inverters_share(site: Site) -> float:
    """Of capacity: the most that the arrays give together, if any has a limit of its own."""
    if not any(array.inverter_kw for array in site.arrays):
        return 1.0
    most_kw = sum(array.inverter_kw or _MOST_YIELD * array.peak_kw for array in site.arrays)
    return min(most_kw / site.capacity_kw, 1.0)


def _beyond_ceiling(rows: Rows, ceiling: float) -> Rows:
    """At the inverter's limit the modules gave more, by about what physics says."""
    limited = rows.share >= AT_CEILING * ceiling
    free = rows.where(~limited & (rows.matrix[:, CLEAR] > _LEAST_CLEAR_POWER))
    if not limited.any() or not free.share.size:
        return rows
    factor = best_factor(free.matrix[:, PHYSICAL], free.share, _UNCUT_LEVEL)
    expected = rows.matrix[:, PHYSICAL] * factor
    return rows._replace(share=np.where(limited, np.maximum(rows.share, expected), rows.share))
