"""Doubts that only the rest of an export raises, as the candidates come from its start."""

from collections.abc import Sequence

from trainer.onboarding.column.titles import column_name, column_names, read_title, shown_name
from trainer.onboarding.draft import CHECK, DECIDE, INIT_AGAIN, Draft
from trainer.onboarding.survey.candidate import Candidate, Flaw
from trainer.onboarding.survey.leftovers import siblings
from trainer.onboarding.trials import drafted_source
from trainer.reading.tables.readings import Wanted, read_readings
from trainer.reading.tables.stated import KILOWATTS, unit_in_header, unit_named
from trainer.reading.tables.table import Table
from trainer.site_file import Site

_MOST_NAMED = 6


def doubt_other_titles(
    tables: Sequence[Table], best: Candidate, power: Draft, is_owners: bool
) -> None:
    """A later file may hold the plant elsewhere. The owner's choice was of the first file alone."""
    if "add_files" in power.undecided:  # that line asks about the same files
        return
    if question := _retitled(tables, best) or (not is_owners and _further(tables, best)):
        said = power.comments["column"].removeprefix(f"{CHECK}: ").removeprefix(f"{DECIDE}: ")
        power.open("column", power.values["column"], f"{question}; {said}" if said else question)


def _retitled(tables: Sequence[Table], best: Candidate) -> str | None:
    """A column that no title names in all files is read by its place."""
    first = tables[0]
    for index in best.columns:
        if isinstance(column_name(tables, index), str):
            continue
        for table in tables[1:]:
            is_titled = first.titles(index) and table.titles(index)
            if is_titled and _words(table, index) != _words(first, index):
                return (
                    f"column {index + 1} is {shown_name(first, index)!r} in {first.path.name}, but "
                    f"{shown_name(table, index)!r} in {table.path.name}; is that the same? If "
                    f"not, give the PV's columns the same titles in all files; then {INIT_AGAIN}"
                )
    return None


def _words(table: Table, index: int) -> list[str]:
    return [word for word in _stem(table, index).split() if not unit_named(word)]


def _stem(table: Table, index: int) -> str:
    return read_title(table.titles(index), "", False).stem


def _further(tables: Sequence[Table], best: Candidate) -> str | None:
    """An inverter may have been added since the first file."""
    first = tables[0]
    known = {tuple(first.titles(index)) for index in range(first.width)}
    stems = {_stem(first, index) for index in best.columns}
    for table in tables[1:]:
        further = [
            shown_name(table, index)
            for index in range(table.width if table.width > first.width else 0)
            if tuple(table.titles(index)) not in known and _stem(table, index) in stems
        ]
        if further:
            return (
                f"is this the whole plant? {table.path.name} also has {further[:_MOST_NAMED]}; "
                f"if that is more of it, {INIT_AGAIN} on only the files that have it"
            )
    return None


def offer_late(
    tables: Sequence[Table], site: Site, best: Candidate, series: Sequence[Candidate], power: Draft
) -> bool:
    """True if a column that was idle at the start wakes, and is now offered as one more."""
    idle = [
        one
        for one in siblings(best, series)
        if one.flaw is Flaw.IDLE and one.columns[0] not in best.columns
    ]
    columns = list(dict.fromkeys(one.columns[0] for one in idle))
    if not columns or "column" in power.undecided:
        return False
    wanted = Wanted([column_name(tables, index) for index in columns], is_survey=True)
    frame = read_readings(tables, drafted_source(power), site.timezone, wanted, [])
    if late := [index for place, index in enumerate(columns) if frame[place].abs().max() > 0]:
        names = [shown_name(tables[0], index) for index in late[:_MOST_NAMED]]
        question = f"{names} begins only later; is it more of the plant? If not, take it out"
        power.open("column", column_names(tables, [*best.columns, *late]), question)
    return bool(late)


def doubt_mixed_kinds(tables: Sequence[Table], best: Candidate, power: Draft) -> None:
    """W and kW are converted, but one section cannot read both power and energy."""
    name = column_name(tables, best.columns[0])
    said = {
        unit in KILOWATTS: f"{unit} in {table.path.name}"
        for table in tables
        for index in table.matches(name)
        if (unit := unit_in_header(table, index))
    }
    if len(said) > 1:
        question = (
            f"the titles say {' and '.join(said.values())}; is this the unit of all files? If not, "
            f"export all as power or all as energy; then {INIT_AGAIN}"
        )
        power.open("unit", power.values["unit"], question)
