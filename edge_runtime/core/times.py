"""Time is whole Unix seconds inside, and ISO 8601 in UTC outside."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from edge_runtime.errors import InputError

MINUTE, HOUR, DAY = 60, 3600, 86400
YEAR = 365.2425 * DAY
LATEST = 7_258_118_400  # 2200-01-01
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def parse_time(text: str, *, need_offset: bool = False) -> int:
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise InputError(f"{text[:40]!r} is not a time; write it as 2026-06-01T04:00:00Z") from None
    if moment.tzinfo is None:
        if need_offset:
            raise InputError(f"the time {text!r} has no offset; add Z for UTC, or one like +02:00")
        moment = moment.replace(tzinfo=UTC)
    return checked_time(moment.timestamp())


def checked_time(time_s: float) -> int:
    if not 0 <= time_s < LATEST:
        raise InputError("a time lies outside the years 1970 to 2199; check the sender's clock")
    return int(time_s)


def format_time(time_s: float) -> str:
    return _formatted(int(time_s))


@lru_cache(maxsize=32)  # every payload of a site repeats the same few times
def _formatted(time_s: int) -> str:
    return (_EPOCH + timedelta(0, time_s)).isoformat()[:19] + "Z"


def local_time(time_s: float, zone: tzinfo) -> datetime:
    """Not by `fromtimestamp`, which ends in 2038 on a 32-bit system."""
    return (_EPOCH + timedelta(0, float(time_s))).astimezone(zone)


@lru_cache(maxsize=1024)
def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        known = {zone.lower(): zone for zone in available_timezones()}
        if name.lower() in known:
            return ZoneInfo(known[name.lower()])
        raise InputError(f"unknown timezone {name!r}; use a name like 'Europe/Berlin'") from None


def local_date(time_s: float, zone: ZoneInfo) -> date:
    return local_time(time_s, zone).date()


def local_midnight(day: date, zone: ZoneInfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp())
