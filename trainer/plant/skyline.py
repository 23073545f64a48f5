"""The horizon that a plant's power shows: in each direction, how high the sun must stand."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.plant.array import MOST_HORIZON_POINTS, Array, Horizon
from edge_runtime.core.plant.horizon import elevation_at
from trainer.plant.evidence import Evidence

_SECTOR_DEGREES = 10
_SECTORS = 360 // _SECTOR_DEGREES
_HEIGHTS = np.arange(0.0, 62, 2)  # degrees
# What an outline must gain, in log loss times days. Chosen on the simulated catalogue.
_COST_PER_EDGE = 0.15
_COST_PER_DEGREE = 0.01  # of an edge's height
_COST_PER_AREA = 0.0005  # a degree high and a sector wide; of two that fit, the lower is taken
_ROUNDS = 3
_ALL_HIDDEN: Horizon = ((0.0, 90.0),)
_HIGH_WALL = 30.0  # degrees


def behind(arrays: Sequence[Array], horizon: Horizon) -> tuple[Array, ...]:
    return tuple(replace(array, horizon=horizon) for array in arrays)


def also_behind(arrays: Sequence[Array], horizon: Horizon) -> tuple[Array, ...]:
    """A stated horizon stays: the sun may not have met it yet."""
    return tuple(replace(array, horizon=_higher(array.horizon, horizon)) for array in arrays)


def _higher(one: Horizon, other: Horizon) -> Horizon:
    if not one or not other:
        return one or other
    azimuths = np.unique([azimuth for azimuth, _ in (*one, *other)])
    if len(azimuths) > MOST_HORIZON_POINTS:
        azimuths = np.arange(360.0)
    heights = np.maximum(elevation_at(one, azimuths), elevation_at(other, azimuths)).round(1)
    return tuple(zip(azimuths.tolist(), heights.tolist(), strict=True))


def fit_horizon(evidence: Evidence, arrays: Sequence[Array]) -> Horizon:
    """One for all the arrays; empty if no shadow helps."""
    sunny = evidence.power(behind(arrays, ()))
    shaded = np.minimum(evidence.power(behind(arrays, _ALL_HIDDEN)), sunny)
    azimuth, elevation = evidence.sky.sun_path
    sectors = (azimuth // _SECTOR_DEGREES).astype(int) % _SECTORS
    rows = np.arange(len(sunny))
    seen_above = (elevation >= _HEIGHTS[:, None, None]).mean(axis=1)  # (heights, rows)
    powers = shaded + seen_above * (sunny - shaded)

    def power_behind(steps: Ints) -> Floats:
        return powers[steps[sectors[1]], rows] / 2 + powers[steps[sectors[2]], rows] / 2

    def improved(steps: Ints) -> Ints:
        power = power_behind(steps)
        scale = evidence.scale(power)
        totals = evidence.sky_losses(scale * power)[evidence.is_clear.astype(int)]
        costs = evidence.losses(scale * powers) / totals * evidence.days / 2
        table = [
            np.bincount(sectors[1], cost, _SECTORS) + np.bincount(sectors[2], cost, _SECTORS)
            for cost in costs / 2
        ]
        return _cheapest_outline(np.array(table).T)

    # Where whole days are in shade, an open start finds only a smaller plant.
    found = []
    for start in (0, int(np.searchsorted(_HEIGHTS, _HIGH_WALL))):
        steps = np.full(_SECTORS, start)
        for _ in range(_ROUNDS):
            steps = improved(steps)
        found.append(steps)
    best = min(found, key=lambda steps: evidence.misfit_of_power(power_behind(steps)))
    # Nothing is claimed where the sun has not yet been seen anywhere near so low.
    lowest_sun = np.full(_SECTORS, 90.0)
    np.minimum.at(lowest_sun, sectors, elevation)
    return _points(np.where(_HEIGHTS[best] > lowest_sun - _SECTOR_DEGREES, _HEIGHTS[best], 0))


def _cheapest_outline(costs: Floats) -> Ints:
    """Viterbi's path through costs of the shape (sectors, heights), as a height for each sector."""
    rise = np.abs(_HEIGHTS - _HEIGHTS[:, None])
    edges = np.where(rise > 0, _COST_PER_EDGE + _COST_PER_DEGREE * rise, 0)
    total = edges[0]
    origins = []
    for cost in costs + _COST_PER_AREA * _HEIGHTS:
        ways = total + edges
        origins.append(ways.argmin(axis=1))
        total = ways.min(axis=1) + cost
    path = [int((total + edges[0]).argmin())]
    for origin in origins[:0:-1]:
        path.append(int(origin[path[-1]]))
    return np.array(path[::-1])


def _points(heights: Floats) -> Horizon:
    """The middles of the sectors, shape (sectors,), on either side of each edge."""
    corners = (heights != np.roll(heights, 1)) | (heights != np.roll(heights, -1))
    corners[0] |= heights.any() and not corners.any()
    middles = (np.arange(_SECTORS) + 0.5) * _SECTOR_DEGREES
    return tuple(zip(middles[corners].tolist(), heights[corners].tolist(), strict=True))
