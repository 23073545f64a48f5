"""The picture: the power as read, the plant that it fits, and the findings."""

import io
import textwrap
from pathlib import Path

from edge_runtime.errors import InputError
from trainer.checks.overview import Overview
from trainer.checks.plot.carpet import draw_carpet
from trainer.checks.plot.plant import draw_fitted_day, draw_horizon

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_MOST_FINDINGS = 8
_LINES_PER_FINDING = 3
_LINE_LETTERS = 150


def plot_format(path: Path) -> str:
    if (kind := path.suffix.lower().removeprefix(".")) not in (*_FORMATS, "html"):
        raise InputError(
            f"{path}: --plot writes .png, .svg, .pdf, .jpg or .html; choose such a name"
        )
    return kind


def plot(overview: Overview, kind: str) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    if overview.power is None:
        raise InputError("there is no power to draw; add a [power] section")
    lines = [
        line
        for finding in overview.findings[:_MOST_FINDINGS]
        for line in textwrap.wrap(str(finding), _LINE_LETTERS)[:_LINES_PER_FINDING]
    ]
    layout = ["CC", "HD"] if overview.fitted else ["CC"]
    with rc_context({"text.parse_math": False, "svg.fonttype": "none"}):
        height = 1 + 4 * len(layout) + 0.17 * len(lines)
        figure = Figure(figsize=(12, height), layout="constrained")
        axes = figure.subplot_mosaic("\n".join(layout))
        draw_carpet(axes["C"], overview.site, overview.power, overview.findings)
        if overview.fitted:
            draw_horizon(axes["H"], overview.fitted)
            draw_fitted_day(axes["D"], overview.fitted, overview.site)
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=9)
        figure.savefig(image := io.BytesIO(), format="svg" if kind == "html" else kind, dpi=100)
    picture = image.getvalue()
    if kind == "html":
        return b"<!doctype html><meta charset=utf-8>" + picture[picture.index(b"<svg") :]
    return picture
