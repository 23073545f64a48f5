"""Whether there is enough to learn from. `check` and `export` both ask here."""

from collections.abc import Iterator

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import HOUR, format_time
from edge_runtime.core.weather.irradiance import cleaned
from edge_runtime.core.weather.series import Weather
from trainer.checks.screening import Screening
from trainer.reading.power import Power
from trainer.reading.weather import ARCHIVED
from trainer.site_file import Site
from trainer.soundness.finding import Finding

FEWEST_DAYS = 21


def usable_share(site: Site, power: Power, weather: Weather, screening: Screening) -> Floats:
    """Shares of capacity on the grid of cleaned weather, shape (intervals,); NaN is unusable."""
    share = power.grid.carry(screening.usable_kw, weather.grid) / site.capacity_kw
    if site.model.recipe not in ("default", "nnqf"):  # they would learn too narrow a band from it
        share[weather.get(ARCHIVED) > 0.5] = np.nan
    return np.where(np.isnan(weather.variables["ghi"]), np.nan, share)


def usable_days(share: Floats, grid: Grid) -> int:
    """Those with two hours of usable daylight, from shares of shape (intervals,)."""
    _, counts = np.unique(grid.solar_days[~np.isnan(share) & (grid.sun[2] > 0)], return_counts=True)
    return int((counts * grid.step >= 2 * HOUR).sum())


def has_prior(site: Site) -> bool:
    return bool(site.arrays) and site.model.recipe in ("default", "nnqf")


def shortage(days: int, power: Grid, weather: Grid) -> str:
    spans = (
        f"{name} {format_time(grid.start)[:10]} to {format_time(grid.end)[:10]}"
        for name, grid in (("power", power), ("weather", weather))
    )
    return f"only {days} days have both sound power and weather ({', '.join(spans)})"


def refusal(days: int, power: Grid, weather: Grid) -> str:
    return (
        f"{shortage(days, power, weather)}; training needs at least {FEWEST_DAYS} days, unless "
        "[[arrays]] describes the roof to the default recipe; add that, or more data"
    )


def amount_findings(
    site: Site, power: Power, weather: Weather, screening: Screening
) -> Iterator[Finding]:
    weather = cleaned(weather, ["ghi", ARCHIVED])
    days = usable_days(usable_share(site, power, weather, screening), weather.grid)
    if days < FEWEST_DAYS and not has_prior(site):
        yield Finding("error", refusal(days, power.grid, weather.grid))
    elif days == 0:
        yield no_data_finding(power.grid, weather.grid)


def no_data_finding(power: Grid, weather: Grid) -> Finding:
    return Finding(
        "warning", f"{shortage(0, power, weather)}, so the model rests on [[arrays]] alone"
    )
