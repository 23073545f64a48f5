"""A new plant's first 30 days from its nameplate, through the runtime's Site, with a meter.

A device starts every 60 days. The prior is fitted without the plant, and the nowcast is off.
"""

import numpy as np
from joblib import Parallel, delayed

from edge_runtime.core.drawing.text_table import text_table
from edge_runtime.core.times import DAY, HOUR
from tests.benchmarks.support.measures import scratch
from tests.benchmarks.support.priors import RATED, priors
from tests.support.base import DATA
from tests.support.replay import replay
from trainer.learning.metrics import measure
from trainer.training.train import Options, train_without_data

SPAN, FIRST_DAYS = 30 * DAY, 5


def first_months(plant, pooled):
    data = plant.load(DATA, with_nameplate=True)
    model, whole = train_without_data(data.site, Options(pooled=pooled)).model, data.power.grid
    midnight = (whole.start // DAY + 2) * DAY - round(data.site.longitude / 15) * HOUR
    months = []
    for start in range(midnight, whole.end - SPAN - DAY, 2 * SPAN):
        weather = data.weather.between(start, start + SPAN)
        if np.isnan(weather.get("ghi")).any():
            continue
        power_kw = data.measured_kw(weather.grid).clip(0)
        with scratch() as plain, scratch() as metered:
            alone = replay(model, weather, power_kw, plain, calibrate=False)[0]
            corrected = replay(model, weather, power_kw, metered)[0]
        months.append((power_kw, alone, corrected))
    outcome, alone, corrected = map(np.array, zip(*months, strict=True))

    def cell(quantiles, rows):
        scored = outcome[:, rows].ravel(), quantiles[:, rows].reshape(-1, 99)
        metrics = measure(*scored, data.site.capacity_kw)
        return f"{metrics.pinball_pct:.2f}, {metrics.coverage_pct:.0f} %"

    cut = FIRST_DAYS * DAY // whole.step
    spans = slice(cut), slice(cut, None)
    return [plant.name, str(len(months)), *(cell(q, s) for s in spans for q in (alone, corrected))]


if __name__ == "__main__":
    pooled = priors()
    rows = Parallel(-1)(delayed(first_months)(plant, pooled[plant.name]) for plant in RATED)
    header = ["plant", "starts", "days 1 to 5", "with a meter", "days 6 to 30", "with a meter"]
    print(text_table([header, *rows]))
