"""Simulated plants of every kind: what `check` mends on sound ones, and finds on faulty ones."""

import argparse

import numpy as np
from joblib import Parallel, delayed

from edge_runtime.core.drawing.text_table import text_table
from edge_runtime.core.times import DAY
from tests.support import catalogue
from tests.support.catalogue import KINDS, case, faults, is_found, next_quarter, repairs, screened

FIRST_SEED = 10_000  # the settings were chosen on seeds below that


def sound(seed):
    screening = screened(case(seed).seen)
    return bool(repairs(screening)), bool(screening.doubtful_steps)


def faulty(seed, kind):
    cases = faults(case(seed, kind, days=200), seed)
    return {name: is_found(screened(data), name, time) for name, (data, time) in cases.items()}


def energy_ratio(seed):
    one = case(seed, days=365)
    assert one.end - one.data.power.grid.start == 365 * DAY
    return next_quarter(one)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sound", type=int, default=450, help="plants that are checked")
    parser.add_argument("--trained", type=int, default=108, help="plants with a year of data")
    parser.add_argument("--faulty", type=int, default=12, help="of each kind; roofs get four times")
    options, in_parallel = parser.parse_args(), Parallel(-1)

    def seeds(count):
        return np.arange(FIRST_SEED, FIRST_SEED + count)

    print(f"simulated on the weather of {', '.join(catalogue.CLIMATES)}")
    if options.sound:
        found = np.array(in_parallel(delayed(sound)(seed) for seed in seeds(options.sound)))
        for column, what in enumerate(("a repair", "both readings of a step")):
            hit = seeds(options.sound)[found[:, column]].tolist()
            print(f"{len(hit)} of {options.sound} sound plants got {what}: seeds {hit}", flush=True)
    if options.trained:
        ratios = np.array(in_parallel(delayed(energy_ratio)(s) for s in seeds(options.trained)))
        off = np.abs(ratios - 1) > 0.1
        print(f"the next quarter's energy is within 10 % on {(~off).sum()} of {options.trained}")
        for seed, ratio in zip(seeds(options.trained)[off], ratios[off], strict=True):
            print(
                f"  seed {seed}, {case(seed).kind}, {case(seed).climate}: {ratio:.2f}", flush=True
            )
    rows = []
    for kind in KINDS if options.faulty else ():
        count = options.faulty * (4 if kind == "open roof" else 1)
        found = in_parallel(delayed(faulty)(seed, kind) for seed in seeds(count))
        rows = rows or [["found on", "plants", *found[0]]]
        rows.append(
            [kind, str(count), *(f"{np.mean([f[n] for f in found]):.0%}" for n in found[0])]
        )
    print(text_table(rows) if rows else "")


if __name__ == "__main__":
    main()
