"""Checksums of a site file's sections, by which a model tells that the file has been edited."""

import zlib

import msgspec

from edge_runtime.core.forecasting.card import Training
from edge_runtime.core.times import parse_time
from trainer.site_file import Site, span_times

SPANS = "exclude_spans"
_NO_SETTINGS = ("files", "archive_files", SPANS)  # more data is no edit


def settings_marks(site: Site, training: Training) -> dict[str, str]:
    """Of what a card does not show itself. A section without files has no say, and no mark."""
    sections: dict[str, object] = {
        "[[arrays]]": site.arrays,
        "[model]": _given(site.model),
        SPANS: spans_within(site, training),
    }
    if site.power and _given(site.power):
        sections["[power]"] = _given(site.power)
    if site.weather and _given(site.weather):
        sections["[weather]"] = _given(site.weather)
    return {
        name: f"{zlib.crc32(msgspec.json.encode(value, order='deterministic')):08x}"
        for name, value in sections.items()
    }


def spans_within(site: Site, training: Training) -> list[tuple[int, int]]:
    """Those of `exclude_spans` that touch the time which a model has learned from."""
    if site.power is None or not training.days:
        return []
    first, last = parse_time(training.start), parse_time(training.end)
    spans = (span_times(span, site.timezone) for span in site.power.exclude_spans)
    return sorted((start, end) for start, end in spans if start < last and end > first)


def _given(table: msgspec.Struct) -> dict[str, object]:
    """Without defaults, so that a key which a later release adds changes no mark."""
    given = {}
    for field in msgspec.structs.fields(table):
        has_factory = field.default_factory is not msgspec.NODEFAULT
        default = field.default_factory() if has_factory else field.default
        if field.name not in _NO_SETTINGS and getattr(table, field.name) != default:
            given[field.name] = getattr(table, field.name)
    return given
