"""From a site's summary and status to energy by quarter hour, without Home Assistant."""

import json
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

_QUARTER_S = 900  # the dashboard adds up by local hour, and some zones' hours start at :30 or :45
_SILENT_S = 15 * 60  # a device renews its status more often, up to 1,500 sites
Payload = str | bytes | bytearray


@dataclass
class Latest:
    """The last payloads, as they came. A withdrawn one is empty."""

    summary: Payload = ""
    status: Payload = ""

    def watt_hours(self, now: float) -> dict[str, float]:
        """The median by each quarter's start. Nothing if it is stale, or the device is silent."""
        try:
            summary = json.loads(self.summary)
            status = json.loads(self.status)
            is_live = (
                status["state"] in ("ok", "degraded")
                and abs(now - _seconds(status["generated_at"])) < _SILENT_S
                and now < _seconds(summary["valid_until"])
            )
            return _by_quarter(summary) if is_live else {}
        except (ValueError, LookupError, TypeError):
            return {}


def site_of(summary: Payload) -> str | None:
    """None if it is another program's message."""
    try:
        document = json.loads(summary)
        return str(document["site"]) if isinstance(document["p50_kw"], list) else None
    except (ValueError, LookupError, TypeError):
        return None


def _seconds(text: str) -> int:
    return int(datetime.fromisoformat(text).timestamp())


def _by_quarter(summary: dict[str, Any]) -> dict[str, float]:
    first = _seconds(summary["start"])
    step = 60 * summary["step_minutes"]
    energy: dict[int, float] = defaultdict(float)
    for row, power_kw in enumerate(summary["p50_kw"]):
        if power_kw is None:
            continue
        start = first + row * step
        for quarter in range(start - start % _QUARTER_S, start + step, _QUARTER_S):
            shared_s = min(start + step, quarter + _QUARTER_S) - max(start, quarter)
            energy[quarter] += 1000 * power_kw * shared_s / 3600
    return {datetime.fromtimestamp(at, UTC).isoformat(): round(wh, 2) for at, wh in energy.items()}
