"""What the default model does not know about the plant, as a variance that widens its knots.

The sizes below were tuned on the benchmark of real plants.
"""

from dataclasses import dataclass

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import SECONDS_PER_DEGREE, Grid, Place
from edge_runtime.core.times import DAY, YEAR
from trainer.learning.knots import SCORES
from trainer.learning.rows import Rows
from trainer.prior.physical import Physical
from trainer.prior.physical_features import SEASON
from trainer.prior.snow_factor import snow_presence

# Standard deviations, as shares of the median.
_UNSEEN_SEASON = 0.09
_PER_CHANGE_OF_NOON = 0.4  # more of it, for each relative change of the noon sun's height
_SNOW_SLID_OFF = 0.7  # of the power without snow
_DISAGREEMENT = 0.5  # of the gap between the plant's own median and the prior's
# Of the way to the other level, after a change that may not last. P90 then covers most of it.
_TO_THE_HIGHER_LEVEL = 1.5
_TO_THE_LOWER_LEVEL = 0.6
_LOWEST_TRAINED_NOON = 0.2  # sine; a polar winter must not make every later noon a huge change


@dataclass(frozen=True)
class Uncertainty:
    level: Floats
    """The standard deviation of the plant's level, relative to it, shape (17,)."""
    trust: float
    """How much of that level comes from the plant's data, from 0 to 1."""
    noon_slopes: Floats
    """From the season's sine and cosine to the change of noon since training, shape (2, 1)."""
    noon_offset: float
    open_change: float = 0.0
    """The size, as a log, of a change in yield that may or may not last."""
    spread: float = 1.0
    """Below 1 for a plant that follows physics more closely than most. It surprises less, too."""

    def variance(
        self, matrix: Floats, median: Floats, unseen: Floats, gap: Floats, bare: Floats
    ) -> Floats:
        """Shape (rows, 17), from physical features and four columns of shape (rows, 1).

        `unseen` is the prior's weight, `gap` how far the plant's own median lies from the prior's,
        and `bare` the prior's without snow.
        """
        # A lower sun than in training may bring shade and haze, and a higher one take them away.
        noon_change = matrix[:, SEASON] @ self.noon_slopes + self.noon_offset
        season = _UNSEEN_SEASON + np.maximum(
            noon_change * (_PER_CHANGE_OF_NOON * np.sign(SCORES)), 0
        )
        relative = unseen * self.level**2 + self.trust * self.spread**2 * (unseen * season) ** 2
        if self.open_change:
            higher = _TO_THE_HIGHER_LEVEL * np.expm1(self.open_change)
            lower = _TO_THE_LOWER_LEVEL * np.expm1(-self.open_change)
            relative = relative + np.where(SCORES > 0, higher, lower) ** 2
        disagreement = unseen * (_DISAGREEMENT * self.spread * gap) ** 2
        slid_off = (snow_presence(matrix)[:, None] * bare) ** 2 * np.where(
            SCORES > 0, _SNOW_SLID_OFF**2, 0
        )
        return median**2 * relative + disagreement + slid_off


def uncertainty_without_data(physical: Physical) -> Uncertainty:
    return Uncertainty(physical.level_error, physical.trust, np.zeros((2, 1)), 0.0)


def fit_uncertainty(
    physical: Physical, place: Place, rows: Rows, open_change: float
) -> Uncertainty:
    """From rows of the physical features, and the log of a change that may or may not last."""
    noons = Grid(round(-place.longitude * SECONDS_PER_DEGREE), DAY, 365, place)
    angle = noons.starts * (2 * np.pi / YEAR)
    terms = np.column_stack([np.sin(angle), np.cos(angle), np.ones(noons.size)])
    fitted = np.linalg.lstsq(terms, noons.sun[2])[0]
    slopes, mean = fitted[:2, None], float(fitted[2])
    seen = (rows.matrix[:, SEASON] @ slopes)[:, 0] + mean
    trained = max(float(np.average(seen, weights=rows.share + 1e-9)), _LOWEST_TRAINED_NOON)
    return Uncertainty(
        physical.level_error,
        physical.trust,
        slopes / trained,
        mean / trained - 1,
        open_change,
        min(physical.spread, 1.0),
    )
