"""The weather message that stands for a site, and what it gave."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from edge_runtime.core.forecasting.timeline import Outlook
from edge_runtime.core.grid import Place
from edge_runtime.core.plant.snow import SNOW_STORE
from edge_runtime.core.weather.series import Weather
from edge_runtime.storage.saved_weather import SavedSeries, SavedWeather


class Delivery(NamedTuple):
    payload: bytes
    at: float
    """By the device's clock."""
    monotonic: float | None
    """None if it came before the service started."""


@dataclass(frozen=True)
class NewestWeather:
    delivery: Delivery
    message: Weather
    outlook: Outlook
    """Before any correction."""

    @property
    def issued_at(self) -> float:
        return self.message.issued_at or self.delivery.at

    def is_repeated_by(self, other: Weather) -> bool:
        own = self.message
        return (
            (own.issued_at, own.grid) == (other.issued_at, other.grid)
            and own.variables.keys() == other.variables.keys()
            and all(v.tobytes() == other.variables[n].tobytes() for n, v in own.variables.items())
        )

    def remembered_at(self, place: Place) -> Weather:
        """For another model, whose position may differ."""
        remembered = self.outlook.remembered
        return replace(remembered, grid=replace(remembered.grid, place=place))

    def to_save(self, newest_issue: int | None, recorded_until: int) -> SavedWeather:
        """The remembered weather is left out where the payload alone gives it again."""
        remembered = self.outlook.remembered
        starts_in_snow = remembered.get(SNOW_STORE)[0] > 0
        series = SavedSeries.of(remembered) if self.outlook.has_earlier or starts_in_snow else None
        return SavedWeather(
            self.delivery.payload, self.delivery.at, series, newest_issue, recorded_until
        )
