"""A loopback server that answers as Open-Meteo's documentation says, with simulated weather."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

from edge_runtime.core.times import DAY, HOUR, format_time, parse_time
from tests.support.weather import simulated, today

UNITS = {
    "shortwave_radiation": "W/m²",
    "direct_radiation": "W/m²",
    "diffuse_radiation": "W/m²",
    "direct_normal_irradiance": "W/m²",
    "temperature_2m": "°C",
    "cloud_cover": "%",
    "relative_humidity_2m": "%",
    "wind_speed_10m": "km/h",
    "precipitation": "mm",
    "snowfall": "cm",
    "snow_depth": "m",
}


class OpenMeteo(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.weather, self.power_kw = simulated(today() - 100 * DAY, 120 * 24)
        self.requests = []
        self.absent = set()
        """Weather models that do not reach this place."""
        self.script = []
        """What happens to the next requests: None, "hang", "nulls", or (status, headers, body)."""
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def answer(self, query):
        if "start_date" in query:
            start, end = parse_time(query["start_date"]), parse_time(query["end_date"]) + DAY
        else:
            start = today() - int(query.get("past_days", 0)) * DAY
            end = today() + int(query.get("forecast_days", 7)) * DAY
        hours = self.weather.between(start - HOUR, end - HOUR)  # a mean is stamped at its end
        ghi, cloud = hours.variables["ghi"], hours.variables["cloud_cover"]
        series = {
            "shortwave_radiation": ghi,
            "direct_radiation": ghi * (1 - cloud / 100),
            "diffuse_radiation": ghi * cloud / 100,
            "direct_normal_irradiance": ghi * (1 - cloud / 100),
            "temperature_2m": hours.variables["temp_air"],
            "cloud_cover": cloud,
            "relative_humidity_2m": 40 + cloud / 2,
            "wind_speed_10m": 5 + cloud / 10,
            "precipitation": np.maximum(cloud - 90, 0) / 10,
            "snowfall": np.nan_to_num(hours.get("snowfall")),
            "snow_depth": 0 * ghi,
        }
        names = {n: n.removesuffix("_previous_day1") for n in query["hourly"].split(",")}
        if not set(names.values()) <= set(series):
            return 400, {}, {"error": True, "reason": "Cannot initialize WeatherVariable"}
        models = [m for m in query.get("models", "").split(",") if m not in self.absent]
        columns = {name: (stem, series[stem]) for name, stem in names.items()}
        if len(models) > 1:  # they differ, and their mean is the weather itself
            factors = np.linspace(0.96, 1.04, len(models))
            columns = {
                f"{name}_{model}": (stem, values * (factor if "radiation" in stem else 1))
                for name, (stem, values) in columns.items()
                for model, factor in zip(models, factors, strict=True)
            }
        body = {
            "latitude": float(query["latitude"]) + 0.02,
            "longitude": float(query["longitude"]),
            "utc_offset_seconds": 0,
            "timezone": "GMT",
            "hourly_units": {"time": "iso8601"} | {n: UNITS[s] for n, (s, _) in columns.items()},
            "hourly": {"time": [format_time(t + HOUR)[:16] for t in hours.grid.starts]}
            | {name: values.round(1).tolist() for name, (_, values) in columns.items()},
        }
        return 200, {}, body


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        self.server.requests.append(query | {"path": url.path, "at": time.monotonic()})
        scripted = self.server.script.pop(0) if self.server.script else None
        if scripted == "hang":
            time.sleep(2)
            return
        status, headers, body = (
            scripted if isinstance(scripted, tuple) else self.server.answer(query)
        )
        if scripted == "nulls":
            nulls = [None] * len(body["hourly"]["time"])
            body["hourly"] = dict.fromkeys(body["hourly"], nulls) | {"time": body["hourly"]["time"]}
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(data), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_):
        pass


def write_meter(path, open_meteo, first=None, end=None):
    """What an inverter's portal gives: local time, Wh, stamped at the hour's end, no nights."""
    grid = open_meteo.weather.between(first or today() - 90 * DAY, end or today() - DAY).grid
    watt_hours = 1000 * open_meteo.weather.grid.carry(open_meteo.power_kw, grid)
    ends = pd.to_datetime(grid.starts + 3600, unit="s", utc=True).tz_convert("Europe/Berlin")
    rows = [
        f"{end:%d.%m.%Y;%H:%M};{wh:.1f}" for end, wh in zip(ends, watt_hours, strict=True) if wh
    ]
    path.write_text("Anlage Süd\n\nDatum;Uhrzeit;Ertrag [Wh]\n" + "\n".join(rows), "cp1252")
