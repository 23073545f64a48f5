"""Power against the plant's capacity: sign, unit and size."""

from collections.abc import Iterator

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid
from trainer.soundness.finding import Finding

ABOVE_CAPACITY = 1.05  # meters and inverters disagree by a few per cent
AT_CEILING = 0.98  # of the limit; an inverter holds it no more exactly
_STRAY_SHARE = 0.02  # of the readings, at either end, may be spikes and error codes
# The peak over capacity. A factor of 1000 lies beyond these, and a dark winter within.
_HIGHEST_PEAK = 50
_LOWEST_PEAK = 0.004
_LEAST_SUN = 0.15  # sine; under a lower sun, next to nothing is right
_COUNTER_FALLS = 0.02  # a running total falls only when it is reset
_TOLERATED_READINGS = 2  # above capacity, or
_TOLERATED_SHARE = 0.002
# A limit shows as a heap of readings at the top, with few just below it.
_FEWEST_READINGS = 50
_TOP = 0.995  # the quantile
_HEAP_WIDTH = 0.007  # of the top, on either side
_JUST_BELOW = 0.95
_FEWEST_IN_HEAP = 8
_LEAST_HEAP_SHARE = 0.015
_LEAST_HEAP_RATIO = 1.5  # over the readings in a band just below, which is three times as wide


def size_findings(power_kw: Floats, grid: Grid, capacity_kw: float) -> Iterator[Finding]:
    """Errors of sign, unit and size in power of shape (intervals,)."""
    known = power_kw[~np.isnan(power_kw)]
    active = known[known != 0]
    if active.size == 0 and grid.size and grid.sun[2].max() <= 0:
        yield Finding("error", "the sun stays down throughout; leave [power] out until it is back")
        return
    if active.size == 0:
        yield Finding("error", "the power is zero or missing throughout; check `column`")
        return
    low, peak = np.quantile(active, [_STRAY_SHARE, 1 - _STRAY_SHARE])
    if -low > max(peak, 0):
        yield Finding(
            "error", "inverted sign: production is negative; set invert = true in [power]"
        )
        return
    sizes = f"the power reaches {peak:,.4g} kW and capacity_kw is {capacity_kw:g}"
    above = known > ABOVE_CAPACITY * capacity_kw
    if peak > _HIGHEST_PEAK * capacity_kw:
        falls = (np.diff(known) < 0).mean() if known.size > 1 else 1.0
        remedy = (
            "if it is a running total, set counter = true and a `unit` of energy"
            if falls < _COUNTER_FALLS
            else "correct `unit` (W for kW?) or capacity_kw"
        )
        yield Finding("error", f"unit wrong, likely by a factor of 1000: {sizes}; {remedy}")
    elif peak < _LOWEST_PEAK * capacity_kw and grid.sun[2].max() > _LEAST_SUN:
        yield Finding(
            "error",
            f"unit wrong, likely by a factor of 1000: {sizes}; correct `unit` (MW for kW, kW for "
            "W?) or capacity_kw",
        )
    elif above.sum() > max(_TOLERATED_READINGS, _TOLERATED_SHARE * active.size):
        yield Finding(
            "error",
            f"power above capacity: {above.sum()} intervals exceed capacity_kw = {capacity_kw:g}, "
            f"up to {known.max():,.6g} kW; raise capacity_kw, or check `unit` and `counter`",
        )


def flat_ceiling(power: Floats) -> float | None:
    """The limit at which an inverter cuts off, in the unit of the power, shape (intervals,)."""
    producing = power[power > 0]
    if producing.size < _FEWEST_READINGS:
        return None
    top = float(np.quantile(producing, _TOP))
    at_top = np.abs(producing - top) <= _HEAP_WIDTH * top
    just_below = np.abs(producing - _JUST_BELOW * top) <= 3 * _HEAP_WIDTH * top
    is_flat = at_top.sum() >= max(
        _FEWEST_IN_HEAP, _LEAST_HEAP_SHARE * producing.size, _LEAST_HEAP_RATIO * just_below.sum()
    )
    return float(producing[at_top].max()) if is_flat else None
