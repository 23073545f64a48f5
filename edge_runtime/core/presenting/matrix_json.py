"""The quantile matrix as JSON. Writing floats one by one was the largest cost on the way out."""

from functools import lru_cache

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.quantiles import LEVELS, decimals

_NIGHT = b"[" + b",".join([b"0.0"] * len(LEVELS)) + b"]"


def matrix_json(power_kw: Floats, capacity_kw: float) -> bytes:
    """For values as `valid_quantiles` leaves them, which have six digits at most.

    The shape is (intervals, 99).
    """
    lit = power_kw[:, -1] > 0
    places = decimals(capacity_kw)
    daytime_kw = power_kw[lit]
    if 1 <= places <= 5 and round(capacity_kw, places) == capacity_kw:
        thousands, units = np.divmod((daytime_kw * 10**places + 0.5).astype(np.int32), 1000)
        left, right = _digit_tables(places)
        text = (left.take(thousands) | right.take(units)).tobytes()
        width = 8 * len(LEVELS)
        rows = (b"[%b]" % text[at : at + width - 1] for at in range(0, len(text), width))
    else:
        rows = (msgspec.json.encode(row) for row in daytime_kw.tolist())
    return b"[%b]" % b",".join([next(rows) if is_lit else _NIGHT for is_lit in lit.tolist()])


def compact_matrix_json(power_kw: Floats) -> bytes:
    """The same numbers, shape (intervals, 99), without padding or trailing zeros."""
    return msgspec.json.encode(power_kw.tolist()).replace(b".0,", b",").replace(b".0]", b"]")


@lru_cache
def _digit_tables(places: int) -> tuple[Ints, Ints]:
    """Eight bytes like " 3.1416," are a word for the first three digits OR one for the last three.

    A digit's bits include those of "0", which include those of " ", so OR keeps the real digit.
    """

    def words(step: int) -> Ints:
        texts = (b"%7.*f," % (places, number * step / 10**places) for number in range(1000))
        return np.frombuffer(b"".join(texts), dtype=np.uint64)

    return words(1000), words(1)
