import numpy as np
import pytest

from edge_runtime.core.times import parse_time
from edge_runtime.errors import InputError
from trainer.checks.overview import look_over
from trainer.data.dataset import load_dataset
from trainer.site_file import load_site, span_times
from trainer.training.preparation import prepare


def exclude(site_file, spans):
    text = site_file.read_text().replace("[power]", f"[power]\nexclude_spans = {spans}")
    site_file.write_text(text)


@pytest.mark.parametrize(
    ("span", "start", "end"),
    [
        (("2026-05-01", "2026-05-08"), "2026-04-30T22:00Z", "2026-05-08T22:00Z"),
        (("2026-10-25", "2026-10-25"), "2026-10-24T22:00Z", "2026-10-25T23:00Z"),
        (("2026-05-01 10:00", "2026-05-01T10:30Z"), "2026-05-01T08:00Z", "2026-05-01T10:30Z"),
    ],
)
def test_a_date_is_a_whole_local_day(span, start, end):
    assert span_times(span, "Europe/Berlin") == (parse_time(start), parse_time(end))


@pytest.mark.parametrize(
    "spans", ['[["May", "June"]]', '[["2026-05-08", "2026-05-01"]]', '["2026-05-01", "2026-05-08"]']
)
def test_a_span_that_is_none_is_refused(site_file, spans):
    exclude(site_file, spans)
    with pytest.raises(InputError, match="exclude_spans"):
        load_site(site_file)


def test_a_span_is_named_and_neither_learned_nor_scored(site_file):
    exclude(site_file, "[[2026-05-01, 2026-05-08]]")
    finding, warning = look_over(site_file).findings
    assert str(finding).startswith("left out: struck out by `exclude_spans`: 192 hours in a row")
    # Eight days of seventy are over a tenth, and no fault of the meter's.
    assert str(warning).startswith("warning: 11% of the producing hours are left out (111 of 979).")
    prepared = prepare(load_dataset(site_file))
    inside = np.isin(prepared.training_set.weather.grid.starts, finding.times)
    assert inside.sum() == 192
    for values in (prepared.training_set.share, prepared.observed_kw):
        assert np.isnan(values[inside]).all() and not np.isnan(values[~inside]).all()


def test_a_plant_without_meter_files_can_strike_out_its_devices_history(site_file):
    description = site_file.read_text().partition("[power]")[0]
    site_file.write_text(f"{description}[power]\nexclude_spans = [[2026-05-01, 2026-05-08]]\n")
    assert load_site(site_file).power is None
    assert load_site(site_file, with_history=True).power.exclude_spans
    site_file.write_text(f"{description}[power]\ncolumn = 'power'\n")
    with pytest.raises(InputError, match="lacks `files`"):
        load_site(site_file)


def test_a_span_over_all_the_power_is_named_as_the_cause(site_file):
    exclude(site_file, "[[2000-01-01, 2100-01-01]]")
    (finding,) = look_over(site_file).findings
    assert str(finding).startswith("error: all the power is struck out by `exclude_spans`")
