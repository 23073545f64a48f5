"""Columns prove each other: their units, AC against DC, and totals against their parts."""

import re
from itertools import permutations

from edge_runtime.core.array_types import Floats
from edge_runtime.core.times import HOUR
from trainer.onboarding.survey.candidate import Candidate, Outdone, misfit, ratio
from trainer.onboarding.survey.sums import can_be_added, may_be_chance
from trainer.reading.tables.meanings import Meaning

_SAME = 0.03  # between the energies of a counter and of its sampled power
_SAME_COURSE = 0.12  # their misfit
_INVERTER_LOSS = (1.012, 1.12)  # DC over AC
_STEADY_LOSS = 0.03  # the misfit that remains between the two sides, once scaled
_LEAST_OF_THE_WHOLE = 0.8  # a hybrid's AC side or a clipping inverter lacks less of the DC
_MOST_PARTS = 9  # times a candidate's energy; more is rather a wrong unit in a title
_PEAK_OF_RATING = (0.05, 1.5)  # from a dull winter week to a rating that is a little low
_MOST_COMPARED = 40
_SAYS_AC = re.compile(r"\b(?:[pe]?ac|active|output)")


def prove(candidates: list[Candidate]) -> None:
    wholes = [one for one in candidates if not one.outdone]
    wholes = sorted(wholes, key=lambda one: (one.meaning, one.hints), reverse=True)[:_MOST_COMPARED]
    prove_units(wholes)
    measured = [one for one in wholes if one.unit and not one.has_dark_energy]
    _prove_sides(measured)
    _prove_totals(measured)


def possible_units(one: Candidate) -> list[str]:
    """The likelier kind first."""
    energies, powers = ["kWh", "Wh", "MWh"], ["kW", "W", "MW"]
    if one.is_counter:
        return energies
    return energies + powers if one.title.says_energy else powers + energies


def twin_of(one: Candidate, candidates: list[Candidate]) -> Candidate | None:
    """A power whose bare numbers are this counter's hourly rises, or the other way round."""
    others = (other for other in candidates if other.is_counter != one.is_counter)
    return next((other for other in others if _agree(one.hourly, other.hourly)), None)


def _agree(values: Floats, others: Floats, tolerance: float = _SAME) -> bool:
    scale = ratio(values, others)
    return abs(scale - 1) < tolerance and misfit(values / scale, others) < _SAME_COURSE


def prove_units(wholes: list[Candidate]) -> None:
    _prove_pairs(wholes)
    _prove_by_witnesses(wholes)
    for whole in wholes:
        for part in whole.parts:
            part.unit = part.unit or whole.unit


def _prove_pairs(wholes: list[Candidate]) -> None:
    """A factor of 1000 between a power and a counter leaves one likely unit for each."""
    for power, counter in permutations(wholes, 2):
        both_unknown = not power.unit and not counter.unit
        if both_unknown and counter.is_counter and not power.is_counter:
            for units, factor in ((("W", "kWh"), 1e-3), (("kW", "Wh"), 1e3)):
                if _agree(power.hourly * factor, counter.hourly):
                    power.unit, counter.unit = units
                    power.unit_proof = f"it rises and falls with {counter.name!r}"
                    counter.unit_proof = f"it rises by what {power.name!r} gives"


def _prove_by_witnesses(wholes: list[Candidate]) -> None:
    witnesses = [one for one in wholes if one.unit]
    for one in wholes:
        for witness in witnesses:
            # An irradiance can match a small plant's watts, so a title must speak for it too.
            if one.unit or not (one.is_counter or witness.is_counter or one.title.quantity):
                continue
            across_inverter = (one.meaning is Meaning.DC) != (witness.meaning is Meaning.DC)
            tolerance = _INVERTER_LOSS[1] - 1 if across_inverter else _SAME
            for unit in possible_units(one):
                if _agree(one.hourly * one.kw_per_value(unit), witness.power_kw, tolerance):
                    one.unit = unit
                    one.unit_proof = f"only so does its energy match that of {witness.name!r}"
                    break


def _prove_sides(measured: list[Candidate]) -> None:
    """What is steadily a few percent above the output is DC; a neutral name takes its twin's."""
    outputs = [one for one in measured if one.meaning >= Meaning.UNSAID]
    for high, low in permutations(outputs, 2):
        loss = ratio(high.power_kw, low.power_kw)
        if (
            (high.is_counter, high.step) == (low.is_counter, low.step)
            and high.title.quantity != low.title.quantity
            and high.title.names == low.title.names
            and not _SAYS_AC.search(high.title.stem)
            and _INVERTER_LOSS[0] < loss < _INVERTER_LOSS[1]
            and misfit(high.power_kw / loss, low.power_kw) < _STEADY_LOSS
        ):
            high.meaning = Meaning.DC
    for one in outputs:
        twins = [
            other
            for other in measured
            if other.is_counter != one.is_counter and _agree(one.power_kw, other.power_kw)
        ]
        if not twins or _SAYS_AC.search(one.title.stem) or one.meaning is Meaning.DC:
            continue
        nearest = min(twins, key=lambda other: abs(ratio(one.power_kw, other.power_kw) - 1))
        is_above_ac = any(
            other.meaning >= Meaning.UNSAID
            and ratio(one.power_kw, other.power_kw) > _INVERTER_LOSS[0]
            for other in outputs
        )
        if nearest.meaning is Meaning.DC and is_above_ac:
            one.meaning = Meaning.DC
        elif nearest.meaning is Meaning.EXPORT and one.meaning is Meaning.UNSAID:
            one.meaning = Meaning.EXPORT


def _prove_totals(measured: list[Candidate]) -> None:
    sources = [one for one in measured if one.meaning >= Meaning.DC]
    for one, other in permutations(sources, 2):
        same_side = (one.meaning is Meaning.DC) == (other.meaning is Meaning.DC)
        if one.parts and not other.parts and same_side and _agree(one.power_kw, other.power_kw):
            one.outdone = Outdone.PARTS_OF_A_TOTAL
            is_named_apart = bool(other.title.names - one.title.names) and can_be_added(one, other)
            other.is_unsure_total |= is_named_apart and may_be_chance(other, one.parts)
            other.meaning = max(one.meaning, other.meaning)
            for part in one.parts:
                part.outdone = Outdone.PART
    for one, other in permutations(sources, 2):
        is_vouched_for = other.meaning is not Meaning.UNSAID or other.meaning >= one.meaning
        share = ratio(one.power_kw, other.power_kw)
        if (
            (is_vouched_for or other.parts)
            and not other.is_unsure_sum
            and 1 / _MOST_PARTS < share < _LEAST_OF_THE_WHOLE
        ):
            one.outdone = one.outdone or Outdone.LESS


def units_fitting(one: Candidate, rating_kw: float, is_power: bool) -> list[str]:
    """Those under which the peak suits the plant's rating; one for each distinct reading."""
    units = possible_units(one)
    if is_power or one.step == HOUR or one.title.says_power != one.title.says_energy:
        units = units[:3]
    low, high = _PEAK_OF_RATING
    return [unit for unit in units if low < one.peak * one.kw_per_value(unit) / rating_kw < high]
