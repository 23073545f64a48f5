"""What the site file says otherwise than the model in service was told."""

import math
import zlib

import msgspec

from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.plant.array import Array, peak_kw
from trainer.data.settings_marks import SPANS, settings_marks, spans_within
from trainer.site_file import Site

_SHOWN_IN_THE_CARD = ("latitude", "longitude", "timezone", "capacity_kw")
_SAME_RATING = 0.01  # a card's ratings are rounded


def edits_since(card: Card, site: Site) -> list[str]:
    """The names of the keys and sections that differ."""
    edits = [key for key in _SHOWN_IN_THE_CARD if getattr(card, key) != getattr(site, key)]
    if card.settings:
        marks = settings_marks(site, card.training)
        return edits + [
            name for name, mark in marks.items() if card.settings.get(name, mark) != mark
        ]
    # 0.1.0 left no marks, and knew no spans.
    if site.arrays and site.model.recipe == "default" and not _has_these_arrays(card, site):
        edits.append("[[arrays]]")
    if site.model.recipe not in ("default", card.training.recipe):
        edits.append("[model]")
    if spans_within(site, card.training):
        edits.append(SPANS)
    return edits


def _has_these_arrays(card: Card, site: Site) -> bool:
    """A trained model keeps their proportions, and rates them by its data."""
    if len(card.arrays) != len(site.arrays):
        return False
    scale = peak_kw(card.arrays) / peak_kw(site.arrays) if card.training.days else 1.0
    return all(
        math.isclose(kept.peak_kw, scale * given.peak_kw, rel_tol=_SAME_RATING)
        and _unrated(kept) == _unrated(given)
        for kept, given in zip(card.arrays, site.arrays, strict=True)
    )


def _unrated(array: Array) -> Array:
    return msgspec.structs.replace(array, peak_kw=1.0)


def site_checksum(site: Site) -> int:
    return zlib.crc32(msgspec.json.encode(site, order="deterministic"))
