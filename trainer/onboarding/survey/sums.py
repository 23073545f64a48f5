"""Tariffs, inverters, phases and strings added up, unless one of them is the others' total."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from edge_runtime.core.array_types import Floats
from trainer.onboarding.survey.candidate import Candidate, Flaw, Outdone, misfit, ratio
from trainer.reading.inverters import plant_sum, successions
from trainer.reading.tables.meanings import Meaning
from trainer.reading.tables.stated import KILOWATTS, UNITS, unit_named

_ROUNDING = 0.003  # of the energy, hour by hour; two real inverters differ by more
_EXACT = 0.0005  # the same, for a total that the logger has worked out itself
_COPY = 0.04  # between a plain title and its only numbered one, as on a single phase
_LOSSES = 0.1  # between a plain title and the sum of its numbered ones
_MOST_NAMED_PARTS = 12  # the largest are tried, which keeps init quick
_MOST_UNLIKE = 100  # between the peaks of two inverters; more is rather W beside kW


def with_tariffs_added(series: list[Candidate]) -> list[Candidate]:
    """Before the sun is asked, as a night tariff alone hardly follows it."""
    tariffs = [one for one in series if one.is_tariffs and not one.flaw]
    groups = _grouped(tariffs, lambda one: (_kind(one), one.title.stem, _column_of_rows(one)))
    sums = [added(group) if len(group) > 1 else group[0] for group in groups]
    return [*(one for one in series if one not in tariffs), *sums]


def with_parts_added(usable: list[Candidate], flawed: list[Candidate]) -> list[Candidate]:
    """The parts stay in the list, marked as outdone."""
    wholes = _summed(usable, lambda one: (_kind(one), one.title.stem, one.columns))
    for whole in wholes:
        whole.devices += _idle_devices(whole, flawed)
    # Where each block repeats the same titles, a block of totals shows only title by title.
    wholes = _summed(wholes, lambda one: (_kind(one), one.name, frozenset(one.devices)))
    wholes = _summed(wholes, lambda one: (_kind(one), one.title.stem, frozenset(one.devices)))
    wholes = _summed_across_units(wholes)
    _mark_named_parts(wholes)
    return list(dict.fromkeys([*wholes, *_unsure_sums(wholes), *usable]))


def can_be_added(one: Candidate, other: Candidate) -> bool:
    """Whether one [power] section can read both."""
    in_columns = set(one.devices) == set(other.devices) and not {*one.columns} & {*other.columns}
    in_rows = one.columns == other.columns and not {*one.devices} & {*other.devices}
    return one is not other and _form(one) == _form(other) and (in_columns or in_rows)


def is_copy(one: Candidate, other: Candidate) -> bool:
    return misfit(one.power_kw, other.power_kw, hours=1) < _ROUNDING


def _form(one: Candidate) -> Hashable:
    return one.unit is None, one.unit in KILOWATTS, one.is_counter, one.is_inverted, one.is_tariffs


def _summed_across_units(wholes: list[Candidate]) -> list[Candidate]:
    """Inverters of which one reports in W, and another in kW."""
    numbered = [one for one in wholes if one.unit and one.title.device_marks]
    groups = _grouped(numbered, lambda one: (_form(one), one.meaning, _stem_without_unit(one)))
    for first, *others in groups:
        if others and all(_is_another_inverter(first, other) for other in others):
            group = [first, *others]
            wholes = [one for one in wholes if one not in group] + _summed(group, _form)
    return wholes


def _stem_without_unit(one: Candidate) -> tuple[str, ...]:
    return tuple(word for word in one.title.stem.split() if not unit_named(word))


def _is_another_inverter(one: Candidate, other: Candidate) -> bool:
    return (
        can_be_added(one, other)
        and one.title.device_marks != other.title.device_marks
        and not is_copy(one, other)
    )


def _in_unit_of(target: Candidate, one: Candidate) -> Floats:
    """The hourly series of `one`, shape (hours,)."""
    return one.hourly * (UNITS[one.unit] / UNITS[target.unit] if one.unit and target.unit else 1)


def _hourly_sum(target: Candidate, group: Sequence[Candidate]) -> Floats:
    """In the unit of `target`, shape (hours,)."""
    hours = [_in_unit_of(target, one) for one in group]
    return plant_sum(hours, successions([own > 0 for own in hours]))


def _kind(one: Candidate) -> Hashable:
    return one.meaning, one.unit, one.is_counter, one.is_inverted


def _column_of_rows(one: Candidate) -> tuple[int, ...]:
    return one.columns if one.devices else ()


def _grouped(
    candidates: Sequence[Candidate], key: Callable[[Candidate], Hashable]
) -> list[list[Candidate]]:
    groups = defaultdict(list)
    for candidate in candidates:
        groups[key(candidate)].append(candidate)
    return list(groups.values())


def _summed(candidates: list[Candidate], key: Callable[[Candidate], Hashable]) -> list[Candidate]:
    wholes = []
    for group in _grouped(candidates, key):
        if len(group) == 1 or group[0].meaning <= Meaning.OTHER:
            wholes += group
            continue
        whole = _total_among(group) or _block_of_totals(group) or added(group)
        for part in group:
            if part is not whole:
                part.outdone = Outdone.PART
        wholes.append(whole)
    return wholes


def _total_among(group: list[Candidate]) -> Candidate | None:
    largest = max(group, key=lambda one: np.nansum(one.power_kw))
    for total in [*(one for one in group if not one.title.is_numbered), largest]:
        others = [one for one in group if one is not total]
        rest = _hourly_sum(total, others)
        if len(others) > 1 and misfit(rest, total.hourly, hours=1) < _ROUNDING:
            names = {one.name for one in group}
            is_titled_alike = len(names) > 1 and len(set(map(_pattern, group))) == 1
            total.is_unsure_total = is_titled_alike or may_be_chance(total, others)
            return total
        stands_out = not total.title.is_numbered and all(one.title.is_numbered for one in others)
        if stands_out and abs(ratio(rest, total.hourly) - 1) < (_LOSSES if others[1:] else _COPY):
            total.is_unsure_total = _may_be_the_first(total, others, rest)
            return total
    return None


def may_be_chance(total: Candidate, parts: Sequence[Candidate]) -> bool:
    """One numbered inverter can be nearly as large as the others together."""
    rest = _hourly_sum(total, parts)
    return bool(total.title.device_marks) and misfit(rest, total.hourly, hours=1) > _EXACT


def _may_be_the_first(plain: Candidate, others: list[Candidate], rest: Floats) -> bool:
    """The first inverter often has no number. `rest` is the others' sum, shape (hours,)."""
    if misfit(rest, plain.hourly, hours=1) < _ROUNDING:
        return False
    marks = {mark for one in others for mark in one.title.device_marks - plain.title.device_marks}
    is_counted_as_one = "1" not in marks and ("2" in marks or (len(others) == 1 and bool(marks)))
    return is_counted_as_one or misfit(rest, plain.hourly) > _LOSSES


def _block_of_totals(group: list[Candidate]) -> Candidate | None:
    """The plant may have several totals: one of all first strings, and one of all second."""
    for block in sorted(_grouped(group, _pattern), key=len):
        others = [one for one in group if one not in block]
        if len(others) >= len(block) > 1 and is_copy(total := added(block), added(others)):
            return total
    return None


def _pattern(one: Candidate) -> str:
    return re.sub(r"\d+", "#", one.name)


def added(group: list[Candidate]) -> Candidate:
    first = group[0]
    hourly = _hourly_sum(first, group)
    if first.is_tariffs:  # each has rows only while it applies
        hours = np.array([_in_unit_of(first, one) for one in group])
        hourly = np.where(np.isnan(hours).all(axis=0), np.nan, np.nansum(hours, axis=0))
    parts = tuple(part for one in group for part in one.parts or (one,))
    names = list(dict.fromkeys(part.name for part in parts))
    name = " + ".join(names if len(names) < 3 else [names[0], "...", names[-1]])
    peaks = [part.peak for part in parts]
    return replace(
        first,
        name=name if len(names) == len(parts) == 2 else f"{name} (sum of {len(parts)})",
        columns=tuple(dict.fromkeys(index for one in group for index in one.columns)),
        devices=tuple(dict.fromkeys(device for one in group for device in one.devices)),
        hourly=hourly,
        has_dark_energy=any(one.has_dark_energy for one in group),
        parts=parts,
        is_unsure_sum=not (
            first.unit or first.title.quantity or first.title.names_a_device or first.is_tariffs
        ),
        has_unlike_parts=not (first.unit or first.is_tariffs)
        and max(peaks) > _MOST_UNLIKE * min(peaks),
        outdone=None,
    )


def _idle_devices(whole: Candidate, flawed: list[Candidate]) -> tuple[str, ...]:
    """An inverter that gave nothing in these days is still one of the plant's."""
    return tuple(
        device
        for one in flawed
        if (one.columns, one.title.stem) == (whole.columns, whole.title.stem)
        and one.flaw is Flaw.IDLE
        for device in one.devices
    )


def _mark_named_parts(wholes: list[Candidate]) -> None:
    """Whatever their titles, two columns that add up to a third in each hour are its parts."""
    outputs = [one for one in wholes if one.unit and one.meaning >= Meaning.UNSAID]
    outputs = sorted(outputs, key=lambda one: np.nansum(one.power_kw))[-_MOST_NAMED_PARTS:]
    for small, large, total in combinations(outputs, 3):
        if (
            not total.parts
            and can_be_added(small, large)
            and ratio(small.power_kw, total.power_kw) > _COPY
            and misfit(small.power_kw + large.power_kw, total.power_kw, hours=1) < _ROUNDING
        ):
            small.outdone = large.outdone = Outdone.PART
            total.is_unsure_total |= may_be_chance(total, [small, large])


def _unsure_sums(wholes: list[Candidate]) -> list[Candidate]:
    """The same quantity under names that may be those of inverters, or of something else."""
    named = [
        one
        for one in wholes
        if one.meaning >= Meaning.DC and one.title.has_other_words and not one.has_dark_energy
        if (one.unit or one.title.quantity) and not one.outdone
    ]
    sums = []
    for group in _grouped(
        named, lambda one: (_kind(one), one.title.quantity, _column_of_rows(one))
    ):
        distinct = [
            one
            for number, one in enumerate(group)
            if not any(is_copy(one, other) for other in group[:number])
        ]
        if len(distinct) < 2:
            continue
        if total := _total_among(distinct):
            for part in distinct:
                part.outdone = None if part is total else Outdone.PART
        else:
            sums.append(replace(added(distinct), is_unsure_sum=True))
    return sums
