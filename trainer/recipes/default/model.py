"""The default model: the physical prior, and the plant's own networks where it has data."""

from dataclasses import dataclass, replace

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.features import Feature
from edge_runtime.core.plant.physics import Array, peak_kw
from edge_runtime.core.plant.snow import is_snowy
from edge_runtime.core.plant.variables import with_plant_variables
from trainer.formulas.graph import Graph
from trainer.learning.knots import MEDIAN, SCORES, TO_LEVELS
from trainer.learning.rows import Rows
from trainer.plant.geometry import best_factor, fit_arrays
from trainer.plant.shade import after_snow, under_low_sun
from trainer.prior.physical import Physical, fit_physical, from_nameplate
from trainer.prior.physical_features import CLEAR, DAYLIGHT, PHYSICAL, WIDTH, physical_features
from trainer.prior.pooled import Pooled, with_doubt
from trainer.prior.snow_factor import snow_presence
from trainer.progress import Progress
from trainer.recipes.base import TrainingSet
from trainer.recipes.default.doubt import Doubt, make_doubt
from trainer.recipes.default.learned import Ensemble, Learned, fit_learned
from trainer.recipes.default.rich_features import SNOW_FEATURES, rich_features
from trainer.recipes.default.support import Shape, Support, fit_shape, fit_support
from trainer.site_file import Site
from trainer.soundness.size import flat_ceiling

_FEWEST_OWN_DAYS, _FEWEST_OWN_ROWS = 7, 40
_MOST_OWN_WEIGHT = 0.95


@dataclass(frozen=True)
class DefaultModel:
    features: tuple[Feature, ...]
    """The physical ones, then the rich ones if there is a learned part."""
    arrays: tuple[Array, ...]
    physical: Physical
    doubt: Doubt
    own: tuple[Learned, Support] | None = None
    ceiling: float = 1.0
    shape: Shape | None = None

    @property
    def level_doubt(self) -> float:
        return round(min(float(self.physical.doubt.max()), 1.0), 3)

    def rated_arrays(self, capacity_kw: float) -> tuple[Array, ...]:
        """The arrays at the rating that their yield fits. Only their proportions feed the graph."""
        usual_kw = self.physical.level / self.physical.pooled.nameplate.level * capacity_kw
        factor = float(f"{usual_kw / peak_kw(self.arrays):.3g}")
        return tuple(Array(max(factor * a.peak_kw, 1e-3), a.tilt, a.azimuth) for a in self.arrays)

    def predict(self, matrix: Floats) -> Floats:
        """Shares of capacity, shape (rows, 99), from the shape (rows, features)."""
        bare = self.physical.predict(matrix) * (self.shape.at(matrix) if self.shape else 1.0)
        knots = bare * self.physical.pooled.snow.at(matrix)
        gap: Floats = np.zeros_like(knots)
        weight = gap[:, :1]
        if self.own:
            learned, support = self.own
            gap, weight = learned.predict(matrix[:, WIDTH:]) - knots, support.at(matrix)
        knots = knots + _MOST_OWN_WEIGHT * weight * gap
        median, gap, bare = (values[:, [MEDIAN]] for values in (knots, gap, bare))
        doubt = np.sqrt(self.doubt.variance(matrix, median, 1 - weight, gap, bare))
        return (
            np.minimum(with_doubt(knots, doubt), self.ceiling) * matrix[:, [DAYLIGHT]] @ TO_LEVELS
        )

    def add_to(self, graph: Graph, matrix: str) -> str:
        op, bare = graph.op, self.physical.add_to(graph, matrix)
        if self.shape:
            bare = op("Mul", bare, self.shape.add_to(graph, matrix))
        knots = op("Mul", bare, self.physical.pooled.snow.add_to(graph, matrix))
        gap, unseen = graph.constant(0.0), graph.constant(1.0)
        if self.own:
            learned, support = self.own
            rich = graph.columns(matrix, range(WIDTH, len(self.features)))
            gaps, weight = (
                op("Sub", learned.add_to(graph, rich), knots),
                support.add_to(graph, matrix),
            )
            knots = op("Add", knots, op("Mul", op("Mul", weight, _MOST_OWN_WEIGHT), gaps))
            gap, unseen = graph.columns(gaps, [MEDIAN]), op("Sub", 1.0, weight)
        median = graph.columns(knots, [MEDIAN])
        variance = self.doubt.add_to(
            graph, matrix, median, unseen, gap, graph.columns(bare, [MEDIAN])
        )
        reach = op(
            "Sqrt",
            op("Add", graph.square(op("Sub", knots, median)), op("Mul", variance, SCORES**2)),
        )
        knots = op("Min", op("Add", median, op("Mul", reach, np.sign(SCORES))), self.ceiling)
        return op("MatMul", op("Mul", knots, graph.columns(matrix, [DAYLIGHT])), TO_LEVELS)


def without_data(site: Site, pooled: Pooled) -> DefaultModel:
    physical = from_nameplate(pooled, peak_kw(site.arrays) / site.capacity_kw)
    return DefaultModel(
        physical_features(site.step), site.arrays, physical, make_doubt(physical, site.place)
    )


def fit_default(
    site: Site, data: TrainingSet, pooled: Pooled, ensemble: Ensemble, progress: Progress
) -> DefaultModel:
    grid, seed = data.weather.grid, site.model.seed
    snowy, lately_snowy = is_snowy(data.weather), after_snow(data.weather)
    arrays = fit_arrays(site, data.weather, np.where(snowy, np.nan, data.share))
    features = (
        physical_features(grid.step) + rich_features(data.required, grid.step) + SNOW_FEATURES
    )
    matrix = replace(data, weather=with_plant_variables(data.weather, arrays)).matrix(
        features, seed
    )
    rows = Rows(matrix, data.share, grid.solar_days, grid.step)
    rows = rows.where(kept := ~np.isnan(data.share) & (matrix[:, DAYLIGHT] > 0))
    thawing = (lately_snowy & ~snowy)[kept]
    open_sky = ~(snowy | lately_snowy | under_low_sun(grid))[kept]
    archived = data.archived[kept]
    ceiling = flat_ceiling(rows.share) or 1.0
    uncut = _beyond_ceiling(rows, ceiling)

    # Easier weather teaches the plant's shape. Only true forecasts show how wrong forecasts are.
    ahead = rows.where(~archived)
    has_own = ahead.days >= _FEWEST_OWN_DAYS and len(ahead.share) >= _FEWEST_OWN_ROWS
    anchor = ~archived if has_own else np.ones(len(archived), dtype=bool)
    rating = peak_kw(site.arrays) / site.capacity_kw if site.arrays else 1.0
    physical = fit_physical(
        uncut.where(anchor), open_sky[anchor], pooled, rating, seed if has_own else None
    )
    shaping = archived & (snow_presence(rows.matrix) < 0.5)
    shape = fit_shape(uncut.where(shaping), rows.where(anchor)) if shaping.any() else None
    doubt = make_doubt(physical, site.place, rows.where(anchor))
    if not has_own:
        return DefaultModel(features[:WIDTH], arrays, physical, doubt, None, ceiling, shape)
    learned = fit_learned(ahead._replace(matrix=ahead.matrix[:, WIDTH:]), ensemble, seed, progress)
    own = learned, fit_support(ahead, thawing[~archived])
    return DefaultModel(features, arrays, physical, doubt, own, ceiling, shape)


def _beyond_ceiling(rows: Rows, ceiling: float) -> Rows:
    """At the inverter's limit the modules gave more, by about what physics says."""
    limited = rows.share >= 0.98 * ceiling
    free = rows.where(~limited & (rows.matrix[:, CLEAR] > 0.05))
    if not limited.any() or not free.share.size:
        return rows
    expected = rows.matrix[:, PHYSICAL] * best_factor(free.matrix[:, PHYSICAL], free.share, 0.6)
    return rows._replace(share=np.where(limited, np.maximum(rows.share, expected), rows.share))
