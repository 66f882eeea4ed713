"""The generators against their stated distributions."""

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics.pairwise import rbf_kernel

from optimized_rf.datasets import Bumps, FourSquares, Rings, Sphere, SubGaussian

PROBLEMS = [Rings(), Rings(10, 0.0), FourSquares(), Sphere(2), Sphere(30), SubGaussian(1, 0.3)]
BUMPS = [Bumps(), Bumps(margin=0), Bumps(2, 3.0, 1.0, 0.8, 0.3), Bumps(6, 0.4, thickness=0.8)]


def follows(values, distribution):
    return stats.kstest(values, distribution.cdf).pvalue > 1e-3


@pytest.mark.parametrize("problem", PROBLEMS, ids=repr)
def test_the_bayes_classifier_has_the_bayes_error_on_each_side(problem):
    X, y = problem.sample(40_000, random_state=0)
    bayes = problem.bayes_predict(X)
    assert X.shape == (40_000, problem.n_features)
    assert bayes.mean() == pytest.approx(0, abs=0.02)
    assert np.mean(bayes != y) == pytest.approx(problem.bayes_error, abs=0.01)
    for side in (-1, 1):
        assert y[bayes == side].mean() == pytest.approx(side * problem.delta, abs=0.02)


@pytest.mark.parametrize("problem", PROBLEMS + BUMPS, ids=repr)
def test_a_seed_repeats_the_rows(problem):
    np.testing.assert_equal(problem.sample(9, 3), problem.sample(9, 3))
    assert not np.array_equal(problem.sample(9, 3)[0], problem.sample(9, 4)[0])


@pytest.mark.parametrize("bumps", BUMPS, ids=repr)
def test_bumps_are_a_sum_of_kernels_with_the_stated_norm_delta_and_error(bumps):
    X, y = bumps.sample(100_000, random_state=0)
    centers = np.outer([1, -1], np.ones(bumps.n_features)) / np.sqrt(bumps.n_features)
    weights = bumps.height * np.array([1, -1])
    target = rbf_kernel(X, centers, gamma=bumps.gamma) @ weights
    np.testing.assert_allclose(bumps.conditional_mean(X), target, atol=1e-12)
    np.testing.assert_array_equal(bumps.bayes_predict(X), np.sign(target))
    assert bumps.norm**2 == pytest.approx(
        weights @ rbf_kernel(centers, gamma=bumps.gamma) @ weights
    )
    assert bumps.delta <= np.abs(target).min() < bumps.delta + 2e-3
    assert bumps.bayes_error == pytest.approx((1 - np.abs(target).mean()) / 2, abs=1e-3)
    for part in np.array_split(np.argsort(target), 5):
        assert y[part].mean() == pytest.approx(target[part].mean(), abs=0.025)


def test_bumps_fill_a_cylinder_uniformly():
    X, _ = Bumps(4, thickness=0.2).sample(5000, random_state=0)
    along = X.sum(axis=1) / 2
    radii = np.sqrt(np.square(X).sum(axis=1) - along**2)
    assert follows(np.abs(along), stats.uniform(0.5, 1))
    assert follows((radii / 0.2) ** 3, stats.uniform())


def test_rings_have_uniform_radii_and_angles():
    X, y = Rings(noise=0).sample(5000, random_state=0)
    radii = np.hypot(*X.T)
    assert follows(radii[y == -1], stats.uniform(0, 0.9))
    assert follows(radii[y == 1], stats.uniform(1.1, 0.9))
    assert follows(np.arctan2(*X.T), stats.uniform(-np.pi, 2 * np.pi))


def test_four_squares_are_uniform_and_mostly_positive_where_the_signs_agree():
    X, y = FourSquares().sample(20_000, random_state=0)
    assert follows(np.abs(X).ravel(), stats.uniform(0.1, 0.9))
    assert np.mean(y[(X < 0).all(axis=1)] == 1) == pytest.approx(0.8, abs=0.02)


def test_the_whole_sphere_projects_to_a_uniform_height_in_any_direction():
    X, _ = Sphere(gap=0).sample(5000, random_state=0)
    np.testing.assert_allclose(np.linalg.norm(X, axis=1), 1)
    for direction in ([1, 0, 0], [0, 1, 0], [0.6, 0, 0.8]):
        assert follows(X @ direction, stats.uniform(-1, 2))


def test_rows_with_no_gap_are_normal():
    X, _ = SubGaussian(gap=0).sample(5000, random_state=0)
    for direction in ([1, 0], [0.6, 0.8]):
        assert follows(X @ direction, stats.norm())


@pytest.mark.parametrize(
    ("problem", "edges"),
    [(Sphere(3, 0, 0.2), [0.4, 0.6]), (SubGaussian(2, 0, 0.2), stats.halfnorm.ppf([0.4, 0.6]))],
)
def test_the_gap_separates_the_classes(problem, edges):
    X, y = problem.sample(20_000, random_state=0)
    heights = np.abs(X[:, 0])
    np.testing.assert_allclose([heights[y == -1].max(), heights[y == 1].min()], edges, atol=2e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Rings(noise=0.5), "noise must be in"),
        (lambda: Bumps(height=1.5), r"height must be in \(0, 1\]"),
        (lambda: Bumps(margin=1.5), "margin must be in"),
        (lambda: Bumps(gamma=0), "gamma must be in"),
        (lambda: Bumps(2).conditional_mean([[1.0]]), "X must have 2 columns"),
        (lambda: Sphere(1), "n_features must be an integer of at least 2"),
        (lambda: SubGaussian(gap=1), "gap must be in"),
        (lambda: Rings().sample(2.5), "n_samples must be an integer"),
        (lambda: FourSquares().bayes_predict([[1, 2, 3]]), "X must have 2 columns"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()
