"""`init`, then `check`, with no edit between them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_runtime.errors import InputError
from tests.support.base import CASES
from tests.support.meter_forms import FORMS, PLACE, drafted, readings
from trainer.checks.overview import look_over
from trainer.soundness.finding import errors_in


def case(name, folder):
    """The log's run of zeros is stored as one byte."""
    (folder / name).write_bytes((CASES / name).read_bytes().replace(b"\0", b"\0" * 140_000))
    return folder / name


@pytest.mark.parametrize(
    ("name", "place", "energy_kwh", "note"),
    [
        ("dc_before_ac.csv", (56, 10), 625.33, None),
        ("import_before_export.csv", (52, 5), 64.37, "not production"),
        ("tariff_registers.csv", (51, 4.4), 65.29, "not production"),
        ("date_from_to_with_unit.csv", (50, 15), 85.14, None),
        ("date_from_to_no_unit.csv", (50, 15), 85.14, None),
        ("nul_run.csv", (51, 10), 84.89, "damaged bytes"),
        ("energy_values.json", (52, 5), 84.59, None),
        ("nem12_day_per_row.csv", (-27.5, 153), 38.35, "not production"),
        ("excel_serial_dates.csv", (51.5, 8.25), 95.32, None),
        ("whole_kwh_counter.csv", (52, 5), 74, None),
        ("unit_in_camel_case.csv", (52, 5), 84.59, None),
    ],
)
def test_an_export_gives_its_energy(tmp_path, name, place, energy_kwh, note):
    unit = "kWh" if "no_unit" in name else None
    overview = look_over(drafted(case(name, tmp_path), place, unit)[0])
    assert np.nansum(overview.power.power_kw) == pytest.approx(energy_kwh, abs=0.0051)
    assert not overview.findings
    assert note in "".join(overview.notes) if note else len(overview.notes) == 1


def test_the_other_candidates_are_listed(tmp_path):
    questions = drafted(case("dc_before_ac.csv", tmp_path), (56, 10))[2]
    assert "'Active power(kW)'" in questions and "'Total input power(kW)' (DC)" in questions


def test_consumption_is_refused(tmp_path):
    with pytest.raises(InputError, match="not PV power"):
        drafted(case("consumption_only.csv", tmp_path), PLACE)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=3)
@given(seed=st.integers(0, 999), minutes=st.sampled_from([15, 30, 60]))
def test_every_form_gives_the_same_hours(tmp_path_factory, form, seed, minutes):
    rows, meter = readings(seed, minutes), tmp_path_factory.mktemp("form") / "meter"
    meter.write_text(FORMS[form](rows), "utf-8")
    overview = look_over(drafted(meter, PLACE, zone="Europe/Amsterdam")[0])
    start = int(rows[0][0].timestamp()) - 7200
    hours = np.array([kwh for _, _, kwh in rows]).reshape(-1, 60 // minutes).sum(axis=1)
    found = overview.power.since(start).until(start + 3600 * len(hours)).power_kw
    np.testing.assert_allclose(np.nan_to_num(found), hours, atol=1e-6)
    assert not errors_in(overview.findings)


@pytest.mark.parametrize(
    ("form", "edit"),
    [
        ("from and to", lambda text: text.replace("(kWh)", "(k Wh)")),
        ("NEM12", lambda text: f"Meter data\n,,,\n{text}\n  \n"),
        (
            "registers",
            lambda text: "\n".join(",".join(line.split(",")[::-1]) for line in text.split("\n")),
        ),
    ],
)
def test_a_file_that_was_saved_again(tmp_path, form, edit):
    rows = readings(0, 30)
    (meter := tmp_path / "meter").write_text(edit(FORMS[form](rows)))
    power_kw = look_over(drafted(meter, PLACE, zone="Europe/Amsterdam")[0]).power.power_kw
    assert np.nansum(power_kw) == pytest.approx(sum(kwh for _, _, kwh in rows))
