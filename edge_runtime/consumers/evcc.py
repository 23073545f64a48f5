"""pv/SITE/evcc: one level as evcc's solar tariff, in watts."""

import math

import msgspec
import numpy as np

from edge_runtime.core.presenting.curves import slot_means
from edge_runtime.core.presenting.view import Publication
from edge_runtime.core.times import MINUTE, format_time
from edge_runtime.mqtt.message import Message

_SLOT = 15 * MINUTE


def messages(topic: str, publication: Publication, level: float) -> list[Message]:
    """evcc takes a value as the power at its slot's start, so it gets the mean around that time."""
    forecast = publication.timeline
    grid = publication.timeline.grid
    first, stop = math.ceil(grid.start / _SLOT) * _SLOT, grid.end // _SLOT * _SLOT
    # evcc counts a day as complete only if a slot starts at its closing midnight.
    stop += _SLOT * int(grid.rows(grid.size, grid.size + 1).dark[0])
    edges = np.arange(first, stop + 1, _SLOT, dtype=float)
    means_kw = slot_means(forecast, round(level * 100) - 1, edges - _SLOT / 2)[0]
    rates = [
        {"start": format_time(start), "end": format_time(start + _SLOT), "value": watts}
        for start, watts in zip(edges, (1000 * means_kw).round(3).tolist(), strict=False)
        if not math.isnan(watts)
    ]
    return [Message(f"{topic}/evcc", msgspec.json.encode(rates))]
