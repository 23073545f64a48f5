"""The quantiles of a sum, from its members' quantiles joined by a Gaussian copula."""

import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats, Ints
from edge_runtime.core.forecasting.energy import normals
from edge_runtime.core.quantiles import LEVELS

_DRAWS = 2000  # twenty for each level
_RANKS = (LEVELS * _DRAWS).round().astype(int)
_ROWS_AT_ONCE = 32  # bounds the working memory to 0.8 MB


class Draws(NamedTuple):
    """Both are from `draw_levels`."""

    of_intervals: Ints
    of_days: Ints


def draw_levels(correlation: Floats) -> Ints:
    """Level indices, shape (members, draws), spread evenly over the levels for every member.

    `correlation` has the shape (members, members). The same one always gives the same draws.
    """
    members = len(correlation)
    noise = normals(random.Random(0), members * _DRAWS).reshape(members, _DRAWS)
    # Without the correlation that the noise has by chance, the draws have the wanted one.
    white = np.linalg.solve(_root(noise @ noise.T / _DRAWS), noise)
    evenly = ((np.arange(_DRAWS) + 0.5) / _DRAWS * 100 - 0.5).clip(0, len(LEVELS) - 1)
    levels = np.empty((members, _DRAWS), dtype=np.uint8)
    for row, scores in zip(levels, _root(correlation) @ white, strict=True):
        row[scores.argsort()] = evenly
    return levels


def _root(matrix: Floats) -> Floats:
    """Pairs that were learned on different days may contradict each other; that part is dropped."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T


def sum_quantiles(members_kw: Sequence[Floats], levels: Ints) -> Floats:
    """From one array of shape (intervals, 99) for each member, to another. NaN where any has NaN.

    `levels` is from `draw_levels`.
    """
    highest_kw = np.sum([power_kw[:, -1] for power_kw in members_kw], axis=0)
    total_kw = np.zeros((len(highest_kw), len(LEVELS)))
    total_kw[np.isnan(highest_kw)] = np.nan
    lit = np.flatnonzero(highest_kw > 0)
    for at in range(0, len(lit), _ROWS_AT_ONCE):
        rows = lit[at : at + _ROWS_AT_ONCE]
        draws_kw = np.zeros((_DRAWS, len(rows)), dtype=np.float32)
        for power_kw, picks in zip(members_kw, levels, strict=True):
            draws_kw += power_kw[rows].T.astype(np.float32, order="C").take(picks, axis=0)
        ordered_kw = draws_kw.T.copy()
        ordered_kw.sort()
        total_kw[rows] = (ordered_kw[:, _RANKS - 1] + ordered_kw[:, _RANKS]) / 2
    return total_kw
