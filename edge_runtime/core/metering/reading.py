"""One message from a meter, understood."""

import contextlib
import math
import re
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, NamedTuple

import msgspec

from edge_runtime.core.escaping import printable
from edge_runtime.core.times import checked_time, parse_time, time_zone
from edge_runtime.errors import InputError

_LONGEST_MESSAGE = 10_000  # bytes
_LONGEST_NAME = 60  # characters; names are saved, and shown in warnings
_LONGEST_INDEX = 5  # digits; no message has room for a longer list
_LARGEST_VALUE = 1e15  # in any unit; more is a sender's code for "no value"
_KILO = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
_NAME_FIELDS = ("inverter", "serial", "sn", "device", "device_id", "name", "id")
_ON = ("1", "true", "on", "yes")
_OFF = ("0", "false", "off", "no")
_VALID = (*_ON, "online")
_INVALID = (*_OFF, "offline", "unavailable", "unknown", "none")
_ABSENT = msgspec.UNSET
_MILLISECONDS_FROM = 1e11  # as seconds this is the year 5138, and as milliseconds 1973
_LOWEST_SHARE = -0.1  # of capacity; an inverter's own use at night is far less
_HIGHEST_SHARE = 1.5  # nor does the edge of a cloud add this much


class MeterSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    meter_unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh"] = "kW"
    meter_sign: Literal[1, -1] = 1
    meter_field: str = "power_kw"
    meter_time_field: str = "time"
    meter_hold_minutes: Annotated[float, msgspec.Meta(gt=0, le=1440)] = 15

    @property
    def counts_energy(self) -> bool:
        return self.meter_unit.endswith("h")


class Reading(NamedTuple):
    time: int
    value: float
    """Power in kW, or a running total in kWh."""
    curtailed: bool = False
    name: str = ""
    """What the message calls its inverter."""
    stamped: bool = False


class NoValue(InputError):
    """A message that holds no reading, as when its sender has lost the meter."""

    name = ""
    """Of the inverter, if the message tells."""
    time: int | None = None
    """By the message's own stamp."""
    is_about_the_meter = True
    """False if it lacks the field, so that it may be about something else."""


def read_meter(
    payload: bytes, settings: MeterSettings, arrived_at: float, timezone: str = "UTC"
) -> Reading:
    """Raises NoValue for whatever it refuses: senders have too many ways to say "no value"."""
    name = ""
    stamp = None
    has_field = True
    try:
        document = _document(payload, settings.meter_field)
        name = _name(document)
        has_field = not document or _field(document, settings.meter_field, _ABSENT) is not _ABSENT
        stamp = _stamp(document, settings.meter_time_field, timezone, arrived_at)
        return Reading(
            checked_time(arrived_at) if stamp is None else stamp,
            value=_value(document, settings),
            curtailed=_is_curtailed(document),
            name=name,
            stamped=stamp is not None,
        )
    except InputError as error:
        refusal = NoValue(str(error))
        refusal.name = name
        refusal.time = stamp
        refusal.is_about_the_meter = has_field
        raise refusal from None


def _document(payload: bytes, field: str) -> Any:
    if len(payload) > _LONGEST_MESSAGE:
        raise InputError(f"larger than the limit of {_LONGEST_MESSAGE} bytes; send one reading")
    try:
        document = msgspec.json.decode(payload)
    except (ValueError, RecursionError):
        raise InputError(
            f"{payload[:20].decode(errors='replace')!r} is not a number or JSON, so the power is "
            'unknown until the next reading; send 3.2 or {"power_kw": 3.2}'
        ) from None
    return document if isinstance(document, dict | list) else {field: document}


def _name(document: Any) -> str:
    names = (_field(document, key) for key in _NAME_FIELDS)
    name = next((str(name) for name in names if isinstance(name, str | int)), "")
    return printable(name[:_LONGEST_NAME])


def _value(document: Any, settings: MeterSettings) -> float:
    try:
        value = msgspec.convert(_field(document, settings.meter_field), float, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(
            f"{error}; send a number in {settings.meter_field!r} (see meter_field)"
        ) from None
    if not math.isfinite(value) or abs(value) > _LARGEST_VALUE:
        raise InputError(f"{value} is no reading, so the power is unknown until the next one")
    return value * _KILO[settings.meter_unit] * settings.meter_sign


def _is_curtailed(document: Any) -> bool:
    try:
        return msgspec.convert(_field(document, "curtailed") or False, bool, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"{error}; send true or false in 'curtailed'") from None


def _stamp(document: Any, field: str, timezone: str, arrived_at: float) -> int | None:
    try:
        stamp = msgspec.convert(_field(document, field), str | float | None)
    except msgspec.ValidationError as error:
        raise InputError(f"{error}; send a time in {field!r} (see meter_time_field)") from None
    return None if stamp is None else _time(stamp, timezone, arrived_at)


def _field(document: Any, path: str, absent: Any = None) -> Any:
    if isinstance(document, dict) and path in document:
        return document[path]
    for key in path.split("."):
        if isinstance(document, list) and key.isdecimal() and len(key) <= _LONGEST_INDEX:
            document = document[int(key)] if int(key) < len(document) else absent
        elif isinstance(document, dict):
            document = document.get(key, absent)
        elif document is not None:
            return absent
    return document


def _time(stamp: str | float, timezone: str, arrived_at: float) -> int:
    if isinstance(stamp, str) and re.fullmatch(r"[0-9]{10}([0-9]{3}|\.[0-9]+)?", stamp):
        stamp = float(stamp)
    if not isinstance(stamp, str):
        return checked_time(stamp / 1000 if stamp >= _MILLISECONDS_FROM else stamp)
    try:
        moment = datetime.fromisoformat(stamp.strip().upper())
    except ValueError:
        raise InputError(
            f"{stamp[:40]!r} is not a time; send ISO 8601 or seconds since 1970, or set "
            'meter_time_field = "" to stamp readings on arrival'
        ) from None
    if moment.tzinfo:
        return parse_time(stamp)
    checked_time(moment.replace(tzinfo=UTC).timestamp())
    # In the repeated hour of autumn, the arrival tells which one is meant.
    both = (moment.replace(tzinfo=time_zone(timezone), fold=fold).timestamp() for fold in (0, 1))
    return checked_time(min(both, key=lambda time: abs(time - arrived_at)))


def read_curtailment(payload: bytes) -> bool:
    """An empty message, which clears a retained one, means not curtailed."""
    return _switch(payload, on=_ON, off=(*_OFF, ""))


def read_validity(payload: bytes) -> bool:
    """Whether the meter's readings count. An empty message withdraws the doubt."""
    return _switch(payload, on=(*_VALID, ""), off=_INVALID)


def _switch(payload: bytes, on: tuple[str, ...], off: tuple[str, ...]) -> bool:
    text = payload[:_LONGEST_MESSAGE].decode(errors="replace").strip().lower()
    with contextlib.suppress(ValueError, RecursionError):
        document = msgspec.json.decode(text)
        if isinstance(document, dict):
            document = document.get("curtailed", document.get("value"))
        text = str(document).lower().removesuffix(".0")
    if text not in (*on, *off):
        raise InputError(
            f"{text[:40]!r} is neither on nor off; send true or false, 1 or 0, ON or OFF"
        )
    return text in on


def is_impossible(power: float) -> bool:
    """For a share of capacity."""
    return not _LOWEST_SHARE <= power <= _HIGHEST_SHARE
