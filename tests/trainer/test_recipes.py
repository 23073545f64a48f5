import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.linear_model import LinearRegression, QuantileRegressor
from sklearn.metrics import mean_pinball_loss
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from edge_runtime.core.grid import Grid, Place
from edge_runtime.core.quantiles import LEVELS
from trainer.nnqf import nnqf_targets
from trainer.recipes.default.envelope import fit_envelope
from trainer.recipes.default.forest_filter import leaf_quantiles
from trainer.recipes.paper.model import forward_selection
from trainer.recipes.paper.polynomial import fit_non_crossing, fit_pinball
from trainer.reproduction.scaling import lagged
from trainer.training.copula import fit_copula


def sample(rows):
    random = np.random.default_rng(0)
    X = random.uniform(size=(rows, 2))
    return X, np.maximum(X[:, 0] ** 2 * random.uniform(size=rows) - 0.1 * X[:, 1], 0)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_constrained_least_squares_equals_a_general_solver(degree):
    X, y = sample(120)
    targets, terms = nnqf_targets(X, y, 15), PolynomialFeatures(degree).fit_transform(X)
    fitted = fit_non_crossing(X, targets, degree).predict(X)
    assert np.diff(fitted, prepend=0).min() > -1e-6
    for level in (0, 1, 30, 70, 98):
        floor = fitted[:, level - 1] if level else 0
        best = minimize(
            lambda w, level=level: np.square(terms @ w - targets[:, level]).sum(),
            np.eye(terms.shape[1])[0],
            constraints={"type": "ineq", "fun": lambda w, floor=floor: terms @ w - floor},
            tol=1e-12,
        )
        np.testing.assert_allclose(fitted[:, level], terms @ best.x, atol=1e-4)


def test_tqr_reaches_the_linear_programs_loss():
    X, y = sample(500)
    fitted, terms = fit_pinball(X, y, 2).predict(X), PolynomialFeatures(2).fit_transform(X)
    for level in (9, 49, 89):
        exact = QuantileRegressor(quantile=LEVELS[level], alpha=0).fit(terms, y).predict(terms)
        ours, best = (
            mean_pinball_loss(y, q, alpha=LEVELS[level]) for q in (fitted[:, level], exact)
        )
        assert ours == pytest.approx(best, rel=0.01)


def test_forward_selection_equals_scikit_learns():
    X = np.random.default_rng(1).normal(size=(200, 9))
    y, everything = X[:, 7] ** 2 + X[:, 2] + 0.5 * X[:, 4] * X[:, 2] + 0.1 * X[:, 0], np.arange(200)
    quadratic = make_pipeline(PolynomialFeatures(2), LinearRegression())
    theirs = SequentialFeatureSelector(
        quadratic, n_features_to_select=3, cv=[(everything, everything)]
    )
    assert (
        sorted(forward_selection(X, y, 3, 2))
        == theirs.fit(X, y).get_support(True).tolist()
        == [2, 4, 7]
    )


def test_forest_neighbours_equal_a_plain_loop():
    random = np.random.default_rng(0)
    leaves, y, days = (
        random.integers(150, size=(1700, 4)),
        random.normal(size=1700),
        np.arange(1700) // 9,
    )
    quantiles = leaf_quantiles(leaves, y, days, LEVELS)
    for row in range(0, 1700, 41):
        shared = leaves == leaves[row]
        weight = (shared / shared.sum(axis=0)).sum(axis=1) * (days != days[row])
        near = sorted(np.flatnonzero(weight), key=y.__getitem__)
        probability = (np.cumsum(weight[near]) - weight[near] / 2) / weight.sum()
        np.testing.assert_allclose(
            quantiles[row], np.interp(LEVELS, probability, y[near]), atol=1e-8
        )


def test_the_envelope_finds_a_roof_that_faces_east():
    sun = Grid(0, 3600, 24 * 365, Place(45, 0)).sun.T
    sun = sun[sun[:, 2] > 0]
    clear = np.maximum(sun @ [0.6, 0, 0.8], 0) * sun[:, 2] / (sun[:, 2] + 0.2)
    cloudy = clear * np.random.default_rng(0).choice([0.2, 0.6, 1], len(sun))
    assert np.abs(fit_envelope(sun, cloudy, 0).at(sun)[:, 0] - clear).mean() < 0.08


def test_the_copula_recovers_a_known_correlation():
    lags = np.abs(np.subtract.outer(range(24), range(24)))
    truth = np.where(lags, 0.3 + 0.6 * np.exp(-lags / 2), 1)
    outcome = 5 + np.random.default_rng(0).multivariate_normal(np.zeros(24), truth, 600).ravel()
    grid = Grid(0, 3600, len(outcome), Place(0, 0))
    found = fit_copula(outcome, np.tile(norm.ppf(LEVELS, 5), (len(outcome), 1)), grid, 10)
    fitted = found.shared + found.fading * np.exp(-lags[0, 1:10] / found.fade_hours)
    np.testing.assert_allclose(fitted, truth[0, 1:10], atol=0.04)


def test_lagging_pairs_the_past_with_the_target():
    inputs, target = lagged(np.arange(7.0), horizon=3, lags=2)
    assert (inputs.tolist(), target.tolist()) == ([[0, 1, 2], [1, 2, 3]], [5, 6])
