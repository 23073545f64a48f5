"""pv/SITE/energy: quantiles of each local day's total."""

import msgspec

from edge_runtime.arrays import LEVELS
from edge_runtime.mqtt.message import Message
from edge_runtime.outputs.view import Issue
from edge_runtime.payloads import DayPayload, EnergyPayload


def energy_json(issue: Issue) -> bytes:
    days = [DayPayload(str(day.date), day.complete, day.energy_kwh.tolist()) for day in issue.days]
    timezone = issue.forecast.card.timezone
    return msgspec.json.encode(
        EnergyPayload(**issue.heading(), timezone=timezone, levels=LEVELS.tolist(), days=days)
    )


def messages(topic: str, issue: Issue) -> list[Message]:
    return [Message(f"{topic}/energy", energy_json(issue))]
