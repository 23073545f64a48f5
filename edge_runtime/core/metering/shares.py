"""Each inverter's usual share of the plant, which stands in for it while it is silent."""

from collections.abc import Mapping, Sequence

from edge_runtime.core.metering.source import Source
from edge_runtime.core.times import DAY

_HALF_LIFE_S = DAY  # long enough to even out east and west, short enough to follow a repair


def learn_shares(sources: Mapping[str, Source], heard_kw: Mapping[str, float], step: int) -> None:
    """From an interval in which every inverter was heard."""
    for key, kw in heard_kw.items():
        source = sources[key]
        source.energy = source.energy * 0.5 ** (step / _HALF_LIFE_S) + max(kw, 0.0)


def estimate_silent_kw(
    sources: Mapping[str, Source], heard_kw: Mapping[str, float], silent: Sequence[str]
) -> float:
    """By the usual shares. Until every inverter has one, they count as equal."""
    usual = {key: source.energy for key, source in sources.items() if source.energy > 0}
    if all(key in usual for key in (*silent, *heard_kw)):
        ratio = sum(usual[key] for key in silent) / sum(usual[key] for key in heard_kw)
    else:
        ratio = len(silent) / len(heard_kw)
    return max(sum(heard_kw.values()), 0.0) * ratio
