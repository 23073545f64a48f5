"""The model's inputs. Training, `predict` and the device all compute them here."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats, Ints, runs
from edge_runtime.core.weather.series import Weather

_NIGHT_GHI_W_M2 = 10_000 / 3600
_LOW_SUN = 0.1
_CALMING_W_M2 = 30.0  # added to a divisor, so that its ratio stays calm at dawn


class Feature(msgspec.Struct, frozen=True, array_like=True):
    """The mean of a source over the steps `first` to `last`, counted from the interval itself."""

    kind: str
    variable: str = ""
    first: int = 0
    last: int = 0


def _daylight(weather: Weather, _: str) -> Floats:
    # A weather model can give no light under a high sun and be wrong, so that is not night.
    grid = weather.grid
    lit = (weather.variables["ghi"] > _NIGHT_GHI_W_M2) | (grid.sun[2] > _LOW_SUN)
    return (lit & ~grid.dark).astype(float)


def _transmission(weather: Weather, name: str) -> Floats:
    return weather.variables["ghi"] / (np.maximum(weather.variables[name], 0.0) + _CALMING_W_M2)


SOURCES: dict[str, Callable[[Weather, str], Floats]] = {
    "value": lambda weather, name: weather.variables[name],
    "clearness": lambda weather, name: weather.variables[name] / weather.grid.top_irradiance,
    "log": lambda weather, name: np.log1p(np.maximum(weather.variables[name], 0.0) * 50.0),
    "transmission": _transmission,
    "wind": lambda weather, _: np.hypot(weather.variables["wind_u"], weather.variables["wind_v"]),
    "daylight": _daylight,
    "sun_east": lambda weather, _: weather.grid.sun[0],
    "sun_north": lambda weather, _: weather.grid.sun[1],
    "sun_up": lambda weather, _: weather.grid.sun[2],
    "season_sin": lambda weather, _: weather.grid.season[0],
    "season_cos": lambda weather, _: weather.grid.season[1],
}


class _Plan(NamedTuple):
    sources: list[tuple[str, str]]
    source_of: Ints
    first: Ints
    stop: Ints
    reach: int


@lru_cache(maxsize=64)
def _plan(features: tuple[Feature, ...]) -> _Plan:
    pairs = [(feature.kind, feature.variable) for feature in features]
    sources = list(dict.fromkeys(pairs))
    first = np.array([feature.first for feature in features])
    last = np.array([feature.last for feature in features])
    source_of = np.array([sources.index(pair) for pair in pairs])
    return _Plan(sources, source_of, first, last + 1, int(max(-first.min(), last.max(), 0)))


def reach(features: tuple[Feature, ...]) -> int:
    """How many steps before or after an interval its features look."""
    return _plan(features).reach


def feature_matrix(weather: Weather, features: tuple[Feature, ...]) -> Floats:
    """Shape (intervals, features), NaN where ghi is missing.

    A window that reaches past the known weather, at either end or into a gap, is padded with
    the source's last known value on that side.
    """
    plan = _plan(features)
    table = np.array([SOURCES[kind](weather, name) for kind, name in plan.sources]).T
    missing = np.isnan(weather.variables["ghi"])
    if not missing.any():
        return _window_means(table, plan)
    matrix = np.full((weather.grid.size, len(features)), np.nan, dtype=np.float32)
    for first, stop in runs(~missing):
        matrix[first:stop] = _window_means(table[first:stop], plan)
    return matrix


def _window_means(table: Floats, plan: _Plan) -> Floats:
    """From the shape (intervals, sources) to (intervals, features)."""
    rows, width = table.shape
    padded = table.take(np.arange(-plan.reach - 1, rows + plan.reach), axis=0, mode="clip")
    sums = padded.cumsum(axis=0).ravel()
    origin = np.arange(plan.reach, plan.reach + rows)[:, None] * width
    total = sums.take(origin + (plan.stop * width + plan.source_of))
    total -= sums.take(origin + (plan.first * width + plan.source_of))
    total /= plan.stop - plan.first
    return total.astype(np.float32)
