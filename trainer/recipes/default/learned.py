"""What a plant's own data teaches: networks on forest-filtered targets, and pinball networks.

All of them predict power over the site's envelope, at the 17 knots.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.times import HOUR
from trainer.learning.knots import KNOT_WEIGHTS, KNOTS, pinball_slope, stretching
from trainer.learning.network import Network, Plan, mean_network, train_networks
from trainer.learning.rows import Rows
from trainer.progress import Progress
from trainer.recipes.default.envelope import Envelope, fit_envelope
from trainer.recipes.default.forest_filter import forest_leaves, leaf_quantiles
from trainer.recipes.default.rich_features import SHARP_COLUMNS, SUN_COLUMNS

_MOST_WEIGHTS = 44_000  # 88 kB of the model file
_MOST_UNITS = 64
_FEWEST_UNITS = 4
# The rest was chosen on GEFCom's first year and PVOD's first months.
_RECENCY_HALF_LIFE_DAYS = 90
_OLDEST_WEIGHT = 0.3  # last year's season still counts
_HOURLY_LEAF_ROWS = 5
_FILTER_NOISE = 0.1  # on the inputs, in standard deviations
_HUBER_BEND = 0.1  # of the envelope
# A short history is learned by heart sooner, so it gets more noise and fewer steps.
_PINBALL_NOISE_BY_DAYS = {30: 0.7, 365: 0.4}
_FEWEST_STEPS = 300
_STEPS_PER_DAY = 4
_MOST_STEPS = 1800
# Short steps are widened a little: their many rows carry less news than they seem to.
_WIDENING_POWER = 0.05  # of the rows in an hour; 7 % at a quarter hour
_MOST_WIDENED_ROWS = 4
_RECENT_HALF_LIFE_DAYS = 10
_RECENT_TRUST = 0.7
_RECENT_FACTORS = np.linspace(0.7, 1.3, 61)  # more is a step, which the checks look for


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
        return (
            self.network.predict(inputs) @ self.stretch * self.envelope.at(matrix[:, SUN_COLUMNS])
        )


def fit_learned(rows: Rows, ensemble: Ensemble, seed: int, progress: Progress) -> Learned:
    """From rows of the rich features."""
    matrix = rows.matrix
    mean = matrix.mean(axis=0, dtype=float).astype(np.float32)
    deviation = matrix.std(axis=0, dtype=float)
    scale = (1 / np.where(deviation > 1e-6, deviation, np.inf)).astype(np.float32)
    inputs = (matrix - mean) * scale

    envelope = fit_envelope(matrix[:, SUN_COLUMNS], rows.share, seed)
    size = envelope.at(matrix[:, SUN_COLUMNS])[:, 0]
    ratio = rows.share / size
    recency = _OLDEST_WEIGHT + 0.5 ** (rows.age_days / _RECENCY_HALF_LIFE_DAYS)

    progress(f"finding the neighbours of {len(ratio):,} daylight intervals")
    leaf_size = round(_HOURLY_LEAF_ROWS * (HOUR / rows.step) ** 0.5)
    leaves = forest_leaves(inputs, ratio, recency, ensemble.trees, leaf_size, seed)
    filtered = leaf_quantiles(leaves, ratio, rows.day, KNOTS)
    progress("fitting the networks")
    network = _fit_networks(inputs, ratio, filtered, size * recency, rows.days, ensemble, seed)

    spread = min(HOUR / rows.step, _MOST_WIDENED_ROWS) ** _WIDENING_POWER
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
    networks = FULL.filter_networks + FULL.pinball_networks
    units = min(_MOST_UNITS, max(_MOST_WEIGHTS // (networks * (width + len(KNOTS))), _FEWEST_UNITS))
    blurred = np.arange(width) >= SHARP_COLUMNS
    plan = Plan(ensemble.filter_networks, units=units, steps=1500, rate=0.01, decay=0.1)
    guess = filtered.mean(axis=0)
    noise = np.where(blurred, _FILTER_NOISE, 0)
    members = [train_networks(inputs, filtered, weight, noise, guess, _huber, plan, seed)]
    if ensemble.pinball_networks:
        plan = Plan(
            ensemble.pinball_networks,
            units=units,
            steps=min(_FEWEST_STEPS + _STEPS_PER_DAY * days, _MOST_STEPS),
            rate=0.005,
            decay=0.7,
        )
        spans, noises = zip(*_PINBALL_NOISE_BY_DAYS.items(), strict=True)
        noise = np.where(blurred, np.interp(days, spans, noises), 0)
        guess = np.quantile(ratio, KNOTS)
        members.append(
            train_networks(
                inputs, ratio[:, None], weight, noise, guess, pinball_slope, plan, seed + 1
            )
        )
    return mean_network(members).rounded()


def _huber(error: Floats) -> Floats:
    return error.clip(-_HUBER_BEND, _HUBER_BEND) * KNOT_WEIGHTS


def _recent_level(ratio: Floats, filtered: Floats, size: Floats, age_days: Floats) -> float:
    """How much more or less the plant gave lately than in like weather overall."""
    weights = np.array([size, size * 0.5 ** (age_days / _RECENT_HALF_LIFE_DAYS)])
    errors = (factor * filtered - ratio[:, None] for factor in _RECENT_FACTORS)
    losses = [weights @ (error * pinball_slope(error)).sum(axis=1) for error in errors]
    overall, lately = _RECENT_FACTORS[np.argmin(losses, axis=0)]
    return float((lately / overall) ** _RECENT_TRUST)
