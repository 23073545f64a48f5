"""A pyranometer in Montenegro, not a plant, with real forecasts of five models and five leads."""

import json
from dataclasses import replace

import msgspec
import numpy as np
import pandas as pd

from edge_runtime.core.forecasting.forecast import Forecast
from edge_runtime.core.forecasting.lead import faded
from edge_runtime.core.times import DAY, HOUR
from tests.support.base import DATA
from trainer.data.dataset import load_dataset
from trainer.learning.metrics import measure
from trainer.reading.weather import read_weather
from trainer.site_file import WeatherSource
from trainer.training.hindcast import predict
from trainer.training.train import Options, train

FOLDER = DATA / "pyranometers"
MODELS = ("ecmwf", "icon", "gfs", "gem", "arpege")
_COLUMNS = {
    "ghi": ("shortwave_radiation", "W/m²"),
    "cloud_cover": ("cloud_cover", "%"),
    "temp_air": ("temperature_2m", "°C"),
    "precipitation": ("precipitation", "mm"),
}


def gfs(days_ahead):
    return load_dataset(FOLDER / f"budva-gfs{days_ahead}.toml")


def write_response(path):
    """All five models, as Open-Meteo would answer for them."""
    tables = {m: pd.read_csv(FOLDER / f"budva-{m}1.csv", index_col="start") for m in MODELS}
    joined = pd.concat(tables, axis=1, sort=True)
    ends = pd.to_datetime(joined.index) + pd.Timedelta(hours=1)
    hourly, units = {"time": list(ends.strftime("%Y-%m-%dT%H:%M"))}, {}
    for model in MODELS:
        for ours, (theirs, unit) in _COLUMNS.items():
            key = f"{theirs}_previous_day1_{model}"
            hourly[key], units[key] = joined[model, ours].replace(np.nan, None).tolist(), unit
    place = {"latitude": 42.29, "longitude": 18.84, "utc_offset_seconds": 0}
    path.write_text(json.dumps(place | {"hourly_units": units, "hourly": hourly}))


def with_models(response, models):
    data = gfs(1)
    source = WeatherSource(files=[response.name], model=tuple(models))
    site = msgspec.structs.replace(data.site, weather=source)
    return replace(data, site=site, weather=read_weather(site, response.parent, []))


def first_year(data):
    """A model of it, and the span after it."""
    end = data.power.grid.start + 365 * DAY
    return train(data.until(end), Options(hold_out=False)).model, (end, data.power.grid.end)


def at_lead(model, data, span, days_ahead):
    """Unfaded and faded. A run that is N days old at midnight is older still through that day."""
    grid, power_kw, _ = predict(model, data.weather, *span)
    plain = Forecast(model.card, model.id, grid, np.nan_to_num(power_kw))
    lead_s = days_ahead * DAY + grid.starts % DAY + HOUR / 2
    return grid, power_kw, faded(model, plain, lead_s).power_kw + 0 * power_kw


def scored(data, grid, power_kw):
    return measure(data.measured_kw(grid).clip(0), power_kw, 1, grid.solar_days)
