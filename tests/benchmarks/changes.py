"""How often `check` finds a simulated step in yield, and what it reports on untouched data."""

from collections import Counter
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed

from edge_runtime.core.drawing.text_table import text_table
from edge_runtime.core.times import DAY, format_time, parse_time
from tests.support.base import DATA
from trainer.checks.screening import screen_power
from trainer.pooling.real_plants import PLANTS

FACTORS = (2, 1.4, 0.7, 0.5)
REAL_STEPS = {"bangkok": parse_time("2023-08-02"), "leoben": parse_time("2022-08-18")}
NEAR, SINCE_CHANGE = 10 * DAY, 50 * DAY


def alarms(plant):
    """For each stretch of 30 to 182 days, what is mended though nothing is known to be wrong."""
    whole, real, found = plant.load(DATA), REAL_STEPS.get(plant.name, 0), []
    grid = whole.power.grid
    for start in range(grid.start, grid.end - 40 * DAY, 41 * DAY):
        for end in range(start + 30 * DAY, grid.end, 19 * DAY)[:9]:
            data = whole.since(start).until(end)
            if np.isnan(data.power.power_kw).all():
                continue
            screening = screen_power(data.site, data.power, data.weather)
            steps = [step for step in screening.yield_steps if abs(step.time - real) > NEAR]
            others = [
                f.text[:40]
                for f in screening.findings
                if f.severity == "mended" and not f.text.startswith("the yield changed")
            ]
            found.append([f"yield step on {format_time(s.time)[:10]}" for s in steps] + others)
    return found


def found_sizes(plant, factor):
    """Found over true size, for a step every 29 days; NaN where it was missed."""
    whole, sizes = plant.load(DATA), []
    grid = whole.power.grid
    for change in range(grid.start + 25 * DAY, grid.end - SINCE_CHANGE, 29 * DAY):
        data = whole.until(change + SINCE_CHANGE)
        later = data.power.grid.starts >= change
        scale = np.where(later, factor, 1) / max(factor, 1)  # nothing rises above capacity
        power = replace(data.power, power_kw=data.power.power_kw * scale)
        steps = screen_power(data.site, power, data.weather).yield_steps
        sizes.append(
            next((s.factor / factor for s in steps if abs(s.time - change) < NEAR), np.nan)
        )
    return np.array(sizes)


def main():
    in_parallel = Parallel(-1)
    stretches = in_parallel(delayed(alarms)(plant) for plant in PLANTS)
    print(f"{sum(map(len, stretches))} untouched stretches; reported in them:")
    for plant, found in zip(PLANTS, stretches, strict=True):
        for text, count in Counter(text for texts in found for text in texts).items():
            print(f"  {plant.name}, {count} times: {text}")
    rows = [["factor", "dates", "found", "mean error of its size", "found at fewer than half"]]
    for factor in FACTORS:
        by_plant = in_parallel(delayed(found_sizes)(plant, factor) for plant in PLANTS)
        sizes = np.concatenate(by_plant)
        poor = [p.name for p, s in zip(PLANTS, by_plant, strict=True) if np.isnan(s).mean() > 0.5]
        shares = np.isfinite(sizes).mean(), np.nanmean(np.abs(sizes - 1))
        rows.append([str(factor), str(sizes.size), *(f"{s:.0%}" for s in shares), " ".join(poor)])
    print(text_table(rows))


if __name__ == "__main__":
    main()
