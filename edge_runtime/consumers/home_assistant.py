"""Home Assistant: one discovered device per site, one state for its values, one for each curve."""

import re
import unicodedata
from typing import Any

import msgspec
import numpy as np

from edge_runtime.core.presenting.curves import slot_means
from edge_runtime.core.presenting.scalars import Scalar, further_scalars, scalars
from edge_runtime.core.presenting.view import View
from edge_runtime.core.quantiles import P10, P50, P90, decimals
from edge_runtime.core.times import HOUR, format_time, local_time, time_zone
from edge_runtime.mqtt.message import Message
from edge_runtime.settings.topics import home_assistant_id

_DEVICE_CLASSES = {"kW": "power", "kWh": "energy", "min": "duration", "time": "timestamp"}
_CURVES = [Scalar(("Curve", day), "kWh", None) for day in ("Today", "Tomorrow", "Day 3", "Day 4")]
_ESTIMATES = {"pv_estimate": P50, "pv_estimate10": P10, "pv_estimate90": P90}
_WHOLE_SLOT = 0.99  # the share of a slot that must be known: all, but for rounding


def messages(view: View, discovery_prefix: str, online_topic: str) -> list[Message]:
    values = [*scalars(view), *further_scalars(view)]
    device_id = home_assistant_id(view.site)
    slug = _slug(view.site)
    state_topic = f"{view.topic}/home_assistant"
    sensors = {_key(scalar): _sensor(scalar, device_id, slug) for scalar in (*values, *_CURVES)}
    for key in map(_key, _CURVES):
        sensors[key] |= dict.fromkeys(
            ("state_topic", "json_attributes_topic"), f"{state_topic}/{key}"
        )
    config = {
        "device": {"identifiers": [device_id], "name": f"PV forecast {view.site}"},
        "origin": {"name": "nnqf-edge"},
        "state_topic": state_topic,
        "availability_topic": online_topic,
        "components": sensors,
    }
    state = {_key(scalar): _state(scalar, view.live) for scalar in values}
    return [
        Message(f"{discovery_prefix}/device/{device_id}/config", msgspec.json.encode(config)),
        Message(state_topic, msgspec.json.encode(state)),
    ]


def curve_messages(view: View) -> list[Message]:
    """As Predbat reads them: kWh in each half hour, and their sum as the state."""
    found = []
    for ahead, key in enumerate(map(_key, _CURVES)):
        slots = _half_hours(view, view.midnight(ahead), view.midnight(ahead + 1))
        total = round(sum(slot["pv_estimate"] for slot in slots), 6) if slots else None
        body: dict[str, object] = {key: total, "detailedForecast": slots}
        if view.publication and view.publication.attribution:
            body["attribution"] = view.publication.attribution
        found.append(Message(f"{view.topic}/home_assistant/{key}", msgspec.json.encode(body)))
    return found


def _half_hours(view: View, start: int, end: int) -> list[dict[str, Any]]:
    """None at all unless the light that is still to come is known. A past hole is left out."""
    publication = view.publication
    if not publication or not view.live or not publication.knows_light(max(start, view.now), end):
        return []
    forecast = publication.timeline
    edges = np.arange(start, end + 1, HOUR / 2)
    zone = time_zone(forecast.card.timezone)
    places = decimals(forecast.card.capacity_kw)
    energy = {}
    for name, level in _ESTIMATES.items():
        means_kw, known = slot_means(forecast, level, edges)
        energy[name] = (means_kw / 2).round(places).tolist()
    return [
        {"period_start": local_time(edges[slot], zone).isoformat()}
        | {name: kwh[slot] for name, kwh in energy.items()}
        for slot in np.flatnonzero(known > _WHOLE_SLOT)
    ]


def _state(scalar: Scalar, live: bool) -> float | str | None:
    value = scalar.known if live or scalar.unit == "min" else None
    return format_time(value) if value is not None and scalar.unit == "time" else value


def _key(scalar: Scalar) -> str:
    return "_".join(scalar.path).lower().replace(" ", "_")


def _slug(site: str) -> str:
    """As Home Assistant spells a Latin name in an entity's id. Other scripts become numbers."""
    letters = (
        c for c in unicodedata.normalize("NFKD", site.casefold()) if not unicodedata.combining(c)
    )
    text = "".join(f"_{ord(c):x}_" if c.isalnum() and not c.isascii() else c for c in letters)
    return "_".join(re.findall("[a-z0-9]+", f"pv_forecast_{text}"))


def _sensor(scalar: Scalar, device_id: str, slug: str) -> dict[str, str]:
    # No state_class: a forecast must not enter the long-term statistics of measured energy.
    return {
        "platform": "sensor",
        "unique_id": f"{device_id}_{_key(scalar)}",
        "default_entity_id": f"sensor.{slug}_{_key(scalar)}",
        "name": " ".join(scalar.path),
        "device_class": _DEVICE_CLASSES[scalar.unit],
        "value_template": f"{{{{ value_json.{_key(scalar)} }}}}",
    } | ({} if scalar.unit == "time" else {"unit_of_measurement": scalar.unit})
