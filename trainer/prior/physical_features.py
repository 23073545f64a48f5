"""The features that mean the same at every plant and in every season."""

from typing import NamedTuple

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

# The columns of `physical_features`.
SUN_UP = 2
SUN = [0, 1, SUN_UP]
SEASON = [3, 4]
SNOW = [5, 6, 7]
DAYLIGHT = 8
CLEAR = 9
PHYSICAL = 10
_GHI_WINDOWS = (11, 13, 15, 17)  # each is followed by the clear sky's
_CLEAR_GHI = 12
WIDTH = 19
SIZE_FLOOR = 0.03  # kW per kW; keeps ratios to the clear-sky power calm at dawn


class _Ratio(NamedTuple):
    """One column over another plus a floor, moved to lie around 0 with a spread of about 1."""

    above: int
    below: int
    floor: float
    centre: float
    scale: float = 3.0


_RATIOS = (
    _Ratio(PHYSICAL, CLEAR, floor=SIZE_FLOOR, centre=0.65),
    *(_Ratio(ghi, ghi + 1, floor=30.0, centre=0.7) for ghi in _GHI_WINDOWS),
    _Ratio(CLEAR, _CLEAR_GHI, floor=60.0, centre=0.9e-3, scale=3e3),
    _Ratio(SUN_UP, DAYLIGHT, floor=1e-3, centre=0.5),
)
_FARTHEST_INPUT = 2.5  # beyond that, the pooled network has seen too little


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
    above, below, *numbers = zip(*_RATIOS, strict=True)
    floor, centre, scale = np.array(numbers, dtype=np.float32)
    ratios = matrix[:, above] / (np.maximum(matrix[:, below], 0) + floor)
    return ((ratios - centre) * scale).clip(-_FARTHEST_INPUT, _FARTHEST_INPUT)


def clear_size(matrix: Floats) -> Floats:
    """What the networks' outputs are relative to, in kW per kW of rating, shape (rows,)."""
    return matrix[:, CLEAR] + SIZE_FLOOR
