"""How much of the daylight was left out, for whichever reasons."""

from collections.abc import Iterator

import numpy as np

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.times import HOUR
from trainer.reading.power import Power
from trainer.soundness.finding import Finding

_MOST_LEFT_OUT = 0.1  # a share; beyond it, the rest may not stand for the whole
_PRODUCING_SUN = 0.05  # sine of its height, 3 degrees: inverters sleep below it


def omission_findings(
    power: Power, observed_kw: Floats, sound_kw: Floats, struck_out: Bools
) -> Iterator[Finding]:
    """From every reading, those that are kept, and `exclude_spans`, each of shape (intervals,)."""
    grid = power.grid
    producing = grid.sun[2] > _PRODUCING_SUN
    left_out = producing & np.isnan(sound_kw)
    if left_out.sum() > _MOST_LEFT_OUT * producing.sum():
        hours = grid.step / HOUR
        unread = (producing & np.isnan(observed_kw) & ~struck_out).sum() * hours
        gaps = f", {unread:g} of them as the meter or one inverter has no reading" if unread else ""
        yield Finding(
            "warning",
            f"{left_out.sum() / producing.sum():.0%} of the producing hours are left out "
            f"({left_out.sum() * hours:g} of {producing.sum() * hours:g}{gaps}). If those were "
            "duller or brighter than the rest, the forecast will lean the other way; see them "
            "with check --plot",
        )
    energy_kwh = np.nansum(observed_kw) * grid.step / HOUR + power.unplaced_kwh
    if power.unplaced_kwh > _MOST_LEFT_OUT * energy_kwh > 0:
        yield Finding(
            "warning",
            f"{power.unplaced_kwh / energy_kwh:.0%} of the counter's energy fell in long gaps, "
            "whose hours are left out; if the logger keeps a fuller record, export that",
        )
