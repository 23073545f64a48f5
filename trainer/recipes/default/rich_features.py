"""The default model's features, for whichever variables a site has."""

from collections.abc import Collection

from edge_runtime.core.forecasting.features import Feature
from edge_runtime.core.plant.variables import SNOW_ON_GROUND, SNOW_ON_PANELS
from edge_runtime.core.times import HOUR
from edge_runtime.core.weather.variables import SOLAR

SUN_COLUMNS = [0, 1, 2]
SHARP_COLUMNS = 4
"""The sun and ghi come first. They carry the shape of the day, and get no noise in training."""
_WATER = {"cloud_liquid_water", "cloud_ice_water", "precipitation"}
_SKY = {"ghi", "top_net_solar", "longwave_down", "cloud_cover", *_WATER}


def rich_features(variables: Collection[str], step: int) -> tuple[Feature, ...]:
    """The last one is 1 by day and 0 at night."""
    hour = HOUR // step
    features = [Feature("sun_east"), Feature("sun_north"), Feature("sun_up")]
    features.append(Feature("value", "ghi"))
    for name in variables:
        windows = [(0, 0), (-hour, -1), (1, hour)]
        if name in _SKY:
            windows.append((-3 * hour, 3 * hour))
        features += [Feature(_kind(name), name, first, last) for first, last in windows]
    if "top_net_solar" in variables:
        features.append(Feature("transmission", "top_net_solar"))
    if "wind_u" in variables and "wind_v" in variables:
        features.append(Feature("wind"))
    return (*features, Feature("daylight"))


def _kind(variable: str) -> str:
    if variable in _WATER:
        return "log"
    return "clearness" if variable in SOLAR - {"dni"} else "value"


SNOW_FEATURES = (Feature("log", SNOW_ON_PANELS), Feature("log", SNOW_ON_GROUND))
