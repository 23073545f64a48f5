"""A sample of a plant's readings, and how badly a description of the plant fits them.

Each reading is held against two skies. The weather given may be noisy and biased, and clear hours
may be rare, so both count: the first for the median, and the clear sky for the highest readings.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from edge_runtime.core.array_types import Bools, Floats, Ints
from edge_runtime.core.plant.array import Array
from edge_runtime.core.plant.physics import specific_power
from edge_runtime.core.plant.sky import Sky, clear_ghi, split_light
from edge_runtime.core.scores import pinball_of_error
from edge_runtime.core.weather.series import Weather
from trainer.soundness.size import AT_CEILING, flat_ceiling

_MOST_READINGS = 1500  # a few hundred fits must take less than a second
LOWEST_SUN = 0.1  # sine
CLEAR_LEVEL = 0.9  # the quantile of readings that stands for a clear sky
_PERIOD_DAYS = 15  # short enough to follow a step, and long enough to hold sunny and dull days
_DULLEST_PERIOD = 0.3  # of the mean power; a duller one does not weigh still more
_LEAST_MISFIT = 0.01  # of the mean power; physics is no more exact than this
MOST_DAYS = 365


@dataclass(frozen=True)
class Evidence:
    """Every shape is (rows,). A row is one reading under one of the two skies."""

    sky: Sky
    air_c: Floats
    share: Floats
    day: Ints
    is_clear: Bools
    weight: Floats
    period: Ints
    """Rows of one period share one scale, so only what differs within it counts."""
    ceiling: float
    days: int

    @cached_property
    def level(self) -> Floats:
        """The quantile that each row's model stands for."""
        return np.where(self.is_clear, CLEAR_LEVEL, 0.5)

    @cached_property
    def _groups(self) -> Ints:
        return np.unique(2 * self.period + self.is_clear, return_inverse=True)[1]

    def power(self, arrays: Sequence[Array]) -> Floats:
        """In kW per kW of the modules' rating."""
        return specific_power(self.sky, self.air_c, arrays)

    def scale(self, power: Floats) -> Floats:
        """The factor on `power` with the least pinball loss, in each row's period and sky."""
        power = np.maximum(power, 1e-6)
        ratio = self.share.clip(0) / power
        order = np.argsort(self._groups + ratio / (ratio + 1))
        weight = self.weight * power
        # Raising the factor gains on each row until it passes that row's ratio, and then loses.
        # It loses nothing on a reading at the ceiling, where the modules may have given more.
        turn = np.where(self.share < AT_CEILING * self.ceiling, weight, self.level * weight)
        totals = np.bincount(self._groups, turn)
        gains = np.bincount(self._groups, self.level * weight)
        wanted = totals.cumsum() - totals + gains * (1 - 1e-9)
        found = np.searchsorted(turn[order].cumsum(), wanted).clip(max=len(order) - 1)
        return ratio[order[found]][self._groups]

    def losses(self, model: Floats) -> Floats:
        """Each row's weighted pinball loss, for shares of the shape (..., rows)."""
        error = self.share - np.minimum(model, self.ceiling)
        return self.weight * pinball_of_error(error, self.level)

    def sky_losses(self, model: Floats) -> Floats:
        """Under the weather given and under a clear sky, shape (2,), from shares."""
        floor = _LEAST_MISFIT * np.bincount(self.is_clear, self.weight * self.share.clip(0)) / 4
        return np.bincount(self.is_clear, self.losses(model)) + floor + 1e-12

    def mean_log(self, sky_losses: Floats) -> float:
        """The misfit, from the shape (2,): a difference of 0.01 is 1 % of the loss."""
        return float(np.log(sky_losses[np.bincount(self.is_clear) > 0]).mean())

    def misfit_of_power(self, power: Floats) -> float:
        return self.mean_log(self.sky_losses(self.scale(power) * power))

    def misfit(self, arrays: Sequence[Array]) -> float:
        return self.misfit_of_power(self.power(arrays))

    def with_periods(self, period: Ints | int) -> "Evidence":
        return replace(self, period=np.broadcast_to(period, self.share.shape))


def gather_evidence(weather: Weather, share: Floats) -> Evidence | None:
    """From sound shares of capacity, shape (intervals,), NaN elsewhere. None if there are none."""
    grid = weather.grid
    rows = np.flatnonzero(~np.isnan(share) & (grid.sun[2] > LOWEST_SUN))
    days = min(len(np.unique(grid.solar_days[rows])), MOST_DAYS)
    # A row's place in the sample depends on its time alone, so like data gives like samples.
    rows = rows[np.argsort(_scrambled(grid.starts[rows]))[:_MOST_READINGS]]
    if not (share[rows] > 0).any():
        return None
    given = rows[~np.isnan(weather.get("ghi")[rows])]
    skies = split_light(weather.get("ghi"), grid), split_light(clear_ghi(grid), grid)
    both = np.concatenate([given, rows])
    is_clear = np.arange(len(both)) >= len(given)
    light = {
        name: np.where(is_clear, getattr(skies[1], name)[both], getattr(skies[0], name)[both])
        for name in ("ghi", "dhi", "dni", "top")
    }
    day = grid.solar_days[both]
    period = (day - day.min()) * max(round(np.ptp(day) / _PERIOD_DAYS), 1) // (np.ptp(day) + 1)
    # Winter must count as much as summer, for that is when shadows fall.
    mean_share = np.bincount(period, share[both]) / np.maximum(np.bincount(period), 1)
    weight = 1 / np.maximum(mean_share, _DULLEST_PERIOD * share[both].clip(0).mean())[period]
    return Evidence(
        sky=Sky(**light, sun=grid.sun[:, both], latitude=grid.place.latitude, step=grid.step),
        air_c=weather.get("temp_air")[both],
        share=share[both],
        day=day,
        is_clear=is_clear,
        weight=weight,
        period=period,
        ceiling=flat_ceiling(share) or 1.0,
        days=days,
    )


def _scrambled(times: Ints) -> Floats:
    """Evenly spread from 0 to 1, and out of step with the day and the year. Shape (rows,)."""
    return np.sin(times / 60.0) * 43758.5453 % 1
