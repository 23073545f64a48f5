"""pv/SITE/forecast: the whole matrix."""

from typing import Any

import msgspec

from edge_runtime.arrays import LEVELS
from edge_runtime.mqtt.message import Message
from edge_runtime.outputs.matrix_json import matrix_json
from edge_runtime.outputs.view import Issue
from edge_runtime.payloads import ForecastPayload
from edge_runtime.times import format_time

_LEVELS: Any = msgspec.Raw(msgspec.json.encode(LEVELS.tolist()))


def forecast_json(issue: Issue) -> bytes:
    forecast = issue.forecast
    rows: Any = msgspec.Raw(matrix_json(forecast.power_kw, forecast.card.capacity_kw))
    payload = ForecastPayload(
        **issue.heading(),
        start=format_time(forecast.grid.start),
        step_minutes=forecast.card.step_minutes,
        capacity_kw=forecast.card.capacity_kw,
        levels=_LEVELS,
        power_kw=rows,
    )
    return msgspec.json.encode(payload)


def messages(topic: str, issue: Issue) -> list[Message]:
    return [Message(f"{topic}/forecast", forecast_json(issue))]
