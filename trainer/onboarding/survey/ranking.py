"""An export's candidates, the likeliest first."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from trainer.onboarding.column.balance import balance_weights
from trainer.onboarding.column.behaviour import are_opposed, flows_both_ways, has_dark_energy, is_pv
from trainer.onboarding.survey.candidate import Candidate, Flaw
from trainer.onboarding.survey.leftovers import with_leftovers, with_own_use
from trainer.onboarding.survey.measuring import Measured
from trainer.onboarding.survey.proofs import prove
from trainer.onboarding.survey.sums import with_parts_added, with_tariffs_added
from trainer.reading.tables.meanings import Meaning
from trainer.site_file import Site, Source

_LEAST_WEIGHT = 0.3  # in a balance; two or three columns that repeat one flow share its 1


class Standing(IntEnum):
    MISNAMED = 0
    """It follows the sun, but its title says that it is something else."""
    NAMELESS = 1
    EXPORT = 2
    PART = 3
    WITH_BATTERY = 4
    PLANT = 5


class Ranking(NamedTuple):
    usable: list[Candidate]
    flawed: list[Candidate]


def rank(measured: Measured, site: Site, source: Source) -> Ranking:
    series = with_tariffs_added(measured.series)
    for one in series:
        if one.flaw:
            continue
        if not is_pv(one.hourly, measured.grid, site, source, measured.stamping):
            one.flaw = Flaw.NO_SUN
        one.has_dark_energy = has_dark_energy(one.hourly, measured.grid)
        if one.meaning is Meaning.UNSAID and flows_both_ways(one.hourly):
            one.meaning = Meaning.EXPORT
    _rule_out_imports([one for one in series if not one.flaw])
    _find_outflows(series)
    flawed = [one for one in series if one.flaw]
    usable = with_parts_added([one for one in series if not one.flaw], flawed)
    prove(usable)
    flawed.sort(key=lambda one: (one.flaw is not Flaw.NO_SUN, -one.hints))
    usable.sort(key=_likelihood, reverse=True)
    if usable and (whole := _completed(usable, series)) is not usable[0]:
        usable.insert(0, whole)
    return Ranking(usable, flawed)


def _rule_out_imports(sunny: list[Candidate]) -> None:
    """Import follows the sun of the other side of the earth, so a named column must tell."""
    named = [one for one in sunny if one.meaning > Meaning.OTHER and one.meaning != Meaning.UNSAID]
    for one in sunny:
        is_in_doubt = named and one.meaning is Meaning.UNSAID
        if is_in_doubt and all(are_opposed(one.hourly, other.hourly) for other in named):
            one.flaw = Flaw.NO_SUN


def _find_outflows(series: list[Candidate]) -> None:
    """A column named "Grid" or "Meter" follows the sun too, and is no further inverter."""
    sunny = [one for one in series if not one.flaw and one.meaning >= Meaning.UNSAID]
    if len(sunny) < 2:
        return
    source = max(sunny, key=lambda one: (one.meaning, not one.is_counter, np.nansum(one.power_kw)))
    flows = [one for one in series if one is not source and _may_be_a_flow(one, source)]
    weights = balance_weights(source.power_kw, [one.power_kw for one in flows]) if flows else None
    if weights is None:
        return
    shares = dict(zip(flows, weights, strict=True))
    uses = (one for one in flows if one.flaw or one.meaning is Meaning.IMPORT)
    if any(abs(shares[one]) > _LEAST_WEIGHT for one in uses):  # else it is a total and its parts
        for one in flows:
            if one.meaning is Meaning.UNSAID and shares[one] > _LEAST_WEIGHT:
                one.meaning = Meaning.EXPORT


def _may_be_a_flow(one: Candidate, source: Candidate) -> bool:
    return (
        one.flaw in (None, Flaw.NO_SUN)
        and one.meaning not in (Meaning.DC, Meaning.PRODUCTION)
        and (one.is_counter, one.unit is None) == (source.is_counter, source.unit is None)
    )


def _completed(usable: list[Candidate], series: list[Candidate]) -> Candidate:
    """The likeliest candidate, with whatever it may lack of the plant."""
    best = usable[0]
    if standing(best) is Standing.EXPORT:
        return with_own_use(best, series)
    if standing(best) >= Standing.PART:
        return with_leftovers(best, usable, series)
    return best


def standing(one: Candidate) -> Standing:
    if one.meaning <= Meaning.OTHER:
        return Standing.MISNAMED
    if one.meaning is Meaning.EXPORT:
        return Standing.EXPORT
    if one.meaning is Meaning.UNSAID and not (
        one.hints > one.is_counter or one.unit or one.title.quantity
    ):
        return Standing.NAMELESS
    if one.outdone:
        return Standing.PART
    return Standing.WITH_BATTERY if one.has_dark_energy else Standing.PLANT


def _likelihood(one: Candidate) -> tuple[int, ...]:
    is_output = one.meaning >= Meaning.UNSAID
    return (
        standing(one),
        not one.outdone,
        is_output,
        one.unit is not None,
        not one.is_coarse,
        one.meaning,
        one.hints,
        one.is_unsure_sum,
    )
