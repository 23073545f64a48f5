"""What was learned from many plants. `make prior` fits it again."""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.card import Copula
from trainer.learning.knots import SCORES
from trainer.learning.network import Network
from trainer.prior.snow_factor import SnowFactor


class Nameplate(NamedTuple):
    """The clear-sky yield over the physical model's, and its relative error on either side."""

    level: float
    below: float
    above: float

    @property
    def error(self) -> Floats:
        """The standard deviation at each knot, shape (17,)."""
        return np.where(SCORES < 0, self.below, self.above)


class Pooled(msgspec.Struct, frozen=True):
    credit: str
    plants: list[str]
    layers: tuple[list[list[float]], list[float], list[list[float]], list[float]]
    nameplate: Nameplate
    snow: SnowFactor
    copula: Copula

    @property
    def network(self) -> Network:
        """From `ratio_inputs` to the knots of power over the plant's clear-sky power."""
        return Network(*(np.array(layer, dtype=np.float32) for layer in self.layers))


@cache
def shipped() -> Pooled:
    return msgspec.json.decode(
        files("trainer.prior").joinpath("pooled.json").read_bytes(), type=Pooled
    )
