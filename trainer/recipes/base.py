"""What every recipe is given, and what it gives back."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.forecasting.features import Feature, feature_matrix
from edge_runtime.core.plant.snow import SNOW_ONLY
from edge_runtime.core.times import DAY
from edge_runtime.core.weather.series import Weather
from trainer.plant.recognition import Plant

_DAYS_BETWEEN_CUTS = 6  # about the length of a weather message


@dataclass(frozen=True)
class TrainingSet:
    weather: Weather
    share: Floats
    """Power as a share of capacity, NaN where it may not be learned from."""
    days: int
    archived: Bools
    """Where the weather is easier than a day-ahead forecast."""
    plant: Plant
    open_change: float = 0.0
    """The size, as a log, of a change in yield that may or may not last."""

    @property
    def required(self) -> list[str]:
        """The variables that a model may depend on."""
        return [name for name in self.weather.variables if name not in SNOW_ONLY]

    def matrix(self, features: tuple[Feature, ...], seed: int) -> Floats:
        """The series is cut at random, so that training sees the padding at a message's edges.

        The result has the shape (intervals, features).
        """
        grid = self.weather.grid
        count = grid.size * grid.step // (_DAYS_BETWEEN_CUTS * DAY)
        cuts = np.unique(
            [0, grid.size, *np.random.default_rng(seed).integers(grid.size, size=count)]
        )
        pieces = (self.weather.rows(int(first), int(stop)) for first, stop in pairwise(cuts))
        return np.concatenate([feature_matrix(piece, features) for piece in pieces])


class Fitted(Protocol):
    @property
    def features(self) -> tuple[Feature, ...]: ...

    def predict(self, matrix: Floats) -> Floats:
        """Shares of capacity, shape (rows, 99), before ordering and clipping.

        It must also run on a formulas.tensor.Tensor.
        """
