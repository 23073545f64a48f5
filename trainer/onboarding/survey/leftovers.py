"""What follows the sun beside the chosen column, and may be more of the plant."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from trainer.onboarding.column.titles import Title
from trainer.onboarding.survey.candidate import Candidate, Flaw, Outdone, misfit, ratio
from trainer.onboarding.survey.proofs import possible_units
from trainer.onboarding.survey.sums import added, can_be_added, is_copy
from trainer.reading.tables.meanings import Meaning, words_of

_SAME_SIDE = 1.12  # between the energies of one output, as two kinds of column give it
_SAME_SIDE_NAMED = 1.03  # if one title has a name that the other lacks; sampling errs by less
_TWO_COUNTERS = 1.005  # the same, for a daily and a running total, which differ by rounding
_OTHER_COURSE = 0.15  # the misfit once scaled; an instant and a mean differ by less
_DAY_HOURS = 24
_LEAST_LOSS = 1.01  # DC over AC in the best inverter
_ACROSS_THE_INVERTER = 1.25  # DC over AC, with clipping or a battery's losses
_FAULTS = (Flaw.NO_SUN, Flaw.LEVEL, Flaw.UNREADABLE)  # an inverter's: frozen, or with a battery
_EXTREMES = {"max", "min", "peak"}
_BATTERY = re.compile(r"batt|akku|\bsoc\b")
_DIRECT_USE = re.compile(r"dire[ck]t|self|eigenverb|autocons|(?:pv|solar) to (?:cons|load|ho)")
_FROM_ELSEWHERE = re.compile(r"(?:grid|gen\w*) to|from grid")
_CHARGE = re.compile(r"gespeichert|\b(?:to|in|into) batt|(?<!dis)charg|(?<!ent)lad(?:e|ung)")


def with_leftovers(
    best: Candidate, usable: Sequence[Candidate], series: Sequence[Candidate]
) -> Candidate:
    """`best` if the numbers account for all other columns; else a reading with an open doubt."""
    leftovers = _leftovers(best, usable)
    if best.meaning is Meaning.DC and any(_BATTERY.search(words_of(one.name)) for one in series):
        leftovers = [one for one in leftovers if not _is_hybrid_output(one, best)]
    best.leftovers = tuple(one for one in siblings(best, series) if one.flaw in _FAULTS)
    if not leftovers:
        return best
    parts = [best]
    for one in leftovers:
        is_new = not any(_is_same(one, part) for part in parts)
        if is_new and _on_one_side(best, one) and can_be_added(best, one):
            parts.append(one)
    if len(parts) == 1:
        for one in leftovers:
            one.outdone = None
        best.leftovers += tuple(leftovers)
        return best
    for part in parts:
        part.outdone = Outdone.PART
    return replace(added(parts), is_unsure_sum=True)


def siblings(best: Candidate, series: Sequence[Candidate]) -> list[Candidate]:
    """The other columns that are titled as its inverters are, whatever their numbers do."""
    own = best.parts or (best,)
    kinds = {(one.title.stem, one.unit) for one in own if one.title.stem}
    return [one for one in series if one not in own and (one.title.stem, one.unit) in kinds]


def _leftovers(best: Candidate, usable: Sequence[Candidate]) -> list[Candidate]:
    known = [best, *best.parts]
    for one in usable:
        if any(_is_same(one, other) for other in (best, *best.parts)):
            known += [one, *one.parts]
    others = [one for one in usable if one not in known and _may_be_an_inverter(one, best)]
    for one in others:
        alike = [other for other in others if other is one or can_be_added(one, other)]
        if len(alike) > 1 and _is_same(added(alike), best):
            known += alike
    return [one for one in others if one not in known]


def _may_be_an_inverter(one: Candidate, best: Candidate) -> bool:
    """A part is left to its whole. Bare numbers beside a power are rather a sensor's."""
    return (
        one.meaning >= Meaning.DC
        and one.outdone not in (Outdone.PART, Outdone.PARTS_OF_A_TOTAL)
        and not one.is_unsure_sum
        and not (one.has_dark_energy and best.meaning is Meaning.DC)
        and not one.title.quantity & _EXTREMES
        and bool(one.unit or not best.unit or _is_titled_as_another(one.title, best.title))
    )


def _is_titled_as_another(title: Title, chosen: Title) -> bool:
    if title.device_marks and title.device_marks == chosen.device_marks:
        return False
    return bool(title.quantity) or set(title.stem.split()) <= set(chosen.stem.split())


def _is_hybrid_output(one: Candidate, strings: Candidate) -> bool:
    """It lacks what went into the battery."""
    is_unnamed = one.title.names <= strings.title.names
    return (
        is_unnamed and not _on_one_side(one, strings) and ratio(one.power_kw, strings.power_kw) < 1
    )


def _on_one_side(one: Candidate, other: Candidate) -> bool:
    return (one.meaning is Meaning.DC) == (other.meaning is Meaning.DC)


def _is_same(one: Candidate, other: Candidate) -> bool:
    """Two inverters may give like energies too, so course and titles must agree as well."""
    if is_copy(one, other):
        return True
    if not _on_one_side(one, other):
        return _are_two_sides(*((one, other) if one.meaning is Meaning.DC else (other, one)))
    if _are_titled_apart(one, other) or not _have_one_course(one, other):
        return False
    if one.title.names == other.title.names:
        factor = _SAME_SIDE
    elif can_be_added(one, other) and not (one.parts or other.parts):
        factor = _TWO_COUNTERS
    else:
        factor = _SAME_SIDE_NAMED
    return _energy_is_within(one, other, 1 / factor, factor)


def _are_two_sides(strings: Candidate, output: Candidate) -> bool:
    is_second = not strings.parts and "2" in strings.title.device_marks - output.title.device_marks
    is_named = is_second or bool(output.title.names - strings.title.names)  # or "PV2" beside "PV"
    if is_named and not _have_one_course(strings, output):
        return False
    least = _LEAST_LOSS if is_named else 1 / _ACROSS_THE_INVERTER
    return _energy_is_within(strings, output, least, _ACROSS_THE_INVERTER)


def _are_titled_apart(one: Candidate, other: Candidate) -> bool:
    if one.parts or other.parts:
        return False
    title, other_title = one.title, other.title
    if _each_has_its_own(title.device_marks, other_title.device_marks):
        return True
    return can_be_added(one, other) and (
        title.quantity == other_title.quantity
        or _each_has_its_own(title.names, other_title.names)
        or (title.names != other_title.names and not one.is_counter)
    )


def _each_has_its_own(words: frozenset[str], others: frozenset[str]) -> bool:
    return bool(words - others and others - words)


def _have_one_course(one: Candidate, other: Candidate) -> bool:
    """An east and a west roof have not. A coarse counter's course shows only from day to day."""
    if one.has_dark_energy or other.has_dark_energy:  # a battery bends it
        return True
    hours = _DAY_HOURS if one.is_counter or other.is_counter else 1
    scale = ratio(one.hourly, other.hourly)
    return scale > 0 and misfit(one.hourly / scale, other.hourly, hours) < _OTHER_COURSE


def _energy_is_within(one: Candidate, other: Candidate, low: float, high: float) -> bool:
    """As a multiple of the other's; under any unit, where none is known."""
    share = ratio(one.hourly, other.hourly)
    units = ([each.unit] if each.unit else possible_units(each) for each in (one, other))
    return any(
        low < share * one.kw_per_value(unit) / other.kw_per_value(other_unit) < high
        for unit, other_unit in product(*units)
    )


def with_own_use(export: Candidate, series: Sequence[Candidate]) -> Candidate:
    """A balance may lack the production, and hold where it went: house, battery and grid."""
    flows = [
        one
        for one in series
        if one.flaw in (None, Flaw.NO_SUN) and one.unit and can_be_added(export, one)
        if not _FROM_ELSEWHERE.search(words_of(one.name))
    ]
    direct = [one for one in flows if _DIRECT_USE.search(words_of(one.name))]
    stored = [one for one in flows if _CHARGE.search(words_of(one.name)) and one not in direct]
    if not direct:
        return export
    whole = added([direct[0], *stored[:1], export])
    return replace(whole, meaning=Meaning.PRODUCTION, flaw=None, is_unsure_sum=True)
