"""The [power] section, drafted from an owner's export. What stays unknown becomes an open line."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from edge_runtime.core.times import DAY
from edge_runtime.errors import InputError, blame
from edge_runtime.system.file_io import read_bytes
from trainer.onboarding import choice, evidence, later_files
from trainer.onboarding.column.titles import column_names, shown_name
from trainer.onboarding.draft import INIT_AGAIN, Draft
from trainer.onboarding.survey.candidate import Candidate, Flaw
from trainer.onboarding.survey.measuring import Measured, measure
from trainer.onboarding.survey.proofs import prove_units
from trainer.onboarding.survey.ranking import Ranking, rank
from trainer.onboarding.survey.rows import Devices, find_devices, find_time_columns, value_columns
from trainer.onboarding.trials import drafted_source, read_settling, settle_clock, settle_date_order
from trainer.reading.formats import EmptyFile, read_cells
from trainer.reading.paths import MOST_BYTES
from trainer.reading.power import Power, read_tables
from trainer.reading.stamps.dates import AmbiguousDates
from trainer.reading.tables.cells import (
    ALL_SHEETS,
    SeveralSheets,
    are_periods,
    sheets_with_readings,
)
from trainer.reading.tables.stated import zone_in_header
from trainer.reading.tables.table import NoStamps, Table, fold
from trainer.site_file import Site

# The candidates are compared on the start of the data, which keeps init quick on any export.
_MOST_GLANCED_FILES = 60
_MOST_GLANCED_ROWS = 200_000
_MOST_GLANCED_CELLS = 2_000_000
_FEWEST_GLANCED_ROWS = 3000  # of a file
_MOST_TRIED = 6  # candidates; each costs a reading of the file
_DATE_PARTS = {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "minute": "%M"}


class Wishes(NamedTuple):
    unit: str | None
    rating_kw: float | None
    row: int | None
    """Of the table of candidates, from 1."""


@dataclass
class Outcome:
    draft: Draft
    power: Power | None = None
    """All files, read with the draft and with its open lines' examples."""
    table: list[str] = field(default_factory=list)
    first_rows: list[str] = field(default_factory=list)
    refusal: str | None = None


def draft_power(paths: Sequence[Path], site: Site, draft: Draft, wishes: Wishes) -> Outcome:
    outcome = Outcome(draft)
    try:
        tables = _read(paths, draft)
    except InputError as error:
        if isinstance(error, EmptyFile):
            raise
        with blame(paths[0]):  # what is no table at all ends here
            rows = read_cells(paths[0], drafted_source(draft)).rows()
            outcome.first_rows = evidence.first_rows([], filter(any, rows))
        if isinstance(error, NoStamps):
            draft.open("time", "Time", "the title of the column of stamps")
            draft.open("time_format", "%d.%m.%Y %H:%M", "how they are written, as for strptime")
        return _refused(outcome, str(error))
    first = tables[0]
    titles = [shown_name(first, index) for index in range(first.width)]
    outcome.first_rows = evidence.first_rows([titles], iter(first.sample))
    glanced = _glanced(tables)
    try:
        with blame(first.path):
            measured, devices = _survey(glanced, site, draft)
    except InputError as error:
        return _refused(outcome, str(error))
    ranking = rank(measured, site, drafted_source(draft))
    if wishes.row and wishes.row > len(ranking.usable):
        raise InputError(f"--choose {wishes.row}: the table has {len(ranking.usable)} such rows")
    tried = [ranking.usable[wishes.row - 1]] if wishes.row else ranking.usable[:_MOST_TRIED]
    errors = []
    for candidate in tried:
        power = copy.deepcopy(draft)
        if devices:
            choice.write_rows(tables, devices, candidate, power)
        choice.write_column(tables, ranking, candidate, wishes.row is not None, power)
        choice.write_unit(ranking, candidate, wishes.rating_kw, power)
        later_files.doubt_mixed_kinds(tables, candidate, power)
        if wishes.unit:
            power.found("unit", wishes.unit)
        try:
            settle_clock(glanced, site, power)
            whole = read_settling(tables, site, power)
            may_add = _goes_on(whole, measured) and not wishes.row
            if may_add and later_files.offer_late(tables, site, candidate, measured.series, power):
                whole = read_settling(tables, site, power)
        except InputError as error:
            errors.append(f"{candidate.name!r} cannot be read: {error}")
            continue
        later_files.doubt_other_titles(tables, candidate, power, is_owners=wishes.row is not None)
        if errors:  # what is left may be a lesser column, so the owner must agree
            power.open("column", power.values["column"], f"{errors[0]}; will this one do?")
        outcome.draft = power
        outcome.power = whole
        outcome.table = _table(ranking, candidate, measured, whole, power)
        return outcome
    outcome.table = evidence.candidate_table(ranking, None, None)
    reason = errors[0] if errors else f"{first.path}: {_no_pv(ranking)}"
    if len(tables) > 1:
        reason += f". If only some of the files hold the production, {INIT_AGAIN} on just those"
    return _refused(outcome, reason)


def _read(paths: Sequence[Path], draft: Draft) -> list[Table]:
    try:
        return read_tables(paths, drafted_source(draft), [])
    except SeveralSheets:
        _settle_sheet(paths[0], draft)
    except NoStamps:
        if not _joined_date_parts(paths[0], draft):
            raise
    return read_tables(paths, drafted_source(draft), [])


def _settle_sheet(path: Path, draft: Draft) -> None:
    sheets = sheets_with_readings(read_bytes(path, MOST_BYTES), None)
    names = list(sheets)
    if are_periods(sheets.values()):
        draft.found("sheet", ALL_SHEETS, "Each sheet holds another period.")
    else:
        draft.open("sheet", names[0], f"{names} all hold readings; the other lines suit this one")


def _joined_date_parts(path: Path, draft: Draft) -> bool:
    """Whether year, month, day and hour have columns of their own, which the draft then joins."""
    rows = read_cells(path, drafted_source(draft)).rows()
    for _, row in zip(range(30), rows, strict=False):
        titles = {fold(text): text.strip() for text in row}
        parts = [part for part in _DATE_PARTS if part in titles]
        if parts[:4] == list(_DATE_PARTS)[:4]:
            draft.found("time", [titles[part] for part in parts])
            draft.found("time_format", " ".join(_DATE_PARTS[part] for part in parts))
            return True
    return False


def _glanced(tables: list[Table]) -> list[Table]:
    files = tables[:_MOST_GLANCED_FILES]
    rows = min(_MOST_GLANCED_ROWS, _MOST_GLANCED_CELLS // files[0].width)
    return [table.first_rows(max(rows // len(files), _FEWEST_GLANCED_ROWS)) for table in files]


def _goes_on(whole: Power, measured: Measured) -> bool:
    """Whether the data has days beyond those on which the candidates were compared."""
    return whole.grid.end - whole.grid.start > measured.grid.end - measured.grid.start + DAY


def _survey(tables: list[Table], site: Site, draft: Draft) -> tuple[Measured, Devices | None]:
    first = tables[0]
    times, is_sure = find_time_columns(first, drafted_source(draft))
    if is_sure:
        draft.found("time", column_names(tables, times))
    else:
        draft.assumed("time", column_names(tables, times), "several columns hold times")
    if zone := zone_in_header(first, times):
        draft.found("timezone", zone, "The header says so.")
    columns = value_columns(first, times)
    if devices := find_devices(first, times, columns):
        columns.remove(devices.column)
    alike = [table for table in tables if _titles(table) == _titles(first)]
    try:
        return measure(alike, site, drafted_source(draft), columns, devices), devices
    except AmbiguousDates:
        settle_date_order(tables, site, draft)
    return measure(alike, site, drafted_source(draft), columns, devices), devices


def _titles(table: Table) -> list[list[str]]:
    return [table.titles(index) for index in range(table.width)]


def _table(
    ranking: Ranking, chosen: Candidate, measured: Measured, whole: Power, power: Draft
) -> list[str]:
    is_known = "unit" not in power.undecided
    if is_known and chosen.unit != power.values["unit"]:
        chosen.unit = str(power.values["unit"])
        prove_units([one for one in ranking.usable if one is chosen or not one.outdone])
    lines = evidence.candidate_table(ranking, chosen, whole if is_known else None)
    days = measured.grid.size * measured.grid.step / DAY
    if "add_files" in power.values:
        lines.append("the other rows' figures are from one file")
    elif _goes_on(whole, measured) and len(lines) > 2:
        lines.append(f"the other rows' figures are from {days:.0f} of the days")
    return lines


def _no_pv(ranking: Ranking) -> str:
    sunless = [repr(one.name) for one in ranking.flawed if one.flaw is Flaw.NO_SUN]
    if sunless:
        return (
            f"this is not PV power: {', '.join(sunless[:6])} does not follow the sun under any "
            "real clock, and may be a household's consumption or import, or hold a battery's "
            "discharge; give an export of the production, and check --longitude"
        )
    errors = (f"column {one.name!r}: {one.error}" for one in ranking.flawed if one.error)
    return next(errors, "no column holds power or energy; give an export of the production")


def _refused(outcome: Outcome, reason: str) -> Outcome:
    outcome.draft.open("column", "Power", reason)
    outcome.draft.open("unit", "kW", "W, kW or MW; or Ws, Wh, kWh or MWh")
    outcome.draft.open("label", "start", 'a stamp marks a "start", an "end" or an "instant"')
    outcome.refusal = evidence.printable(reason)
    return outcome
