"""An export's candidates, the likeliest first."""

from enum import IntEnum
from typing import NamedTuple

from trainer.onboarding.survey.behaviour import flows_both_ways, has_dark_energy, is_pv
from trainer.onboarding.survey.candidate import Candidate, Flaw
from trainer.onboarding.survey.measuring import Measured
from trainer.onboarding.survey.proofs import prove
from trainer.onboarding.survey.sums import with_parts_added, with_tariffs_added
from trainer.reading.tables.meanings import Meaning
from trainer.site_file import Site, Source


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
    flawed = [one for one in series if one.flaw]
    usable = with_parts_added([one for one in series if not one.flaw], flawed)
    prove(usable)
    flawed.sort(key=lambda one: (one.flaw is not Flaw.NO_SUN, -one.hints))
    return Ranking(sorted(usable, key=_likelihood, reverse=True), flawed)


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
        one.meaning,
        one.hints,
        one.is_unsure_sum,
    )
