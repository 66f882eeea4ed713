"""Units, offsets, constant columns and rounding error."""

import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from support import classifier, curved, every_mode, every_model, every_task, regressor
from tables import fitted, quick, shop

from optimized_rf import OptimizedRFSampler, TabularRFClassifier, TabularRFRegressor

X, y = curved(3000, n_columns=5)


def accuracy(X, y=y, mode="refined", **settings):
    return classifier(mode, **settings).fit(X[:1500], y[:1500]).score(X[1500:], y[1500:])


@every_mode
def test_units_and_offsets_change_nothing(mode):
    wild = X * [1e-9, 1e6, 1e-20, 1e25, 1] + [0, 1e9, 0, 0, 1.7e9]
    assert accuracy(wild, mode=mode) == pytest.approx(accuracy(X, mode=mode), abs=0.01)


@every_mode
def test_constant_columns_are_ignored(mode):
    padded = np.c_[np.zeros(len(X)), X, np.full(len(X), 1e12)]
    model = classifier(mode).fit(padded[:1500], y[:1500])
    padded[:, [0, -1]] = 7.0
    assert model.score(padded[1500:], y[1500:]) == pytest.approx(accuracy(X, mode=mode), abs=0.01)


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e12, 0), (1, 1.7e9)])
def test_a_unit_that_a_column_shares_with_the_target_changes_nothing(unit, offset):
    X, score = shop(1000)
    rows, y = X.assign(price=X["price"] * unit + offset), score * unit + offset
    found = quick(TabularRFRegressor).fit(rows, y).score(rows, y)
    assert found == pytest.approx(fitted(TabularRFRegressor).score(X, score), abs=0.01)


@every_model
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_what_is_left_when_columns_cancel_is_ignored(mode, dtype):
    X, y = make_classification(400, 6, n_informative=4, n_redundant=2, random_state=0)
    components = PCA(svd_solver="full").fit(X.astype(dtype)).transform(X.astype(dtype))
    for method, arguments in [("fit", ()), ("partial_fit", ([0, 1],))]:
        model = getattr(classifier(mode), method)(components, y, *arguments)
        model.partial_fit(components, y)
        cleaned = components * (np.arange(6) < 4)
        np.testing.assert_array_equal(model.predict_proba(cleaned), model.predict_proba(components))
        if mode != "tabular":
            assert list(model.frequencies_.any(axis=0)) == [True] * 4 + [False] * 2


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_total_that_wavers_in_its_last_digits_is_ignored(dtype):
    parts = np.random.default_rng(0).dirichlet(np.ones(4), 400).astype(dtype)
    X = np.c_[parts, (dtype(37.3) * parts).sum(axis=1)]
    assert X[:, 4].std() > 0
    assert regressor("ridge").fit(X, parts[:, 0]).gamma_[4] == 0


def test_the_sampler_ignores_rounding_error_too():
    X, _ = make_classification(400, 6, n_informative=4, n_redundant=2, random_state=0)
    sampler = OptimizedRFSampler(8, random_state=0).fit(PCA(svd_solver="full").fit_transform(X))
    assert list(sampler.gamma_ > 0) == [True] * 4 + [False] * 2


@every_task
@pytest.mark.parametrize(("unit", "dtype"), [(1e-16, "f8"), (1e-22, "f8"), (1e-7, "f4")])
def test_a_real_column_in_a_tiny_unit_counts_even_through_an_interaction(make, table, unit, dtype):
    X, y = table(600)
    assert make("ridge").fit((X * [1, 1, unit, 1]).astype(dtype), y).gamma_[2] > 0


def test_a_real_column_in_a_tiny_unit_keeps_its_importance():
    X, y = curved(600)
    model = quick(TabularRFClassifier).fit(X * [1, 1, 1e-16, 1], y)
    expected = quick(TabularRFClassifier).fit(X, y).feature_importances_[2]
    assert model.feature_importances_[2] == pytest.approx(expected, rel=0.3)


def test_a_value_keeps_rising_along_a_long_tail():
    X = np.random.default_rng(0).lognormal(sigma=0.6, size=(9000, 3))
    y = X[:, 0] * (X[:, 1] + X[:, 2])
    model, rows = TabularRFRegressor(random_state=0).fit(X[:4000], y[:4000]), X[4000:]
    top = y[4000:] > np.quantile(y, 0.99)
    assert model.predict(rows[top]).mean() == pytest.approx(y[4000:][top].mean(), rel=0.1)
