"""Trains on the pulled history, and says whether the result should replace the model in service."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import DAY, HOUR, format_time, parse_time
from edge_runtime.errors import InputError
from edge_runtime.model import load_model
from trainer.export import warnings_of
from trainer.learning.metrics import Metrics
from trainer.retraining.contest import CONFIDENCE, Verdict, as_served, judge
from trainer.retraining.pull import IN_SERVICE, pulled_folder, write_tables
from trainer.retraining.training_data import with_history
from trainer.site_file import load_site
from trainer.training.preparation import Prepared, TooLittleHistory, prepare
from trainer.training.train import Options, train

_FEWEST_TESTED_DAYS = 7  # fewer may all lie in one spell of weather
_MOST_TESTED_DAYS = 21  # enough for the t-test; each further one is news that the challenger lacks
_FEWEST_LEARNED_DAYS = 3  # new days before the tested ones, or there is nothing to gain
_LEAST_SOUND_S_A_DAY = 2 * HOUR  # of daylight, for a day to count
_CORRECTION_SETTLES_S = 60 * DAY  # the device's calibration has forgotten what is older


class Winner(NamedTuple):
    file: bytes
    model_id: str


class Challenge(NamedTuple):
    lines: list[str]
    winner: Winner | None = None
    """The challenger, if it is better."""


def challenge(site_file: Path, calibrates: bool) -> Challenge:
    site = load_site(site_file, with_history=True)
    folder = pulled_folder(site_file, site.name)
    incumbent = load_model(folder / IN_SERVICE)
    if incumbent.card.step != site.step:
        raise InputError(
            f"the model in service has steps of {incumbent.card.step_minutes} minutes, so the "
            "two cannot be compared; export and install the new step by hand"
        )
    try:
        data = with_history(site, site_file.parent, write_tables(folder), incumbent)
        prepared = prepare(data, fewest_days=1)
        grid = prepared.training_set.weather.grid
        unseen_from = _first_unseen(incumbent, grid)
        cut = _first_tested(prepared, unseen_from)
        twin = train(data.until(cut), Options(hold_out=False)).model
    except TooLittleHistory as error:
        return Challenge([f"too early: {error}"])
    span = grid.rows(grid.row(cut), grid.size)
    settled_from = max(unseen_from, cut - _CORRECTION_SETTLES_S)
    old_kw = as_served(incumbent, data.weather, prepared, settled_from, span, calibrates)
    new_kw = as_served(twin, data.weather, prepared, cut, span, calibrates)
    verdict = judge(old_kw, new_kw, prepared, span, site.capacity_kw)
    lines = _comparison(verdict, incumbent, cut)
    if not verdict.is_better:
        return Challenge(lines)
    final = train(data)
    card = final.model.card
    lines.append(f"trained it again with those days too, on {card.training.days} in all")
    lines += warnings_of(card, final.findings)
    return Challenge(lines, Winner(final.file, final.model.id))


def _comparison(verdict: Verdict, incumbent: Model, cut: int) -> list[str]:
    first_day = format_time(cut + DAY // 2)[:10]  # a solar day may begin on UTC's day before
    return [
        f"on {verdict.challenger.days} days from {first_day}, which neither has trained on:",
        _score(f"in service ({incumbent.id})", verdict.incumbent),
        _score("challenger", verdict.challenger),
        f"confidence that the challenger is better: {verdict.confidence:.0%} "
        f"({CONFIDENCE:.0%} is needed)",
    ]


def _score(name: str, metrics: Metrics) -> str:
    return (
        f"  {name + ':':27} pinball loss {metrics.pinball_pct:.3f} % of capacity; P10 to P90 held "
        f"{metrics.coverage_pct:.0f} % of {metrics.daylight_intervals} daylight intervals"
    )


def _first_unseen(model: Model, grid: Grid) -> int:
    """From this time on, the model has trained on nothing."""
    training = model.card.training
    return parse_time(training.end) if training.days else grid.start


def _first_tested(prepared: Prepared, unseen_from: int) -> int:
    """The later half of what is new is held out, so that the challenger has news to learn from."""
    known = prepared.training_set
    grid = known.weather.grid
    is_sound = ~np.isnan(known.share) & ~known.archived & (grid.sun[2] > 0)
    is_new = grid.starts >= unseen_from
    days, intervals = np.unique(grid.solar_days[is_sound & is_new], return_counts=True)
    days = days[intervals * grid.step >= _LEAST_SOUND_S_A_DAY]
    needed = _FEWEST_LEARNED_DAYS + _FEWEST_TESTED_DAYS
    if len(days) < needed:
        raise TooLittleHistory(
            f"only {len(days)} sound days are new to the model in service, and a comparison "
            f"needs {needed}"
        )
    tested = min(max(len(days) // 2, _FEWEST_TESTED_DAYS), _MOST_TESTED_DAYS)
    return int(grid.starts[grid.solar_days.searchsorted(days[-tested])])
