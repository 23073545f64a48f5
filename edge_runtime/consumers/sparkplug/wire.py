"""The part of Sparkplug's protobuf payload that this node needs.

Written out because the Python Sparkplug packages pin paho-mqtt 1.
"""

import struct
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from edge_runtime.engines.protobuf import fields

REBIRTH = "Node Control/Rebirth"


class Kind(IntEnum):
    INT32 = 3
    INT64 = 4
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12
    FLOAT_ARRAY = 30
    DATETIME_ARRAY = 34


class _PayloadField(IntEnum):
    """This and the next three are the field numbers of sparkplug_b.proto."""

    TIMESTAMP = 1
    METRICS = 2
    SEQ = 3


class _MetricField(IntEnum):
    NAME = 1
    TIMESTAMP = 3
    DATATYPE = 4
    IS_NULL = 7
    PROPERTIES = 9
    INT = 10
    LONG = 11
    DOUBLE = 13
    BOOLEAN = 14
    STRING = 15
    BYTES = 16


class _PropertySetField(IntEnum):
    KEYS = 1
    VALUES = 2


class _PropertyField(IntEnum):
    TYPE = 1
    INT = 3
    STRING = 8


_WHOLE_NUMBERS = {
    Kind.INT32: _MetricField.INT,
    Kind.INT64: _MetricField.LONG,
    Kind.BOOLEAN: _MetricField.BOOLEAN,
}


class Metric(NamedTuple):
    name: str
    kind: Kind
    value: float | str | bytes | None
    unit: str | None = None
    quality: int | None = None


def encode(time_ms: int, metrics: Iterable[Metric], seq: int | None, declare: bool) -> bytes:
    """`declare` adds what only a birth carries: the engineering units."""
    body = b"".join(
        _nested(_PayloadField.METRICS, _metric(metric, time_ms, declare)) for metric in metrics
    )
    tail = b"" if seq is None else _number(_PayloadField.SEQ, seq)
    return _number(_PayloadField.TIMESTAMP, time_ms) + body + tail


def _metric(metric: Metric, time_ms: int, declare: bool) -> bytes:
    properties = {}
    if metric.quality is not None:
        properties["Quality"] = _number(_PropertyField.TYPE, Kind.INT32)
        properties["Quality"] += _number(_PropertyField.INT, metric.quality)
    if metric.unit and declare:
        properties["engUnit"] = _number(_PropertyField.TYPE, Kind.STRING)
        properties["engUnit"] += _nested(_PropertyField.STRING, metric.unit.encode())
    encoded = _nested(_MetricField.NAME, metric.name.encode())
    encoded += _number(_MetricField.TIMESTAMP, time_ms) + _number(
        _MetricField.DATATYPE, metric.kind
    )
    if properties:
        keys = b"".join(_nested(_PropertySetField.KEYS, key.encode()) for key in properties)
        values = b"".join(_nested(_PropertySetField.VALUES, v) for v in properties.values())
        encoded += _nested(_MetricField.PROPERTIES, keys + values)
    return encoded + _value(metric)


def _value(metric: Metric) -> bytes:
    value = metric.value
    if value is None:
        return _number(_MetricField.IS_NULL, 1)
    if isinstance(value, bytes):
        return _nested(_MetricField.BYTES, value)
    if isinstance(value, str):
        return _nested(_MetricField.STRING, value.encode())
    if metric.kind is Kind.DOUBLE:
        return _varint(_MetricField.DOUBLE << 3 | 1) + struct.pack("<d", value)
    return _number(_WHOLE_NUMBERS[metric.kind], int(value))


def _varint(number: int) -> bytes:
    groups = bytearray()
    while number > 0x7F:
        groups.append(number & 0x7F | 0x80)
        number >>= 7
    groups.append(number)
    return bytes(groups)


def _number(field: int, number: int) -> bytes:
    return _varint(field << 3) + _varint(number)


def _nested(field: int, data: bytes) -> bytes:
    return _varint(field << 3 | 2) + _varint(len(data)) + data


def asks_for_rebirth(payload: bytes) -> bool:
    """Raises ValueError if the payload is not protobuf."""
    metrics = (
        dict(fields(v))
        for f, v in fields(memoryview(payload))
        if f == _PayloadField.METRICS and isinstance(v, memoryview)
    )
    return any(
        metric.get(_MetricField.NAME) == memoryview(REBIRTH.encode())
        and metric.get(_MetricField.BOOLEAN) == 1
        for metric in metrics
    )
