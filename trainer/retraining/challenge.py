"""Trains on the pulled history, and says whether the result should replace the model in service."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Ints
from edge_runtime.core.forecasting.card import Training
from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import DAY, HOUR, format_time, parse_time
from edge_runtime.errors import InputError
from edge_runtime.model import load_model
from edge_runtime.sites.yield_notice import describe_change, is_notable, yield_ratio
from edge_runtime.updates.protocol import Standing
from trainer.checks.amount import has_prior
from trainer.data.settings_marks import SPANS
from trainer.export import warnings_of
from trainer.learning.metrics import Metrics
from trainer.retraining.contest import CONFIDENCE, Verdict, as_served, judge
from trainer.retraining.edits import edits_since, site_checksum
from trainer.retraining.pull import (
    IN_SERVICE,
    pulled_folder,
    pulled_rows,
    pulled_standing,
    standing_rollback,
)
from trainer.retraining.training_data import TrainingData, training_data
from trainer.site_file import Site, load_site
from trainer.training.hindcast import predict
from trainer.training.preparation import Prepared, TooLittleHistory
from trainer.training.train import Options, Trained, train, train_without_data

_FEWEST_TESTED_DAYS = 7  # fewer may all lie in one spell of weather
_MOST_TESTED_DAYS = 21  # enough for the t-test; each further one is news that the challenger lacks
_FEWEST_LEARNED_DAYS = 3  # new days before the tested ones, or there is nothing to gain
_LEAST_SOUND_S_A_DAY = 2 * HOUR  # of daylight, for a day to count
_CORRECTION_SETTLES_S = 60 * DAY  # the device's calibration has forgotten what is older
_FEWEST_NEW_DAYS = _FEWEST_LEARNED_DAYS + _FEWEST_TESTED_DAYS
_YIELD_SPAN_S = 30 * DAY  # of the newest weather, on which two models' yields are compared
_MOST_LOST_DAYS = 30  # of what the model in service has learned from; an edit may cost no more


class Winner(NamedTuple):
    file: bytes
    model_id: str


class Challenge(NamedTuple):
    lines: list[str]
    winner: Winner | None = None
    """The model to push."""
    yield_ratio: float | None = None
    """What it expects, over what the model in service does."""


def challenge(site_file: Path, calibrates: bool) -> Challenge:
    site = load_site(site_file, with_history=True)
    folder = pulled_folder(site_file, site.name)
    standing = pulled_standing(folder)
    incumbent = load_model(folder / IN_SERVICE) if (folder / IN_SERVICE).exists() else None
    if incumbent and incumbent.card.step != site.step:
        raise InputError(
            f"the model in service has steps of {incumbent.card.step_minutes} minutes, so the "
            "two cannot be compared; export and install the new step by hand"
        )
    lines: list[str] = []
    try:
        data = _with_source(
            training_data(site, site_file.parent, folder, lines), incumbent, standing
        )
    except TooLittleHistory as error:
        data = None
        lines.insert(0, f"too early: {error}")
    if incumbent is None:
        lines.append("the device's model file does not load, so it is replaced without a contest")
        return _trained_anew(site, data, None, lines)

    rollback = standing_rollback(folder)
    if rollback and rollback.site_checksum not in (None, site_checksum(site)):
        rollback = None  # the owner has answered it with an edit
    if rollback and _new_days(data, rollback.at) < _FEWEST_NEW_DAYS:
        lines.append(
            f"the rollback stands, and holds back any edit that came with the model, until "
            f"{_FEWEST_NEW_DAYS} sound days are newer than {format_time(rollback.at)[:10]}"
            + (", or the site file is edited" if rollback.site_checksum else "")
        )
    else:
        since = rollback.at if rollback else None
        is_better = data is not None and _wins(data, incumbent, since, calibrates, lines)
        if is_better or _is_due(site, data, incumbent, folder, lines):
            found = _trained_anew(site, data, incumbent, lines)
            if found.winner:
                return found
    if standing.has_broken_model:
        lines.append("a model file on the device does not load; the model in service replaces it")
        return Challenge(lines, Winner((folder / IN_SERVICE).read_bytes(), incumbent.id))
    return Challenge(lines)


def _with_source(data: TrainingData, incumbent: Model | None, standing: Standing) -> TrainingData:
    """The history names none. Unless the device is fed another, it is that of its model."""
    weather = data.dataset.weather
    source = weather.source or (incumbent.card.trained_source if incumbent else None)
    if standing.weather_source and _knows_the_source(data, standing):
        source = standing.weather_source
    return data._replace(dataset=replace(data.dataset, weather=replace(weather, source=source)))


def _knows_the_source(data: TrainingData | None, standing: Standing) -> bool:
    return _new_days(data, standing.source_since or 0) >= _FEWEST_NEW_DAYS


def _wins(
    data: TrainingData,
    incumbent: Model,
    rolled_back_at: int | None,
    calibrates: bool,
    lines: list[str],
) -> bool:
    dataset, prepared = data
    grid = prepared.training_set.weather.grid
    unseen_from = _first_unseen(incumbent, grid)
    try:
        cut = _first_tested(prepared, max(unseen_from, rolled_back_at or 0))
        twin = train(dataset.until(cut), Options(hold_out=False)).model
    except InputError as error:  # the earlier days alone may be too few, or fail a check
        lines.insert(0, f"too early: {error}")
        return False
    span = grid.rows(grid.row(cut), grid.size)
    settled_from = max(unseen_from, cut - _CORRECTION_SETTLES_S)
    old_kw = as_served(incumbent, dataset.weather, prepared, settled_from, span, calibrates)
    new_kw = as_served(twin, dataset.weather, prepared, cut, span, calibrates)
    verdict = judge(old_kw, new_kw, prepared, span, dataset.site.capacity_kw)
    lines[:0] = _comparison(verdict, incumbent, cut)
    return verdict.is_better


def _is_due(
    site: Site, data: TrainingData | None, incumbent: Model, folder: Path, lines: list[str]
) -> bool:
    """Whether the model must be replaced although no challenger has won."""
    edits = edits_since(incumbent.card, site)
    standing = pulled_standing(folder)
    reasons = [f"the site file has another {', '.join(edits)} than the model"] if edits else []
    if standing.warns_of_source and _knows_the_source(data, standing):
        reasons.append(f"the device's weather comes from {standing.weather_source!r}")
    if not reasons:
        return False
    training = incumbent.card.training
    if SPANS not in edits and _would_forget(training, data):
        lines.append(
            f"{'; '.join(reasons)}, but that cannot reach the device: its model learned from "
            f"data since {training.start[:10]}, {_where_it_is(training, folder)}"
        )
        return False
    lines.append(f"{'; '.join(reasons)}, so a new model goes there without having to win")
    return True


def _would_forget(training: Training, data: TrainingData | None) -> bool:
    """Whether a model from this data would lack much of what the one in service knows."""
    if training.days == 0:
        return False
    if data is None:
        return True
    power = data.dataset.power
    is_held = ~np.isnan(power.power_kw) & (power.grid.starts < parse_time(training.end))
    return training.days - len(np.unique(power.grid.solar_days[is_held])) > _MOST_LOST_DAYS


def _where_it_is(training: Training, folder: Path) -> str:
    """The missing data, and the remedy."""
    starts = [start for rows in pulled_rows(folder, []).values() for start in rows]
    if starts and min(starts) <= parse_time(training.start):
        return (
            "which the site file no longer fits. Undo the edit if it was a mistake. If the plant "
            "has changed, put the days that do not fit in `exclude_spans`"
        )
    return (
        "which is not here. Name those files in the site file, or export a model and install it "
        "by hand"
    )


def _trained_anew(
    site: Site, data: TrainingData | None, incumbent: Model | None, lines: list[str]
) -> Challenge:
    try:
        final = _train(site, data)
    except TooLittleHistory as error:
        lines.append(f"no new model can be made yet: {error}")
        return Challenge(lines)
    card = final.model.card
    lines.append(f"trained a model with all that is known, on {card.training.days} days")
    lines += warnings_of(card, final.findings)
    ratio = _yield_ratio(incumbent, final.model, data) if incumbent and data else None
    if ratio is not None and is_notable(ratio):
        lines.append(f"warning: the new model {describe_change(ratio)}")
    return Challenge(lines, Winner(final.file, final.model.id), ratio)


def _train(site: Site, data: TrainingData | None) -> Trained:
    if data:
        return train(data.dataset)
    if has_prior(site):
        return train_without_data(site, Options())
    raise TooLittleHistory("there is no sound data; describe the roof in [[arrays]], or wait")


def _yield_ratio(incumbent: Model, challenger: Model, data: TrainingData) -> float | None:
    end = data.prepared.training_set.weather.grid.end
    old, new = (
        predict(model, data.dataset.weather, end - _YIELD_SPAN_S, end).power_kw
        for model in (incumbent, challenger)
    )
    return yield_ratio(old, new)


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


def _sound_days(prepared: Prepared, since: int) -> Ints:
    known = prepared.training_set
    grid = known.weather.grid
    is_sound = ~np.isnan(known.share) & ~known.archived & (grid.sun[2] > 0)
    days, intervals = np.unique(
        grid.solar_days[is_sound & (grid.starts >= since)], return_counts=True
    )
    return days[intervals * grid.step >= _LEAST_SOUND_S_A_DAY]


def _new_days(data: TrainingData | None, since: int) -> int:
    return len(_sound_days(data.prepared, since)) if data else 0


def _first_tested(prepared: Prepared, unseen_from: int) -> int:
    """The later half of what is new is held out, so that the challenger has news to learn from."""
    grid = prepared.training_set.weather.grid
    days = _sound_days(prepared, unseen_from)
    if len(days) < _FEWEST_NEW_DAYS:
        raise TooLittleHistory(
            f"only {len(days)} sound days are new to the model in service, and a comparison "
            f"needs {_FEWEST_NEW_DAYS}"
        )
    tested = min(max(len(days) // 2, _FEWEST_TESTED_DAYS), _MOST_TESTED_DAYS)
    return int(grid.starts[grid.solar_days.searchsorted(days[-tested])])
