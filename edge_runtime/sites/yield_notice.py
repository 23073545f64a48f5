"""A pushed model that expects much more or less than the last. A false meter teaches that too."""

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.times import DAY, format_time

_NOTABLE_CHANGE = 0.25  # of the yield; a season's new data moves it less
_SHOWN_S = 30 * DAY  # until about the next retraining


def yield_ratio(old_kw: Floats, new_kw: Floats) -> float | None:
    """Of the expected energy, from quantiles of shape (intervals, 99) with NaN where unknown."""
    known = ~np.isnan(old_kw[:, 0] + new_kw[:, 0])
    old_sum = old_kw[known].sum()
    return float(new_kw[known].sum() / old_sum) if old_sum > 0 else None


def is_notable(ratio: float) -> bool:
    return abs(ratio - 1) > _NOTABLE_CHANGE


def describe_change(ratio: float) -> str:
    return (
        f"expects {abs(ratio - 1):.0%} {'more' if ratio > 1 else 'less'} yield than the model "
        "before it; if the plant has not changed, check the meter, run edge-train retrain "
        "--rollback, and put the false period into [power] exclude_spans"
    )


class YieldNotice(msgspec.Struct):
    model: str
    ratio: float
    at: float

    def warning(self, model_id: str, now: float) -> str | None:
        if model_id != self.model or abs(now - self.at) > _SHOWN_S or not is_notable(self.ratio):
            return None
        return f"the model pushed on {format_time(self.at)[:10]} {describe_change(self.ratio)}"
