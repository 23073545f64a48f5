"""Holds the repairs of the held-out days against a twin that knew nothing of them.

The twin's score cannot speak for them: a twin that forecasts those days well as they were read
passes, while the final model learns a mended past.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.quantiles import P50
from edge_runtime.core.scores import pinball
from edge_runtime.core.times import DAY
from trainer.checks.changes.yield_steps import YieldStep
from trainer.checks.screening import Screening
from trainer.data.dataset import Dataset
from trainer.reading.stamps.clock_shifts import clock_setting
from trainer.training.hindcast import Prediction

_FEWEST_DAYS = 7  # of readings after a step
_SAME_STEP = 10 * DAY  # less data may date a step that much otherwise
_MARGIN = 1.1  # the loss with a repair over that without, from which the repair is wrong


class WrongRepair(NamedTuple):
    cause: str
    change: float
    """The size of the log of the factor that it put on the past; 0 for a clock."""


def wrong_repairs(
    data: Dataset, final: Screening, twin: Screening, forecast: Prediction
) -> Iterator[WrongRepair]:
    grid = forecast.grid
    sound_kw = data.power.grid.carry(final.sound_kw, grid)
    for step in final.yield_steps:
        is_new = all(abs(step.time - known.time) > _SAME_STEP for known in twin.yield_steps)
        if is_new and _is_contradicted(step, forecast, sound_kw):
            yield WrongRepair(
                f"the days since {step.date(data.site)} are as a model without the change to "
                f"{step.factor:.2f} expected them, so the past may be rescaled wrongly; set "
                "yield_changes = [] in [power]",
                abs(math.log(step.factor)),
            )
    if final.clock_shifts and not twin.clock_shifts:
        as_read_kw = data.measured_kw(grid)
        both = ~np.isnan(sound_kw + as_read_kw)
        mended, as_read = (
            _loss(kw[both], forecast.power_kw[both]) for kw in (sound_kw, as_read_kw)
        )
        if mended > _MARGIN * as_read:
            yield WrongRepair(
                f"the readings fit better as they are than with {clock_setting(final.clock_shifts)}"
                "; set clock_shifts = [] in [power]",
                0.0,
            )


def _is_contradicted(step: YieldStep, forecast: Prediction, sound_kw: Floats) -> bool:
    after = (forecast.grid.starts >= step.time) & ~np.isnan(sound_kw)
    after &= forecast.power_kw[:, P50] > 0
    if step.time < forecast.grid.start:
        return False  # the twin has learned some of the days after it
    if len(np.unique(forecast.grid.solar_days[after])) < _FEWEST_DAYS:
        return False
    outcome_kw, quantiles = sound_kw[after], forecast.power_kw[after]
    return _loss(outcome_kw, step.factor * quantiles) > _MARGIN * _loss(outcome_kw, quantiles)


def _loss(outcome_kw: Floats, quantiles: Floats) -> float:
    return float(np.nansum(pinball(outcome_kw, quantiles)))
