"""The sum's quantiles, the correlations and the common grid, each against an oracle."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy.stats import beta, norm

from edge_runtime.core.forecasting.card import Copula
from edge_runtime.core.grid import Grid, Place
from edge_runtime.core.grouping.alignment import GroupGrid, common_grid, laid_on, outposts
from edge_runtime.core.grouping.copula import draw_levels, sum_quantiles
from edge_runtime.core.grouping.correlation import Evidence, by_distance, persistence_gain, uniform
from edge_runtime.core.grouping.joining import group_card
from edge_runtime.core.quantiles import LEVELS
from tests.support.weather import JUNE

HERE = Place(49.0, 8.4)


@pytest.mark.parametrize("members", [2, 5, 100])
@pytest.mark.parametrize("correlation", [0.0, 0.36, 0.9])
def test_normal_members_give_the_normal_sum(members, correlation):
    matrix = uniform(correlation, members)
    spreads = np.linspace(0.5, 2, members)
    quantiles = [norm.ppf(LEVELS, 10, spread)[None] for spread in spreads]
    total = sum_quantiles(quantiles, draw_levels(matrix))[0]
    levels = norm.cdf(total, 10 * members, np.sqrt(spreads @ matrix @ spreads))
    assert levels == pytest.approx(LEVELS, abs=0.025)
    assert levels[89] - levels[9] == pytest.approx(0.8, abs=0.02)


def test_skewed_members_agree_with_a_large_sample():
    matrix = np.array([[1, 0.8, 0.2], [0.8, 1, 0.4], [0.2, 0.4, 1]])
    shapes = [beta(0.7, 3, scale=5), beta(4, 1, scale=10), beta(2, 2, scale=3)]
    scores = np.random.default_rng(0).multivariate_normal(np.zeros(3), matrix, 30_000).T
    sample = sum(shape.ppf(norm.cdf(own)) for shape, own in zip(shapes, scores, strict=True))
    total = sum_quantiles([shape.ppf(LEVELS)[None] for shape in shapes], draw_levels(matrix))[0]
    assert (sample[:, None] < total).mean(axis=0) == pytest.approx(LEVELS, abs=0.02)


def test_a_correlation_of_one_adds_the_quantiles_and_a_hole_stays_one():
    members = np.sort(np.random.default_rng(0).random((3, 70, 99)))
    members[1, 5] = np.nan
    members[:, 6] = 0
    total = sum_quantiles(list(members), draw_levels(uniform(1.0, 3)))
    assert total == pytest.approx(members.sum(axis=0), abs=1e-5, nan_ok=True)


def test_pairs_that_contradict_each_other_still_give_even_draws():
    levels = draw_levels(np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]))
    assert all((np.bincount(row)[1:-1] == 20).all() for row in levels)


def test_the_correlation_starts_from_the_distance():
    places = [Place(49 + km / 111.2, 8.4) for km in (0, 0, 25, 75, 200)]
    assert by_distance(places)[0] == pytest.approx([1, 0.95, 0.65, 0.5, 0.3], abs=0.03)


def test_each_pair_learns_from_its_own_hours_and_keeps_them_among_other_members():
    truth = np.array([[1, 0.3, 0], [0.3, 1, 0], [0, 0, 1]])
    evidence = Evidence(["a", "b", "silent"])
    for day in np.random.default_rng(0).multivariate_normal(np.zeros(3), truth, (150, 12)):
        day[:, 2] = np.nan
        evidence.learn_day(day, np.ones(day.shape), 3600)
    learned = evidence.correlation(uniform(0.9, 3))
    assert learned[0] == pytest.approx([1, 0.3, 0.9], abs=0.06)
    moved = evidence.for_members(["new", "b", "a"]).correlation(uniform(0.9, 3))
    assert moved[2] == pytest.approx([0.9, learned[0, 1], 1])


def test_sixty_days_count_twice_as_much_as_the_sixty_before():
    evidence = Evidence(["a", "b"])
    for pair in [[1.0, -1.0]] * 60 + [[1.0, 1.0]] * 60:
        evidence.learn_day(np.array([pair] * 12), np.ones((12, 2)), 3600)
    assert evidence.correlation(uniform(1 / 3, 2))[0, 1] == pytest.approx(1 / 3, abs=0.005)


grids = st.builds(
    lambda minute, step, size: Grid(JUNE + 60 * minute, 60 * step, size, HERE),
    st.integers(0, 90),
    st.sampled_from([5, 15, 20, 30, 60]),
    st.integers(1, 40),
)


@given(grids, grids)
def test_any_steps_and_edges_give_the_mean_of_their_minutes(one, other):
    common = common_grid([one, other])
    assert common.step == max(one.step, other.step)
    for grid in (one, other) if common.size else ():
        values = np.random.default_rng(0).random((grid.size, 2))
        values[grid.size // 2] = np.nan
        minutes = values.repeat(grid.step // 60, axis=0)[(common.start - grid.start) // 60 :]
        expected = minutes[: common.size * common.step // 60].reshape(common.size, -1, 2).mean(1)
        assert laid_on(common, grid, values) == pytest.approx(expected, nan_ok=True)


def test_a_group_has_night_only_when_all_members_have():
    places = [HERE, Place(40, -8), Place(45, 5), Place(38, 24)]
    grid = GroupGrid(JUNE, 900, 200, HERE, outposts(places)).rows(2, 100)
    own = [Grid(grid.start, 900, grid.size, place).dark for place in places]
    assert (grid.dark == np.all(own, axis=0)).all() and grid.dark.sum() < own[0].sum()


def test_errors_that_are_shared_by_the_day_widen_the_days_energy(model):
    """Two plants share their day's error, and each has its own in every hour."""
    random = np.random.default_rng(0)
    errors = np.sqrt(0.4) * random.normal(size=(4000, 1, 1))
    errors = errors + np.sqrt(0.6) * random.normal(size=(4000, 8, 2))
    evidence = Evidence(["a", "b"])
    for day in errors[:300]:
        evidence.learn_day(day, np.ones(day.shape), 3600)
    hourly = evidence.correlation(uniform(0.4, 2))
    gain = persistence_gain(hourly, evidence.daily_correlation(hourly), np.ones(2))
    card = replace(model.card, copula=Copula(shared=0.4, fading=0, fade_hours=1))
    truth = np.corrcoef(errors.sum(axis=2).T)[0, 1]
    assert truth > 0.55
    assert group_card("all", [card, card], gain).copula.shared == pytest.approx(truth, abs=0.05)
