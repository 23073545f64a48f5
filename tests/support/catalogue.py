"""Seeded, simulated plants on real weather. pvlib alone computes their power.

It uses other models than the product does: DISC's split, Perez's sky, the physical reflection and
Faiman's temperature, at four moments of each hour.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import msgspec
import numpy as np
import pandas as pd
import pvlib

from edge_runtime.core.plant.array import Array, peak_kw
from edge_runtime.core.times import DAY, YEAR
from edge_runtime.core.weather.series import Weather
from tests.support.base import DATA
from trainer.checks.screening import screen_power
from trainer.data.dataset import load_dataset, read_dataset
from trainer.site_file import PowerSource
from trainer.training.hindcast import predict
from trainer.training.train import Options, train

# The pyranometers bring true day-ahead errors: their readings are the truth, beside a forecast.
CLIMATES = (
    "plants/leoben",
    "plants/golden",
    "plants/bangkok",
    "plants/vilnius-5k",
    "gefcom2014/zone1",
    "pyranometers/surfrad-dra",
    "pyranometers/surfrad-psu",
    "pyranometers/surfrad-gwn",
)
KINDS = (
    "open roof",
    "oversized",
    "house",
    "hills",
    "east-west",
    "two inverters",
    "fence",
    "single-axis",
    "dual-axis",
)
QUARTER = 91 * DAY
NOISE = 0.06
HOUSE = ((119, 0), (120, 27), (250, 27), (251, 0))


class Case(NamedTuple):
    kind: str
    climate: str
    arrays: tuple
    data: object
    """With no [[arrays]], and a quarter longer than `end`."""
    end: int

    @property
    def seen(self):
        return self.data.until(self.end)


@cache
def _climate(name):
    """The dataset, and the true sky at four moments of each of its hours."""
    data = load_dataset(DATA / f"{name}.toml")
    if data.site.step_minutes != 60:
        site = msgspec.structs.replace(data.site, step_minutes=60)
        data = read_dataset(site, (DATA / name).parent)
    grid, ghi = data.weather.grid, data.weather.get("ghi")
    if name.startswith("pyranometers"):
        ghi = np.where(np.isnan(measured := data.measured_kw(grid)), ghi, measured * 1000 / 0.84)
    moments = (grid.starts[:, None] + np.arange(450, 3600, 900)).ravel()
    times = pd.to_datetime(moments, unit="s", utc=True)
    sun = pvlib.solarposition.ephemeris(times, *grid.place)
    up = np.cos(np.radians(sun["zenith"].to_numpy())).clip(0).reshape(-1, 4)
    ghi = (ghi[:, None].clip(0) * up / np.maximum(up.mean(axis=1, keepdims=True), 0.02)).ravel()
    dni = pvlib.irradiance.disc(ghi, sun["zenith"], times)["dni"].to_numpy()
    sky = {
        "solar_zenith": sun["zenith"].to_numpy(),
        "solar_azimuth": sun["azimuth"].to_numpy(),
        "ghi": ghi,
        "dni": dni,
        "dhi": (ghi - dni * up.ravel()).clip(0),
        "dni_extra": pvlib.irradiance.get_extra_radiation(times).to_numpy(),
    }
    air_c = np.nan_to_num(data.weather.get("temp_air"), nan=15)
    weather = Weather(grid, {"ghi": data.weather.get("ghi"), "temp_air": air_c})
    return replace(data, weather=weather), sky


def orientation(array, zenith, azimuth):
    if array.tracker == "dual-axis":
        return np.minimum(zenith, array.max_angle or 90), azimuth
    if not array.tracker:
        return array.tilt, array.azimuth
    cover = 0.35 if array.ground_cover is None else array.ground_cover
    turned = pvlib.tracking.singleaxis(
        zenith, azimuth, array.tilt, array.azimuth, array.max_angle or 55, cover > 0, cover or 1
    )
    return np.nan_to_num(turned["surface_tilt"]), np.nan_to_num(turned["surface_azimuth"])


def is_hidden(array, zenith, azimuth):
    if not array.horizon:
        return np.zeros(len(zenith), dtype=bool)
    return 90 - zenith < np.interp(azimuth, *np.transpose(array.horizon), period=360)


def _array_kw(array, sky, air_c):
    sun = sky["solar_zenith"], sky["solar_azimuth"]
    tilt, azimuth = orientation(array, *sun)
    sky = sky | {"dni": np.where(is_hidden(array, *sun), 0, sky["dni"])}

    def entering(tilt, azimuth):
        light = pvlib.irradiance.get_total_irradiance(
            tilt, azimuth, **sky, model="perez", albedo=0.2
        )
        glass = pvlib.iam.physical(pvlib.irradiance.aoi(tilt, azimuth, *sun))
        return np.nan_to_num(light["poa_direct"] * glass + light["poa_diffuse"])

    light = entering(tilt, azimuth)
    if array.bifaciality:
        light += array.bifaciality * entering(180 - tilt, azimuth + 180)
    cell_c = pvlib.temperature.faiman(light, air_c, 2.0)
    return 0.88 * pvlib.pvsystem.pvwatts_dc(light, cell_c, array.peak_kw, -0.004)


def simulate(climate, arrays, start=0, end=2**31, capacity_kw=None, seed=0):
    """A dataset of these arrays, without their description."""
    data, sky = _climate(climate)
    rows = slice(*(4 * data.weather.grid.row(time) for time in (start, end)))
    weather, sky = data.weather.between(start, end), {k: v[rows] for k, v in sky.items()}
    grid, air_c = weather.grid, weather.get("temp_air").repeat(4)
    noise = 1 + NOISE * np.random.default_rng(seed).normal(size=grid.size).repeat(4)
    capacity_kw = capacity_kw or 1.2 * peak_kw(arrays)
    total = sum(
        np.minimum(_array_kw(a, sky, air_c) * noise, a.inverter_kw or np.inf) for a in arrays
    )
    power_kw = np.minimum(total, capacity_kw).reshape(-1, 4).mean(axis=1).round(3)
    power_kw[np.isnan(weather.get("ghi"))] = np.nan
    nowhere = np.zeros(grid.size, dtype=bool)
    power = replace(data.power, grid=grid, power_kw=power_kw, marked=nowhere, estimated=nowhere)
    site = msgspec.structs.replace(
        data.site, capacity_kw=capacity_kw, arrays=(), power=PowerSource(files=[]), weather=None
    )
    return replace(data, site=site, power=power, weather=weather)


def _draw(kind, latitude, random):
    """The arrays, and the plant's limit if it has one."""
    uniform, sunward = random.uniform, 180 if latitude > 0 else 0
    roof = Array(10, uniform(10, 45), (sunward + uniform(-60, 60)) % 360)
    ridge = uniform(65, 115)
    if kind == "house":
        middle, half, height = sunward + uniform(-50, 50), uniform(25, 65), uniform(15, 38)
        corners = ((-half - 2, 0), (-half, height), (half, height), (half + 2, 0))
        horizon = tuple(((middle + offset) % 360, high) for offset, high in corners)
        return [msgspec.structs.replace(roof, horizon=horizon)], None
    if kind == "hills":
        horizon = tuple((azimuth, uniform(2, 25)) for azimuth in range(0, 360, 30))
        return [msgspec.structs.replace(roof, horizon=horizon)], None
    if kind == "east-west":
        tilt, east_kw = uniform(10, 50), uniform(3.5, 6.5)
        return [Array(east_kw, tilt, ridge), Array(10 - east_kw, tilt, ridge + 180)], None
    if kind == "two inverters":
        tilt, inverter_kw = uniform(25, 65), uniform(2, 3.5)
        faces = [Array(5, tilt, azimuth, inverter_kw) for azimuth in (ridge, ridge + 180)]
        return faces, 2 * inverter_kw
    if kind == "fence":
        azimuth = ridge + random.choice([0, 180])
        return [Array(10, 90, azimuth, bifaciality=uniform(0.7, 0.95))], None
    if kind == "single-axis":
        cover = random.choice([0, uniform(0.25, 0.5), uniform(0.25, 0.5)])
        array = Array(10, 0, 180, tracker=kind, max_angle=uniform(45, 60), ground_cover=cover)
        return [array], uniform(7, 10)
    if kind == "dual-axis":
        return [Array(10, 0, 180, tracker=kind)], None
    return [roof], uniform(4, 7) if kind == "oversized" else None


def case(seed, kind=None, days=None):
    """45 days to two years of data that end in any month, and the quarter after them."""
    random = np.random.default_rng(seed)
    kind, climate = kind or KINDS[seed % len(KINDS)], random.choice(CLIMATES)
    grid = _climate(climate)[0].weather.grid
    days = days or random.choice([45, 70, 120, 200, 365, 500, 730])
    span = min(days * DAY, grid.end - grid.start - QUARTER)
    room = min(grid.end - QUARTER - span - grid.start, YEAR)
    start = grid.start + int(random.uniform(0, room) // DAY) * DAY
    arrays, capacity_kw = _draw(kind, grid.place.latitude, random)
    data = simulate(climate, arrays, start, start + span + QUARTER, capacity_kw, seed)
    return Case(kind, climate, tuple(arrays), data, start + span)


def with_power(data, power_kw):
    return replace(data, power=replace(data.power, power_kw=power_kw))


def with_step(data, time, factor):
    """Nothing rises above capacity: for a rise, the earlier power is lowered."""
    later = data.power.grid.starts >= time
    return with_power(data, data.power.power_kw * np.where(later, factor, 1) / max(factor, 1))


def with_clock_jump(data, time, hours):
    power_kw = data.power.power_kw
    later = data.power.grid.starts >= time
    return with_power(data, np.where(later, np.roll(power_kw, hours), power_kw))


def held_to_load(data, seed=0):
    """No export: on most days, power is cut to a load that wavers from hour to hour."""
    random, grid = np.random.default_rng(seed), data.power.grid
    load_kw = random.uniform(0.8, 2.0, grid.size) * random.uniform(0.8, 1.5)
    is_cut = (random.random(999) < 0.85)[grid.solar_days - grid.solar_days[0]]
    return with_power(data, np.minimum(data.power.power_kw, np.where(is_cut, load_kw, np.inf)))


def faults(one, seed):
    """For each name, the data with that fault, and when it began."""
    random, data = np.random.default_rng(seed), one.seen
    time = one.end - int(random.uniform(50, 120)) * DAY
    steps = {f"step x{f}": with_step(data, time, f) for f in (2, 1.4, 0.7, 0.5)}
    others = {
        "clock": with_clock_jump(data, time, random.choice([-1, 1])),
        "load": held_to_load(data, seed),
    }
    return {name: (faulty, time) for name, faulty in (steps | others).items()}


def screened(data):
    return screen_power(data.site, data.power, data.weather)


def repairs(screening):
    return [finding.text for finding in screening.findings if finding.severity == "mended"]


def is_found(screening, name, time):
    if name.startswith("step"):
        return any(abs(step.time - time) < 10 * DAY for step in screening.yield_steps)
    opening = "the clock" if name == "clock" else "curtailment"
    return any(text.startswith(opening) for text in repairs(screening))


def next_quarter(one):
    """The mean forecast's energy over the true one."""
    model = train(one.seen, Options(hold_out=False)).model
    forecast = predict(model, one.data.weather, one.end, one.end + QUARTER)
    made_kw = one.data.measured_kw(forecast.grid)
    known = ~np.isnan(made_kw + forecast.power_kw[:, 0])
    return forecast.power_kw[known].mean(axis=1).sum() / made_kw[known].sum()
