"""The `theory` module against dense linear algebra and closed forms."""

import math

import numpy as np
import pytest
from scipy import sparse

from optimized_rf import OptimizedRFSampler, theory

ROWS = np.random.default_rng(0).normal(size=(150, 3)) * [1, 20, 0.1] + [0, 1e3, 0]
GAMMA = np.array([0.5, 1e-3, 30.0])


def gram(X, gamma):
    return np.exp(-(gamma * (X[:, None] - X) ** 2).sum(axis=2))


def reference_freedom(X, gamma, alpha):
    eigenvalues = np.linalg.eigvalsh(gram(X, gamma) / len(X))
    return (eigenvalues / (eigenvalues + alpha)).sum()


@pytest.mark.parametrize("gamma", [0.01, GAMMA, [0.5, 0, 0]])
def test_degrees_of_freedom_are_the_sum_over_the_eigenvalues(gamma):
    alphas = np.array([[1e-7, 1e-3], [1.0, 1e8]])
    expected = [[reference_freedom(ROWS, gamma, alpha) for alpha in row] for row in alphas]
    np.testing.assert_allclose(theory.degrees_of_freedom(ROWS, gamma, alphas), expected, rtol=1e-6)
    assert type(theory.degrees_of_freedom(ROWS, gamma, 1e-3)) is float


def test_every_row_counts():
    distant = 100.0 * np.arange(2100)[:, None]
    assert theory.degrees_of_freedom(distant, 1.0, 1e-4) == pytest.approx(2100 / 1.21)


@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, sparse.csr_array])
def test_leverage_is_the_quadratic_form(layout):
    X = np.column_stack([np.maximum(ROWS, 0), np.full(150, 7.0)])
    gamma, alpha = np.append(GAMMA, 2.0), 1e-4
    frequencies = np.random.default_rng(1).normal(size=(70, 4)) * np.sqrt(gamma) / 2
    waves = np.exp(-2j * np.pi * X @ frequencies.T)
    solved = np.linalg.solve(gram(X, gamma) + len(X) * alpha * np.eye(len(X)), waves)
    expected = (waves.conj() * solved).sum(axis=0).real / reference_freedom(X, gamma, alpha)
    found = theory.leverage(layout(X), np.asfortranarray(frequencies), gamma, alpha)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_leverage_has_mean_one_under_the_spectrum():
    nodes, weights = np.polynomial.hermite.hermgauss(150)
    density = theory.leverage(ROWS[:, :1], nodes[:, None] * math.sqrt(0.5) / np.pi, 0.5, 1e-3)
    assert weights @ density / math.sqrt(np.pi) == pytest.approx(1, abs=1e-6)


def test_a_column_of_zero_gamma_is_ignored():
    whole = theory.leverage(ROWS, [[0.3, 5.0, 5.0]], [0.5, 0, 0], 1e-3)
    np.testing.assert_allclose(whole, theory.leverage(ROWS[:, :1], [[0.3]], 0.5, 1e-3))


def test_the_sampler_reports_the_same_quantities():
    sampler = OptimizedRFSampler(20, gamma=GAMMA, alpha=1e-3, q_min=0, random_state=0).fit(ROWS)
    density = theory.leverage(ROWS, sampler.frequencies_, GAMMA, 1e-3)
    np.testing.assert_allclose(sampler.leverage_, density, rtol=1e-4)
    assert sampler.degrees_of_freedom_ == pytest.approx(reference_freedom(ROWS, GAMMA, 1e-3))


@pytest.mark.parametrize("wanted", [1e-6, 0.5, 20, 140])
def test_alpha_for_inverts_the_degrees_of_freedom(wanted):
    alpha = theory.alpha_for(ROWS, GAMMA, wanted)
    assert reference_freedom(ROWS, GAMMA, alpha) == pytest.approx(wanted, rel=1e-4)


def prescribe(**changes):
    return theory.prescribe([[0.0]], 1.0, **{"delta": 0.5, "epsilon": 0.01, "norm": 2.0} | changes)


def test_the_prescription_is_the_informal_theorem_by_default():
    # One row has d(λ) = 1 / (1 + λ). So M = ⌈4.706 · ln 1506⌉ and N = 1024 · ln 100, made even.
    found = prescribe()
    assert (found.alpha, found.n_components, found.n_labels) == (1 / 16, 35, 4716)
    assert found.degrees_of_freedom == pytest.approx(16 / 17)
    assert found.radius == pytest.approx(8 / math.sqrt(35))


def test_each_constant_scales_its_own_setting():
    assert prescribe(alpha_constant=3).alpha == 3 / 16
    assert prescribe(components_constant=10).n_components == 69
    assert prescribe(labels_constant=10).n_labels == 47158


def test_the_formal_prescription_solves_the_condition_of_the_proof():
    found = prescribe(p=1 / 3, q_min=0.25)
    # At p = 1/3 the proof asks for λ² = (δ/‖f‖)² · δ√q_min / ‖f‖.
    assert found.alpha**2 == pytest.approx(1 / 16 / 8)
    assert found.n_labels == pytest.approx(math.log(100) * 4096 * 64 * 128, abs=2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.degrees_of_freedom(np.zeros((16_385, 1)), 1, 1), "random subsample"),
        (lambda: theory.degrees_of_freedom([[np.nan]], 1, 1), "X has NaN"),
        (lambda: theory.degrees_of_freedom(ROWS, -1, 1), "gamma must be positive"),
        (lambda: theory.degrees_of_freedom(ROWS, "scale", 1), "gamma must be a number"),
        (lambda: theory.degrees_of_freedom(ROWS, [1, 2], 1), "length of gamma must be 3"),
        (lambda: theory.degrees_of_freedom(ROWS, 1, [1, 0]), "alpha must be positive"),
        (lambda: theory.degrees_of_freedom(ROWS, 1, None), "alpha must be a number"),
        (lambda: theory.leverage(ROWS, [[1.0]], 1, 1), "columns of frequencies must be 3"),
        (lambda: theory.leverage(ROWS, [[np.inf] * 3], 1, 1), "frequencies contains infinity"),
        (lambda: theory.alpha_for(ROWS, 1, 150), "below the 150 rows"),
        (lambda: theory.alpha_for(np.ones((9, 1)), 1, 5), "only 1.0 degrees of freedom"),
        (lambda: prescribe(delta=1.5), r"delta must be in \(0, 1\]"),
        (lambda: prescribe(epsilon=1), r"epsilon must be in \(0, 1\)"),
        (lambda: prescribe(norm=1e100), "beyond floating point"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()
