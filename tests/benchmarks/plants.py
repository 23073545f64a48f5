"""Every real plant with no data, 45 days, snow and a doubling, beside physics and tuned peers.

The prior is fitted again without the plant that it scores. Scores count every reading.
The stand-ins are pyranometers, not plants. `--rivals release` adds the last release.
"""

import argparse
from dataclasses import replace

import msgspec
import numpy as np
from joblib import Parallel, delayed

from edge_runtime.core.drawing.text_table import text_table
from edge_runtime.core.plant.array import Array
from edge_runtime.core.times import DAY
from tests.benchmarks.support.contestants import Score, contestants, ours
from tests.benchmarks.support.priors import priors
from tests.support.base import DATA
from trainer.backtest.run import month_span
from trainer.pooling.real_plants import HELD_OUT, PLANTS, STAND_INS

START_EVERY, TRAINED, SCORED, FEWEST_SCORED = 91 * DAY, 45 * DAY, 270 * DAY, 100 * DAY
UNUSUAL = ("Spain", "Lugaggia", "Foulum")  # trackers, mountains and a fence


def no_history(plant, pooled, rivals):
    data = plant.load(DATA, with_nameplate=True)
    nothing, span = data.until(0), (data.power.grid.start, data.power.grid.end)
    scores = contestants(
        data, nothing, span, pooled[plant.name], [r for r in rivals if r == "physical"]
    )
    if plant.nameplate.tracker:
        flat = msgspec.structs.replace(data.site, arrays=(Array(plant.nameplate.peak_kw, 0, 180),))
        scores["entered as flat"] = ours(
            data, replace(nothing, site=flat), span, pooled[plant.name]
        )
    if plant.region in pooled:
        scores["region left out"] = ours(data, nothing, span, pooled[plant.region])
    return scores


def short_history(plant, start, scored, pooled, rivals):
    data, end = plant.load(DATA), start + TRAINED
    return contestants(
        data, data.since(start).until(end), (end, end + scored), pooled[plant.name], rivals
    )


def winter_month(plant, month, pooled, rivals):
    data, span = plant.load(DATA), month_span(month)
    return contestants(data, data.until(span[0]), span, pooled[plant.name], rivals)


def doubling(plant, change, pooled, rivals):
    """Simulated: the power before the change is halved. The next 60 days are scored."""
    data, end = plant.load(DATA), change + 50 * DAY
    power, span = data.power, (end, end + 60 * DAY)
    halved = replace(power, power_kw=power.power_kw / np.where(power.grid.starts < change, 2, 1))
    scores = contestants(
        data, replace(data, power=halved).until(end), span, pooled[plant.name], rivals
    )
    return scores | {"unchanged": ours(data, data.until(end), span, pooled[plant.name])}


def starts(plant):
    """A plant with a short record gets closer starts, and shorter spans."""
    grid = plant.load(DATA).power.grid
    every, fewest = (
        (30 * DAY, 60 * DAY) if plant.region == "Foulum" else (START_EVERY, FEWEST_SCORED)
    )
    return range(grid.start, grid.end - TRAINED - fewest, every)[:6]


def cases(scenario):
    if scenario in ("stand-ins", "held-out"):
        for plant in STAND_INS if scenario == "stand-ins" else [HELD_OUT]:
            yield from ((short_history, plant, start, SCORED) for start in starts(plant))
        return
    for plant in PLANTS:
        grid = plant.load(DATA).power.grid
        is_unusual = plant.region in UNUSUAL
        if scenario == "no-history" and plant.nameplate:
            yield no_history, plant
        elif scenario == "45-days" and not is_unusual:
            yield from ((short_history, plant, start, SCORED) for start in starts(plant))
        elif scenario == "mounts" and is_unusual:
            yield from ((short_history, plant, start, 180 * DAY) for start in starts(plant))
        elif scenario == "snow":
            yield from ((winter_month, plant, month) for month in plant.winter)
        elif scenario == "doubling" and plant.region != "Trondheim" and not is_unusual:
            for change in range(grid.start + 130 * DAY, grid.end - 80 * DAY, 280 * DAY)[:2]:
                yield doubling, plant, change


def table(results):
    """Each cell is a mean over cases: loss in % of capacity, and coverage."""
    names = list(dict.fromkeys(name for _, scores in results for name in scores))
    groups = {p.name: [s for plant, s in results if plant == p] for p in dict(results)}
    for label, ahead in (("day-ahead plants", True), ("other plants", False)):
        groups[label] = [s for plant, s in results if (plant.weather == "forecast") == ahead]
    rows = [["plant", "cases", "days", *names, "our least coverage"]]
    for label, group in filter(lambda item: item[1], groups.items()):
        means = [
            np.mean([s[n] for s in group if n in s] or [Score(0, 0, 0)], axis=0) for n in names
        ]
        cells = [f"{loss:.3f}, {held:.0f} %" if loss else "" for loss, held, _ in means]
        own = [scores["nnqf-edge"] for scores in group]
        least = f"{min(score.coverage for score in own):.0f} %"
        rows.append([label, str(len(group)), str(sum(s.days for s in own)), *cells, least])
    return text_table(rows)


def main():
    scenarios = ["no-history", "45-days", "mounts", "snow", "doubling", "stand-ins", "held-out"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", nargs="+", choices=scenarios, default=scenarios)
    parser.add_argument("--rivals", nargs="*", default=["physical", "quantile-forest", "LightGBM"])
    options, pooled = parser.parse_args(), priors()
    for scenario in options.scenario:
        chosen = list(cases(scenario))
        scores = Parallel(-1)(delayed(run)(*case, pooled, options.rivals) for run, *case in chosen)
        print(
            scenario,
            table([(case[1], s) for case, s in zip(chosen, scores, strict=True)]),
            "",
            sep="\n",
            flush=True,
        )


if __name__ == "__main__":
    main()
