"""A series against the sun: is it shifted in time, and which setting would explain that?"""

from collections.abc import Iterator
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from edge_runtime.core import sun
from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import SECONDS_PER_DEGREE, Grid
from edge_runtime.core.times import DAY, HOUR, MINUTE, time_zone
from trainer.reading.power import Stamping
from trainer.reading.stamps.clock_shifts import clock_setting, in_summer_time
from trainer.site_file import ClockShift, PowerSource, Site, Source
from trainer.soundness.finding import Finding

NOT_PV = "this is not PV power: it does not follow the sun"
_NOTABLE_S = 40 * MINUTE  # clocks are off by an hour or more, and shade blurs that
_FEWEST_DAYS = 5  # to show so small a shift
_NOTABLE_AT_ONCE_S = 3 * HOUR
_MATCH_S = 35 * MINUTE  # between a shift and what a wrong setting would give
_FARTHEST_CLOCK_S = 9.5 * HOUR  # beyond that, the column is more likely a grid import
_DATE_LINE_DEGREES = 165  # from there on, a zone's sign says nothing about the longitude's
_FIRST_LIGHT = 0.004  # of the day's peak
_LEAST_DAY = 0.15  # of the plant's peak; a darker day has no clear ends
_LEAST_LIT_NIGHTS = 0.15  # the share that proves a shift
_LEAST_DARK_SHARE = 0.15  # of the time; with less, it is a polar day
_LEAST_KNOWN_HOURS = 0.9  # of the day's; with fewer, the file has no nights
_QUIET_NIGHT = 0.08  # of the usual day's peak


class Shift(NamedTuple):
    late_s: float
    lit_nights: float
    """The share of days with output while the sun was down."""
    days: int
    time_s: float


def measure_shifts(values: Floats, grid: Grid, timezone: str) -> list[Shift]:
    """The lag of the middle between first and last light, per offset of the local clock.

    Unlike the peak, first and last light hardly depend on which way the panels face.

    `values` is power or irradiance in any unit, shape (intervals,).
    """
    power = np.nan_to_num(np.maximum(values, 0))
    if not power.any():
        return []
    middles = grid.starts + grid.step / 2
    turn = np.exp(
        2j * np.pi * (middles + grid.place.longitude * SECONDS_PER_DEGREE - DAY / 2) / DAY
    )
    rough_s = np.angle((power * turn).sum()) / (2 * np.pi) * DAY
    days = (middles - rough_s + grid.place.longitude * SECONDS_PER_DEGREE) // DAY
    peak = np.quantile(power[power > 0], 0.98)
    zone = time_zone(timezone)
    groups: dict[object, list[tuple[float, bool, float]]] = {}
    for rows in np.split(np.arange(grid.size), np.flatnonzero(np.diff(days)) + 1):
        day = power[rows]
        lit = np.flatnonzero(day > _FIRST_LIGHT * day.max())
        if day.max() < _LEAST_DAY * peak or lit[0] == 0 or lit[-1] == len(rows) - 1:
            continue
        if np.isnan(values[rows[lit[0] - 1 : lit[-1] + 2]]).any():
            continue
        middle = (middles[rows[lit[0]]] + middles[rows[lit[-1]]]) / 2
        at_night = bool((day[grid.dark[rows]] > _FIRST_LIGHT * peak).any())
        offset = datetime.fromtimestamp(middle, zone).utcoffset()
        groups.setdefault(offset, []).append((middle, at_night, middle - rough_s))
    if (
        not groups
        and abs(rough_s) > _FARTHEST_CLOCK_S
        and (power > 0.1 * peak).sum() * grid.step > 12 * HOUR
    ):
        # No day has a first and a last light.
        return [Shift(float(rough_s), lit_nights=1.0, days=1, time_s=float(middles.mean()))]
    return [_summary(np.array(group), grid) for group in groups.values()]


def _summary(days: Floats, grid: Grid) -> Shift:
    middles, at_night, near_noon = days.T
    east, north, up = sun.direction(near_noon, *grid.place)
    latitude = np.radians(grid.place.latitude)
    hour_angle = np.arctan2(-east, up * np.cos(latitude) - north * np.sin(latitude))
    late_s = np.sort(middles - near_noon + hour_angle / (2 * np.pi) * DAY)
    trim = len(late_s) // 10
    typical = late_s[trim : len(late_s) - trim].mean()
    return Shift(float(typical), float(at_night.mean()), len(days), float(np.median(middles)))


def timing_findings(
    what: str, values: Floats, grid: Grid, site: Site, source: Source, stamping: Stamping
) -> Iterator[Finding]:
    """Shifts of power or irradiance, in any unit, shape (intervals,)."""
    if what == "power" and not follows_the_sun(values, grid):
        yield Finding(
            "error", f"{NOT_PV} under any clock; choose the column or register of production"
        )
        return
    shifts = measure_shifts(values, grid, site.timezone)
    clear = [
        s
        for s in shifts
        if abs(s.late_s) >= (_NOTABLE_S if s.days >= _FEWEST_DAYS else _NOTABLE_AT_ONCE_S)
    ]
    if not clear:
        return
    shift = max(clear, key=lambda shift: abs(shift.late_s))
    if not (remedies := _remedies(shift, shifts, site, source, stamping)):
        cause = (
            f"{NOT_PV}, and peaks at night, as a grid import does"
            if what == "power"
            else f"the {what} peaks at night"
        )
        yield Finding("error", f"{cause}; check the column, and the site's longitude")
        return
    # A hill to the east looks like a shift too, but it makes no power at night.
    proven = shift.lit_nights >= _LEAST_LIT_NIGHTS
    yield Finding(
        "error" if proven else "warning",
        f"time shift: the {what} runs {abs(shift.late_s) / HOUR:.1f} h "
        f"{'behind' if shift.late_s > 0 else 'ahead of'} the sun; "
        f"{' or '.join(remedies)}"
        + ("" if proven else " (unless the plant is shaded at one end of the day)"),
    )


def _remedies(
    shift: Shift, shifts: list[Shift], site: Site, source: Source, stamping: Stamping
) -> list[str]:
    """Only settings that would have an effect on this file."""

    def offset_s(name: str) -> float:
        offset = datetime.fromtimestamp(shift.time_s, time_zone(name)).utcoffset()
        return offset.total_seconds() if offset else 0.0

    stamped = offset_s(source.timezone or site.timezone)
    step = stamping.step or site.step
    causes: dict[str, float] = {}
    if site.longitude * offset_s(site.timezone) <= 0 or abs(site.longitude) > _DATE_LINE_DEGREES:
        causes[f"set longitude = {-site.longitude:g} (east is positive)"] = (
            2 * site.longitude * SECONDS_PER_DEGREE
        )
    if not stamping.has_offsets:
        causes[f'set this section\'s timezone = "{site.timezone}"'] = (
            offset_s(site.timezone) - stamped
        )
        causes['set this section\'s timezone = "UTC"'] = -stamped
    if stamping.labelled and source.label:
        causes |= (
            {'set label = "start"': -step} if source.label == "end" else {'set label = "end"': step}
        )
    remedies = [
        remedy
        for remedy, late_s in causes.items()
        if late_s and abs((shift.late_s - late_s + DAY / 2) % DAY - DAY / 2) < _MATCH_S
    ]
    seasonal = any(
        o.days >= _FEWEST_DAYS and abs(o.late_s - shift.late_s) > _NOTABLE_S for o in shifts
    )
    remedies = [remedy for remedy in remedies if "timezone" in remedy or not seasonal]
    if remedies or abs(shift.late_s) > _FARTHEST_CLOCK_S:
        return remedies
    if stamping.has_offsets and isinstance(source, PowerSource):
        summer = bool(in_summer_time(np.array([shift.time_s]), time_zone(site.timezone))[0])
        during: Literal["summer", "winter"] = "summer" if summer else "winter"
        minutes = -60 * round(shift.late_s / HOUR)
        return [
            "if the meter's clock is wrong, set "
            f"{clock_setting([ClockShift(minutes=minutes, during=during if seasonal else None)])}"
        ]
    hours = round((stamped + shift.late_s) / HOUR + 11) % 24 - 11
    return [
        f"if the stamps have no offset and their clock stays at UTC{hours:+d} all year, set "
        f'timezone = "Etc/GMT{-hours:+d}"'
    ]


def follows_the_sun(power_kw: Floats, grid: Grid) -> bool:
    """Whether the usual day, from power of shape (intervals,), has a night at any time."""
    per_day = DAY // grid.step
    dark_share = float(grid.dark.mean())
    days = np.pad(power_kw, (0, -grid.size % per_day), constant_values=np.nan).reshape(-1, per_day)
    if dark_share < _LEAST_DARK_SHARE or (~np.isnan(days)).any(axis=0).mean() < _LEAST_KNOWN_HOURS:
        return True  # a polar day, or a file without nights, cannot show it
    usual = np.nan_to_num(pd.DataFrame(days).clip(lower=0).quantile(0.75).to_numpy())
    width = round(min(0.6 * dark_share, 0.25) * per_day)
    quietest = np.convolve(np.tile(usual, 2), np.ones(width) / width, "valid").min()
    return bool(quietest <= _QUIET_NIGHT * usual.max())
