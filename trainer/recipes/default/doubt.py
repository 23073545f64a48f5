"""What the default model does not know, as variances that widen its knots."""

from dataclasses import dataclass

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid, Place
from edge_runtime.core.times import DAY, YEAR
from trainer.formulas.graph import Graph
from trainer.learning.knots import SCORES
from trainer.learning.rows import Rows
from trainer.prior.physical import Physical
from trainer.prior.physical_features import SEASON
from trainer.prior.snow_factor import add_snow_presence, snow_presence

_UNSEEN, _PER_CHANGE_OF_NOON, _UNDER_SNOW = 0.12, 0.4, 0.7
_DISAGREEMENT = 0.5
_ABOVE = (SCORES > 0).astype(float)


@dataclass(frozen=True)
class Doubt:
    level: Floats
    """Relative to the median, shape (17,)."""
    trust: float
    noon: Floats
    """From the season's sine, cosine and 1 to the noon sun's height over that in training."""

    def variance(
        self, matrix: Floats, median: Floats, unseen: Floats, gap: Floats, bare: Floats
    ) -> Floats:
        """Shape (rows, 17), from physical features and four columns of shape (rows, 1).

        `gap` is how far the plant's own median lies from the prior's, and `bare` is the prior's
        without snow. A lower sun than in training may bring shade and haze, and a higher one
        may take them away. Snow may have slid off.
        """
        change = matrix[:, SEASON] @ self.noon[:2, None] + self.noon[2]
        season = _UNSEEN + _PER_CHANGE_OF_NOON * np.maximum(change * np.sign(SCORES), 0)
        relative = unseen * self.level**2 + self.trust * (unseen * season) ** 2
        slid = (_UNDER_SNOW * snow_presence(matrix)[:, None] * bare) ** 2 * _ABOVE
        return median**2 * relative + _DISAGREEMENT**2 * unseen * gap**2 + slid

    def add_to(
        self, graph: Graph, matrix: str, median: str, unseen: str, gap: str, bare: str
    ) -> str:
        op, square = graph.op, graph.square
        change = op("Gemm", graph.columns(matrix, SEASON), self.noon[:2, None], self.noon[2:])
        season = op(
            "Add", op("Relu", op("Mul", change, _PER_CHANGE_OF_NOON * np.sign(SCORES))), _UNSEEN
        )
        relative = op(
            "Add",
            op("Mul", unseen, self.level**2),
            op("Mul", square(op("Mul", unseen, season)), self.trust),
        )
        slid = op(
            "Mul",
            square(op("Mul", add_snow_presence(graph, matrix), bare)),
            _UNDER_SNOW**2 * _ABOVE,
        )
        apart = op("Mul", op("Mul", unseen, _DISAGREEMENT**2), square(gap))
        return op("Add", op("Add", op("Mul", square(median), relative), apart), slid)


def make_doubt(physical: Physical, place: Place, rows: Rows | None = None) -> Doubt:
    """From rows of the physical features, if the plant has any."""
    if rows is None:
        return Doubt(physical.doubt, physical.trust, np.zeros(3))
    year = Grid(round(-place.longitude * 240), DAY, 365, place)  # each day's middle is its noon
    angle = year.starts * (2 * np.pi / YEAR)
    terms = np.column_stack([np.sin(angle), np.cos(angle), np.ones(year.size)])
    heights = np.linalg.lstsq(terms, year.sun[2])[0]
    seen = rows.matrix[:, SEASON] @ heights[:2] + heights[2]
    trained = max(float(np.average(seen, weights=rows.share + 1e-9)), 0.2)
    return Doubt(physical.doubt, physical.trust, heights / trained - [0, 0, 1])
