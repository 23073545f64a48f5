"""Real data replayed through the runtime's Site, with a model trained once and then left alone.

Arguments: none for the year from July 2013, or "earlier" for the data that chose the settings.
"""

import sys

import numpy as np
from joblib import Parallel, delayed

from edge_runtime.core.drawing.text_table import text_table
from edge_runtime.core.scores import pinball
from edge_runtime.core.times import DAY, HOUR, parse_time
from edge_runtime.model import model_from_bytes
from tests.benchmarks.support.measures import scratch
from tests.benchmarks.support.priors import prior_without
from tests.support.base import DATA
from tests.support.replay import replay
from trainer.data.dataset import load_dataset
from trainer.learning.metrics import measure
from trainer.training.train import Options, train

ZONES = [f"gefcom2014/zone{zone}" for zone in (1, 2, 3)]
YEAR = [(zone, "2013-07-01", "2014-07-01") for zone in ZONES]
EARLIER = [(zone, "2013-01-01", "2013-07-01") for zone in ZONES]
EARLIER += [(f"pvod/station0{number}", "2018-11-01", "2019-03-01") for number in (1, 4)]
PVOD = [(f"pvod/station0{number}", "2019-03-01", "2019-06-01") for number in (1, 4)]
SHORT_HEADER = [
    "site",
    "starts",
    "over 15 % off after 5 days",
    "level after a thaw: median",
    "below 0.88",
]
FAULTS = {"zeros": (0, 0), "stuck": (0, 0.37), "W as kW": (1000, 0)}
HEADER = ["site", "loss with/without", "P10-P90 without, with", "at 75 %, from day 30", *FAULTS]


def one_site(site, first, last):
    data, start = load_dataset(DATA / f"{site}.toml"), parse_time(first)
    model = model_from_bytes(train(data.until(start)).file)
    weather = data.weather.between(start, parse_time(last))
    power, capacity, day = (
        data.measured_kw(weather.grid),
        data.site.capacity_kw,
        86400 // data.site.step,
    )

    def served(meter, **entry):
        with scratch() as folder:
            stood, _, faults = replay(model, weather, meter, folder, **entry)
        return stood, faults

    def ratio(outcome, ours, theirs, rows=slice(None)):
        return pinball(outcome, ours)[rows].mean() / pinball(outcome, theirs)[rows].mean()

    plain, corrected = served(power, calibrate=False)[0], served(power)[0]
    coverage = (f"{measure(power, q, capacity).coverage_pct:.1f} %" for q in (plain, corrected))
    dropped = ratio(0.75 * power, served(0.75 * power)[0], plain, slice(30 * day, None))
    row = [site, f"{ratio(power, corrected, plain):.3f}", ", ".join(coverage), f"{dropped:.3f}"]
    for factor, offset in FAULTS.values():
        meter, weeks = power.copy(), range(40 * day, len(power) - 21 * day, 60 * day)
        for week in weeks:
            meter[week : week + 7 * day] = factor * power[week : week + 7 * day] + offset * capacity
        stood, faults = served(meter)
        after = [ratio(power, stood, corrected, slice(w + 14 * day, w + 21 * day)) for w in weeks]
        row.append(f"{np.max(after):.3f} {'reported' if faults else 'NOT REPORTED'}")
    return row


def short_spells(site, first, last):
    """A new device on every fifth day: five sound days, and seven at 40 % with three sound ones."""
    data, start = load_dataset(DATA / f"{site}.toml"), parse_time(first)
    model = train(
        data.until(start), Options(hold_out=False, pooled=prior_without(data.site.name))
    ).model
    midnight = start - round(data.site.longitude / 15) * HOUR + DAY

    def level(begin, days, dim_days):
        weather = data.weather.between(begin, begin + days * DAY + 2 * HOUR)
        power_kw = data.measured_kw(weather.grid) * np.where(
            weather.grid.starts < begin + dim_days * DAY, 0.4, 1
        )
        with scratch() as folder:
            return replay(model, weather, power_kw, folder)[1].tracker.correction.level

    begins = range(midnight, parse_time(last) - 13 * DAY, 5 * DAY)
    early, thawed = (
        np.array([level(begin, *spell) for begin in begins]) for spell in ((5, 0), (10, 7))
    )
    return [
        site,
        str(len(begins)),
        f"{(abs(early - 1) > 0.15).mean():.0%}",
        f"{np.median(thawed):.3f}",
        f"{(thawed < 0.88).mean():.0%}",
    ]


if __name__ == "__main__":
    cases = EARLIER if sys.argv[1:] == ["earlier"] else YEAR
    print(text_table([HEADER, *Parallel(-1)(delayed(one_site)(*case) for case in cases)]))
    print("Faults: a week in every 60 days; the worst loss ratio of the second week after one.")
    print(
        text_table(
            [
                SHORT_HEADER,
                *Parallel(-1)(
                    delayed(short_spells)(*case) for case in (cases + PVOD * (cases is YEAR))
                ),
            ]
        )
    )
