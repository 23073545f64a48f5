"""Weather in, forecast out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.forecasting.features import feature_matrix, reach
from edge_runtime.core.forecasting.impossible_days import impossible_days, set_aside
from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.grid import Grid
from edge_runtime.core.plant.snow import is_blind_to_snow, with_snow_store
from edge_runtime.core.plant.variables import with_plant_variables
from edge_runtime.core.providers.decode import decode_message
from edge_runtime.core.providers.substitutes import LEANER_PROVIDERS, excused, with_split_light
from edge_runtime.core.quantiles import LEVELS, valid_quantiles
from edge_runtime.core.weather.gaps import fill_long_gaps, fill_short_gaps
from edge_runtime.core.weather.irradiance import NO_GHI
from edge_runtime.core.weather.resample import resample
from edge_runtime.core.weather.series import Weather
from edge_runtime.core.weather.variables import VARIABLES
from edge_runtime.errors import InputError

NO_HISTORY = "no_history"
_MOST_ROWS = 5000


@dataclass(frozen=True)
class Forecast:
    card: Card
    model_id: str
    grid: Grid
    power_kw: Floats
    """Shape (intervals, 99): never decreasing along a row, within 0 and capacity. Only a
    timeline has rows of NaN, where no message reached."""
    flags: tuple[str, ...] = ()

    def at(self, time_s: float) -> Floats | None:
        """The quantiles of the interval that holds the time. In kW, shape (99,)."""
        row = math.floor((time_s - self.grid.start) / self.grid.step)
        known = 0 <= row < self.grid.size and not math.isnan(self.power_kw[row, 0])
        return self.power_kw[row] if known else None

    @property
    def known(self) -> Bools:
        """The intervals that have a forecast, shape (intervals,)."""
        return ~np.isnan(self.power_kw[:, 0])

    def says_the_same(self, other: "Forecast") -> bool:
        labels = (self.model_id, self.grid, self.flags) == (other.model_id, other.grid, other.flags)
        return labels and np.array_equal(self.power_kw, other.power_kw)

    def part(self, grid: Grid, flags: tuple[str, ...]) -> "Forecast":
        first = self.grid.row(grid.start)
        return Forecast(
            self.card, self.model_id, grid, self.power_kw[first : first + grid.size], flags
        )


def read_weather(payload: bytes, card: Card) -> Weather:
    """At the model's step, with impossible days set aside. Raises InputError if no day is sound."""
    given = decode_message(payload, card.place, card.trained_models)
    if np.isnan(given.get("ghi")).all():
        raise InputError(NO_GHI)
    if given.grid.end - given.grid.start > _MOST_ROWS * card.step:
        raise InputError(f"the horizon is above the limit of {_MOST_ROWS} model steps; send less")
    # What the model does not use is kept too: the history records it, and a new model may.
    kept = {n: v for n, v in given.variables.items() if n in VARIABLES or n in card.variables}
    faults = impossible_days(given)
    weather = resample(replace(given, variables=kept), card.step)
    if weather.grid.size == 0:
        raise InputError(f"the weather covers no whole {card.step_minutes} minutes; send more")
    return set_aside(weather, faults) if faults else weather


def complete(
    weather: Weather, card: Card, earlier: Weather | None = None
) -> tuple[Weather, tuple[str, ...]]:
    """The model's variables without gaps, and flags that say what was made up.

    ghi may lack three hours of daylight at most. `earlier` brings its snow.
    """
    offers_less = weather.source in LEANER_PROVIDERS
    dropped = [f"dropped:{name}" for name in weather.absent_models + weather.incomplete_models]
    weather, filled = fill_short_gaps(weather, card.inputs)
    if offers_less:
        weather, derived = with_split_light(weather)
        filled += derived
    weather, missing = fill_long_gaps(weather, card.stand_ins)
    if offers_less:
        missing = excused(missing, card.missing_costs)
    if card.arrays:
        if card.training.snowy_days and is_blind_to_snow(weather):
            missing.append("missing:snowfall")
        weather = with_snow_store(weather, earlier)
    return weather, (*filled, *missing, *dropped)


def make_forecast(model: Model, known: Weather, grid: Grid, flags: tuple[str, ...]) -> Forecast:
    """The forecast for `grid`, which lies within the known weather."""
    card = model.card
    if known.grid != grid:
        margin = reach(card.features) * grid.step
        known = known.between(grid.start - margin, grid.end + margin)
    if card.arrays:
        known = with_plant_variables(known, card.arrays)
    if card.training.days == 0:
        flags = (*flags, NO_HISTORY)
    first = known.grid.row(grid.start)
    lit = np.flatnonzero(~grid.dark)
    daytime_kw = model.run(feature_matrix(known, card.features)[first + lit])
    if not np.isfinite(daytime_kw).all():
        raise InputError("the model gives no finite numbers for this weather; check its values")
    power_kw = np.zeros((grid.size, len(LEVELS)))
    power_kw[lit] = valid_quantiles(daytime_kw, card.capacity_kw)
    return Forecast(card, model.id, grid, power_kw, flags)


def with_power(forecast: Forecast, power_kw: Floats, flag: str) -> Forecast:
    """The forecast with other quantiles, shape (intervals, 99), made valid and flagged."""
    power_kw = valid_quantiles(power_kw, forecast.card.capacity_kw)
    return replace(forecast, power_kw=power_kw, flags=(*forecast.flags, flag))
