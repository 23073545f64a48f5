"""One impossible day costs that day, not the message."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from edge_runtime.core.array_types import Bools
from edge_runtime.core.plant.sky import clear_ghi
from edge_runtime.core.times import DAY, HOUR, format_time
from edge_runtime.core.weather.gaps import fill_short_gaps
from edge_runtime.core.weather.irradiance import RISEN_SUN, Fault, irradiance_faults
from edge_runtime.core.weather.series import Weather
from edge_runtime.core.weather.variables import SOLAR
from edge_runtime.errors import InputError

_NEUTRAL_CLEARNESS = 0.6
_SOUND_DAY_HOURS = 2


def impossible_days(weather: Weather) -> dict[int, str]:
    """The cause for each solar day. Raises InputError if no day with light is sound."""
    grid = weather.grid
    ghi = weather.variables["ghi"]
    causes: dict[int, str] = {}
    for fault in (*irradiance_faults(ghi, grid), *_long_gaps(weather)):
        days = np.unique(grid.solar_days[fault.rows]).tolist()
        if "sun at night" in fault.cause and len(set(days) - causes.keys()) > 1:
            raise InputError(fault.cause)  # a wrong clock spoils the dull days too, unseen
        causes = dict.fromkeys(days, fault.cause) | causes
    if causes:
        sound = ~np.isin(grid.solar_days, list(causes)) & (grid.sun[2] > RISEN_SUN)
        if sound.sum() * grid.step < _SOUND_DAY_HOURS * HOUR:
            raise InputError(causes[min(causes)])
    return causes


def _long_gaps(weather: Weather) -> Iterator[Fault]:
    if not np.isnan(weather.variables["ghi"]).any():
        return
    gaps = np.isnan(fill_short_gaps(weather, ["ghi"])[0].variables["ghi"])
    if gaps.any():
        start = format_time(weather.grid.starts[gaps.argmax()])
        yield Fault(
            gaps,
            f"ghi is missing for more than 3 hours of daylight from {start}; send the "
            "irradiance for that time",
        )


def set_aside(weather: Weather, causes: Mapping[int, str]) -> Weather:
    """Those days get a neutral sky, for their neighbours' features, and no other radiation."""
    weather = replace(weather, set_aside=tuple(sorted(causes.items())))
    rows = set_aside_rows(weather)
    variables = {
        name: np.where(rows, np.nan, v) if name in SOLAR else v
        for name, v in weather.variables.items()
    }
    variables["ghi"][rows] = _NEUTRAL_CLEARNESS * clear_ghi(weather.grid)[rows]
    return replace(weather, variables=variables)


def set_aside_rows(weather: Weather) -> Bools:
    """Shape (intervals,)."""
    return np.isin(weather.grid.solar_days, [day for day, _ in weather.set_aside])


def day_name(solar_day: int) -> str:
    return format_time(solar_day * DAY)[:10]
