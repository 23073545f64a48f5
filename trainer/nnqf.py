"""The nearest neighbors quantile filter: each target becomes quantiles of its neighbours'."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist
from sklearn.neighbors import NearestNeighbors

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.quantiles import LEVELS

Metric = str | Callable[[Floats, Floats], float]
_BLOCK_VALUES = 2_000_000  # rows are searched in blocks, so memory grows linearly
_SPARE_CANDIDATES = 4


def nnqf_targets(
    X: ArrayLike,
    y: ArrayLike,
    n_neighbors: int = 50,
    *,
    epsilon: float = np.inf,
    levels: ArrayLike = LEVELS,
    metric: Metric = "euclidean",
) -> Floats:
    """The filtered targets, shape (rows, levels), from X of shape (rows, features).

    A row's neighbours are itself and then the nearest others, `n_neighbors` at most and none
    farther than `epsilon`. Equal distances go to the lower row. `metric` is a name or a function
    that `scipy.spatial.distance.cdist` takes; "seuclidean" is the paper's.
    """
    rows, targets = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
    wanted = np.asarray(levels, dtype=float)
    if rows.ndim != 2 or targets.shape != rows.shape[:1] or len(rows) == 0:
        raise ValueError("X must have the shape (rows, features) and y the shape (rows,)")
    if not (np.isfinite(rows).all() and np.isfinite(targets).all()):
        raise ValueError("X and y must be finite")
    if n_neighbors < 1 or not epsilon >= 0:
        raise ValueError("n_neighbors must be at least 1 and epsilon at least 0")
    if wanted.ndim != 1 or not ((wanted >= 0) & (wanted <= 1)).all():
        raise ValueError("levels must be a list of probabilities")
    return NeighbourQuantiles(rows, targets, n_neighbors, epsilon, metric).at(None, wanted)


class NeighbourQuantiles:
    """One search serves all levels. With new rows as queries, this is the kNNQR baseline."""

    def __init__(
        self, rows: Floats, y: Floats, k: int, epsilon: float = np.inf, metric: Metric = "euclidean"
    ) -> None:
        self._rows = rows
        self._y = y
        self._epsilon = epsilon
        self._metric = metric
        self._k = min(k, len(rows))
        self._candidates = self._k + _SPARE_CANDIDATES
        self._centre = rows.mean(axis=0)
        self._variance = np.ones(rows.shape[1])
        # cdist would estimate these anew from every block.
        self._fixed: dict[str, Floats] = {}
        if metric == "seuclidean":
            self._variance = np.where(np.ptp(rows, axis=0) > 0, rows.var(axis=0), 1.0)
            self._fixed["V"] = self._variance
        elif metric == "mahalanobis":
            self._fixed["VI"] = np.linalg.pinv(np.atleast_2d(np.cov(rows.T)))
        self._index = None
        if metric in ("euclidean", "seuclidean") and self._candidates < len(rows):
            self._index = NearestNeighbors(n_neighbors=self._candidates).fit(self._placed(rows))
            self._rounding = 1e-9 * np.square(self._placed(rows)).sum(axis=1).max()

    def _placed(self, points: Floats) -> Floats:
        return (points - self._centre) / np.sqrt(self._variance)

    def at(self, queries: Floats | None, levels: Floats = LEVELS) -> Floats:
        """Without queries, the training rows are filtered, each being its own nearest.

        From the shape (queries, features) to (queries, levels), in the unit of y.
        """
        points = self._rows if queries is None else queries
        own = np.arange(len(points)) if queries is None else np.full(len(points), -1)
        quantiles = np.empty((len(points), len(levels)))
        size = max(_BLOCK_VALUES // (self._candidates * points.shape[1] + len(levels)), 1)
        for first in range(0, len(points), size):
            block = slice(first, first + size)
            nearest, distance = self._search(points[block], own[block])
            within = distance <= self._epsilon
            ordered = np.sort(np.where(within, self._y[nearest], np.inf), axis=1)
            quantiles[block] = _hazen(ordered, within.sum(axis=1), levels)
        return quantiles

    def _search(self, points: Floats, own: Ints) -> tuple[Ints, Floats]:
        nearest = np.empty((len(points), self._k), dtype=int)
        distance: Floats = np.empty(nearest.shape)
        unsettled = np.arange(len(points))
        if self._index is not None:
            found = np.sort(self._index.kneighbors(self._placed(points), return_distance=False))
            exact = self._distances(points, found)
            nearest, distance = self._closest(found, exact, own)
            # The index rounds, and breaks ties its own way: a close call is searched in full.
            margin = exact.max(axis=1) ** 2 - np.maximum(distance[:, -1], 0) ** 2
            unsettled = np.flatnonzero(margin <= self._rounding)
        size = max(_BLOCK_VALUES // len(self._rows), 1)
        for first in range(0, len(unsettled), size):
            some = unsettled[first : first + size]
            exact = cdist(points[some], self._rows, self._metric, **self._fixed)
            every = np.broadcast_to(np.arange(len(self._rows)), exact.shape)
            nearest[some], distance[some] = self._closest(every, exact, own[some])
        return nearest, distance

    def _distances(self, points: Floats, found: Ints) -> Floats:
        # In place: copies of this block would take most of kNNQR's time.
        gaps = self._rows.take(found, axis=0)
        gaps -= points[:, None]
        gaps *= gaps
        gaps /= self._variance
        return np.sqrt(gaps.sum(axis=2))

    def _closest(self, rows: Ints, distance: Floats, own: Ints) -> tuple[Ints, Floats]:
        distance = np.where(rows == own[:, None], -1.0, distance)
        order = np.argsort(distance, axis=1, kind="stable")[:, : self._k]
        return np.take_along_axis(rows, order, 1), np.take_along_axis(distance, order, 1)


def _hazen(ordered: Floats, counts: Ints, levels: Floats) -> Floats:
    """Hyndman and Fan's definition 5 over the first `counts` values of each row."""
    position = np.clip(counts[:, None] * levels - 0.5, 0, counts[:, None] - 1)
    below = np.take_along_axis(ordered, np.floor(position).astype(int), 1)
    above = np.take_along_axis(ordered, np.ceil(position).astype(int), 1)
    return below + (position % 1) * (above - below)
