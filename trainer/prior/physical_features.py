"""The features that mean the same at every plant and in every season."""

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.features import Feature
from edge_runtime.core.plant.variables import (
    CLEAR_GHI,
    CLEAR_POWER,
    FROST,
    POWER,
    SNOW_ON_GROUND,
    SNOW_ON_PANELS,
)
from edge_runtime.core.times import HOUR
from trainer.formulas.graph import Graph

SUN, SEASON, SNOW = [0, 1, 2], [3, 4], [5, 6, 7]
DAYLIGHT, CLEAR, PHYSICAL = 8, 9, 10
WIDTH = 19
SIZE_FLOOR = 0.03
# Each input is one column over the sum of another and a floor.
_ABOVE = [PHYSICAL, 11, 13, 15, 17, CLEAR, 2]
_BELOW = [CLEAR, 12, 14, 16, 18, 12, DAYLIGHT]
_FLOORS = np.array([SIZE_FLOOR, 30, 30, 30, 30, 60, 1e-3], dtype=np.float32)
_CENTRE = np.array([0.65, 0.7, 0.7, 0.7, 0.7, 0.9e-3, 0.5], dtype=np.float32)
_SCALE = np.array([3, 3, 3, 3, 3, 3e3, 3], dtype=np.float32)
_REACH = 2.5


def physical_features(step: int) -> tuple[Feature, ...]:
    hour = HOUR // step
    windows = [(0, 0), (-hour, -1), (1, hour), (-3 * hour, 3 * hour)]
    return (
        *map(Feature, ("sun_east", "sun_north", "sun_up", "season_sin", "season_cos")),
        *(Feature("value", name) for name in (SNOW_ON_PANELS, SNOW_ON_GROUND, FROST)),
        Feature("daylight"),
        Feature("value", CLEAR_POWER),
        Feature("value", POWER),
        *(Feature("value", name, *window) for window in windows for name in ("ghi", CLEAR_GHI)),
    )


def ratio_inputs(matrix: Floats) -> Floats:
    """Clearness now and around, the roof's gain and the sun's height, shape (rows, 7)."""
    ratios = matrix[:, _ABOVE] / (np.maximum(matrix[:, _BELOW], 0) + _FLOORS)
    return ((ratios - _CENTRE) * _SCALE).clip(-_REACH, _REACH)


def add_ratio_inputs(graph: Graph, matrix: str) -> str:
    op = graph.op
    below = op("Add", op("Relu", graph.columns(matrix, _BELOW)), _FLOORS)
    ratios = op("Div", graph.columns(matrix, _ABOVE), below)
    return op("Clip", op("Mul", op("Sub", ratios, _CENTRE), _SCALE), -_REACH, _REACH)


def clear_size(matrix: Floats) -> Floats:
    """What the networks' outputs are relative to, in kW per kW of rating, shape (rows,)."""
    return matrix[:, CLEAR] + SIZE_FLOOR
