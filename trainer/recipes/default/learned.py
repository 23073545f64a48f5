"""What a plant's own data teaches: networks on forest-filtered targets, and pinball networks.

All of them predict power over the site's envelope, at the 17 knots.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.times import HOUR
from trainer.formulas.graph import Graph
from trainer.learning.knots import KNOT_WEIGHTS, KNOTS, pinball_slope, stretching
from trainer.learning.network import Network, Plan, mean_network, train_networks
from trainer.learning.rows import Rows
from trainer.progress import Progress
from trainer.recipes.default.envelope import Envelope, fit_envelope
from trainer.recipes.default.forest_filter import forest_leaves, leaf_quantiles
from trainer.recipes.default.rich_features import SHARP_COLUMNS, SUN_COLUMNS

_MOST_WEIGHTS = 44_000
_RECENCY_DAYS, _LEVEL_DAYS, _LEVEL_TRUST = 90, 10, 0.7


class Ensemble(NamedTuple):
    trees: int
    filter_networks: int
    pinball_networks: int


FULL = Ensemble(trees=80, filter_networks=2, pinball_networks=4)
LIGHT = Ensemble(trees=30, filter_networks=1, pinball_networks=2)


@dataclass(frozen=True)
class Learned:
    lowest: Floats
    highest: Floats
    mean: Floats
    scale: Floats
    network: Network
    stretch: Floats
    envelope: Envelope

    def predict(self, matrix: Floats) -> Floats:
        """Shares of capacity, shape (rows, 17), from rich features of shape (rows, features)."""
        inputs = (matrix.clip(self.lowest, self.highest) - self.mean) * self.scale
        size = self.envelope.at(matrix[:, SUN_COLUMNS])
        return self.network.predict(inputs) @ self.stretch * size[:, None]

    def add_to(self, graph: Graph, matrix: str) -> str:
        op = graph.op
        held = op("Min", op("Max", matrix, self.lowest), self.highest)
        knots = self.network.add_to(graph, op("Mul", op("Sub", held, self.mean), self.scale))
        size = self.envelope.add_to(graph, graph.columns(matrix, SUN_COLUMNS))
        return op("Mul", op("MatMul", knots, self.stretch), size)


def fit_learned(rows: Rows, ensemble: Ensemble, seed: int, progress: Progress) -> Learned:
    """From rows of the rich features."""
    matrix, share = rows.matrix, rows.share
    mean = matrix.mean(axis=0, dtype=float).astype(np.float32)
    deviation = matrix.std(axis=0, dtype=float)
    scale = (1 / np.where(deviation > 1e-6, deviation, np.inf)).astype(np.float32)
    inputs = (matrix - mean) * scale

    envelope = fit_envelope(matrix[:, SUN_COLUMNS], share, seed)
    size = envelope.at(matrix[:, SUN_COLUMNS])
    ratio = share / size
    recency = 0.3 + 0.5 ** (rows.age_days / _RECENCY_DAYS)

    progress(f"finding the neighbours of {len(ratio):,} daylight intervals")
    leaf_size = round(5 * (HOUR / rows.step) ** 0.5)
    leaves = forest_leaves(inputs, ratio, recency, ensemble.trees, leaf_size, seed)
    filtered = leaf_quantiles(leaves, ratio, rows.day, KNOTS)
    progress("fitting the networks")
    network = _fit_networks(inputs, ratio, filtered, size * recency, rows.days, ensemble, seed)

    # Short steps are widened a little: their many rows carry less news than they seem to.
    spread = min(HOUR / rows.step, 4) ** 0.05
    stretch = stretching(spread) * _recent_level(ratio, filtered, size, rows.age_days)
    return Learned(matrix.min(axis=0), matrix.max(axis=0), mean, scale, network, stretch, envelope)


def _fit_networks(
    inputs: Floats,
    ratio: Floats,
    filtered: Floats,
    weight: Floats,
    days: int,
    ensemble: Ensemble,
    seed: int,
) -> Network:
    width = inputs.shape[1]
    units = min(64, max(_MOST_WEIGHTS // (6 * (width + len(KNOTS))), 4))
    blurred = np.arange(width) >= SHARP_COLUMNS
    plan = Plan(ensemble.filter_networks, units=units, steps=1500, rate=0.01, decay=0.1)
    guess = filtered.mean(axis=0)
    members = [train_networks(inputs, filtered, weight, 0.1 * blurred, guess, _huber, plan, seed)]
    if ensemble.pinball_networks:
        # A short history is learned by heart sooner, so it gets fewer steps and more noise.
        plan = Plan(
            ensemble.pinball_networks,
            units=units,
            steps=min(300 + 4 * days, 1800),
            rate=0.005,
            decay=0.7,
        )
        noise = np.interp(days, [30, 365], [0.7, 0.4]) * blurred
        guess = np.quantile(ratio, KNOTS)
        members.append(
            train_networks(
                inputs, ratio[:, None], weight, noise, guess, pinball_slope, plan, seed + 1
            )
        )
    return mean_network(members).rounded()


def _huber(error: Floats) -> Floats:
    return error.clip(-0.1, 0.1) * KNOT_WEIGHTS


def _recent_level(ratio: Floats, filtered: Floats, size: Floats, age_days: Floats) -> float:
    """How much more or less the plant gave lately than in like weather overall."""
    factors = np.linspace(0.7, 1.3, 61)
    weights = np.array([size, size * 0.5 ** (age_days / _LEVEL_DAYS)])
    errors = (factor * filtered - ratio[:, None] for factor in factors)
    losses = [weights @ (error * pinball_slope(error)).sum(axis=1) for error in errors]
    overall, lately = factors[np.argmin(losses, axis=0)]
    return float((lately / overall) ** _LEVEL_TRUST)
