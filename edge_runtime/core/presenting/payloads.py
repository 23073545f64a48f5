"""The JSON that the device publishes. The published schemas are generated from these types."""

from typing import Annotated, Literal

import msgspec

Time = Annotated[str, msgspec.Meta(pattern=r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$")]
Quantiles = Annotated[
    list[Annotated[float, msgspec.Meta(ge=0)]], msgspec.Meta(min_length=99, max_length=99)
]
State = Literal["waiting", "ok", "degraded", "stale"]


class _SitePayload(msgspec.Struct, kw_only=True):
    schema: Literal[1] = 1
    site: str
    model: str
    generated_at: Time


class ForecastPayload(_SitePayload, kw_only=True):
    """power_kw[i][j] is the mean power in interval i at levels[j]."""

    weather_issued_at: Time
    valid_until: Time
    start: Time
    step_minutes: int
    capacity_kw: float
    levels: Quantiles
    power_kw: list[Quantiles]
    flags: list[str]
    attribution: str | None = None


class SummaryPayload(_SitePayload, kw_only=True):
    """Three levels of the whole timeline. An interval that no weather reached is null."""

    weather_issued_at: Time
    valid_until: Time
    start: Time
    step_minutes: int
    capacity_kw: float
    p10_kw: list[float | None]
    p50_kw: list[float | None]
    p90_kw: list[float | None]
    flags: list[str]
    attribution: str | None = None


class DayPayload(msgspec.Struct, omit_defaults=True):
    """A local day. If it is not complete, the energy is that of the covered part."""

    date: Annotated[str, msgspec.Meta(pattern=r"^\d{4}-\d\d-\d\d$")]
    complete: bool
    energy_kwh: Quantiles
    measured_kwh: float | None = None
    measured_until: Time | None = None
    remaining_kwh: Quantiles | None = None
    measured_complete: bool | None = None


class EnergyPayload(_SitePayload, kw_only=True):
    """Quantiles of each local day's total."""

    weather_issued_at: Time
    valid_until: Time
    timezone: str
    levels: Quantiles
    days: list[DayPayload]
    flags: list[str]
    attribution: str | None = None


class Counts(msgspec.Struct):
    """Messages since the service started."""

    accepted: int = 0
    rejected: int = 0
    duplicates: int = 0
    dropped: int = 0
    meter_readings: int = 0
    meter_rejected: int = 0
    updates_refused: int = 0


class LastReading(msgspec.Struct):
    """The meter's last message, as it was understood."""

    topic: str
    time: Time
    received_at: Time
    value: float
    unit: Literal["kW", "kWh"]
    curtailed: bool


class StatusPayload(_SitePayload, kw_only=True):
    """A site's health at generated_at. Only a group has members."""

    state: State
    weather_issued_at: Time | None
    weather_age_s: int | None
    valid_until: Time | None
    flags: list[str]
    warnings: list[str]
    counts: Counts
    last_error: str | None
    last_error_at: Time | None
    last_reading: LastReading | None = None
    weather_source: str | None = None
    engine: str | None = None
    version: str | None = None
    members: list[str] | None = None


class LeadScore(msgspec.Struct):
    """Day 1 is the first 24 hours after the weather's issue."""

    lead_day: int
    daylight_samples: int
    days: int
    coverage_pct: float


class NowcastScore(msgspec.Struct):
    """The next interval's nowcast, and the day-ahead forecast on the same intervals."""

    samples: int
    daylight_samples: int
    pinball_pct: float
    day_ahead_pinball_pct: float
    coverage_pct: float | None


class ScorePayload(_SitePayload, kw_only=True):
    """The day-ahead forecasts against the meter. Percentages of capacity, except coverage."""

    window_days: int
    until: Time | None
    samples: int
    daylight_samples: int
    pinball_pct: float | None
    coverage_pct: float | None
    bias_pct: float | None
    drifted: bool
    level_factor: float
    spread_factor: float
    daylight_days: int = 0
    nowcast: NowcastScore | None = None
    by_lead: list[LeadScore] = []
