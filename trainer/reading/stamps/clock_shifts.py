"""The site file's corrections of a meter's clock."""

import json
from collections.abc import Sequence
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pandas as pd

from edge_runtime.core.array_types import Bools, Floats, Ints
from edge_runtime.core.times import HOUR, LATEST, MINUTE, parse_time, time_zone
from trainer.site_file import ClockShift


def in_summer_time(times: Floats | Ints, zone: ZoneInfo) -> Bools:
    """For Unix times of shape (readings,)."""
    codes, hours = pd.factorize(times // HOUR)
    moments = (datetime.fromtimestamp(int(hour) * HOUR, zone) for hour in hours)
    # Ireland's rules call winter the exception, so offsets are compared, not dst().
    return np.array(
        [
            (m.utcoffset() or timedelta())
            > min(m.replace(month=month, day=1).utcoffset() or timedelta() for month in (1, 7))
            for m in moments
        ],
        dtype=bool,
    )[codes]


def shift_s(times: Floats | Ints, shifts: Sequence[ClockShift], timezone: str) -> Floats:
    """The seconds to add to each of the Unix times, shape (readings,)."""
    seconds = np.zeros(len(times))
    for shift in shifts:
        since = parse_time(str(shift.since)) if shift.since else 0
        until = parse_time(str(shift.until)) if shift.until else LATEST
        chosen = (since <= times) & (times < until)
        if shift.during:
            chosen &= in_summer_time(times, time_zone(timezone)) == (shift.during == "summer")
        seconds[chosen] += shift.minutes * MINUTE
    return seconds


def clock_setting(shifts: Sequence[ClockShift]) -> str:
    tables = (
        ", ".join(
            f"{key} = {json.dumps(value)}" for key, value in msgspec.to_builtins(shift).items()
        )
        for shift in shifts
    )
    return "clock_shifts = [" + ", ".join(f"{{ {table} }}" for table in tables) + "]"
