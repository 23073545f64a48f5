"""Curtailment that nobody flagged: bright days that follow the sun only at their ends."""

from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import HOUR, format_time
from trainer.plant.days import PlantDays
from trainer.plant.recognition import recognise
from trainer.plant.survey import Survey
from trainer.soundness.finding import Finding
from trainer.soundness.size import flat_ceiling

# Set on the real fixed plants and the simulated catalogue; see `make benchmark-catalogue`.
# The parts of a day, by clear-sky power over its highest.
_DAWN = 0.04
_SHOULDER = 0.35
_HIGH = 0.65
_NOON = 0.75
_BRIGHT_DAY = 0.65  # of a clear day's energy
_FLAT = 1.3  # noon over the shoulders; a sound fixed plant has 1.8
_SAGGING = 0.62  # measured over expected at noon, over the same at the day's ends
_BELOW_CEILING = 0.97  # a day that reaches the inverter's limit was not held lower
# A wrong forecast spoils a day now and then; curtailment spoils most bright days for weeks.
_WINDOW_DAYS = 15
_FEWEST_DAYS = 8
_RARE = 0.1  # the share of days or hours that may lie beyond a "lowest" or a "highest"
_ABOVE_THE_LOAD = 1.25  # a day whose top is further above the usual load was free
_CUT_PEAK = 0.85  # so was one whose top came this near to the plant's level
_LOAD_LEVELS = [0.4, 0.55, 0.7, 0.8, 0.9, 0.95]  # the quantiles of power that are tried as the load
_SIZES = np.geomspace(1.5, 24, 9)  # the modules' ratings that are tried, over that load
# By how much of the loss a plane under a steady load must beat any ordinary plant.
_STEADY_LEAD = 0.03
_WAVERING_LEAD = -0.2  # where the power wavers, which neither of the two explains
_WAVERING = 0.13  # the log change from hour to hour at noon, even on the calmer days
_CALM_DAYS = 0.25


class _Suspicion(NamedTuple):
    cut: Bools
    """Shape (days, intervals of a day)."""
    wavering: float


def find_curtailment(survey: Survey) -> Bools:
    """The intervals that may have been cut, shape (intervals,)."""
    suspicion = _suspect(survey.plain_days)
    if suspicion and suspicion.cut.any():
        whole_days = suspicion.cut.any(axis=1).repeat(suspicion.cut.shape[1])
        least = _WAVERING_LEAD if suspicion.wavering > _WAVERING else _STEADY_LEAD
        if _lead_of_a_load(survey, whole_days) > least:
            return suspicion.cut.ravel()
    return np.zeros(survey.grid.size, dtype=bool)


def _lead_of_a_load(survey: Survey, within: Bools) -> float:
    """How much better it fits than the best ordinary plant, in intervals of shape (intervals,).

    A tracker's day is flat too, but it falls with the light, and a load's does not.
    """
    evidence = survey.evidence(within)
    if evidence is None:
        return -np.inf
    evidence = evidence.with_periods(0)
    as_plant = recognise(survey.site, evidence).misfit
    if as_plant is None:
        return -np.inf
    power = evidence.power(survey.plain_days.arrays)
    loads = np.quantile(evidence.share, _LOAD_LEVELS)
    held = (np.minimum(size * load * power, load) for load in loads for size in _SIZES)
    as_load = np.min([evidence.sky_losses(model) for model in held], axis=0)
    return as_plant - evidence.mean_log(as_load)


def _suspect(days: PlantDays) -> _Suspicion | None:
    """What looks cut beside a plain roof."""
    height = days.clear / np.maximum(days.clear.max(axis=1, keepdims=True), 1e-3)
    noon = height > _NOON
    shoulders = (height > _SHOULDER) & (height < _HIGH)
    at_ends = days.energy_ratios((height > _DAWN) & (height < _SHOULDER))
    tops = np.nan_to_num(days.share).max(axis=1)
    ceiling = flat_ceiling(days.share.ravel()) or np.inf
    sunny = days.expected.sum(axis=1) > _BRIGHT_DAY * days.clear.sum(axis=1)
    bright = days.whole() & days.unshaded & sunny
    sagging = (
        bright
        & (_mean(days.share, noon) < _FLAT * _mean(days.share, shoulders))
        & (days.energy_ratios(noon) < _SAGGING * at_ends)
        & (tops < _BELOW_CEILING * ceiling)
    )
    proven = _lasting(sagging, bright)
    if not proven.any():
        return None

    at_noon = np.where(noon, days.share, np.nan)[proven]
    lowest_load = np.nanquantile(at_noon, _RARE)
    usual_load = np.quantile(tops[proven], 1 - _RARE)
    peaks = days.peak_ratios()
    level = max(np.quantile(peaks[days.whole()], 1 - _RARE), np.median(at_ends[proven]))
    held = _period(proven) & (tops <= _ABOVE_THE_LOAD * usual_load) & (peaks < _CUT_PEAK * level)
    cut = held[:, None] & (level * days.expected > lowest_load) & ~np.isnan(days.share)
    return _Suspicion(cut, _wavering(at_noon, HOUR // days.grid.step))


def _wavering(share: Floats, per_hour: int) -> float:
    """From the shape (days, intervals of a day). What repeats from day to day is the plant's."""
    logs = np.log(share.clip(1e-3))
    changes = np.diff(logs[:, per_hour:] - logs[:, :-per_hour], axis=0)
    by_day = [np.mean(np.abs(known)) for row in changes if (known := row[~np.isnan(row)]).size]
    return float(np.quantile(by_day, _CALM_DAYS)) / np.sqrt(2) if by_day else 0.0


def _lasting(sagging: Bools, bright: Bools) -> Bools:
    """The sagging days that are the rule among the bright ones around. All shapes are (days,)."""
    lasting = np.zeros(len(bright), dtype=bool)
    rows = np.flatnonzero(bright)
    for first in range(max(len(rows) - _WINDOW_DAYS, 0) + 1):
        window = rows[first : first + _WINDOW_DAYS]
        if sagging[window].sum() >= _FEWEST_DAYS:
            lasting[window] |= sagging[window]
    return lasting


def _period(proven: Bools) -> Bools:
    """With the dull days around, which cannot show it. Both shapes are (days,)."""
    period = np.zeros(len(proven), dtype=bool)
    for row in np.flatnonzero(proven):
        period[max(row - _WINDOW_DAYS, 0) : row + _WINDOW_DAYS] = True
    return period


def _mean(share: Floats, within: Bools) -> Floats:
    counted = within & ~np.isnan(share)
    return share.sum(axis=1, where=counted) / np.maximum(counted.sum(axis=1), 1)


def curtailment_finding(rows: Bools, grid: Grid) -> Finding:
    """From a mask of shape (intervals,)."""
    first, last = (format_time(time)[:10] for time in grid.starts[rows][[0, -1]])
    return Finding(
        "mended",
        f"curtailment on {len(np.unique(grid.solar_days[rows]))} days from {first} to {last}: the "
        "power stays low under a high sun, as when it may not exceed the house's load. Training "
        f"leaves out {rows.sum() * grid.step / HOUR:g} hours, and forecasts what the plant could "
        "give. To mark them yourself, set `exclude` in [power]; to learn them, set "
        "find_curtailment = false",
        grid.starts[rows],
    )
