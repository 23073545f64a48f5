"""A candidate as lines of the [power] section, each with its doubts."""

from collections.abc import Sequence

from trainer.onboarding.column.titles import column_name, column_names
from trainer.onboarding.draft import INIT_AGAIN, Draft
from trainer.onboarding.survey.candidate import Candidate
from trainer.onboarding.survey.proofs import possible_units, twin_of, units_fitting
from trainer.onboarding.survey.ranking import Ranking, Standing, standing
from trainer.onboarding.survey.rows import Devices
from trainer.onboarding.survey.sums import can_be_added
from trainer.reading.tables.meanings import Meaning
from trainer.reading.tables.table import Table

_UNITS = "W, kW or MW; or Ws, Wh, kWh or MWh"
_MOST_NAMED = 6  # rivals or devices in a comment
_LEAST_WATTS = 300  # a peak; smaller numbers are hardly a plant's watts
_MOST_KILOWATTS = 50_000  # a peak; a larger plant is rarer than a counter in Wh
_SIDES = {Meaning.DC: " (DC)", Meaning.EXPORT: " (export)"}


def write_column(
    tables: Sequence[Table], ranking: Ranking, best: Candidate, is_owners: bool, power: Draft
) -> None:
    """`is_owners` if the owner chose it, which settles any doubt."""
    names = column_names(tables, best.columns)
    rivals = [
        one
        for one in ranking.usable
        if one is not best and not one.outdone and one.meaning > Meaning.OTHER
    ]
    remarks = _remarks(best, ranking)
    if rivals:
        listed = (f"{one.name!r}{_SIDES.get(one.meaning, '')}" for one in rivals[:_MOST_NAMED])
        remarks.append(f"other candidates: {', '.join(listed)}")
    if not is_owners and (question := _question(best, ranking)):
        power.open("column", names, "; ".join([question, *remarks]))
    elif remarks:
        power.assumed("column", names, "; ".join(remarks))
    else:
        power.found("column", names)
    if best.is_counter:
        power.found("counter", True, "The column is a running total.")
    if best.is_inverted:
        power.assumed("invert", True, "production is negative in the file")


def _question(best: Candidate, ranking: Ranking) -> str | None:
    if best.has_unlike_parts:
        return (
            "these columns are too far apart in size for one unit; write each one's unit into "
            f"its title, as in 'Roof (W)'; then {INIT_AGAIN}"
        )
    if best.leftovers:
        names = [one.name for one in best.leftovers[:_MOST_NAMED]]
        return f"is this the whole plant? {names} may be more of it; if so, {_way_to_add(best)}"
    if best.is_unsure_sum:
        return "are these parts of one plant, to be added up? If not, keep one"
    if best.is_unsure_total:
        return "it matches the others' sum; is it their total? If it is one more inverter, list all"
    if standing(best) is Standing.MISNAMED and len(ranking.usable) + len(ranking.flawed) > 1:
        return f"is {best.name!r} the PV's?"
    alike = [one for one in ranking.usable if standing(one) is Standing.NAMELESS]
    if best in alike and not best.parts and len(alike) > 1:
        return "several columns follow the sun, and no title tells them apart; is it this one?"
    return None


def _way_to_add(best: Candidate) -> str:
    if any(one.flaw for one in best.leftovers):
        return (
            "its readings are not sound: export it anew, and of a hybrid inverter the PV (DC) "
            f"yield; then {INIT_AGAIN}"
        )
    if all(can_be_added(best, one) and one.devices == best.devices for one in best.leftovers):
        return "list it here too, and set capacity_kw to the whole plant's"
    return f"export all inverters as power or all as counters, with units; then {INIT_AGAIN}"


def _remarks(best: Candidate, ranking: Ranking) -> list[str]:
    remarks = []
    if best.parts:
        remarks.append(f"this adds up {best.name}")
    if best.meaning is Meaning.EXPORT:
        remarks.append("export is not production: it lacks what the house uses")
    elif best.meaning is Meaning.DC:
        remarks.append("this is DC power, a little above AC")
    elif best.meaning <= Meaning.OTHER:
        remarks.append("it follows the sun, but its title says that it is something else")
    hybrid = next((one for one in ranking.usable if standing(one) is Standing.WITH_BATTERY), None)
    if best.has_dark_energy:
        remarks.append(
            "it has energy in the dark, as from a battery; if so, export the PV (DC) yield instead"
        )
    elif hybrid and best.meaning is Meaning.DC:
        remarks.append(f"{hybrid.name!r} has energy in the dark, as from a battery")
    return remarks


def write_rows(tables: Sequence[Table], devices: Devices, best: Candidate, power: Draft) -> None:
    title = column_name(tables, devices.column)
    kept = list(best.devices)
    is_all = set(kept) >= set(devices.first_rows) - {""}
    if len(devices.first_rows) == 1:
        if isinstance(title, str):
            power.found("where", {title: kept[0]})
    elif not is_all or best.is_tariffs:
        rows = {str(title): kept if len(kept) > 1 else kept[0]}
        power.assumed("where", rows, "these rows seem to be the PV's")
    if len(kept) > 1 and not best.is_tariffs:
        why = f"this adds up {kept[:_MOST_NAMED]}; to keep one, put it in `where` instead"
        power.assumed("inverter", title, why)


def write_unit(ranking: Ranking, best: Candidate, rating_kw: float | None, power: Draft) -> None:
    if best.unit:
        proof = f"The file names none, but {best.unit_proof}."
        power.found("unit", best.unit, proof if best.unit_proof else _UNITS)
        return
    twin = twin_of(best, ranking.usable)
    fitting = units_fitting(best, rating_kw, twin is not None) if rating_kw else []
    kilo, plain, *_ = possible_units(best)
    looks_like_watts = best.is_whole_numbers and best.peak > _LEAST_WATTS
    if len(fitting) == 1:
        why = f"the file names no unit, and only this one suits a plant of {rating_kw:g} kW"
        power.assumed("unit", fitting[0], why)
    elif (
        looks_like_watts
        and not rating_kw
        and ((twin and twin.is_whole_numbers) or (best.is_counter and best.peak > _MOST_KILOWATTS))
    ):
        unit = "Wh" if best.is_counter else "W"
        peak = f"{best.peak / 1000:.3g}"
        why = f"the file names no unit; so the peak is {peak} kW, and as k{unit} it is {peak} MW"
        power.assumed("unit", unit, why)
    else:
        example = fitting[0] if fitting else plain if best.peak > _LEAST_WATTS else kilo
        question = f"the file names no unit: {_UNITS}. With --unit, init finds the capacity too"
        power.open("unit", example, question)
