"""The NNQF with a learned distance: rows are near when they share leaves of extra trees."""

import numpy as np
from scipy.sparse import csr_array
from sklearn.ensemble import ExtraTreesRegressor

from edge_runtime.core.array_types import Floats, Ints

_FEATURE_SHARE = 0.33  # tried at each split; the usual third for regression
_BLOCK_ROWS = 1500  # bounds the memory of the table of neighbours


def forest_leaves(
    inputs: Floats, target: Floats, weight: Floats, trees: int, size: int, seed: int
) -> Ints:
    """Each row's leaf in each tree, shape (rows, trees)."""
    # Equal targets would end in one huge leaf, whose pairs of rows grow quadratically.
    jittered = target + np.random.default_rng(seed).normal(scale=1e-3, size=len(target))
    forest = ExtraTreesRegressor(
        trees, min_samples_leaf=size, max_features=_FEATURE_SHARE, random_state=seed
    )
    return forest.fit(inputs, jittered, weight).apply(inputs)


def leaf_quantiles(leaves: Ints, target: Floats, days: Ints, levels: Floats) -> Floats:
    """Weighted Hazen quantiles of each row's neighbours, shape (rows, levels).

    A neighbour weighs 1 / leaf size for every shared leaf. A row's own day is left out, since
    it shares the row's forecast error and would make the bands too narrow.
    """
    order = np.argsort(target, kind="stable")
    ids = (leaves[order] + np.cumsum([0, *(leaves.max(axis=0)[:-1] + 1)])).ravel()
    starts = np.arange(0, ids.size + 1, leaves.shape[1])
    weighted = csr_array((1 / np.bincount(ids)[ids], ids, starts))
    members = csr_array((np.ones(ids.size), ids, starts)).T.tocsr()
    ordered = target[order]
    days = days[order]
    quantiles = np.empty((len(target), len(levels)))
    for first in range(0, len(target), _BLOCK_ROWS):
        # Through the column format and back, each row's neighbours come out in order of target.
        near = (weighted[first : first + _BLOCK_ROWS] @ members).tocsc().tocsr()
        row = np.repeat(np.arange(near.shape[0]), np.diff(near.indptr))
        keep = days[first + row] != days[near.indices]
        keep |= (np.bincount(row, keep) == 0)[row]
        found = _weighted_hazen(row[keep], ordered[near.indices[keep]], near.data[keep], levels)
        quantiles[order[first : first + _BLOCK_ROWS]] = found
    return quantiles


def _weighted_hazen(row: Ints, values: Floats, weights: Floats, levels: Floats) -> Floats:
    """Row r's probabilities are laid on r to r + 1, so one interpolation serves all rows."""
    weights = weights / np.bincount(row, weights)[row]
    position = np.cumsum(weights) - weights / 2
    counts = np.bincount(row)
    last = np.cumsum(counts) - 1
    wanted = np.arange(len(counts))[:, None] + levels
    held = wanted.clip(position[last - counts + 1, None], position[last, None])
    return np.interp(held, position, values)
