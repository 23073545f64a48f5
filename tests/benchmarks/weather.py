"""Several weather models, and the fade, on budva: a pyranometer that stands in for a plant.

Each model learns from the first year, and is scored on the rest.
"""

import numpy as np

from edge_runtime.core.drawing.text_table import text_table
from edge_runtime.core.quantiles import P10, P90
from tests.benchmarks.support.measures import scratch
from tests.support import budva
from trainer.training.hindcast import predict


def cell(metrics):
    return f"{metrics.pinball_pct:.3f}, {metrics.coverage_pct:.1f} %"


def models():
    sets = {name: [name] for name in budva.MODELS}
    sets |= {"the mean of the first four": budva.MODELS[:4], "of all five": budva.MODELS}
    forecasts = {}
    with scratch() as folder:
        budva.write_response(response := folder / "budva.json")
        for name, chosen in sets.items():
            data = budva.with_models(response, chosen)
            model, span = budva.first_year(data)
            forecasts[name] = predict(model, data.weather, *span)
    grid = forecasts["of all five"].grid
    quantiles = {name: f.grid.carry(f.power_kw, grid) for name, f in forecasts.items()}
    shared = 0 * sum(quantiles.values())  # NaN wherever one has no forecast
    scores = {name: budva.scored(data, grid, kw + shared) for name, kw in quantiles.items()}
    single = np.mean([scores[name].pinball_pct for name in budva.MODELS])
    rows = [[n, cell(s), f"{s.pinball_pct / single:.3f}", str(s.days)] for n, s in scores.items()]
    return [["weather model", "loss, coverage", "over the mean single one", "days"], *rows]


def fade():
    model, span = budva.first_year(budva.gfs(1))
    rows = [["days ahead", "no fade", "fade", "loss over no fade", "days"]]
    for days_ahead in range(1, 6):
        data = budva.gfs(days_ahead)
        grid, *both = budva.at_lead(model, data, span, days_ahead)
        plain, faded = (budva.scored(data, grid, kw) for kw in both)
        ratio = f"{faded.pinball_pct / plain.pinball_pct:.3f}"
        rows.append([str(days_ahead), cell(plain), cell(faded), ratio, str(faded.days)])
    _, *both = budva.at_lead(model, budva.gfs(1), span, 6)
    tomorrow, seventh = (np.nanmean(kw[:, P90] - kw[:, P10]) for kw in both)
    print(f"for the same weather, day 7's band is {seventh / tomorrow:.2f} times tomorrow's")
    return rows


if __name__ == "__main__":
    print(text_table(models()), text_table(fade()), sep="\n\n")
