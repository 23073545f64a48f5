"""A plant that became another: a tracker that jammed, a face that failed or was added.

No factor turns its earlier days into today's, so they are not learned from.
"""

import math
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.times import DAY, HOUR, local_date, time_zone
from trainer.checks.changes.seasons import HIGHEST_SHADOW
from trainer.plant.days import PlantDays
from trainer.plant.recognition import recognise
from trainer.plant.survey import Survey
from trainer.site_file import Site
from trainer.soundness.finding import Finding

RESHAPED = "the plant's day changed its shape"
_FEWEST_DAYS = 6  # on either side
_ENOUGH_DAYS = 21  # to learn the present plant from
_FAR_OFF = math.log(2)  # how wrong the earlier plant may be at some hour of the present one
_LEAST_MOVE_HOURS = 0.3  # of the day's centre or width, beside the plant's
_JUDGED = 60 * DAY
_MARGIN = 0.15  # of the loss, by which two plants must beat one; sound plants gain next to none


class Reshaping(NamedTuple):
    time: int
    """The start of the present plant's first day."""
    has_enough_days: bool

    @property
    def open_change(self) -> float:
        return 0.0 if self.has_enough_days else _FAR_OFF


class _Cut(NamedTuple):
    time: int
    move_hours: float


def find_reshaping(survey: Survey) -> Reshaping | None:
    """The latest."""
    latest = None
    while (cut := _best_cut(survey.days, latest or 0)) and _is_proven(
        survey, cut.time, latest or 0
    ):
        latest = cut.time
    if latest is None:
        return None
    days = survey.days
    return Reshaping(latest, bool((days.whole() & (days.starts >= latest)).sum() >= _ENOUGH_DAYS))


def _best_cut(days: PlantDays, since: int) -> _Cut | None:
    kept = days.whole() & (days.starts >= since)
    count = int(kept.sum())
    if count < 2 * _FEWEST_DAYS:
        return None
    known = ~np.isnan(days.share[kept])
    measured, expected = (
        _centre_and_width(np.where(known, values[kept], 0).clip(0))
        for values in (days.share, days.expected)
    )
    moves = (measured - expected) * days.grid.step / HOUR
    sums = moves.cumsum(axis=1)
    sizes = np.arange(_FEWEST_DAYS, count - _FEWEST_DAYS + 1)
    before = sums[:, sizes - 1] / sizes
    after = (sums[:, -1:] - sums[:, sizes - 1]) / (count - sizes)
    move_hours = np.hypot(*(after - before))
    best = int(np.argmax(move_hours**2 * sizes * (count - sizes)))  # least squares
    cut = _Cut(int(days.starts[kept][sizes[best]]), float(move_hours[best]))
    return cut if cut.move_hours > _LEAST_MOVE_HOURS else None


def _centre_and_width(power: Floats) -> Floats:
    """In intervals, from the shape (days, intervals of a day) to (2, days)."""
    weights = power / np.maximum(power.sum(axis=1, keepdims=True), 1e-9)
    positions = np.arange(power.shape[1])
    centre = weights @ positions
    return np.array([centre, np.sqrt(np.maximum(weights @ positions**2 - centre**2, 0))])


def _is_proven(survey: Survey, time: int, since: int) -> bool:
    """A shadow changes the shape too, but then one plant with a horizon fits both sides."""
    starts = survey.grid.starts
    near = (np.abs(starts - time) < _JUDGED) & (starts >= since)
    sides = [survey.evidence(near & side) for side in (starts < time, starts >= time)]
    has_weather = not np.isnan(survey.weather.get("ghi")[near]).all()
    if not has_weather and survey.grid.sun[2][near & (starts >= time)].max() < HIGHEST_SHADOW:
        return False  # only dull days can tell a winter's shadow from another plant
    one_plant = recognise(survey.site, survey.evidence(near)).arrays
    gains = []
    for evidence in sides:
        own = recognise(survey.site, evidence).misfit
        if evidence is None or own is None:
            return False
        gains.append(evidence.misfit(one_plant) - own)
    fewest = min(evidence.days for evidence in sides if evidence)
    return bool(np.mean(gains) > _MARGIN * math.sqrt(max(_ENOUGH_DAYS / fewest, 1)))


def reshaping_finding(reshaping: Reshaping, site: Site) -> Finding:
    time = reshaping.time
    day = local_date(time + DAY // 2, time_zone(site.timezone))
    if not reshaping.has_enough_days:
        return Finding(
            "warning",
            f"{RESHAPED} on {day}, as when a tracker jams, or one face fails or is added. The days "
            "since are too few to learn from alone, so the band is wider; look at the plant",
            np.array([time]),
        )
    return Finding(
        "mended",
        f"{RESHAPED} on {day}, as when a tracker jams, or one face fails or is added; training "
        "uses only the days since. If that was a fault and is repaired, strike it out with "
        "`exclude_spans`; to overrule, set yield_changes = [] in [power]",
        np.array([time]),
    )
