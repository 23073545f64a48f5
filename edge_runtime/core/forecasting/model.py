"""A model as the core sees it, whichever engine runs its graph."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.quantiles import LEVELS

INPUT, OUTPUT = "features", "power_kw"
BATCH = 256  # bounds the graph's working memory on a long horizon


@dataclass(frozen=True)
class Model:
    id: str
    card: Card
    graph: Callable[[Floats], Floats]
    engine: str = "onnxruntime"

    def run(self, features: Floats) -> Floats:
        """Power in kW, shape (rows, 99), from float32 features of shape (rows, features)."""
        if 0 < len(features) <= BATCH:
            return self.graph(features).astype(float)
        batches = [self.graph(features[at : at + BATCH]) for at in range(0, len(features), BATCH)]
        return np.concatenate(batches, dtype=float) if batches else np.zeros((0, len(LEVELS)))
