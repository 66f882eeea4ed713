"""Algorithm 1 and the ridge solver against NumPy."""

import numpy as np
import pytest
from scipy.optimize import brentq
from sklearn.svm import SVC
from support import classifier, curved, every_mode, features

from optimized_rf import OptimizedRFClassifier

PAPER = {"refine": False, "max_iter": 1, "shuffle": False, "fit_intercept": False}


def targets(y):
    signs = np.where(y[:, None] == np.unique(y), 1.0, -1.0)
    return signs[:, 1:] if signs.shape[1] == 2 else signs


def algorithm_1(phi, y, mu, radius):
    """The suffix average, and how many steps were projected."""
    a, iterates, projected = np.zeros(phi.shape[1]), [], 0
    for t, (row, label) in enumerate(zip(phi, y, strict=True)):
        gradient = 2 * (row @ a - label) * row + 2 * mu * a
        a = a - gradient / (2 * (len(a) / 2 + mu * t))
        if np.linalg.norm(a) > radius:
            a, projected = a * radius / np.linalg.norm(a), projected + 1
        iterates.append(a)
    return np.mean(iterates[len(y) // 2 :], axis=0), projected


def assert_close(actual, expected):
    assert np.linalg.norm(actual - expected) <= 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("radius", [None, 0.2])
@pytest.mark.parametrize(("n_classes", "count", "q_min"), [(2, 32, 0.5), (3, 21, 0.0), (2, 1, 1.0)])
def test_sgd_is_algorithm_1(radius, n_classes, count, q_min):
    X, y = curved(1501, n_classes=n_classes)
    model = OptimizedRFClassifier(
        count, gamma=0.3, alpha=1e-3, q_min=q_min, radius=radius, random_state=0, **PAPER
    ).fit(X + 100, y)
    mu = 1e-3 * count * (q_min or model.leverage_.min())
    assert model.radius_ == pytest.approx(radius or mu**-0.5)
    for coefficients, signs in zip(model.fourier_coef_, targets(y).T, strict=True):
        expected, projected = algorithm_1(features(model, X + 100), signs, mu, model.radius_)
        assert (projected > 0) == (radius is not None)
        assert_close(coefficients, expected)
    assert not model.intercept_.any()


def test_several_passes_are_one_long_run():
    X, y = curved(300)
    settings = PAPER | {"max_iter": 4}
    model = OptimizedRFClassifier(16, gamma=0.3, alpha=1e-2, random_state=0, **settings).fit(X, y)
    phi, signs = np.tile(features(model, X), (4, 1)), np.tile(2 * y - 1, 4)
    assert_close(model.fourier_coef_[0], algorithm_1(phi, signs, 0.08, model.radius_)[0])


@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize(("n_classes", "count", "alpha"), [(2, 40, 1e-3), (4, 100, 1e-6)])
def test_ridge_is_the_direct_solution(fit_intercept, n_classes, count, alpha):
    X, y = curved(2000, n_classes=n_classes)
    weights = np.random.default_rng(0).exponential(size=len(y))
    model = classifier("ridge", n_components=count, alpha=alpha, fit_intercept=fit_intercept)
    model.fit(X, y, sample_weight=weights)
    phi = np.c_[features(model, X), np.full(len(y), float(fit_intercept))]
    weighted = phi.T * weights / weights.sum()
    penalty = np.diag([alpha * count / 2] * 2 * count + [float(not fit_intercept)])
    expected = np.linalg.solve(weighted @ phi + penalty, weighted @ targets(y))
    assert_close(np.c_[model.fourier_coef_, model.intercept_], expected.T)


def test_ridge_keeps_to_a_given_ball():
    X, y = curved(500)
    model = classifier("ridge", radius=0.1, fit_intercept=False).fit(X, y)
    phi = features(model, X)

    def minimiser(mu):
        return np.linalg.solve(phi.T @ phi / 500 + mu * np.eye(96), phi.T @ (2 * y - 1) / 500)

    mu = brentq(lambda mu: np.linalg.norm(minimiser(mu)) - 0.1, 1e-3, 1e3)
    assert_close(model.fourier_coef_[0], minimiser(mu))


def test_sgd_converges_to_the_ridge_solution_with_weights_and_an_intercept():
    X, y = curved(400)
    weights = np.where(y == 1, 9.0, 1.0)
    sgd, ridge = (
        classifier(solver, alpha=0.02, max_iter=300).fit(X, y, sample_weight=weights)
        for solver in ("sgd", "ridge")
    )
    assert ridge.intercept_[0] > 0.3
    np.testing.assert_allclose(sgd.decision_function(X), ridge.decision_function(X), atol=0.03)


@every_mode
@pytest.mark.parametrize("n_classes", [2, 5])
def test_scores_follow_the_formula(mode, n_classes):
    X, y = curved(400, n_classes=n_classes)
    X = X * [1, 1e-9, 1e4, 1] + [1.7e9, 0, 0, -3]
    model = classifier(mode, n_components=37).fit(X, y)
    expected = features(model, X) @ model.fourier_coef_.T + model.intercept_
    np.testing.assert_allclose(model.decision_function(X), expected.squeeze(), atol=1e-4)


@pytest.mark.parametrize("gamma", ["scale", "auto"])
def test_named_gammas_are_those_of_svc(gamma):
    X, y = curved(200)
    X = X * [1, 2, 3, 4] + [0, 5, 0, 1]
    expected = SVC(gamma=gamma).fit(X, y)._gamma
    np.testing.assert_allclose(classifier("sgd", gamma=gamma).fit(X, y).gamma_, [expected] * 4)


@pytest.mark.parametrize("refine", [False, True])
def test_given_values_are_never_overridden(refine):
    gamma = [0.1, 0.2, 0.3, 0.0]
    model = OptimizedRFClassifier(
        70, gamma=gamma, alpha=0.003, radius=7.0, max_iter=3, refine=refine, random_state=0
    ).fit(*curved(500))
    assert (model.n_components_, model.alpha_, model.radius_, model.n_iter_) == (70, 0.003, 7, 3)
    assert model.gamma_.tolist() == gamma
    assert not model.frequencies_[:, 3].any()
