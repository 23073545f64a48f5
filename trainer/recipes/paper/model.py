"""The paper's PV recipe: four lagged radiations, the Euclidean NNQF, and a plain regressor."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.features import Feature
from edge_runtime.core.times import HOUR
from edge_runtime.errors import InputError
from trainer.estimator import NNQFRegressor
from trainer.nnqf import nnqf_targets
from trainer.progress import Progress
from trainer.recipes.base import TrainingSet
from trainer.recipes.paper.converted import Converted
from trainer.recipes.paper.polynomial import Polynomials, fit_non_crossing, monomials
from trainer.site_file import ModelSettings

NIGHT_W_M2 = np.float32(100_000 / HOUR)
_RADIATIONS = ("ghi", "longwave_down", "top_net_solar")
_SELECTED = 4


class Inputs(NamedTuple):
    """The selected features, then ghi for the night rule."""

    features: tuple[Feature, ...]
    lowest: Floats
    scale: Floats

    def scaled(self, matrix: Floats) -> Floats:
        """From features of shape (rows, 5) to 0..1, shape (rows, 4)."""
        return (matrix[:, :_SELECTED] - self.lowest) * self.scale


@dataclass(frozen=True)
class PaperModel:
    inputs: Inputs
    regressor: Polynomials | Converted

    @property
    def features(self) -> tuple[Feature, ...]:
        return self.inputs.features

    def predict(self, matrix: Floats) -> Floats:
        """Shares of capacity, shape (rows, 99), from the shape (rows, features)."""
        shares = self.regressor.predict(self.inputs.scaled(matrix))
        return np.where(matrix[:, [_SELECTED]] > NIGHT_W_M2, shares, 0.0)


def forward_selection(candidates: Floats, target: Floats, count: int, degree: int) -> list[int]:
    """Each time, the column that most lowers the squared error of a polynomial fit.

    The shapes are (rows, columns) and (rows,).
    """
    columns = (candidates - candidates.mean(axis=0)) / np.maximum(candidates.std(axis=0), 1e-6)
    chosen: list[int] = []

    def explained(column: int) -> float:
        terms = monomials(columns[:, [*chosen, column]], len(chosen) + 1, degree)
        products = terms.T @ target
        return float(
            products @ np.linalg.solve(terms.T @ terms + 1e-6 * np.eye(len(products)), products)
        )

    for _ in range(count):
        chosen.append(max((c for c in range(columns.shape[1]) if c not in chosen), key=explained))
    return chosen


def select_inputs(
    training_set: TrainingSet, seed: int, linear: bool
) -> tuple[Inputs, Floats, Floats]:
    """The inputs, their daylight rows scaled to 0..1, and those rows' power.

    The shapes are (rows, 4) and (rows,); power is a share of capacity.
    """
    hour = HOUR // training_set.weather.grid.step
    candidates = tuple(
        Feature("value", name, -lag * hour, -lag * hour)
        for name in _RADIATIONS
        if name in training_set.weather.variables
        for lag in range(25)
    )
    matrix = training_set.matrix(candidates, seed)
    rows = ~np.isnan(training_set.share) & (matrix[:, 0] > NIGHT_W_M2)
    if rows.sum() < 2 * _SELECTED:
        raise InputError("the paper's recipes see only night in this data; use the default recipe")
    chosen = [
        *forward_selection(matrix[rows], training_set.share[rows], _SELECTED, 1 if linear else 2),
        0,
    ]
    matrix = matrix[rows][:, chosen]
    lowest = matrix[:, :-1].min(axis=0)
    span = np.ptp(matrix[:, :-1], axis=0)
    inputs = Inputs(tuple(candidates[i] for i in chosen), lowest, 1 / np.maximum(span, 1e-3))
    return inputs, inputs.scaled(matrix), training_set.share[rows]


def fit_paper(
    training_set: TrainingSet, settings: ModelSettings, regressor: Any, progress: Progress
) -> PaperModel:
    progress("selecting features")
    linear = regressor is None and settings.recipe == "poly1"
    inputs, scaled, share = select_inputs(training_set, settings.seed, linear)
    epsilon = np.inf if settings.epsilon is None else settings.epsilon
    progress(f"filtering {len(share):,} daylight intervals, and fitting")
    if regressor is None and settings.recipe.startswith("poly"):
        targets = nnqf_targets(
            scaled, share, settings.neighbors, epsilon=epsilon, metric="seuclidean"
        )
        return PaperModel(inputs, fit_non_crossing(scaled, targets, int(settings.recipe[4:])))
    if regressor is None:
        units = int(settings.recipe.removeprefix("ann"))
        regressor = MLPRegressor(
            hidden_layer_sizes=(units,),
            activation="tanh",
            solver="lbfgs",
            tol=1e-6,
            random_state=settings.seed,
        )
    filtered = NNQFRegressor(
        regressor,
        n_neighbors=settings.neighbors,
        epsilon=epsilon,
        metric="seuclidean",
        per_level=settings.per_level,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the iteration limit is intended
        return PaperModel(inputs, Converted(filtered.fit(scaled.astype(float), share)))
