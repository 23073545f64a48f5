"""A month of downloaded weather: the provider's response, and the request that it answers."""

from collections.abc import Iterable
from datetime import date

import msgspec

from edge_runtime.core.grid import Place
from edge_runtime.core.text_encoding import unicode_text

KEY = "nnqf_request"
_SAME_PLACE_KM = 0.5


class Request(msgspec.Struct, frozen=True):
    latitude: float
    longitude: float
    names: list[str]
    model: str
    """Several are joined by commas."""
    first: date
    last: date
    archive: str | None = None
    """The service, if it is not one of true day-ahead forecasts."""
    format: int = 1

    @property
    def models(self) -> list[str]:
        return self.model.split(",")

    def is_for(self, place: Place, models: Iterable[str]) -> bool:
        """Also if it has further weather models."""
        is_near = Place(self.latitude, self.longitude).distance_km(place) < _SAME_PLACE_KM
        return is_near and set(models) <= set(self.models)


class _Marked(msgspec.Struct):
    nnqf_request: Request | None = None


def marked(response: bytes, request: Request) -> bytes:
    return msgspec.json.encode({KEY: request, **msgspec.json.decode(response)})


def request_in(data: bytes) -> Request | None:
    try:
        return msgspec.json.decode(unicode_text(data), type=_Marked).nnqf_request
    except (ValueError, RecursionError):
        return None
