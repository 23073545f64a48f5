"""A simulated PV plant and an imperfect weather forecast for it. Nothing here is measured."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid, Place
from edge_runtime.core.times import HOUR, YEAR
from edge_runtime.core.weather.series import Weather
from edge_runtime.system.file_io import write_atomically
from trainer.data.csv_output import write_intervals

PLACE = Place(49.0, 8.4)
TIMEZONE = "Europe/Berlin"
CAPACITY_KW = 10.0
_TILT = np.radians(30)


def simulate(grid: Grid, seed: int = 0) -> tuple[Weather, Floats]:
    """The forecast weather, and the power in kW under the true weather.

    The power has the shape (intervals,).
    """
    random = np.random.default_rng(seed)

    def wander(hours: float) -> Floats:
        keep = np.exp(-grid.step / HOUR / hours)
        return lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.normal(size=grid.size))

    foreseen = 1.8 * wander(20)
    forecast_cloud, true_cloud = expit(foreseen), expit(foreseen + 0.9 * wander(3))
    _, north, up = grid.sun
    height = np.maximum(up, 0.0)
    clear = 1050 * height**1.15
    season = np.cos(2 * np.pi * (grid.starts / YEAR - 0.54)) * np.sign(grid.place.latitude)
    temp_air = 9 + 9 * season + 7 * height + 3 * wander(60)

    facing = up * np.cos(_TILT) - north * np.sin(_TILT) * np.sign(grid.place.latitude)
    beam = 0.85 * (1 - true_cloud**1.5) * np.maximum(facing, 0) / np.maximum(height, 0.06)
    on_panels = clear * (beam + 0.15 + 0.1 * true_cloud)
    efficiency = 0.86 * (1 - 0.004 * (temp_air + on_panels / 35 - 25))
    share = on_panels / 1000 * efficiency * (1 + 0.03 * wander(1))
    variables = {
        "ghi": clear * (1 - 0.75 * forecast_cloud**1.5),
        "cloud_cover": 100 * forecast_cloud,
        "temp_air": temp_air,
    }
    rounded = {name: values.round(1) for name, values in variables.items()}
    return Weather(grid, rounded), (CAPACITY_KW * share.clip(0, 1)).round(3)


def write_site(folder: Path, name: str, weather: Weather, power_kw: Floats) -> Path:
    """A CSV file and its site file. `power_kw` has the shape (intervals,)."""
    grid = weather.grid
    write_intervals(
        folder / f"{name}.csv", grid.starts, {"power_kw": power_kw, **weather.variables}
    )
    source = f'files = ["{name}.csv"]\ntime = "start"\nlabel = "start"\n'
    columns = "".join(f'{key} = {{ column = "{key}" }}\n' for key in weather.variables)
    text = f"""# A simulated plant: none of its data was measured.
name = "{name}"
latitude = {grid.place.latitude}
longitude = {grid.place.longitude}
timezone = "{TIMEZONE}"
capacity_kw = {CAPACITY_KW}
step_minutes = {grid.step // 60}

[power]
{source}column = "power_kw"
unit = "kW"

[weather]
{source}
[weather.variables]
{columns}"""
    write_atomically(path := folder / f"{name}.toml", text.encode())
    return path
