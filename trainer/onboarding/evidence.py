"""What `init` shows of an export: the candidates, the yield, and the first rows."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from edge_runtime.core.sun import SOLAR_CONSTANT_W_M2
from edge_runtime.core.times import DAY, HOUR
from trainer.onboarding.draft import INIT_AGAIN
from trainer.onboarding.survey.candidate import Candidate, Flaw
from trainer.onboarding.survey.ranking import Ranking, Standing, standing
from trainer.reading.power import Power
from trainer.reading.tables.cells import Row
from trainer.reading.tables.meanings import Meaning
from trainer.reading.tables.stated import KILOWATTS

_MOST_USABLE = 12  # rows of the table
_MOST_FLAWED = 6
_SHOWN_ROWS = 5
_SHOWN_COLUMNS = 8
_WIDEST_CELL = 56
_MOST_YIELD = 0.85  # kWh per kW and hour of daylight; a tracker under a clear sky has 0.75
# Of the light above the atmosphere. A usual plant gives 0.5, and 0.3 in a northern December.
_LEAST_YIELD = 0.2
_LEAST_SHORT_YIELD = 0.05
_SHORT_DAYS = 14  # which may all be overcast
_MOST_PEAK = 1.3  # of the rating
_TAKEN_FOR = {
    Meaning.PRODUCTION: "PV",
    Meaning.UNSAID: "PV",
    Meaning.DC: "PV, DC side",
    Meaning.EXPORT: "export",
    Meaning.IMPORT: "named as consumption",
    Meaning.OTHER: "named as something else",
}


def candidate_table(ranking: Ranking, chosen: Candidate | None, power: Power | None) -> list[str]:
    """`power` is the whole reading of the chosen candidate, if its unit is settled."""
    rows = [["", "name", "column", "taken for", "energy", "peak"]]
    for number, one in enumerate(ranking.usable, 1):
        if number <= _MOST_USABLE or one is chosen:
            mark = "*" if one is chosen else " "
            figures = _whole_figures(power) if power and one is chosen else _figures(one)
            rows.append([f"{mark}{number}", one.name, _numbers(one), _taken_for(one), *figures])
    for one in ranking.flawed[:_MOST_FLAWED]:
        figures = _figures(one) if one.flaw is Flaw.NO_SUN and one.unit else ["", ""]
        rows.append(["", one.name, _numbers(one), _taken_for(one), *figures])
    lines = _aligned(rows)
    if hidden := len(ranking.usable) + len(ranking.flawed) - len(rows) + 1:
        lines.append(f"  and {hidden} more")
    if len(ranking.usable) > 1:
        lines.append(f"* is in the draft; for another row, {INIT_AGAIN} with --choose NUMBER")
    return lines


def _numbers(one: Candidate) -> str:
    numbers = [str(index + 1) for index in one.columns]
    return ",".join(numbers if len(numbers) < 5 else [*numbers[:2], "...", numbers[-1]])


def _taken_for(one: Candidate) -> str:
    if one.flaw is Flaw.NO_SUN and _may_be_a_hybrids_output(one):
        return "not PV: also in the dark, as with a battery behind it"
    if one.flaw:
        return f"not PV: {one.error or one.flaw.value}"
    kind = "counter" if one.is_counter else "power" if one.unit in KILOWATTS else "energy"
    if not one.unit and not one.is_counter:
        kind = "readings"
    remarks = [_TAKEN_FOR[one.meaning], f"{kind} in {one.unit or 'no stated unit'}"]
    if one.outdone:
        remarks.append(one.outdone.value)
    if standing(one) is Standing.NAMELESS:
        remarks[0] = "follows the sun"
    if one.has_dark_energy:
        remarks.append("also in the dark")
    return ", ".join(remarks)


def _may_be_a_hybrids_output(one: Candidate) -> bool:
    is_output = one.meaning is Meaning.PRODUCTION or (
        one.meaning is Meaning.UNSAID and bool(one.title.quantity or one.title.names_a_device)
    )
    return is_output and one.has_dark_energy


def _figures(one: Candidate) -> list[str]:
    if not one.unit:
        return ["?", f"{_figure(one.peak)} ?"]
    return [
        f"{np.nansum(one.power_kw):,.1f} kWh",
        f"{_figure(one.peak * one.kw_per_value(one.unit))} kW",
    ]


def _whole_figures(power: Power) -> list[str]:
    energy_kwh = np.nansum(power.power_kw) * power.grid.step / HOUR + power.unplaced_kwh
    return [f"{energy_kwh:,.1f} kWh", f"{_figure(np.nan_to_num(power.power_kw).max())} kW"]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def specific_yield(power: Power, rating_kw: float, whose: str) -> tuple[str, str | None]:
    """The yield in words, and why it is not plausible, if so. `whose` names the rating."""
    grid = power.grid
    hours = grid.step / HOUR
    known = ~np.isnan(power.power_kw)
    light = np.maximum(grid.sun[2], 0.0) * hours * SOLAR_CONSTANT_W_M2 / 1000
    if not light[known].any():
        return "yield: unknown, as no reading lies in daylight", None
    days = max(grid.size * grid.step / DAY, 1) * light[known].sum() / light.sum()
    kwh_per_kw = power.power_kw[known].sum() * hours / rating_kw
    daily = f"{kwh_per_kw / days:,.2f} kWh per kW and day"
    line = f"yield: {daily}, for {whose} of {rating_kw:g} kW"
    least = _LEAST_YIELD if days > _SHORT_DAYS else _LEAST_SHORT_YIELD
    peak_kw = float(np.quantile(power.power_kw[known], 0.99))
    if kwh_per_kw > _MOST_YIELD * hours * (known & ~grid.dark).sum() or (
        peak_kw > _MOST_PEAK * rating_kw
    ):
        return line, (
            f"{daily}, peaking at {_figure(peak_kw)} kW, is not plausible for {rating_kw:g} kW; "
            "check the unit, the rating, and whether a total was added to its parts"
        )
    if kwh_per_kw < least * light[known].sum():
        return line, (
            f"{daily} is not plausible here in this season, unless under snow; check the unit, "
            "the rating, and whether this is only one of the inverters"
        )
    return line, None


def first_rows(titles: Sequence[Row], rows: Iterator[Row]) -> list[str]:
    shown = [*titles, *islice(rows, _SHOWN_ROWS)]
    return ["the first rows, as understood:", *_aligned([row[:_SHOWN_COLUMNS] for row in shown])]


def printable(text: str) -> str:
    """A file's text must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _aligned(rows: Sequence[Row]) -> list[str]:
    cells = [[_shortened(printable(text)) for text in row] for row in rows]
    widths = [
        max(len(row[index]) for row in cells if index < len(row))
        for index in range(max(map(len, cells), default=0))
    ]
    return [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells]


def _shortened(text: str) -> str:
    half = _WIDEST_CELL // 2
    return text if len(text) <= _WIDEST_CELL else f"{text[: half - 2]}...{text[1 - half :]}"
