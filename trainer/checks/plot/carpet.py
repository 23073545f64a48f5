"""Power by day and time of day, with sunrise, sunset and what the findings mark."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import DAY, HOUR, MINUTE
from trainer.reading.power import Power
from trainer.site_file import Site
from trainer.soundness.description import winter_offset_s
from trainer.soundness.finding import Finding

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUN_STEP = 5 * MINUTE


def draw_carpet(axes: "Axes", site: Site, power: Power, findings: Sequence[Finding]) -> None:
    """The clock is the zone's winter time all year, so that the sun's lines have no jumps."""
    grid = power.grid
    per_day = DAY // grid.step
    offset_s = winter_offset_s(site.timezone)
    lead = int((grid.start + offset_s) % DAY // grid.step)
    whole = grid.rows(-lead, math.ceil((grid.size + lead) / per_day) * per_day - lead)
    first_hour = (whole.start + offset_s) % DAY / HOUR
    days = (whole.start + offset_s) // DAY + np.arange(whole.size // per_day + 1)
    style: dict[str, Any] = {
        "origin": "lower",
        "aspect": "auto",
        "extent": (days[0], days[-1], first_hour, first_hour + 24),
        "interpolation": "nearest",
    }

    def by_day(values: Floats) -> Floats:
        return grid.carry(values, whole).reshape(-1, per_day).T

    axes.set_facecolor("#d1d5db")
    top_kw = np.nanquantile(np.append(power.power_kw, 0), 0.999) or 1
    carpet = axes.imshow(by_day(power.power_kw), cmap="inferno", vmin=0, vmax=top_kw, **style)
    axes.figure.colorbar(carpet, label="kW; grey is missing", pad=0.01)
    for finding in findings:
        if finding.times is None:
            continue
        if finding.severity == "left out" or finding.text.startswith("curtailment"):
            marks = by_day(np.where(np.isin(grid.starts, finding.times), 1.0, np.nan))
            axes.imshow(marks, cmap="cool", vmin=1, vmax=2, alpha=0.45, **style)
        else:
            dates = (finding.times + offset_s) / DAY
            axes.vlines(dates, 0, 25, colors="#22c55e", linestyles="dashed")

    moments = DAY // _SUN_STEP
    fine = Grid(int(days[0] * DAY - offset_s), _SUN_STEP, moments * (len(days) - 1), grid.place)
    up = fine.sun[2].reshape(-1, moments) > 0
    for crossing in (~up[:, :-1] & up[:, 1:], up[:, :-1] & ~up[:, 1:]):
        hours = (crossing.argmax(axis=1) + 1) * _SUN_STEP / HOUR
        axes.plot(days[:-1] + 0.5, np.where(crossing.any(axis=1), hours, np.nan), "w", lw=1.2)
    axes.xaxis_date()
    axes.set(
        ylim=(first_hour, first_hour + 24),
        yticks=range(3, 25, 3),
        ylabel=f"hour, UTC{offset_s / HOUR:+g}",
    )
    axes.set_title(
        f"{site.name[:60]}, as read. White: sunrise and sunset. Cyan: left out. Green: a change",
        loc="left",
    )
