"""Where a device's messages go. A name is always exactly one level."""

import re
from pathlib import Path
from typing import Literal

from edge_runtime.core.escaping import escape
from edge_runtime.settings.device_file import Device, SiteEntry
from edge_runtime.system.identity import instance_token


def site_topic(device: Device, site: str) -> str:
    return f"{device.prefix}/{escape(site)}"


def update_topic(device: Device, site: str, kind: Literal["request", "reply", "needs"]) -> str:
    return f"{site_topic(device, site)}/update/{kind}"


def home_assistant_id(site: str) -> str:
    """Discovery topics allow only these characters; encoding the others keeps names distinct."""
    return "nnqf_" + re.sub(r"[^A-Za-z0-9-]", lambda c: f"_{ord(c[0]):x}_", site)


def retained_topics(device: Device, site: str) -> list[str]:
    """All that a site may leave at the broker."""
    levels = ["forecast", "summary", "energy", "status", "score", "now/p10", "now/p50", "now/p90"]
    levels += [name for name in ("evcc", "emhass", "eos") if getattr(device, name)]
    topics = [update_topic(device, site, "needs")] if device.updates else []
    if assistant := device.home_assistant:
        days = ("today", "tomorrow", "day_3", "day_4")
        levels += ["home_assistant", *(f"home_assistant/curve_{day}" for day in days)]
        topics.append(f"{assistant.discovery_prefix}/device/{home_assistant_id(site)}/config")
    return topics + [f"{site_topic(device, site)}/{level}" for level in levels]


def online_topic(device: Device) -> str:
    return f"{device.prefix}/_device/{escape(device.id)}/online"


def weather_topic(entry: SiteEntry, site: str) -> str:
    return entry.weather_topic or f"weather/{escape(site)}/forecast"


Role = Literal["weather", "meter", "validity", "curtailment", "update"]


def meter_topics(entry: SiteEntry, site: str) -> tuple[str, ...]:
    return entry.meter_topics or (f"meter/{escape(site)}/power",)


def input_topics(entry: SiteEntry, site: str) -> list[tuple[str, Role]]:
    topics: list[tuple[str, Role]] = [(weather_topic(entry, site), "weather")]
    topics += [(topic, "meter") for topic in meter_topics(entry, site)]
    if entry.meter_valid_topic:
        topics.append((entry.meter_valid_topic, "validity"))
    if entry.curtailment_topic:
        topics.append((entry.curtailment_topic, "curtailment"))
    return topics


def client_id(device: Device, config: Path, job: str = "") -> str:
    """Distinct for each job on each board, even if boards share their id."""
    if device.broker.client_id:
        return "-".join(filter(None, [device.broker.client_id, job]))
    token = instance_token(config, device.state_dir)
    return "-".join(filter(None, ["nnqf", job, escape(device.id), token]))
