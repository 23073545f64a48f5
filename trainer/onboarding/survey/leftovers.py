"""What follows the sun beside the chosen column, and may be more of the plant."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from trainer.onboarding.column.titles import Title
from trainer.onboarding.survey.candidate import Candidate, Flaw, ratio
from trainer.onboarding.survey.proofs import possible_units
from trainer.onboarding.survey.sums import added, can_be_added, is_copy
from trainer.reading.tables.meanings import Meaning, words_of

_SAME_SIDE = 1.12  # between the energies of one output, as two kinds of column give it
_ACROSS_THE_INVERTER = 1.25  # DC over AC, with clipping or a battery's losses
_EXTREMES = {"max", "min", "peak"}
_BATTERY = re.compile(r"batt|akku|\bsoc\b")
_DIRECT_USE = re.compile(r"dire[ck]t|self|eigenverb|autocons")
_CHARGE = re.compile(r"gespeichert|\b(?:to|in|into) batt|(?<!dis)charg|(?<!ent)lad(?:e|ung)")


def with_leftovers(
    best: Candidate, usable: Sequence[Candidate], series: Sequence[Candidate]
) -> Candidate:
    """`best` if the numbers account for all other columns; else a reading with an open doubt."""
    leftovers = _leftovers(best, usable)
    if best.meaning is Meaning.DC and any(_BATTERY.search(words_of(one.name)) for one in series):
        leftovers = [one for one in leftovers if not _is_hybrid_output(one, best)]
    if not leftovers:
        return best
    parts = [best]
    for one in leftovers:
        is_new = not any(_is_same(one, part) for part in parts)
        if is_new and _on_one_side(best, one) and can_be_added(best, one):
            parts.append(one)
    if len(parts) == 1:
        for one in leftovers:
            one.outdone = ""
        best.leftovers = tuple(one.name for one in leftovers)
        return best
    for part in parts:
        part.outdone = "a part"
    return replace(added(parts), is_unsure_sum=True)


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
        and one.outdone not in ("a part", "parts of a total")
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
    return not _on_one_side(one, strings) and ratio(one.power_kw, strings.power_kw) < 1


def _on_one_side(one: Candidate, other: Candidate) -> bool:
    return (one.meaning is Meaning.DC) == (other.meaning is Meaning.DC)


def _is_same(one: Candidate, other: Candidate) -> bool:
    """Two inverters may give like energies too, so the titles must allow for one quantity."""
    if is_copy(one, other):
        return True
    if not _on_one_side(one, other):
        return _have_like_energies(one, other, _ACROSS_THE_INVERTER)
    if not one.parts and not other.parts:
        marks, other_marks = one.title.device_marks, other.title.device_marks
        if marks - other_marks and other_marks - marks:
            return False
        if can_be_added(one, other) and one.title.quantity == other.title.quantity:
            return False
    return _have_like_energies(one, other, _SAME_SIDE)


def _have_like_energies(one: Candidate, other: Candidate, factor: float) -> bool:
    """Under any unit, where none is known."""
    share = ratio(one.hourly, other.hourly)
    units = ([each.unit] if each.unit else possible_units(each) for each in (one, other))
    return any(
        1 / factor < share * one.kw_per_value(unit) / other.kw_per_value(other_unit) < factor
        for unit, other_unit in product(*units)
    )


def with_own_use(export: Candidate, series: Sequence[Candidate]) -> Candidate:
    """A balance may lack the production, and hold where it went: house, battery and grid."""
    flows = [
        one
        for one in series
        if one.flaw in (None, Flaw.NO_SUN) and one.unit and can_be_added(export, one)
    ]
    direct = [one for one in flows if _DIRECT_USE.search(words_of(one.name))]
    stored = [one for one in flows if _CHARGE.search(words_of(one.name)) and one not in direct]
    if not direct:
        return export
    whole = added([direct[0], *stored[:1], export])
    return replace(whole, meaning=Meaning.PRODUCTION, flaw=None, is_unsure_sum=True)
