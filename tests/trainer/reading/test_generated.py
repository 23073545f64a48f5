"""Generated exports are read rightly, or have an open line that names the doubt."""

import re

import numpy as np
import pytest

from tests.support.exports import write_export
from tests.support.meter_forms import draft
from trainer.checks.overview import look_over


@pytest.mark.parametrize("seed", range(40))
def test_an_export_is_right_or_has_an_open_line(tmp_path, seed):
    export = write_export(tmp_path / "export", seed)
    site_file, result = draft(tmp_path / "export", zone="Europe/Berlin")
    assert not result.refusal
    if open_keys := set(re.findall(r"(\w+): TODO", "\n".join(result.questions))):
        assert not export.traits["has_units"] and open_keys == {"unit", "capacity_kw"}
        unit = "kWh" if "counter = true" in result.text else "W"
        site_file = draft(tmp_path / "export", unit=unit, zone="Europe/Berlin")[0]
    power = look_over(site_file).power
    assert np.nansum(power.power_kw) == pytest.approx(export.energy_kwh, rel=0.01), export.traits
