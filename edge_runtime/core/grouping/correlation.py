"""How the members' errors go together: first by their distance, then by their meters.

An error is the normal score of a reading within its day-ahead forecast.
"""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Place
from edge_runtime.core.times import HOUR

# Errors in Hebei correlate by 0.65 at 25 km, 0.5 at 60 to 90 km, and 0.2 to 0.35 beyond 100 km.
# With all three parts, two faces of one roof start at 0.95.
_EVERYWHERE = 0.2
_OF_CLOUDS = 0.25
_CLOUDS_KM = 10
_OF_FRONTS = 0.5
_FRONTS_KM = 130
_DISTANCE_WEIGHT_HOURS = 30  # the distance counts for about three days of light
_INTERVALS_WEIGHT_DAYS = 10  # fewer days say little of a correlation
_SHORTEST_DAY_S = 2 * HOUR  # of sound daylight; one cloud decides a shorter one
_HALF_LIFE_DAYS = 60  # a day is nearly one sample, so it takes a season of them
_DAILY_FADING = 0.5 ** (1 / _HALF_LIFE_DAYS)
_LARGEST_SCORE = 2.5  # just beyond P99, so that one outage does not outweigh a week


def by_distance(places: Sequence[Place]) -> Floats:
    """Shape (members, members)."""

    def between(one: Place, other: Place) -> float:
        km = one.distance_km(other)
        clouds = _OF_CLOUDS * math.exp(-km / _CLOUDS_KM)
        return _EVERYWHERE + clouds + _OF_FRONTS * math.exp(-km / _FRONTS_KM)

    matrix = np.array([[between(one, other) for other in places] for one in places])
    np.fill_diagonal(matrix, 1.0)
    return matrix


def uniform(correlation: float, members: int) -> Floats:
    """Shape (members, members)."""
    matrix = np.full((members, members), correlation)
    np.fill_diagonal(matrix, 1.0)
    return matrix


class Evidence(msgspec.Struct):
    """For each pair of members, sums over the times in which both had a sound reading."""

    members: list[str]
    sums: bytes = b""
    """32-bit floats of shape (3, members, members): hours, products, and the row's squares."""
    daily_sums: bytes = b""
    """The same for the mean errors of whole days."""

    def for_members(self, members: Sequence[str]) -> "Evidence":
        """The pairs that stay keep what they have learned."""
        kept = [name for name in members if name in self.members]
        old = [self.members.index(name) for name in kept]
        new = [members.index(name) for name in kept]

        def moved(packed: bytes) -> bytes:
            sums = np.zeros((3, len(members), len(members)), "<f4")
            for part, old_part in zip(sums, self._unpack(packed), strict=True):
                part[np.ix_(new, new)] = old_part[np.ix_(old, old)]
            return sums.tobytes()

        return Evidence(list(members), moved(self.sums), moved(self.daily_sums))

    def learn_day(self, scores: Floats, widths: Floats, step: int) -> None:
        """`scores` has the shape (intervals, members), with NaN where a reading says nothing.
        So have the bands' `widths`, by which an interval's error counts in its day's.

        No mean is taken off: a bias that two members share moves their sum as any error does.
        """
        scores = scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE)
        self.sums = self._added(self.sums, scores, weight=step / HOUR)
        heard = ~np.isnan(scores)
        weights = np.where(heard, widths, 0.0).sum(axis=0)
        is_a_day = (heard.sum(axis=0) * step >= _SHORTEST_DAY_S) & (weights > 0)
        means = np.nansum(scores * widths, axis=0) / np.where(is_a_day, weights, np.nan)
        self.daily_sums = self._added(self.daily_sums, means[None], weight=1.0)

    def correlation(self, at_first: Floats) -> Floats:
        """Of an interval's errors. Both have the shape (members, members)."""
        return _blend(self._unpack(self.sums), at_first, _DISTANCE_WEIGHT_HOURS)

    def daily_correlation(self, of_intervals: Floats) -> Floats:
        """Of a day's errors, which starts from that of an interval's. Shape (members, members)."""
        return _blend(self._unpack(self.daily_sums), of_intervals, _INTERVALS_WEIGHT_DAYS)

    def _added(self, packed: bytes, scores: Floats, weight: float) -> bytes:
        heard = (~np.isnan(scores)).astype(float)
        scores = np.nan_to_num(scores)
        new = np.array([heard.T @ heard, scores.T @ scores, (scores**2).T @ heard])
        return (_DAILY_FADING * self._unpack(packed) + weight * new).astype("<f4").tobytes()

    def _unpack(self, packed: bytes) -> Floats:
        shape = (3, len(self.members), len(self.members))
        if not packed:
            return np.zeros(shape)
        return np.frombuffer(packed, "<f4").reshape(shape).astype(float)


def _blend(sums: Floats, prior: Floats, prior_weight: float) -> Floats:
    weights, products, squares = sums
    scale = np.sqrt(squares * squares.T)
    measured = np.divide(products, scale, out=prior.copy(), where=scale > 0)
    trust = weights / (weights + prior_weight)
    return trust * measured + (1 - trust) * prior


def persistence_gain(of_intervals: Floats, of_days: Floats, capacities_kw: Floats) -> float:
    """How many times more the sum's errors persist through a day than its members' do.

    Passing clouds cancel between plants, and a misjudged day does not. The correlations have
    the shape (members, members), and the capacities (members,).
    """
    daily_variance = float(capacities_kw @ of_days @ capacities_kw)
    variance = float(capacities_kw @ of_intervals @ capacities_kw)
    return daily_variance / variance if daily_variance > variance > 0 else 1.0
