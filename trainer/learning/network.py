"""Small one-hidden-layer networks, trained side by side with AdamW and merged into one.

scikit-learn's networks offer neither the pinball loss nor noise on the inputs.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats

Slope = Callable[[Floats], Floats]
"""A loss, as its derivative by the error (output minus target)."""
_BATCH = 128
_WARM_UP_STEPS = 30
_NOISE_ROWS = 8192  # drawn once and reused, as drawing would take longer than a step
# Adam's memories of the gradient and of its square, as shares renewed in each step.
_MEAN_RATE = 0.1
_SQUARE_RATE = 0.01


class Network(NamedTuple):
    hidden_weights: Floats
    hidden_bias: Floats
    output_weights: Floats
    output_bias: Floats

    def predict(self, inputs: Floats) -> Floats:
        """From the shape (rows, inputs) to (rows, outputs)."""
        hidden = np.maximum(inputs @ self.hidden_weights + self.hidden_bias, 0)
        return hidden @ self.output_weights + self.output_bias

    def mapped(self, matrix: Floats) -> "Network":
        """Its outputs times a matrix of the shape (outputs, outputs)."""
        return self._replace(
            output_weights=self.output_weights @ matrix, output_bias=self.output_bias @ matrix
        )

    def rounded(self) -> "Network":
        """With weights that 16 bits can hold, which halves their size in the model file."""
        return self._replace(
            hidden_weights=self.hidden_weights.astype(np.float16).astype(np.float32),
            output_weights=self.output_weights.astype(np.float16).astype(np.float32),
        )


class Plan(NamedTuple):
    members: int
    units: int
    steps: int
    rate: float
    decay: float


def mean_network(networks: Sequence[Network], weights: Sequence[float] | None = None) -> Network:
    """One wider network that computes the mean of several."""
    hidden_weights, hidden_bias, output_weights, output_bias = zip(*networks, strict=True)
    shares = [1 / len(networks)] * len(networks) if weights is None else weights
    return Network(
        np.hstack(hidden_weights),
        np.hstack(hidden_bias),
        np.vstack([share * part for share, part in zip(shares, output_weights, strict=True)]),
        np.sum([share * part for share, part in zip(shares, output_bias, strict=True)], axis=0),
    )


def train_networks(
    inputs: Floats,
    targets: Floats,
    weight: Floats,
    noise: Floats,
    first_guess: Floats,
    slope: Slope,
    plan: Plan,
    seed: int,
) -> Network:
    """The mean of `plan.members` networks. `noise` is a standard deviation per input.

    Shapes: inputs (rows, inputs), targets (rows, outputs or 1), weight (rows,), noise (inputs,),
    first_guess (outputs,).
    """
    random = np.random.default_rng(seed)
    inputs, targets = inputs.astype(np.float32), targets.astype(np.float32)
    weight = (weight / weight.mean() / _BATCH).astype(np.float32)[:, None]
    jitter = (random.normal(size=(_NOISE_ROWS, inputs.shape[1])) * noise).astype(np.float32)

    sizes = [(inputs.shape[1], plan.units), (1, plan.units)]
    sizes += [(plan.units, len(first_guess)), (1, len(first_guess))]
    ends = np.cumsum([plan.members * rows * columns for rows, columns in sizes])
    values, gradient, mean, square, decay = np.zeros((5, ends[-1]), dtype=np.float32)

    def layers(flat: Floats) -> Network:
        parts = zip(np.split(flat, ends[:-1]), sizes, strict=True)
        return Network(*(part.reshape(plan.members, *size) for part, size in parts))

    net = layers(values)
    into = layers(gradient)
    net.hidden_weights[:] = random.normal(size=net.hidden_weights.shape) / inputs.shape[1] ** 0.5
    net.output_weights[:] = random.normal(size=net.output_weights.shape) * 0.1 / plan.units**0.5
    net.output_bias[:] = first_guess
    layers(decay).hidden_weights[:] = layers(decay).output_weights[:] = plan.decay

    for step in range(1, plan.steps + 1):
        rows = random.integers(len(inputs), size=(plan.members, _BATCH))
        offset = random.integers(_NOISE_ROWS - rows.size)
        batch = inputs[rows] + jitter[offset : offset + rows.size].reshape(*rows.shape, -1)
        hidden = np.maximum(batch @ net.hidden_weights + net.hidden_bias, 0)
        back = slope(hidden @ net.output_weights + net.output_bias - targets[rows]) * weight[rows]
        np.matmul(hidden.mT, back, out=into.output_weights)
        back.sum(axis=1, keepdims=True, out=into.output_bias)
        back = (back @ net.output_weights.mT) * (hidden > 0)
        np.matmul(batch.mT, back, out=into.hidden_weights)
        back.sum(axis=1, keepdims=True, out=into.hidden_bias)

        mean += _MEAN_RATE * (gradient - mean)
        square += _SQUARE_RATE * (gradient * gradient - square)
        unbias = (1 - (1 - _SQUARE_RATE) ** step) ** 0.5 / (1 - (1 - _MEAN_RATE) ** step)
        rate = plan.rate * min(step / _WARM_UP_STEPS, 1) * (1 - step / (plan.steps + 1))
        values -= rate * (unbias * mean / (np.sqrt(square) + 1e-8) + decay * values)
    return mean_network([Network(a, b[0], c, d[0]) for a, b, c, d in zip(*net, strict=True)])
