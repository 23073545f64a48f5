"""`check --plot`: power by day and time of day, with sunrise, sunset and the findings."""

import io
import math
import textwrap
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import DAY, HOUR, time_zone
from edge_runtime.errors import InputError
from trainer.checks.overview import Overview

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def plot_format(path: Path) -> str:
    if (kind := path.suffix.lower().removeprefix(".")) not in (*_FORMATS, "html"):
        raise InputError(
            f"{path}: --plot writes .png, .svg, .pdf, .jpg or .html; choose such a name"
        )
    return kind


def plot(overview: Overview, kind: str) -> bytes:
    """The clock is the zone's winter time all year, so that the sun's lines have no jumps."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    if overview.power is None:
        raise InputError("there is no power to draw; add a [power] section")
    site = overview.site
    grid = overview.power.grid
    zone = time_zone(site.timezone)
    per_day = DAY // grid.step
    offset_s = min(
        datetime(2025, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7)
    ).total_seconds()
    lead = int((grid.start + offset_s) % DAY // grid.step)
    whole = grid.rows(-lead, math.ceil((grid.size + lead) / per_day) * per_day - lead)
    first_hour = (whole.start + offset_s) % DAY / HOUR
    days = (whole.start + offset_s) // DAY + np.arange(whole.size // per_day + 1)
    extent = (days[0], days[-1], first_hour, first_hour + 24)

    def by_day(values: Floats) -> Floats:
        return grid.carry(values, whole).reshape(-1, per_day).T

    with rc_context({"text.parse_math": False, "svg.fonttype": "none"}):
        lines = [line for f in overview.findings[:8] for line in textwrap.wrap(str(f), 150)[:3]]
        figure = Figure(figsize=(12, 5 + 0.17 * len(lines)), layout="constrained")
        axes = figure.subplots()
        style: dict[str, Any] = {
            "origin": "lower",
            "aspect": "auto",
            "extent": extent,
            "interpolation": "nearest",
        }
        axes.set_facecolor("#d1d5db")
        top_kw = np.nanquantile(np.append(overview.power.power_kw, 0), 0.999) or 1
        figure.colorbar(
            axes.imshow(
                by_day(overview.power.power_kw), cmap="inferno", vmin=0, vmax=top_kw, **style
            ),
            label="kW; grey is missing",
            pad=0.01,
        )
        for finding in overview.findings:
            if finding.times is None:
                continue
            if finding.severity == "left out" or finding.text.startswith("curtailment"):
                marks = by_day(np.where(np.isin(grid.starts, finding.times), 1.0, np.nan))
                axes.imshow(marks, cmap="cool", vmin=1, vmax=2, alpha=0.45, **style)
            else:
                axes.vlines(
                    (finding.times + offset_s) / DAY, 0, 25, colors="#22c55e", linestyles="dashed"
                )
        up = (
            Grid(int(days[0] * DAY - offset_s), 300, 288 * (len(days) - 1), grid.place)
            .sun[2]
            .reshape(-1, 288)
            > 0
        )
        for crossing in (~up[:, :-1] & up[:, 1:], up[:, :-1] & ~up[:, 1:]):
            axes.plot(
                days[:-1] + 0.5,
                np.where(crossing.any(axis=1), (crossing.argmax(axis=1) + 1) / 12, np.nan),
                color="white",
                linewidth=1.2,
            )
        axes.xaxis_date()
        axes.set(ylim=extent[2:], yticks=range(3, 25, 3), ylabel=f"hour, UTC{offset_s / HOUR:+g}")
        axes.set_title(
            f"{site.name[:60]}, as read. White: sunrise and sunset. Cyan: left "
            "out. Green: a change",
            loc="left",
        )
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=9)
        figure.savefig(image := io.BytesIO(), format="svg" if kind == "html" else kind, dpi=100)
    picture = image.getvalue()
    return (
        b"<!doctype html><meta charset=utf-8>" + picture[picture.index(b"<svg") :]
        if kind == "html"
        else picture
    )
