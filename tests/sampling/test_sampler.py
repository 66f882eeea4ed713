"""The leverage sampler against its closed form."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics.pairwise import rbf_kernel
from support import classifier, curved

from optimized_rf import OptimizedRFSampler


def normal(n_rows, n_columns):
    return np.random.default_rng(0).normal(size=(n_rows, n_columns))


def gram(X, Y, gamma):
    return np.exp(-(((X[:, None] - Y[None]) ** 2) * gamma).sum(axis=2))


def inverse(X, gamma, alpha, weights=None):
    """W and d(λ)."""
    shares = np.full(len(X), 1 / len(X)) if weights is None else weights / weights.sum()
    W = np.linalg.inv(gram(X, X, gamma) + alpha * np.diag(1 / shares))
    return W, np.sum(W * gram(X, X, gamma))


def assert_closed_form(frequencies, X, gamma, alpha, q_min=0.0, weights=None):
    """E cos(2π v·t) = Σ W_ab k(x_a + t, x_b) / d(λ), mixed with the kernel itself."""
    W, freedom = inverse(X, gamma, alpha, weights)
    generator = np.random.default_rng(1)
    for length in np.linspace(0.1, 2.5, 12):
        t = generator.normal(size=X.shape[1])
        t *= length / np.sqrt(np.sum(gamma * t**2))
        optimized = np.sum(W * gram(X + t, X, gamma)) / freedom
        expected = (1 - q_min) * optimized + q_min * np.exp(-(length**2))
        assert np.cos(2 * np.pi * frequencies @ t).mean() == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("alpha", [1e-2, 1e-5, 1e-10])
@pytest.mark.parametrize(("n_columns", "gamma"), [(1, 2.0), (2, 0.5), (10, 0.03), (40, 0.02)])
def test_draws_match_the_closed_form(n_columns, gamma, alpha):
    X = normal(100, n_columns)
    sampler = OptimizedRFSampler(20_000, gamma=gamma, alpha=alpha, q_min=0, random_state=0).fit(X)
    assert_closed_form(sampler.frequencies_, X, gamma, alpha)
    assert sampler.degrees_of_freedom_ == pytest.approx(inverse(X, gamma, alpha)[1], rel=1e-4)


def circle_in_twelve_dimensions():
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    return np.c_[np.cos(angles), np.sin(angles)] @ np.linalg.qr(normal(12, 2))[0].T


@pytest.mark.parametrize(
    ("X", "gamma"),
    [
        (circle_in_twelve_dimensions(), 1.0),
        (np.r_[normal(50, 2), normal(20, 2) + np.array([1e4, 0])], 0.5),
        (np.repeat(normal(12, 2), 5, axis=0), 0.5),
        (np.c_[normal(60, 2), np.ones(60)], np.array([2.0, 0.05, 1.0])),
        (normal(60, 40) * (normal(60, 40) > 1.5), 0.1),
    ],
    ids=["manifold", "far cluster", "duplicates", "constant column", "mostly zeros"],
)
def test_awkward_rows_are_sampled_exactly(X, gamma):
    sampler = OptimizedRFSampler(20_000, gamma=gamma, alpha=1e-8, q_min=0.3, random_state=0)
    assert_closed_form(sampler.fit(X).frequencies_, X, gamma, 1e-8, q_min=0.3)


def test_weighted_and_unlabeled_rows_shape_the_distribution():
    X, unlabeled = normal(30, 1) * 0.2, normal(70, 1) * 2
    weights = np.tile([0.2, 1.8], 15)
    model = classifier("sgd", n_components=20_000, gamma=1.0, alpha=1e-3, q_min=0, max_iter=1)
    model.fit(X, X[:, 0] > 0, sample_weight=5 * weights, X_unlabeled=unlabeled)
    rows, all_weights = np.r_[X, unlabeled], np.r_[weights, np.ones(70)]
    assert_closed_form(model.frequencies_, rows, 1.0, 1e-3, weights=all_weights)
    assert model.degrees_of_freedom_ == pytest.approx(inverse(rows, 1.0, 1e-3, all_weights)[1])


def test_leverage_is_the_density_of_the_mixture():
    X = normal(80, 3)
    sampler = OptimizedRFSampler(50, gamma=0.4, alpha=1e-4, q_min=0.25, random_state=0).fit(X)
    W, freedom = inverse(X, 0.4, 1e-4)
    e = np.exp(-2j * np.pi * X @ sampler.frequencies_.T)
    density = np.einsum("am,ab,bm->m", e.conj(), W, e).real / freedom
    np.testing.assert_allclose(sampler.leverage_, 0.75 * density + 0.25, rtol=1e-4)


@pytest.mark.parametrize("name", ["leverage", "plain"])
def test_features_estimate_the_rbf_kernel_without_bias(name):
    X = normal(60, 2)
    Z = OptimizedRFSampler(40_000, gamma=0.7, sampler=name, random_state=0).fit_transform(X)
    np.testing.assert_allclose(Z @ Z.T, rbf_kernel(X, gamma=0.7), atol=0.025)


def test_max_samples_bounds_the_rows_that_count():
    sampler = OptimizedRFSampler(8, gamma=100.0, alpha=1e-9, max_samples=37, random_state=0)
    assert sampler.fit(normal(500, 5)).degrees_of_freedom_ == pytest.approx(37, rel=1e-4)


def test_default_alpha_ties_the_degrees_of_freedom_to_the_size():
    sampler = OptimizedRFSampler(60, random_state=0).fit(curved(400)[0])
    assert sampler.degrees_of_freedom_ == pytest.approx(60, rel=0.3)


def test_sparse_rows_give_the_dense_features():
    X = sparse.random(200, 50, density=0.1, format="csr", random_state=0)
    dense, compressed = (
        OptimizedRFSampler(20, random_state=0).fit_transform(rows) for rows in (X.toarray(), X)
    )
    np.testing.assert_array_equal(dense, compressed)
