"""Power against the plant's capacity: sign, unit and size."""

from collections.abc import Iterator

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid
from trainer.soundness.finding import Finding

ABOVE_CAPACITY = 1.05  # meters and inverters disagree by a few per cent
AT_CEILING = 0.98  # of the limit; an inverter holds it no more exactly


def size_findings(power_kw: Floats, grid: Grid, capacity_kw: float) -> Iterator[Finding]:
    """Errors of sign, unit and size in power of shape (intervals,)."""
    known = power_kw[~np.isnan(power_kw)]
    active = known[known != 0]
    if active.size == 0:
        yield Finding("error", "the power is zero or missing throughout; check `column`")
        return
    low, peak = np.quantile(active, [0.02, 0.98])
    if -low > max(peak, 0):
        yield Finding(
            "error", "inverted sign: production is negative; set invert = true in [power]"
        )
        return
    sizes = f"the power reaches {peak:,.4g} kW and capacity_kw is {capacity_kw:g}"
    above = known > ABOVE_CAPACITY * capacity_kw
    if peak > 50 * capacity_kw:
        falls = (np.diff(known) < 0).mean() if known.size > 1 else 1.0
        remedy = (
            "if it is a running total, set counter = true and a `unit` of energy"
            if falls < 0.02
            else "correct `unit` (W for kW?) or capacity_kw"
        )
        yield Finding("error", f"unit wrong, likely by a factor of 1000: {sizes}; {remedy}")
    elif peak < 0.004 * capacity_kw and grid.sun[2].max() > 0.15:
        yield Finding(
            "error",
            f"unit wrong, likely by a factor of 1000: {sizes}; correct `unit` (MW for kW, kW for "
            "W?) or capacity_kw",
        )
    elif above.sum() > max(2, 0.002 * active.size):
        yield Finding(
            "error",
            f"power above capacity: {above.sum()} intervals exceed capacity_kw = {capacity_kw:g}, "
            f"up to {known.max():,.6g} kW; raise capacity_kw, or check `unit` and `counter`",
        )


def flat_ceiling(power: Floats) -> float | None:
    """The limit at which an inverter cuts off, in the unit of the power, shape (intervals,)."""
    producing = power[power > 0]
    if producing.size < 50:
        return None
    top = float(np.quantile(producing, 0.995))
    at_top = np.abs(producing - top) <= 0.007 * top
    just_below = np.abs(producing - 0.95 * top) <= 0.021 * top
    is_flat = at_top.sum() >= max(8, 0.015 * producing.size, 1.5 * just_below.sum())
    return float(producing[at_top].max()) if is_flat else None
