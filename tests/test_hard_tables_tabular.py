"""The cases of test_hard_tables.py, for the tabular estimators."""

import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from sklearn.metrics import log_loss
from sklearn.neighbors import NearestCentroid
from sklearn.svm import SVC
from support import curved
from tables import quick
from test_hard_tables import subjects, wide, with_a_rare_class

from optimized_rf import (
    OptimizedRFClassifier,
    OptimizedRFRegressor,
    TabularRFClassifier,
    TabularRFRegressor,
)


def default(**settings):
    return TabularRFClassifier(random_state=0, **settings)


@pytest.mark.parametrize("n_common", [1, 2])
def test_a_rare_class_is_predicted_and_no_more_often_than_it_occurs(n_common):
    X, y, rare = with_a_rare_class(n_common)
    model = default().fit(X, y)
    assert np.mean(model.predict(rare) == n_common) > 0.8
    assert model.predict_proba(X)[:, n_common].sum() == pytest.approx(20, rel=0.5)


def test_a_rare_class_that_nothing_predicts_keeps_its_share():
    X = np.random.default_rng(0).normal(size=(30_000, 3))
    model = default().fit(X[:20_000], np.arange(20_000) % 500 == 0)
    assert model.predict_proba(X[20_000:])[:, 1].mean() == pytest.approx(1 / 500, rel=0.4)


def test_a_stream_learns_a_rare_class():
    X, y, rare = with_a_rare_class(2)
    model = default()
    for rows in 2 * np.split(np.arange(len(y)), 10):
        model.partial_fit(X[rows], y[rows], [0, 1, 2])
    assert np.mean(model.predict(rare) == 2) > 0.7


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_what_is_left_when_columns_cancel_is_ignored(dtype):
    X, y = make_classification(400, 6, n_informative=4, n_redundant=2, random_state=0)
    components = PCA(svd_solver="full").fit(X.astype(dtype)).transform(X.astype(dtype))
    model = quick(TabularRFClassifier).fit(components, y).partial_fit(components, y)
    cleaned = components * (np.arange(6) < 4)
    np.testing.assert_array_equal(model.predict_proba(cleaned), model.predict_proba(components))


def test_a_real_column_in_a_tiny_unit_counts():
    X, y = curved(600)
    model = quick(TabularRFClassifier).fit(X * [1, 1, 1e-16, 1], y)
    expected = quick(TabularRFClassifier).fit(X, y).feature_importances_[2]
    assert model.feature_importances_[2] == pytest.approx(expected, rel=0.3)


def test_far_values_that_mark_a_class_are_learnt():
    X, y = curved(3000)
    X[::40, 3], y[::40] = np.random.default_rng(0).uniform(100, 5000, 75), 2
    model = default().fit(X[:2000], y[:2000])
    assert np.mean(model.predict(X[2000::40]) == 2) > 0.85


def test_one_row_for_each_class_does_nearly_as_well_as_the_nearest_row():
    generator = np.random.default_rng(0)
    y = np.r_[np.arange(8), generator.integers(8, size=400)]
    X = generator.normal(size=(8, 256))[y] + 1.5 * generator.normal(size=(408, 256))
    nearest = ((X[8:, None] - X[:8]) ** 2).sum(axis=2).argmin(axis=1)
    assert default().fit(X[:8], y[:8]).score(X[8:], y[8:]) > np.mean(nearest == y[8:]) - 0.1


@pytest.mark.parametrize("share", [0.5, 0.3])
def test_a_table_of_few_rows_and_many_columns_is_learnt(share):
    X, y, X_new, y_new = wide(60, share)
    assert (
        default().fit(X, y).score(X_new, y_new)
        > NearestCentroid().fit(X, y).score(X_new, y_new) - 0.08
    )


def test_groups_give_probabilities_that_hold_for_new_subjects():
    X, trait, of = subjects()
    y = trait > 0
    blind, told = (default().fit(X[:1000], y[:1000], groups=g) for g in (None, of[:1000]))
    blind, told = (log_loss(y[1000:], model.predict_proba(X[1000:])) for model in (blind, told))
    assert told < min(blind, 0.6)


def test_a_value_keeps_rising_along_a_long_tail():
    X = np.random.default_rng(0).lognormal(sigma=0.6, size=(9000, 3))
    y = X[:, 0] * (X[:, 1] + X[:, 2])
    model, rows = TabularRFRegressor(random_state=0).fit(X[:4000], y[:4000]), X[4000:]
    top = y[4000:] > np.quantile(y, 0.99)
    assert model.predict(rows[top]).mean() == pytest.approx(y[4000:][top].mean(), rel=0.1)


def test_pruning_drops_most_curves_of_idle_columns_and_keeps_the_error():
    generator = np.random.default_rng(0)
    X = generator.uniform(-2, 2, size=(8000, 6))
    y = np.sin(X[:, 0] * X[:, 1]) + 0.2 * generator.normal(size=8000)
    model = TabularRFRegressor(random_state=0).fit(X[:4000], y[:4000])
    coordinates = sum(member["frequencies"].size for member in model._describe()["members"])
    assert coordinates / (model.n_members_ * model.n_components_) < 0.5 * 4 * 6
    assert np.std(model.predict(X[4000:]) - y[4000:]) < 1.05 * 0.2


@pytest.mark.parametrize("kind", [OptimizedRFRegressor, TabularRFRegressor])
@pytest.mark.parametrize("n_columns", [200, 1100])
def test_a_u_shaped_column_is_found_among_noise(kind, n_columns):
    X = np.random.default_rng(0).normal(size=(2500, n_columns)).astype(np.float32)
    y = X[:, 77] ** 2
    model = kind(random_state=0).fit(X[:2000], y[:2000])
    assert model.score(X[2000:], y[2000:]) > 0.97


@pytest.mark.parametrize(("n_useful", "n_read"), [(3, {8, 32}), (100, {100})])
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


def test_a_table_larger_than_the_searchs_pool_is_learnt_a_segment_at_a_time():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(140_000, 2))
    model = TabularRFRegressor(16, n_members=1, max_iter=2, random_state=0)
    model.fit(X, np.sin(2 * X[:, 0]) * X[:, 1] + 0.1 * rng.normal(size=len(X)))
    assert model.training_curve_[-1, 0] == pytest.approx(2, abs=0.01)
    assert model.score(X[-5000:], np.sin(2 * X[-5000:, 0]) * X[-5000:, 1]) > 0.97


def test_probabilities_are_calibrated():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(46_000, 4))
    truth = 1 / (1 + np.exp(-X[:, 0] - X[:, 1] * X[:, 2]))
    model = default().fit(X[:6000], rng.random(6000) < truth[:6000])
    predicted = model.predict_proba(X[6000:])[:, 1]
    for fifth in np.array_split(predicted.argsort(), 5):
        assert predicted[fifth].mean() == pytest.approx(truth[6000:][fifth].mean(), abs=0.03)


@pytest.mark.parametrize("kind", [OptimizedRFClassifier, TabularRFClassifier])
def test_one_image_of_each_digit_does_nearly_as_well_as_an_svc(kind, digits):
    X, X_test, y, y_test = digits
    gaps = []
    for shot in range(5):
        rows = [np.flatnonzero(y == digit)[shot] for digit in range(10)]
        peer, own = (m.fit(X[rows], y[rows]) for m in (SVC(), kind(random_state=0)))
        gaps.append(peer.score(X_test, y_test) - own.score(X_test, y_test))
    assert np.mean(gaps) < 0.04
