"""Weather that cannot be right, by its size or its time of day."""

from collections.abc import Iterator

import numpy as np

from edge_runtime.core.weather.irradiance import NO_GHI, irradiance_faults
from edge_runtime.core.weather.series import Weather
from edge_runtime.core.weather.variables import PLAIN_NUMBER, VARIABLES
from trainer.reading.power import Stamping
from trainer.site_file import Site
from trainer.soundness.finding import Finding, describe_rows
from trainer.soundness.timing import timing_findings

_TOLERATED_SHARE = 0.1  # more than this is a wrong setting, not a few bad values


def screen_weather(site: Site, weather: Weather) -> Iterator[Finding]:
    grid = weather.grid
    ghi = weather.get("ghi")
    if np.isnan(ghi).all():
        yield Finding("error", f"{NO_GHI}, or name its column in [weather.variables]")
        return
    for fault in irradiance_faults(ghi, grid):
        common = fault.rows.sum() > _TOLERATED_SHARE * (~np.isnan(ghi) & ~grid.dark).sum()
        text = f"{fault.cause} ({describe_rows(fault.rows, grid)})"
        yield Finding("error" if common else "left out", text)
    if site.weather:
        yield from timing_findings("irradiance", ghi, grid, site, site.weather, Stamping())
    for name, values in weather.variables.items():
        unit, lowest, highest = VARIABLES.get(name, PLAIN_NUMBER)
        wrong = (values < lowest) | (values > highest)
        if name != "ghi" and wrong.sum() > _TOLERATED_SHARE * (~np.isnan(values)).sum():
            yield Finding(
                "error",
                f"{name} is {values[wrong][0]:g}, outside {lowest:g} to {highest:g} {unit}; "
                "set its `unit` in [weather.variables]",
            )
