"""Whether a step in yield is the plant's own: it comes with the season, or shade explains it."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.plant.array import Array
from edge_runtime.core.times import DAY, YEAR, parse_time
from trainer.plant.evidence import Evidence
from trainer.plant.skyline import behind, fit_horizon
from trainer.plant.survey import Survey

_SOLSTICE = parse_time("2020-06-21")
_REACH = 30 * DAY  # on either side of a date
_FEWEST_DAYS = 8
_LEAST_ECHO = 0.5  # of a step's size, in the same direction, makes it a season's
_BRIGHT = 0.8  # the quantile of days that stands for a clear one; shadows show on those
_LEAST_AGREEMENT = 0.6  # of a step's size must show beside the weather
HIGHEST_SHADOW = math.sin(math.radians(40))
_BEYOND_ANY_BIAS = math.log(1.25)  # but this much always suffices
_JUDGED = 45 * DAY
# In log loss. Chosen on the simulated catalogue.
_STEP_MARGIN = 0.02
_SHADE_MARGIN = 0.1


def returns_with_the_season(starts: Ints, peaks: Floats, time: int, size: float) -> bool:
    """In another year, or reversed where the sun retraces its path.

    The days' starts and the logs of their peak ratios have the shape (days,).
    """
    years = YEAR * np.arange(-40, 41)
    same = [(date, 1) for date in time + years if date != time]
    mirrored = [(date, -1) for date in 2 * _SOLSTICE - time + years if abs(date - time) > _REACH]
    echoes = []
    for date, direction in same + mirrored:
        before = peaks[(date - _REACH <= starts) & (starts < date)]
        after = peaks[(date <= starts) & (starts < date + _REACH)]
        if min(before.size, after.size) >= _FEWEST_DAYS:
            echoes.append(direction * (np.quantile(after, _BRIGHT) - np.quantile(before, _BRIGHT)))
    return bool(echoes) and bool(np.median(echoes) / size > _LEAST_ECHO)


def _is_the_weathers(evidence: Evidence, arrays: Sequence[Array], size: float) -> bool:
    """The peaks step when a rainy season ends, but not the power beside the weather given."""
    scale = evidence.scale(evidence.power(arrays))
    before, after = (scale[~evidence.is_clear & (evidence.period == side)] for side in (0, 1))
    if not (before > 0).any() or not (after > 0).any():
        return False
    seen = np.log(after[0] / before[0]) * np.sign(size)
    return bool(seen < min(_LEAST_AGREEMENT * abs(size), _BEYOND_ANY_BIAS))


def _moves_with_a_low_sun(survey: Survey, time: int, size: float) -> bool:
    grid = survey.grid
    before, after = (
        grid.sun[2][grid.row(first) : grid.row(first + _REACH)].max(initial=0)
        for first in (time - _REACH, time + _REACH // 2)
    )
    return bool(min(before, after) < HIGHEST_SHADOW and (after - before) * size > 0)


def likelier_cause(
    survey: Survey, time: int, size: float, span: tuple[int, int]
) -> Literal["step", "plant", "either"]:
    """Two levels with the known horizon, against one level with any horizon.

    A step lowers dull days and all hours alike, and a shadow only the sun's beam. `size` is the
    step's log, and `span` reaches to the steps next to it.
    """
    starts = survey.grid.starts
    near = (max(time - _JUDGED, span[0]) <= starts) & (starts < min(time + _JUDGED, span[1]))
    if (evidence := survey.evidence(near)) is None:
        return "either"
    if evidence.is_clear.all() and _moves_with_a_low_sun(survey, time, size):
        return "either"  # without weather, no dull day can speak
    arrays = survey.days.arrays
    first_day = survey.grid.solar_days[survey.grid.row(time)]
    as_step = evidence.with_periods((evidence.day >= first_day).astype(int))
    if _is_the_weathers(as_step, arrays, size):
        return "plant"
    as_shade = evidence.with_periods(0)
    misfits = [
        min(one.misfit(arrays), one.misfit(behind(arrays, fit_horizon(one, arrays))))
        for one in (as_step, as_shade)
    ]
    lead = misfits[1] - misfits[0]
    if lead > _STEP_MARGIN:
        return "step"
    return "plant" if lead < -_SHADE_MARGIN else "either"
