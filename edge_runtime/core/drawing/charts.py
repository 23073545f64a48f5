"""Small SVG charts with no script, font or link."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from edge_runtime.core.array_types import Floats, runs
from edge_runtime.core.grid import Grid
from edge_runtime.core.quantiles import P50
from edge_runtime.core.reviewing.past_days import PastDay
from edge_runtime.core.times import HOUR, local_time, time_zone

Lines = Mapping[str, ArrayLike]
COLOURS = ("#1565c0", "#d9730d", "#6b7280")
_HEIGHT = 270  # px, as are the four margins
_LEFT = 54
_RIGHT = 20
_TOP = 52
_BOTTOM = 28
_HALF_LETTER = 3.8
_BAND_OPACITIES = {(1, 99): 0.13, (10, 90): 0.22, (25, 75): 0.3}  # by percentiles
_NARROW_PX = 460
WIDE_PX = 920
_TITLE_Y = 18
_KEY_Y = 37
_KEY_LETTER_PX = 6
_KEY_GAP_PX = 16
_GRID_LINES = 5
_ROUND_TOPS = (1, 1.2, 1.6, 2, 3, 4, 6, 8, 10)  # each has round quarters
_MOST_DOTS = 24  # more would hide their line
_ONE_DAY_BELOW = 1.5  # days; such a chart is narrow, and its labels need no date
_SIX_HOURLY_BELOW = 2.5  # days; a longer chart is labelled at noon only
_TIME_LABEL_PX = 40
_DATE_LABEL_PX = 85
_DAY_LABEL_PX = 60
_BAR_SHARE = 0.6  # of a day's width
_WIDEST_BAR_PX = 36
_ZONE_STEP_S = 900  # every zone's hours begin on a quarter of UTC's


@dataclass(frozen=True)
class _Frame:
    width: int
    x_range: tuple[float, float]
    y_top: float

    def x(self, value: float) -> float:
        low, high = self.x_range
        return _LEFT + (value - low) / ((high - low) or 1) * (self.width - _LEFT - _RIGHT)

    def y(self, value: float) -> float:
        return _HEIGHT - _BOTTOM - value / self.y_top * (_HEIGHT - _TOP - _BOTTOM)

    def points(self, xs: ArrayLike, ys: ArrayLike) -> list[tuple[str, str]]:
        pairs = zip(np.asarray(xs), np.asarray(ys), strict=True)
        return [(f"{self.x(x):.1f}", f"{self.y(y):.1f}") for x, y in pairs if not np.isnan(y)]

    def path(self, xs: ArrayLike, ys: ArrayLike) -> str:
        return " ".join(map(",".join, self.points(xs, ys)))

    def line(self, xs: ArrayLike, ys: ArrayLike, colour: str) -> str:
        style = f'fill="none" stroke="{colour}" stroke-width="1.8"'
        return f'<polyline points="{self.path(xs, ys)}" {style}/>'

    def dots(self, xs: ArrayLike, ys: ArrayLike, colour: str) -> str:
        points = self.points(xs, ys)
        return "".join(f'<circle cx="{x}" cy="{y}" r="2.2" fill="{colour}"/>' for x, y in points)

    def svg(self, title: str, key: Mapping[str, str], ticks: Mapping[float, str], body: str) -> str:
        parts = [f'<rect width="{self.width}" height="{_HEIGHT}" fill="#fff"/>']
        parts.append(_text(_LEFT, _TITLE_Y, title, 'font-weight="bold" font-size="13"'))
        x = _LEFT
        for name, colour in key.items():
            parts.append(_text(x, _KEY_Y, name, f'fill="{colour}"'))
            x += _KEY_LETTER_PX * len(name) + _KEY_GAP_PX
        for value in np.linspace(0, self.y_top, _GRID_LINES):
            y = self.y(value)
            parts.append(f'<path d="M{_LEFT} {y:.1f}H{self.width - _RIGHT}" stroke="#e5e7eb"/>')
            parts.append(_text(_LEFT - 6, y + 4, f"{value:g}", 'text-anchor="end"'))
        for at, label in ticks.items():
            middle = min(self.x(at), self.width - _HALF_LETTER * len(label))
            parts.append(_text(middle, _HEIGHT - 10, label, 'text-anchor="middle"'))
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {self.width} {_HEIGHT}" '
            f'role="img" aria-label="{escape(title)}" font-family="sans-serif" font-size="11" '
            f'fill="#374151">{"".join(parts)}{body}</svg>\n'
        )


def _text(x: float, y: float, text: str, style: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(text)}</text>'


def _round_top(highest: float) -> float:
    decade = 10 ** np.floor(np.log10(max(highest, 1e-9)))
    return float(next(m * decade for m in _ROUND_TOPS if m * decade >= highest))


def line_chart(title: str, xs: ArrayLike, ticks: Mapping[float, str], lines: Lines) -> str:
    """`xs` and each line have the shape (points,), in the title's unit."""
    top = _round_top(float(np.nanmax([np.asarray(ys) for ys in lines.values()], initial=0)))
    frame = _Frame(
        _NARROW_PX, (min(np.asarray(xs).min(), *ticks), max(np.asarray(xs).max(), *ticks)), top
    )
    key = dict(zip(lines, COLOURS, strict=False))
    body = "".join(frame.line(xs, ys, key[name]) for name, ys in reversed(list(lines.items())))
    if np.size(xs) <= _MOST_DOTS:
        body += "".join(frame.dots(xs, ys, key[name]) for name, ys in lines.items())
    return frame.svg(title, key, ticks, body)


def fan_chart(
    title: str,
    grid: Grid,
    power_kw: Floats,
    timezone: str,
    capacity_kw: float,
    measured_kw: Floats | None = None,
    width: int | None = None,
    now: float | None = None,
) -> str:
    """`power_kw` has the shape (intervals, 99), NaN in a hole, and `measured_kw` (intervals,)."""
    days = (grid.end - grid.start) / (24 * HOUR)
    is_one_day = days < _ONE_DAY_BELOW
    width = width or (_NARROW_PX if is_one_day else WIDE_PX)
    frame = _Frame(width, (grid.start, grid.end), _round_top(capacity_kw))
    middles = grid.starts + grid.step / 2
    body = ""
    for first, stop in runs(~np.isnan(power_kw[:, P50])):
        times = middles[first:stop]
        rows = power_kw[first:stop]
        for (low, high), opacity in _BAND_OPACITIES.items():
            edge = frame.path([*times, *times[::-1]], [*rows[:, low - 1], *rows[::-1, high - 1]])
            body += f'<polygon points="{edge}" fill="{COLOURS[0]}" opacity="{opacity}"/>'
        body += frame.line(times, rows[:, P50], COLOURS[0])
    if now is not None and grid.start < now < grid.end:
        line = f"M{frame.x(now):.1f} {_TOP}V{_HEIGHT - _BOTTOM}"
        body += f'<path d="{line}" stroke="{COLOURS[1]}" stroke-dasharray="4"/>'
    key = {"kW: median, P25-P75, P10-P90, P1-P99": COLOURS[0]}
    if measured_kw is not None:
        body += frame.dots(middles, measured_kw, "#111")
        key["measured"] = "#111"
    zone = time_zone(timezone)
    local = {float(t): local_time(t, zone) for t in range(grid.start, grid.end, _ZONE_STEP_S)}
    ticks = {
        time: f"{moment:%H:%M}" if is_one_day else f"{moment:%d %b %H:%M}"
        for time, moment in local.items()
        if moment.minute == 0
        and (moment.hour == 12 or (moment.hour % 6 == 0 and days < _SIX_HOURLY_BELOW))
    }
    every = math.ceil(len(ticks) * (_TIME_LABEL_PX if is_one_day else _DATE_LABEL_PX) / width) or 1
    return frame.svg(title, key, dict(list(ticks.items())[::every]), body)


def days_chart(days: Sequence[PastDay], width: int) -> str:
    """Each day's band as a bar, its median as a stroke, and what was made as a dot."""
    highest = max(max((*(past.band_kwh or ()), past.made_kwh or 0.0)) for past in days)
    first = days[0].day.toordinal()
    last = days[-1].day.toordinal()
    frame = _Frame(width, (first - 0.5, last + 0.5), _round_top(highest))
    half = min(_BAR_SHARE * (frame.x(1) - frame.x(0)), _WIDEST_BAR_PX) / 2
    body = ""
    for past in days:
        x = frame.x(past.day.toordinal())
        if past.band_kwh:
            low, median, high = map(frame.y, past.band_kwh)
            bar = f"M{x - half:.1f} {low:.1f}V{high:.1f}H{x + half:.1f}V{low:.1f}Z"
            stroke = f"M{x - half:.1f} {median:.1f}H{x + half:.1f}"
            body += f'<path d="{bar}" fill="{COLOURS[0]}" opacity="{_BAND_OPACITIES[25, 75]}"/>'
            body += f'<path d="{stroke}" stroke="{COLOURS[0]}" stroke-width="1.8"/>'
        if past.made_kwh is not None:
            style = f'fill="{"#111" if past.is_sound else "#fff"}" stroke="#111"'
            body += f'<circle cx="{x:.1f}" cy="{frame.y(past.made_kwh):.1f}" r="3" {style}/>'
    key = {"kWh: median, P10-P90": COLOURS[0]}
    if any(past.made_kwh is not None for past in days):
        key["made; hollow if unsure"] = "#111"
    every = math.ceil((last - first + 1) * _DAY_LABEL_PX / width)
    ticks = {float(day): f"{date.fromordinal(day):%d %b}" for day in range(last, first - 1, -every)}
    return frame.svg("Daily energy", key, ticks, body)
