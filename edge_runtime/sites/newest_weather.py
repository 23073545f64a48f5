"""The weather message that stands for a site, and what it gave."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.forecasting.forecast import read_weather
from edge_runtime.core.forecasting.timeline import Outlook, issue_time
from edge_runtime.core.grid import Place
from edge_runtime.core.plant.snow import SNOW_STORE
from edge_runtime.core.times import DAY
from edge_runtime.core.weather.series import Weather
from edge_runtime.errors import InputError
from edge_runtime.storage.saved_weather import SavedSeries, SavedWeather

_LONGEST_LEAD_S = 16 * DAY  # of any weather service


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

    @property
    def dated(self) -> float:
        """The earliest that it can be now, if the sender's clock is right."""
        return max(self.issued_at, self.message.grid.start - _LONGEST_LEAD_S)

    @property
    def leads_from(self) -> float:
        """Its issue, or its start if it is replayed after its end."""
        issued_at = issue_time(self.message, self.delivery.at)
        return issued_at if issued_at < self.message.grid.end else self.message.grid.start

    def is_repeated_by(self, other: Weather) -> bool:
        own = self.message
        return (
            (own.issued_at, own.grid) == (other.issued_at, other.grid)
            and own.variables.keys() == other.variables.keys()
            and all(v.tobytes() == other.variables[n].tobytes() for n, v in own.variables.items())
        )

    def message_for(self, card: Card, may_move: bool) -> Weather | None:
        """For another model. None if it has moved too far for this weather, and may."""
        try:
            return read_weather(self.delivery.payload, card)
        except InputError:
            if not may_move or card.place == self.message.grid.place:
                raise
            return None

    def remembered_at(self, place: Place) -> Weather:
        """For another model, whose position may differ."""
        remembered = self.outlook.remembered
        return replace(remembered, grid=replace(remembered.grid, place=place))

    def to_save(
        self, newest_issue: int | None, recorded_until: int, source_since: int | None
    ) -> SavedWeather:
        """The remembered weather is left out where the payload alone gives it again."""
        remembered = self.outlook.remembered
        starts_in_snow = remembered.get(SNOW_STORE)[0] > 0
        series = SavedSeries.of(remembered) if self.outlook.has_earlier or starts_in_snow else None
        return SavedWeather(
            self.delivery.payload,
            self.delivery.at,
            series,
            newest_issue,
            recorded_until,
            source_since,
        )
