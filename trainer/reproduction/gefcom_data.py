"""The GEFCom2014 solar track, from zone files or from the competition's predictors15.csv."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from edge_runtime.errors import InputError
from trainer.backtest.run import month_span
from trainer.data.dataset import Dataset, read_dataset
from trainer.site_file import PowerSource, Site, WeatherColumn, WeatherSource

ZONES = (1, 2, 3)
_ACCUMULATED = {
    "ghi": (169, "J/m2"),
    "longwave_down": (175, "J/m2"),
    "top_net_solar": (178, "J/m2"),
    "precipitation": (228, "m"),
}
_PLAIN = {
    "cloud_cover": (164, "fraction"),
    "cloud_liquid_water": (78, "kg/m2"),
    "cloud_ice_water": (79, "kg/m2"),
    "pressure": (134, "Pa"),
    "relative_humidity": (157, "%"),
    "temp_air": (167, "K"),
    "wind_u": (165, "m/s"),
    "wind_v": (166, "m/s"),
}


def zone_file(data: Path, zone: int) -> Path:
    for path in (data, data / f"zone{zone}.csv", data / "predictors15.csv"):
        if path.is_file():
            return path
    raise InputError(f"{data}: has neither zone{zone}.csv nor predictors15.csv; give their folder")


@lru_cache(maxsize=3)
def load_zone(data: Path, zone: int) -> Dataset:
    path = zone_file(data, zone)
    where = {"ZONEID": float(zone)}
    variables = {
        name: WeatherColumn(column=f"VAR{number}", unit=unit, accumulated_from=restart)
        for group, restart in ((_ACCUMULATED, "00:00"), (_PLAIN, None))
        for name, (number, unit) in group.items()
    }
    common: dict[str, Any] = {"files": path.name, "time": "TIMESTAMP", "timezone": "UTC"}
    common |= {"label": "end", "where": where}
    site = Site(
        name=f"zone{zone}",
        latitude=-35.3,  # the competition withheld the position; this is an estimate
        longitude=149.1,
        timezone="Australia/Sydney",
        capacity_kw=1.0,
        power=PowerSource(**common, column="POWER", unit="kW"),
        weather=WeatherSource(**common, variables=variables),
    )
    return read_dataset(site, path.parent)


def task_span(task: int) -> tuple[int, int]:
    """Task 4 tests July 2013, and task 15 June 2014."""
    return month_span(str(np.datetime64("2013-03") + task))
