"""A household's balance, which tells where the PV's power goes from where more comes from."""

from collections.abc import Sequence

import numpy as np

from edge_runtime.core.array_types import Floats

_HOURS_PER_FLOW = 4  # with fewer, any columns would balance
_MOST_IMBALANCE = 0.03  # of the energy; portals work out the house's use from the other flows
_CLEARLY_BETTER = 0.2  # of the imbalance that one flow leaves alone, as a twin inverter's is small


def balance_weights(source: Floats, flows: Sequence[Floats]) -> Floats | None:
    """The factors, shape (flows,), by which the flows add up to the source, if only together so.

    The series have the shape (hours,). What takes the source's power has a factor near 1, and
    what gives further power one near -1.
    """
    columns = np.column_stack(flows)
    lit = (source > 0) & ~np.isnan(columns).any(axis=1)
    if lit.sum() < _HOURS_PER_FLOW * len(flows):
        return None
    weights, imbalance = _fitted(source[lit], columns[lit])
    alone = min(_fitted(source[lit], flow[lit, None])[1] for flow in flows)
    return weights if imbalance < min(_MOST_IMBALANCE, _CLEARLY_BETTER * alone) else None


def _fitted(source: Floats, columns: Floats) -> tuple[Floats, float]:
    weights = np.linalg.lstsq(columns, source)[0]
    return weights, float(np.abs(columns @ weights - source).sum() / source.sum())
