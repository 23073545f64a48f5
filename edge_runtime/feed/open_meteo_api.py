"""Requests to Open-Meteo, for the device's feed and the trainer's archive alike."""

import http.client
import time
import urllib.error
import urllib.request
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any
from urllib.parse import quote_plus, urlencode, urlsplit

import msgspec

from edge_runtime.core.grid import Place
from edge_runtime.core.providers.open_meteo import NAMES, WIND_DIRECTION
from edge_runtime.core.providers.weather_models import DEFAULT_MODEL
from edge_runtime.core.times import DAY, HOUR, MINUTE
from edge_runtime.errors import InputError

_MOST_BYTES = 5_000_000
_OVERLOADED = b"Unexpected error while streaming data"
FREE_CALLS_PER_DAY = 10_000
FREE_CALLS_PER_MINUTE = 600
USUAL_VARIABLES = (
    "ghi",
    "dni",
    "dhi",
    "temp_air",
    "cloud_cover",
    "relative_humidity",
    "wind_speed",
    "precipitation",
    "snowfall",
)


class TryLater(Exception):
    """The service is unreachable, failing or rate-limiting."""

    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would be a connection that the owner did not configure."""

    def redirect_request(self, *arguments: Any, **keywords: Any) -> None:
        return None


def provider_names(variables: Iterable[str]) -> tuple[list[str], list[str]]:
    """What to request for these variables, and those that Open-Meteo does not offer."""
    names = []
    lacking = []
    for variable in variables:
        if variable in ("wind_u", "wind_v"):
            names += [NAMES["wind_speed"], WIND_DIRECTION]
        elif variable in NAMES:
            names.append(NAMES[variable])
        else:
            lacking.append(variable)
    return list(dict.fromkeys(names)), lacking


def calls_of(variables: int, models: int, days: int) -> float:
    """As how many calls Open-Meteo counts a request."""
    return max(1, variables * max(models, 1) / 10 * max(1, days / 14))


@dataclass(frozen=True)
class Api:
    url: str
    key: str | None = field(repr=False)
    timeout_s: float

    @classmethod
    def of(cls, service: str, base_url: str | None, key: str | None, timeout_s: float) -> "Api":
        """`service` starts the host's name. Paying customers have hosts of their own."""
        base = base_url or f"https://{'customer-' if key else ''}{service}.open-meteo.com"
        try:
            parts = urlsplit(base)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid or "?" in base or "@" in base:
            raise InputError("the base URL must look like https://api.open-meteo.com; correct it")
        path = "/v1/archive" if service == "archive-api" else "/v1/forecast"
        return cls(base.rstrip("/").removesuffix("/v1/forecast") + path, key, timeout_s)

    def hourly(
        self, place: Place, names: list[str], models: Sequence[str] = (), **span: object
    ) -> bytes:
        query = {**place._asdict(), "hourly": ",".join(names), "timezone": "GMT", **span}
        if models and tuple(models) != (DEFAULT_MODEL,):
            query["models"] = ",".join(models)
        if self.key:
            query["apikey"] = self.key
        request = urllib.request.Request(
            f"{self.url}?{urlencode(query, safe=',')}", headers={"User-Agent": "nnqf-edge"}
        )
        opener = urllib.request.build_opener(_NoRedirects)
        deadline = time.monotonic() + self.timeout_s
        try:
            with opener.open(request, timeout=self.timeout_s) as response:
                return self._body(response, deadline)
        except urllib.error.HTTPError as error:
            with error:
                raise self._refusal(error, "start_date" in span) from None
        except (OSError, http.client.HTTPException) as error:
            raise TryLater(self._without_key(f"{self.url}: no answer ({error})")) from None

    def _body(self, response: http.client.HTTPResponse, deadline: float) -> bytes:
        body = bytearray()
        while chunk := response.read1(65536):
            body += chunk
            if len(body) > _MOST_BYTES:
                raise InputError(f"{self.url}: the answer is above 5 MB; check the base URL")
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
        if response.length:
            raise http.client.IncompleteRead(b"")
        if _OVERLOADED in body or not body.strip():  # it comes as HTTP 200, even after some data
            raise TryLater(f"{self.url}: the service is overloaded")
        return bytes(body)

    def _refusal(self, error: urllib.error.HTTPError, of_the_past: bool) -> Exception:
        try:
            reason = str(msgspec.json.decode(error.read(2000))["reason"])
        except (ValueError, KeyError, TypeError, OSError, http.client.HTTPException):
            reason = str(error.reason)
        cause = self._without_key(f"{self.url}: HTTP {error.code} ({reason})")
        asked_s = _retry_after_s(error.headers.get("Retry-After"))
        if error.code == HTTPStatus.TOO_MANY_REQUESTS:
            by_reason = HOUR if "hourly" in reason.lower() or "daily" in reason.lower() else MINUTE
            return TryLater(f"{cause}, a rate limit", by_reason if asked_s is None else asked_s)
        if (
            error.code >= HTTPStatus.INTERNAL_SERVER_ERROR
            or error.code == HTTPStatus.REQUEST_TIMEOUT
        ):
            return TryLater(cause, asked_s or 0.0)
        if error.code == HTTPStatus.FORBIDDEN and self.key and of_the_past:
            return InputError(
                f"{cause}; with a key, past forecasts need Open-Meteo's Professional plan. Upgrade "
                "it, or for non-commercial use leave the key out"
            )
        return InputError(f"{cause}; check the base URL, the API key, the model and the dates")

    def _without_key(self, text: str) -> str:
        for spelling in (self.key, quote_plus(self.key)) if self.key else ():
            text = text.replace(spelling, "***")
        return text


def _retry_after_s(header: str | None) -> float | None:
    if header is None:
        return None
    try:
        seconds = int(header) if header.isdigit() else None
        wait_s = (
            parsedate_to_datetime(header).timestamp() - time.time() if seconds is None else seconds
        )
    except ValueError:
        return None
    return min(max(wait_s, 0.0), DAY)
