"""Columns of noise are found, and left out."""

import numpy as np
import pytest
from support import curved, default, describe

from optimized_rf import OptimizedRFRegressor, TabularRFRegressor


def test_irrelevant_columns_are_dropped():
    X, y = curved(4000, n_columns=60)
    model = default().fit(X[:2000], y[:2000])
    clean = default().fit(X[:2000, :3], y[:2000])
    assert model.gamma_[:3].all()
    assert np.count_nonzero(model.gamma_) < 10
    assert model.score(X[2000:], y[2000:]) > clean.score(X[2000:, :3], y[2000:]) - 0.015


def test_pruning_drops_most_curves_of_idle_columns_and_keeps_the_error():
    generator = np.random.default_rng(0)
    X = generator.uniform(-2, 2, size=(8000, 6))
    y = np.sin(X[:, 0] * X[:, 1]) + 0.2 * generator.normal(size=8000)
    model = TabularRFRegressor(random_state=0).fit(X[:4000], y[:4000])
    coordinates = sum(member.frequencies.size for member in describe(model).members)
    assert coordinates / (model.n_members_ * model.n_components_) < 0.5 * 4 * 6
    assert np.std(model.predict(X[4000:]) - y[4000:]) < 1.05 * 0.2


@pytest.mark.parametrize("kind", [OptimizedRFRegressor, TabularRFRegressor])
@pytest.mark.parametrize("n_columns", [200, 1100])
def test_a_u_shaped_column_is_found_among_noise(kind, n_columns):
    X = np.random.default_rng(0).normal(size=(2500, n_columns)).astype(np.float32)
    y = X[:, 77] ** 2
    model = kind(random_state=0).fit(X[:2000], y[:2000])
    assert model.score(X[2000:], y[2000:]) > 0.97


@pytest.mark.parametrize(("n_useful", "n_read"), [(3, {3}), (100, {100})])
def test_only_the_best_fields_are_read_where_the_others_are_noise(n_useful, n_read):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 100))
    y = X[:, :n_useful].sum(axis=1) + 0.1 * rng.normal(size=1500)
    model = TabularRFRegressor(random_state=0).fit(X[:1000], y[:1000])
    results = model.search_results_
    assert set(results["n_fields"][results["chosen"]]) <= n_read
    assert model.score(X[1000:], y[1000:]) > 0.9
    is_ignored = np.array(model.schema_["kind"]) == "ignored"
    assert 100 - is_ignored.sum() in n_read
    np.testing.assert_array_equal(model.feature_importances_ == 0, is_ignored)


def test_a_constrained_column_stays_monotone_among_noise_that_is_left_out():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1200, 80))
    y = X[:, 5] ** 2 + np.sin(2 * X[:, 9])
    model = TabularRFRegressor(monotonic_cst=(np.arange(80) == 9) * 1, random_state=0).fit(X, y)
    assert model.search_results_["n_fields"][-1] < 80
    assert (model.predict(X + 0.5 * (np.arange(80) == 9)) >= model.predict(X) - 1e-5).all()
