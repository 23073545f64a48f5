"""The plant that the power fits: its horizon, and its clear day beside the readings."""

from typing import TYPE_CHECKING

import numpy as np

from edge_runtime.core.plant.horizon import elevation_at
from edge_runtime.core.plant.sky import clear_ghi, split_light
from edge_runtime.core.times import DAY, HOUR, format_time
from trainer.checks.fitted_plant import FittedPlant
from trainer.plant.skyline import behind
from trainer.site_file import Site
from trainer.soundness.description import winter_offset_s

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DOTS = 4000
_SUNNY = 0.6  # of a clear sky's irradiance
_LEAST_POWER = 0.03  # of the highest; ratios at dawn are noise
_SHOWN_DAYS = 15


def draw_horizon(axes: "Axes", fitted: FittedPlant) -> None:
    grid = fitted.weather.grid
    clear = clear_ghi(grid)
    ghi = np.where(np.isnan(fitted.weather.get("ghi")), clear, fitted.weather.get("ghi"))
    open_kw = fitted.power_kw(ghi, behind(fitted.arrays, ()))
    shown = (ghi > _SUNNY * clear) & (open_kw > _LEAST_POWER * open_kw.max())
    rows = np.flatnonzero(shown & ~np.isnan(fitted.measured_kw))
    rows = np.random.default_rng(0).permutation(rows)[:_MOST_DOTS]
    azimuth, elevation = (angle[1] for angle in split_light(ghi, grid).rows(rows).sun_path)
    left = 0 if grid.place.latitude >= 0 else -180  # noon stands in the middle
    dots = axes.scatter(
        (azimuth - left) % 360 + left,
        elevation,
        c=fitted.measured_kw[rows] / open_kw[rows],
        s=6,
        vmin=0,
        vmax=1.25,
        cmap="cividis",
        rasterized=True,
    )
    axes.figure.colorbar(dots, label="power over that without shade", pad=0.01)
    compass = np.arange(left, left + 361.0)
    horizons = {array.horizon for array in fitted.arrays if array.horizon}
    for horizon in horizons:
        axes.plot(compass, elevation_at(horizon, compass % 360), color="#dc2626")
    ticks = np.arange(left, left + 361, 45)
    axes.set_xticks(ticks, map(str, ticks % 360))
    axes.set(xlabel="azimuth; 90 is east", ylabel="elevation", ylim=(0, None))
    axes.set_title(f"Sunny hours. {'Red: the horizon' if horizons else 'No horizon'}", loc="left")


def draw_fitted_day(axes: "Axes", fitted: FittedPlant, site: Site) -> None:
    grid = fitted.weather.grid
    per_day = DAY // grid.step
    measured_kw = fitted.measured_kw.reshape(-1, per_day)
    days = np.flatnonzero(np.nansum(measured_kw, axis=1) > 0)[-_SHOWN_DAYS:]
    middle = days[len(days) // 2]
    first_hour = (grid.start + winter_offset_s(site.timezone) + DAY / 2) % DAY / HOUR - 12
    hours = first_hour + (np.arange(per_day) + 0.5) * grid.step / HOUR
    clear_kw = np.minimum(fitted.power_kw(clear_ghi(grid), fitted.arrays), site.capacity_kw)
    axes.plot(hours, measured_kw[days].T, color="#9ca3af", linewidth=0.8)
    axes.plot(hours, clear_kw.reshape(-1, per_day)[middle], color="#dc2626", linewidth=2)
    axes.set(xlabel="hour", ylabel="kW", ylim=(0, None), xticks=range(3, 24, 3))
    date = format_time(grid.start + int(middle) * DAY + DAY // 2)[:10]
    axes.set_title(f"Days around {date}. Red: the fitted clear day", loc="left")
