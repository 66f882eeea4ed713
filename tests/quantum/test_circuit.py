"""The simulated circuit, alone and inside the estimators, against closed forms."""

import itertools
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
import skops.io
from scipy import sparse
from sklearn.base import clone
from sklearn.metrics.pairwise import rbf_kernel

from optimized_rf import OptimizedRFClassifier, OptimizedRFSampler, theory
from optimized_rf.datasets import Rings, SubGaussian
from optimized_rf.quantum import Simulator

LINE = SubGaussian(1, gap=0).sample(200, random_state=0)[0]
X, y = Rings().sample(200, random_state=0)


def sample(rows, count=64, **changes):
    settings = {"gamma": 1.0, "alpha": 1e-2, "sampler": "quantum", "random_state": 0}
    return OptimizedRFSampler(count, **settings | changes).fit(rows)


def test_the_modules_are_attributes_that_load_on_first_use():
    script = (
        "import sys, optimized_rf as rf;"
        "assert not {'matplotlib', 'onnx', 'dask', 'optimized_rf.theory'} & set(sys.modules);"
        "rf.theory.leverage, rf.quantum.Simulator, rf.datasets.Rings;"
        "assert not hasattr(rf, 'missing')"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("alpha", [1e-2, 1e-3])
@pytest.mark.parametrize("rows", [LINE, X], ids=["1-D", "2-D"])
@pytest.mark.parametrize("q_min", [0, 0.5])
def test_draws_match_the_closed_form(rows, alpha, q_min):
    kernel = rbf_kernel(rows, gamma=1.0)
    inverse = np.linalg.inv(kernel + len(rows) * alpha * np.eye(len(rows)))
    freedom = np.sum(inverse * kernel)
    sampler = sample(rows, 20_000, alpha=alpha, q_min=q_min)
    assert sampler.degrees_of_freedom_ == pytest.approx(freedom)
    for shift in np.random.default_rng(0).normal(size=(12, rows.shape[1])):
        optimized = np.sum(inverse * rbf_kernel(rows + shift, rows, gamma=1.0)) / freedom
        expected = (1 - q_min) * optimized + q_min * np.exp(-shift @ shift)
        found = np.cos(2 * np.pi * sampler.frequencies_ @ shift).mean()
        assert found == pytest.approx(expected, abs=0.025)


def test_the_weights_are_the_density_and_make_the_kernel_unbiased():
    rows, gamma = X * [1, 50] + [0, 1e4], [1.0, 2e-4]
    sampler = sample(rows, 20_000, gamma=gamma)
    density = 0.5 * theory.leverage(rows, sampler.frequencies_, gamma, 1e-2) + 0.5
    assert np.median(np.abs(sampler.leverage_ / density - 1)) < 0.02
    features, kernel = sampler.transform(rows[:30]), rbf_kernel(rows[:30] * np.sqrt(gamma), gamma=1)
    np.testing.assert_allclose(features @ features.T, kernel, atol=0.03)


def test_the_distance_from_the_exact_grid_distribution_falls_with_the_precision():
    # The period is 12, so these rows lie on cells and the encoding does not move them.
    rows, distances = np.round(LINE * 128 / 12) * 12 / 128, []
    for precision in (1e-1, 1e-3, 1e-5):
        outcome = Simulator(7, precision).run(rows, 1.0, 1e-2)
        (axis,) = outcome.frequencies
        exact = theory.leverage(rows, axis[:, None], 1.0, 1e-2) * np.exp(-((np.pi * axis) ** 2))
        distances.append(np.abs(outcome.probabilities - exact / exact.sum()).sum() / 2)
        assert distances[-1] < precision
    assert distances[0] > 30 * distances[1] > 900 * distances[2]


def test_the_outcome_describes_the_circuit():
    outcome = Simulator().run(X[:50] * [1, 5], [1.0, 0.5], 0.05)
    shape = tuple(2**bits for bits in outcome.bits)
    assert shape[0] != shape[1]
    assert outcome.probabilities.shape == shape == tuple(map(len, outcome.frequencies))
    across, along = outcome.frequencies
    tau = np.exp(-(np.pi**2) * np.add.outer(across**2, along**2 / 0.5))
    np.testing.assert_allclose(outcome.spectrum, tau / tau.sum(), atol=1e-9)
    for first, _ in outcome.stages.values():
        assert len(first) == len(outcome.positions)
        assert first.sum() == pytest.approx(1)
    np.testing.assert_array_equal(outcome.stages["inverse square root"][1], outcome.probabilities)
    values = np.geomspace(np.sqrt(0.05 / (outcome.q_max + 0.05)), 1, 50)
    products = values * outcome.polynomial(values)
    np.testing.assert_allclose(products[:25], np.median(products), rtol=2e-3)
    assert len(outcome.phases) == outcome.degree + 1


def test_the_estimate_agrees_with_a_run_on_the_same_grid():
    simulator, freedom = Simulator(bits=7), theory.degrees_of_freedom(X, 1.0, 1e-2)
    outcome = simulator.run(X, 1.0, 1e-2)
    estimate = simulator.estimate(len(X), np.ptp(X, axis=0), 1.0, 1e-2, freedom)
    assert (estimate.bits, estimate.qubits) == (outcome.bits, outcome.qubits)
    assert estimate.simulable
    for name in ("q_max", "degree", "success_probability", "oracle_calls", "gates", "cx_gates"):
        expected = 10 ** getattr(estimate, f"log10_{name}")
        assert getattr(outcome, name) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("alpha", [1e-1, 1e-3, 1e-6])
def test_the_estimate_ignores_the_rows_and_rises_with_every_column(alpha):
    def cost(n_rows, width):
        found = Simulator().estimate(n_rows, [6.0] * width, 1.0, alpha)
        return found.qubits, found.log10_degree, found.log10_oracle_calls, found.log10_cx_gates

    costs = [cost(1000, width) for width in range(1, 13)]
    assert (np.diff(costs, axis=0) > 0).all()
    for n_rows, width in itertools.product([2, 10**9], range(1, 13)):
        assert cost(n_rows, width) == costs[width - 1]


def test_the_estimate_is_for_a_step_of_root_alpha():
    # A period of 12 takes 380 such steps, and so 9 bits.
    estimate = Simulator().estimate(1000, [6.0] * 10, 1.0, 1e-3)
    assert estimate.qubits == 3 * 90 + 4
    assert estimate.log10_q_max == pytest.approx(10 * np.log10(np.sqrt(np.pi / 1e-3)))


@pytest.mark.parametrize(("rows", "bits"), [(X, 3), (X, 4), (LINE, 4)])
def test_a_small_grid_stays_close_to_the_optimized_distribution(rows, bits):
    outcome = Simulator(bits).run(rows, 1.0, 1e-2)
    grid = np.array(list(itertools.product(*outcome.frequencies)))
    tau = np.prod(np.sqrt(np.pi) * np.exp(-((np.pi * grid) ** 2)), axis=1)
    cell = np.prod([axis[1] - axis[0] for axis in outcome.frequencies])
    exact = theory.leverage(rows, grid, 1.0, 1e-2) * tau * cell
    beyond = abs(1 - exact.sum())
    assert (np.abs(outcome.probabilities.ravel() - exact).sum() + beyond) / 2 < 0.05


@pytest.mark.parametrize(
    "call",
    [
        lambda rows: Simulator().run(rows, 1.0, 1e-3),
        lambda rows: sample(rows, alpha=1e-3),
        lambda rows: OptimizedRFClassifier(
            8, gamma=1.0, alpha=1e-3, sampler="quantum", refine=False
        ).fit(rows, np.arange(len(rows)) % 2),
    ],
)
def test_a_default_grid_that_is_too_coarse_gets_a_warning(call):
    clusters = np.random.default_rng(0).normal(np.arange(30)[:, None] % 3, 0.03, (30, 4))
    with pytest.warns(UserWarning, match=r"\d times coarser than alpha=1.000e-3 asks for"):
        call(clusters)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        call(clusters[:, :1])
        Simulator(bits=2).run(clusters, 1.0, 1e-3)


def test_q_max_grows_exponentially_with_the_columns():
    small, large = (Simulator().estimate(1000, [6] * width, 1.0, 1e-3) for width in (10, 1000))
    assert large.log10_q_max == pytest.approx(100 * small.log10_q_max)
    assert not small.simulable


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_columns_of_zero_gamma_and_constant_columns_take_no_axis(layout):
    noise = np.random.default_rng(0).normal(size=(len(X), 20))
    wide, gamma = np.hstack([noise, X, np.full((len(X), 9), 3.0)]), [0] * 20 + [1] * 11
    frequencies = sample(layout(wide), 5000, gamma=gamma).frequencies_
    assert not frequencies[:, :20].any()
    narrow = sample(X, 5000).frequencies_
    np.testing.assert_allclose(frequencies[:, 20:22].std(axis=0), narrow.std(axis=0), rtol=0.05)
    assert frequencies[:, 22:].std() == pytest.approx(np.sqrt(2) / (2 * np.pi), rel=0.02)
    assert len(Simulator(bits=5).run(wide[:, :22], gamma[:22], 1e-2).bits) == 2


def test_identical_rows_leave_the_plain_spectrum():
    np.testing.assert_array_equal(sample(np.ones((5, 40))).leverage_, 1)


@pytest.mark.parametrize("refine", [True, False])
def test_the_classifier_learns_with_every_setting_open(refine):
    model = OptimizedRFClassifier(sampler=Simulator(bits=6), refine=refine, random_state=0)
    fresh, _ = Rings().sample(2000, random_state=1)
    assert model.fit(X, y).score(fresh, Rings().bayes_predict(fresh)) > 0.93


def test_an_open_alpha_gives_way_to_the_limits_and_a_given_one_does_not():
    rows, fine = LINE[:8] / 1000, Simulator(bits=17, precision=1e-7)
    with pytest.raises(ValueError, match="raise alpha"):
        sample(rows, alpha=1.3e-4, sampler=fine)
    assert sample(rows, alpha=None, sampler="leverage").alpha_ < 1e-4
    assert sample(rows, alpha=None, sampler=fine).alpha_ > 1.3e-4


def test_an_open_gamma_gives_way_to_the_limits():
    # Narrow stripes call for a sharp kernel, at which four axes need too many qubits.
    stripes = np.linspace(-1, 1, 300)
    rows, labels = np.tile(stripes[:, None], 4), np.sin(40 * stripes) > 0
    settings = {"alpha": 1e-2, "refine": False, "solver": "ridge", "max_samples": 20}
    free, bound = (
        OptimizedRFClassifier(32, sampler=name, random_state=0, **settings).fit(rows, labels)
        for name in ("leverage", "quantum")
    )
    assert (bound.gamma_ < free.gamma_).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda rows: Simulator().run(rows, 1.0, 1e-2),
        lambda rows: OptimizedRFSampler(sampler="quantum").fit(rows),
        lambda rows: OptimizedRFClassifier(sampler="quantum").partial_fit(rows, y, [-1, 1]),
        # The fit refuses a single class before its search, so this refusal comes earlier still.
        lambda rows: OptimizedRFClassifier(sampler="quantum").fit(rows, y, sample_weight=y > 0),
    ],
)
def test_a_problem_too_large_is_refused_with_its_qubits(call):
    with pytest.raises(ValueError, match=r'needs 154 qubits.*as alpha asks.*sampler="leverage"'):
        call(Rings(10).sample(len(y), random_state=0)[0])


def test_a_simulator_survives_cloning_and_storage():
    fitted = sample(X, sampler=Simulator(bits=6, precision=1e-2))
    stored = skops.io.dumps(fitted)
    loaded = skops.io.loads(stored, trusted=skops.io.get_untrusted_types(data=stored))
    for twin in (clone(fitted), pickle.loads(pickle.dumps(fitted)), loaded):
        assert twin.get_params()["sampler__bits"] == 6
        np.testing.assert_array_equal(twin.fit(X).frequencies_, fitted.frequencies_)
    assert (loaded.set_params(sampler__bits=5).fit(X).frequencies_ != fitted.frequencies_).any()


def test_the_name_is_the_default_simulator_on_any_threads():
    named, given = sample(X, n_jobs=1), sample(X, n_jobs=2, sampler=Simulator())
    np.testing.assert_array_equal(named.frequencies_, given.frequencies_)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sample(X, sampler=Simulator(bits=2**40)), "bits must be from 1 to 64"),
        (lambda: sample(X, sampler=Simulator(bits=1.5)), "bits must be a positive integer"),
        (lambda: sample(X, sampler=Simulator(precision=0)), "precision must be at least"),
        (lambda: sample(X, sampler=Simulator), "sampler must be .* a quantum.Simulator"),
        (lambda: Simulator().run([[np.nan]], 1, 1), "X contains NaN"),
        (lambda: Simulator().run(X, [0, 0], 1), "gamma must be positive in at least one"),
        (lambda: Simulator().run(X, 1, -1), "alpha must be positive"),
        (lambda: Simulator().estimate(0, [1], 1, 1), "n_samples must be"),
        (lambda: Simulator().estimate(9, 3.0, 1, 1), "extents must have one value"),
        (lambda: Simulator().estimate(9, [-1], 1, 1), "extent of a column must be"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()
