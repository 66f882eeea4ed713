"""Codes such as 999999, and other values far from the rest."""

import numpy as np
import pytest
from scipy import sparse
from support import classifier, curved, default, every_mode, every_model, every_task, features

from optimized_rf import OptimizedRFSampler

X, y = curved(3000, n_columns=5)


def accuracy(X, y=y, mode="refined", **settings):
    return classifier(mode, **settings).fit(X[:1500], y[:1500]).score(X[1500:], y[1500:])


@every_mode
@pytest.mark.parametrize(
    "sentinel", [999_999, -999, 9_999_999, -1e10, 9.97e36, np.finfo(float).min]
)
def test_a_sentinel_is_as_good_as_the_median(mode, sentinel):
    marked, imputed = X.copy(), X.copy()
    missing = np.random.default_rng(0).random(X.shape) < 0.04
    marked[missing], imputed[missing] = sentinel, 0
    assert accuracy(marked, mode=mode) > accuracy(imputed, mode=mode) - 0.015


@every_mode
@pytest.mark.parametrize("codes", [(999_998, 999_999), (-999, 999), (997, 998, 999, -1e20)])
def test_several_sentinels_in_a_column_are_as_good_as_the_median(mode, codes):
    generator = np.random.default_rng(0)
    missing = generator.random(X.shape) < 0.06
    marked = np.where(missing, generator.choice(codes, X.shape), X)
    assert accuracy(marked, mode=mode) > accuracy(np.where(missing, 0, X), mode=mode) - 0.015


@pytest.mark.parametrize("layout", [np.asarray, np.float32, sparse.csr_array])
def test_neighbouring_sentinels_keep_their_own_meanings(layout):
    marked, labels = X.copy(), y.copy()
    marked[::20, 4], labels[::20] = 99_999, 2
    marked[1::30, 4], marked[2::40, 4] = 99_998, 99_997
    model = classifier("refined").fit(marked[:1500], labels[:1500])
    predicted = model.predict(layout(marked))
    assert np.mean(predicted[1500::20] == 2) > 0.95
    assert np.mean((predicted == labels)[np.isin(marked[:, 4], [99_997, 99_998])]) > 0.9


def test_sentinels_do_not_drown_a_yes_or_no_column():
    answers = (X[:, 3] > 0.3).astype(float)
    labels = y ^ (answers > 0)
    imputed = np.c_[X[:, :3], answers]
    marked = imputed.copy()
    marked[::50, 3], marked[1::50, 3] = 98, 99
    imputed[::50, 3] = imputed[1::50, 3] = 0
    assert accuracy(marked, labels) > accuracy(imputed, labels) - 0.015


@pytest.mark.parametrize("layout", [np.asarray, np.float32, sparse.csr_array])
@pytest.mark.parametrize(("offset", "sentinel"), [(0, 1e20), (4e5, 0)])
def test_a_far_sentinel_is_read_as_the_median(layout, offset, sentinel):
    marked = X + np.array([0, 0, offset, 0, 0])
    marked[::25, 2] = sentinel
    classify = classifier("refined").fit(marked, y).partial_fit(marked, y)
    sampler = OptimizedRFSampler(8, random_state=0).fit(marked)
    for model, call in [(classify, classify.decision_function), (sampler, sampler.transform)]:
        imputed = marked[::25].copy()
        imputed[:, 2] = model.center_[2]
        np.testing.assert_allclose(call(layout(marked))[::25], call(imputed), atol=1e-4)


def test_a_sentinel_seen_in_two_columns_is_known_in_the_others():
    marked = X[:200].copy()
    marked[0, 0] = marked[1, 1] = -9999
    model = classifier("refined").fit(marked, y[:200])
    rows, imputed = X[200:].copy(), X[200:].copy()
    rows[:, 2], imputed[:, 2] = -9999, model.center_[2]
    np.testing.assert_allclose(model.predict_proba(rows), model.predict_proba(imputed), atol=0.01)


def test_a_far_sentinel_in_a_dropped_column_is_ignored():
    rows, labels = curved(3000, n_columns=30)
    marked = rows.copy()
    marked[::25, 3:] = 1e300
    model = classifier("refined").fit(marked, labels)
    assert (model.gamma_ == 0).any()
    assert model.score(marked[::25], labels[::25]) > model.score(rows[::25], labels[::25]) - 0.03


@pytest.mark.parametrize("sentinel", [9999, 999_999, 1e20])
def test_a_sentinel_that_tells_the_class_is_learnt(sentinel):
    marked, labels = X.copy(), y.copy()
    marked[::20, 4], labels[::20] = sentinel, 2
    model = classifier("refined").fit(marked[:1500], labels[:1500])
    assert np.mean(model.predict(marked[1500::20]) == 2) > 0.95


def test_outliers_set_no_scale_even_in_a_mostly_zero_column():
    generator = np.random.default_rng(0)
    clean = np.c_[X[:, :3], X[:, 3] * (generator.random(len(X)) < 0.05), X[:, 4] > 1.5]
    dirty = clean.copy()
    dirty[::150, :2] = generator.normal(size=(20, 2)) * 1e5
    dirty[::30, 3:] = 999_999
    gammas = [classifier("refined", max_iter=1).fit(rows, y).gamma_ for rows in (clean, dirty)]
    np.testing.assert_allclose(*(gamma / gamma[2] for gamma in gammas), rtol=0.2)


@every_mode
def test_far_rows_get_finite_scores(mode):
    model = classifier(mode).fit(X[:300] * 1e-6, y[:300])
    far = np.array([[1e3], [1e30], [-1e38], [1e300]]) * np.ones(5)
    bound = np.abs(model.fourier_coef_).sum() + np.abs(model.intercept_).sum()
    assert (np.abs(model.decision_function(far)) <= bound).all()


@every_mode
@every_task
def test_a_far_value_acts_as_a_large_one_and_ordinary_rows_keep_the_formula(mode, make, table):
    X, y = table(600)
    model = make(mode).fit(X, y)
    scores = getattr(model, "decision_function", model.predict)
    formula = features(model, 2 * X) @ model.fourier_coef_.T + model.intercept_
    np.testing.assert_allclose(scores(2 * X), formula.ravel(), atol=1e-3)
    for sign in (-1, 1):
        large = X[:50].copy()
        large[:, 1] = sign * np.sort(sign * X[:, 1])[-2]
        for distance, layout in [(30, np.asarray), (1e9, sparse.csr_array), (1e300, np.asarray)]:
            far = np.where(np.arange(4) == 1, sign * distance, large)
            np.testing.assert_allclose(scores(layout(far)), scores(large), atol=1e-4)


@every_model
def test_far_values_that_mark_a_class_are_learnt(mode):
    X, y = curved(3000)
    X[::40, 3], y[::40] = np.random.default_rng(0).uniform(100, 5000, 75), 2
    model = (default if mode == "tabular" else classifier)(mode).fit(X[:2000], y[:2000])
    assert np.mean(model.predict(X[2000::40]) == 2) > 0.85
    assert np.mean(model.predict(X[2000:])[y[2000:] < 2] == 2) < 0.005


def test_far_values_and_sentinels_share_a_column():
    X, y = curved(1000)
    X[::25, 1] = 9999
    model, rows = classifier("ridge").fit(X, y), X[1:50].copy()
    values = (9999, model.center_[1], 5000, 20_000)
    code, median, below, above = (
        model.decision_function(np.where(np.arange(4) == 1, value, rows)) for value in values
    )
    np.testing.assert_allclose(code, median, atol=1e-5)
    np.testing.assert_array_equal(below, above)
    assert np.abs(below - code).mean() > 0.1
