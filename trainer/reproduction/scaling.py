"""The paper's load experiment: applying the NNQF costs the same however long the history is."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from edge_runtime.core.array_types import Floats
from edge_runtime.core.scores import pinball
from trainer.estimator import NNQFRegressor
from trainer.nnqf import NeighbourQuantiles

_HORIZON = 24
_LAGS = 168
_NEIGHBOURS = 100
HEADER = ["training rows", "NNQF fit s", "NNQF apply s", "kNNQR apply s", "NNQF loss", "kNNQR loss"]


def household_load_kw(hours: int) -> Floats:
    """Simulated: morning and evening peaks, weekends, seasons, and persistent noise.

    Shape (hours,).
    """
    hour = np.arange(hours)
    random = np.random.default_rng(0)
    clock = hour % 24
    weekend = hour // 24 % 7 >= 5
    usual = 0.25 + 0.4 * np.exp(-((clock - 7 - 2 * weekend) ** 2) / 3)
    usual += 0.7 * np.exp(-((clock - 19) ** 2) / 6)
    usual *= 1 + 0.2 * np.cos(2 * np.pi * hour / 8766)
    return usual * np.exp(lfilter([0.2], [1, -0.8], random.normal(size=hours)))


def lagged(series: Floats, horizon: int, lags: int) -> tuple[Floats, Floats]:
    """Inputs y[t - lags] to y[t], and the target y[t + horizon].

    The shapes are (rows, lags + 1) and (rows,).
    """
    return sliding_window_view(series[:-horizon], lags + 1).copy(), series[lags + horizon :]


def scaling_rows(hours: int = 3 * 8760) -> Iterator[list[str]]:
    inputs, target = lagged(household_load_kw(hours), _HORIZON, _LAGS)
    half = len(target) // 2
    test = slice(half + _HORIZON, None)
    with threadpool_limits(1):
        for quarters in (1, 2, 3, 4):
            rows = half * quarters // 4
            model = NNQFRegressor(n_neighbors=_NEIGHBOURS, per_level=False)
            began = time.perf_counter()
            model.fit(inputs[:rows], target[:rows])
            fit_s = time.perf_counter() - began
            search = NeighbourQuantiles(inputs[:rows], target[:rows], _NEIGHBOURS)
            ours_s, ours = _best_of_three(partial(model.predict_quantiles, inputs[test]))
            theirs_s, theirs = _best_of_three(partial(search.at, inputs[test]))
            losses = (f"{pinball(target[test], q).mean():.4f} kW" for q in (ours, theirs))
            yield [str(rows), f"{fit_s:.2f}", f"{ours_s:.4f}", f"{theirs_s:.3f}", *losses]


def _best_of_three(apply: Callable[[], Floats]) -> tuple[float, Floats]:
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        quantiles = apply()
        seconds.append(time.perf_counter() - began)
    return min(seconds), quantiles
