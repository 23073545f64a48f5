"""The weather that a site keeps on disk."""

import msgspec
import numpy as np

from edge_runtime.core.grid import Grid, Place
from edge_runtime.core.weather.series import Weather


class SavedSeries(msgspec.Struct):
    start: int
    step: int
    variables: dict[str, bytes]

    @classmethod
    def of(cls, weather: Weather) -> "SavedSeries":
        packed = {name: v.astype("<f8").tobytes() for name, v in weather.variables.items()}
        return cls(weather.grid.start, weather.grid.step, packed)

    def weather(self, place: Place) -> Weather:
        variables = {name: np.frombuffer(data, "<f8") for name, data in self.variables.items()}
        return Weather(Grid(self.start, self.step, len(variables["ghi"]), place), variables)


class SavedWeather(msgspec.Struct):
    payload: bytes
    """As it arrived, so that a new model can take other variables from it."""
    arrived_at: float
    remembered: SavedSeries | None
    newest_issue: int | None
    recorded_until: int
    source_since: int | None = None
    """Since when the weather has come from its present source."""
