"""Does a year of easier weather help 45 days of true forecasts, and keep their bands honest?

The power is real. On GEFCom the easier weather is simulated: ghi is moved 70 % of the way to what
the power implies. Elsewhere the real weather is the easier one, and the forecast is simulated:
each day's clearness is mixed with that of a random day nearby.
"""

from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed

from edge_runtime.core.drawing.text_table import text_table
from edge_runtime.core.plant.sky import clear_ghi
from edge_runtime.core.times import DAY
from edge_runtime.core.weather.series import Weather
from tests.benchmarks.support.priors import prior_without
from tests.support.base import DATA
from trainer.learning.metrics import measure
from trainer.pooling.real_plants import PLANTS
from trainer.reading.weather import ARCHIVED
from trainer.training.hindcast import predict
from trainer.training.train import Options, train

PLANT_NAMES = ("zone1", "zone2", "zone3", "leoben", "vilnius-5k", "golden")


def both_weathers(plant, data, until):
    weather, grid = data.weather, data.weather.grid
    ghi, clear = weather.get("ghi"), clear_ghi(grid)
    if plant.weather == "forecast":
        median = predict(
            train(data.until(until), Options(hold_out=False)).model, weather, grid.start, grid.end
        ).power_kw[:, 49]
        ratio = (np.nan_to_num(data.measured_kw(grid)) + 0.02) / (median + 0.02)
        return np.minimum(ghi * ratio**0.7, np.maximum(ghi, 1.1 * clear)), ghi
    days, source = grid.solar_days - grid.solar_days[0], np.random.default_rng(0)
    other = (np.arange(grid.size) + 24 * source.integers(-10, 11, days[-1] + 1)[days]).clip(
        0, grid.size - 1
    )
    return ghi, 0.6 * ghi + 0.4 * np.nan_to_num(ghi / (clear + 20), nan=0.6)[other].clip(
        0, 1.1
    ) * clear


def one_case(plant, offset_days):
    data = plant.load(DATA)
    grid = data.weather.grid
    begin = grid.start + (365 + offset_days) * DAY
    end, (easy, ahead) = begin + 45 * DAY, both_weathers(plant, data, begin)
    old = grid.starts < begin
    # Only ghi differs between the two, so the other variables are left out.
    variables = {"ghi": np.where(old, easy, ahead), "temp_air": data.weather.get("temp_air")}
    plain = replace(data, weather=Weather(grid, variables))
    marked = replace(data, weather=Weather(grid, variables | {ARCHIVED: 1.0 * old}))
    results = []
    for seen in (plain.since(begin), marked, plain):
        model = train(
            seen.until(end), Options(hold_out=False, pooled=prior_without(plant.name))
        ).model
        forecast = predict(model, plain.weather, end, end + 270 * DAY)
        metrics = measure(
            data.measured_kw(forecast.grid),
            forecast.power_kw,
            data.site.capacity_kw,
            forecast.grid.solar_days,
        )
        results.append([metrics.pinball_pct, metrics.coverage_pct, metrics.days])
    return results


if __name__ == "__main__":
    rows = [["plant", "days", "45 days alone", "with the archive, marked", "unmarked"]]
    for plant in (plant for plant in PLANTS if plant.name in PLANT_NAMES):
        scores = np.array(Parallel(-1)(delayed(one_case)(plant, days) for days in (0, 135)))
        cells = (f"{loss:.3f}, {held:.0f} %" for loss, held, _ in scores.mean(axis=0))
        rows.append([plant.name, f"{scores[:, 1, 2].sum():.0f}", *cells])
    print(text_table(rows))
