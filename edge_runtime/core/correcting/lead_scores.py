"""Coverage by lead: once a day the whole horizon's band is put aside, and scored as it passes."""

import math
from collections.abc import Iterator

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.forecast import Forecast
from edge_runtime.core.forecasting.lead import TRUSTED_LEAD
from edge_runtime.core.quantiles import P10, P50, P90
from edge_runtime.core.scores import LIT_SHARE
from edge_runtime.core.times import DAY, HOUR

_MOST_DAYS = 16  # the longest horizon of a weather service
_HALF_LIFE_DAYS = 90  # a lead gets one sample a day, so it needs a season of them
_DAILY_FADING = 0.5 ** (1 / _HALF_LIFE_DAYS)
_PROMISED_MISSES = 0.2
_WIDTH_RATE = 0.012  # for each hour scored; a band that holds 65 % grows by 2 % a day
_NARROWEST = 0.9  # little, so that a calm season cannot undo the fade
_WIDEST = 2.5
_BAND = [P10, P50, P90]
_ROW_BYTES = len(_BAND) * np.dtype("<f2").itemsize


class Band(msgspec.Struct, array_like=True):
    issued_at: int
    start: int
    stride: int
    shares: bytes
    """P10, P50 and P90 as 16-bit floats, for one interval in every `stride` seconds."""

    @classmethod
    def of(cls, forecast: Forecast, issued_at: int) -> "Band":
        """One interval in every hour, from the issue on."""
        grid = forecast.grid
        every = max(HOUR // grid.step, 1)
        first, stop = grid.row(issued_at), grid.row(issued_at + _MOST_DAYS * DAY)
        shares = forecast.power_kw[first:stop:every, _BAND] / forecast.card.capacity_kw
        return cls(
            issued_at,
            start=grid.start + first * grid.step,
            stride=every * grid.step,
            shares=shares.astype("<f2").tobytes(),
        )

    @property
    def end(self) -> int:
        return self.start + self.stride * (len(self.shares) // _ROW_BYTES)

    def at(self, start: int) -> Floats | None:
        """The three shares of an interval, if it is one of those kept."""
        row, remainder = divmod(start - self.start, self.stride)
        if remainder or not self.start <= start < self.end:
            return None
        return np.frombuffer(self.shares, "<f2", count=len(_BAND), offset=row * _ROW_BYTES)


class Bands(msgspec.Struct):
    """Saved apart from the rest, because it is large and changes once a day."""

    model: str
    kept: list[Band] = []

    def keep(self, forecast: Forecast, issued_at: int) -> bool:
        """True if this is the first forecast of its day, or reaches a day further than that."""
        band = Band.of(forecast, issued_at)
        today = [other for other in self.kept if other.issued_at // DAY == issued_at // DAY]
        if not band.shares or any(band.end < other.end + DAY for other in today):
            return False
        running = (b for b in self.kept if b not in today and b.issued_at < issued_at < b.end)
        self.kept = [*running, band][-_MOST_DAYS:]
        return True

    def at(self, start: int) -> Iterator[tuple[int, Floats]]:
        """Each kept band's lead day, from 1, and its three shares for the interval."""
        for band in self.kept:
            if (shares := band.at(start)) is not None:
                yield (start - band.issued_at) // DAY + 1, shares


class LeadSums(msgspec.Struct, array_like=True):
    """Older days fade with a half-life of 90 days."""

    last_day: int = 0
    days: float = 0.0
    lit: float = 0.0
    covered: float = 0.0

    def add(self, day: int, power: float, band: Floats) -> None:
        """A share of capacity, against P10, P50 and P90, shape (3,)."""
        low, median, high = band
        if np.isnan(median) or max(power, median) <= LIT_SHARE:
            return
        if day != self.last_day:
            self.last_day = day
            self.days = _DAILY_FADING * self.days + 1
            self.lit *= _DAILY_FADING
            self.covered *= _DAILY_FADING
        self.lit += 1
        if low <= power <= high:
            self.covered += 1


class LeadWidths(msgspec.Struct):
    """Factors on the band beyond 48 hours, which move until each lead day holds its 80 %."""

    logs: dict[int, float] = {}
    """By lead day, from 3."""

    def learn(self, lead_day: int, power: float, band: Floats) -> None:
        """From a sound share of capacity, and the P10, P50 and P90 served for it, shape (3,)."""
        low, median, high = band
        if lead_day * DAY <= TRUSTED_LEAD or np.isnan(median) or max(power, median) <= LIT_SHARE:
            return
        surprise = (0.0 if low <= power <= high else 1.0) - _PROMISED_MISSES
        log = self.logs.get(lead_day, 0.0) + _WIDTH_RATE * surprise
        self.logs[lead_day] = min(max(log, math.log(_NARROWEST)), math.log(_WIDEST))

    def apply(self, power_kw: Floats, lead_s: Floats) -> Floats:
        """Quantiles of shape (intervals, 99), stretched about their median; not yet clipped."""
        days = sorted(self.logs)
        middles_s = [TRUSTED_LEAD, *((day - 0.5) * DAY for day in days)]
        logs = np.interp(lead_s, middles_s, [0.0, *(self.logs[day] for day in days)])
        median = power_kw[:, [P50]]
        return power_kw + np.expm1(logs)[:, None] * (power_kw - median)
