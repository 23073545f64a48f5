"""The last closed intervals, packed for the saved state: 32-bit kW, and NaN for a gap."""

import math
from collections.abc import Sequence

import numpy as np

from edge_runtime.core.metering.intervals import Closed, Rules
from edge_runtime.core.metering.reading import is_impossible
from edge_runtime.core.times import HOUR

REMEMBERED_S = 50 * HOUR  # today and yesterday, which are published, with a change of clock


def unpack(start: int, packed: bytes, step: int) -> dict[int, float]:
    """kW by each interval's start."""
    values = np.frombuffer(packed, "<f4").tolist()
    return {start + row * step: kw for row, kw in enumerate(values) if not math.isnan(kw)}


def pack(earlier_kw: dict[int, float], closed: Sequence[Closed], rules: Rules) -> tuple[int, bytes]:
    """The start and the bytes of a record that ends with the closed intervals."""
    step = rules.grid.step
    end = closed[-1].start + step
    # Intervals on other edges, from before the weather moved them, have no place in the record.
    known_kw = {start: kw for start, kw in earlier_kw.items() if (end - start) % step == 0}
    for interval in closed:
        kw = interval.power_kw
        if kw is not None and not is_impossible(kw / rules.capacity_kw):
            known_kw[interval.start] = min(max(kw, 0.0), rules.capacity_kw)
    first = min((start for start in known_kw if start >= end - REMEMBERED_S), default=end)
    values = [known_kw.get(start, np.nan) for start in range(first, end, step)]
    return first, np.array(values, dtype="<f4").tobytes()
