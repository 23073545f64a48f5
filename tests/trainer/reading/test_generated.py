"""Generated exports are read rightly, or have an open line that names the doubt."""

import os
import re

import numpy as np
import pytest

from edge_runtime.core.times import DAY, HOUR, MINUTE
from tests.support.exports import MINUTES, TRAITS, traits_of, write_export
from tests.support.meter_forms import accept_open_lines, draft
from trainer.reading.power import read_power
from trainer.site_file import load_site

SEEDS = range(int(os.environ.get("EXPORT_SEEDS", "40")))


def open_keys(result):
    return set(re.findall(r"(\w+): TODO", "\n".join(result.questions)))


def true_unit(result):
    if "counter = true" in result.text:
        return "kWh"
    chosen = next(line for line in result.evidence if line.lstrip().startswith("*"))
    return "Wh" if "Energy" in chosen else "W"


def time_of_day_s(middles_s, power_kw):
    return np.average(middles_s % DAY, weights=np.nan_to_num(power_kw))


def test_the_seeds_hold_every_trait():
    exports = [traits_of(seed) for seed in SEEDS]
    for name, values in TRAITS.items():
        assert {traits[name] for traits in exports} == set(values)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_export_is_right_or_has_an_open_line(tmp_path, seed):
    traits, true_kw = write_export(tmp_path / "export", seed)
    site_file, result = draft(tmp_path / "export", zone="Europe/Berlin")
    assert not result.refusal
    if "unit" in open_keys(result):
        assert not traits["has_units"]
        unit = true_unit(result)
        site_file, result = draft(tmp_path / "export", unit=unit, zone="Europe/Berlin")
    if open_keys(result):
        assert open_keys(result) == {"column"}
        if traits["has_distractions"] and not (traits["has_nights"] or traits["has_units"]):
            assert "House" in "".join(result.evidence)  # by day alone, it may be an inverter
            return
        assert traits["naming"] == "makers"
        accept_open_lines(site_file)
    power = read_power(load_site(site_file), tmp_path, None, [])
    assert np.nansum(power.power_kw) == pytest.approx(true_kw.sum() * MINUTES / 60, rel=0.01)
    true_middles_s = true_kw.index.as_unit("s").asi8 + MINUTES * MINUTE / 2
    assert time_of_day_s(power.grid.starts + HOUR / 2, power.power_kw) == pytest.approx(
        time_of_day_s(true_middles_s, true_kw), abs=25 * MINUTE
    )
