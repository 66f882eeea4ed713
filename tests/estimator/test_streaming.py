"""`partial_fit`, from scratch and after `fit`."""

import copy
import pickle

import numpy as np
import pytest
from sklearn.metrics import log_loss
from support import (
    assert_same_model,
    classifier,
    curved,
    describe,
    every_mode,
    every_model,
    features,
    regressor,
)
from tables import answers, both_tasks, feed, fitted, quick, shop, table_for, target

import optimized_rf
from optimized_rf import OptimizedRFClassifier, TabularRFClassifier, TabularRFRegressor

X, y = curved(5000, n_classes=3)
CLASSES = [0, 1, 2]
pytestmark = pytest.mark.filterwarnings("error")


def stream(model, cuts, X=X, y=y, weights=None):
    for rows in np.split(np.arange(len(y)), cuts):
        batch_weights = None if weights is None else weights[rows]
        model.partial_fit(X[rows], y[rows], np.unique(y), batch_weights)
    return model


def table(task, n_rows, seed):
    X, score = shop(n_rows, seed)
    return X, target(task, score)


@pytest.mark.parametrize(("mode", "tolerance"), [("sgd", 0), ("ridge", 1e-6)])
def test_the_cuts_do_not_change_fixed_features(mode, tolerance):
    weights = np.random.default_rng(0).exponential(size=len(y))
    one, other = (
        stream(classifier(mode, shuffle=False), cuts, weights=weights)
        for cuts in ([300], [300, 301, 302, 777, 1200, 1201, 4000])
    )
    np.testing.assert_array_equal(one.frequencies_, other.frequencies_)
    np.testing.assert_allclose(one.fourier_coef_, other.fourier_coef_, rtol=0, atol=tolerance)
    np.testing.assert_allclose(one.intercept_, other.intercept_, rtol=0, atol=tolerance)


def test_ridge_after_fit_solves_for_all_the_rows():
    model = classifier("ridge", fit_intercept=False).fit(X[:500], y[:500])
    phi = features(model.partial_fit(X[500:], y[500:]), X)
    signs = np.where(y[:, None] == CLASSES, 1, -1)
    expected = np.linalg.solve(phi.T @ phi / 5000 + 24e-4 * np.eye(96), phi.T @ signs / 5000)
    np.testing.assert_allclose(model.fourier_coef_, expected.T, atol=1e-4)


@pytest.mark.parametrize("refine", [False, True])
def test_ten_passes_come_near_fit(refine, digits):
    X_train, X_test, y_train, y_test = digits
    whole = OptimizedRFClassifier(refine=refine, random_state=0).fit(X_train, y_train)
    streamed = OptimizedRFClassifier(refine=refine, random_state=0)
    for _ in range(10):
        stream(streamed, [300, 600], X_train, y_train)
    assert streamed.n_iter_ == 30
    assert streamed.score(X_test, y_test) > whole.score(X_test, y_test) - 0.02


@both_tasks
@pytest.mark.parametrize("first", [1, 500])
def test_a_stream_from_scratch_nears_a_fit(task, first):
    (X, y), test = table(task, 3000, 1), table(task, 1000, 2)
    model = feed(feed(quick(task), X[:first], y[:first], first), X[first:], y[first:], 500)
    assert model.score(*test) > max(quick(task).fit(X, y).score(*test) - 0.02, 0.93)
    assert model.training_curve_[-1, 0] == model.n_iter_ == 6 + (first == 1)
    assert model.feature_importances_.sum() == pytest.approx(1)
    assert model.feature_importances_.argmin() == 3


@both_tasks
def test_a_stream_goes_on_from_where_the_fit_ended(task):
    (X, y), test = table(task, 1, 1), table(task, 500, 2)
    before = answers(fitted(task), test[0])
    model = copy.deepcopy(fitted(task)).partial_fit(X, y, sample_weight=[1e-9])
    np.testing.assert_allclose(answers(model, test[0]), before, atol=0.05)


@every_mode
def test_more_rows_improve_a_fit(mode):
    model = classifier(mode).fit(X[:150], y[:150])
    before = model.score(X[4000:], y[4000:])
    stream(model, range(200, 4000, 200), X[:4000], y[:4000])
    assert model.score(X[4000:], y[4000:]) > before + 0.03


@both_tasks
def test_a_fit_to_few_rows_gains_from_a_stream(task):
    model, test = quick(task).fit(*table(task, 100, 0)), table(task, 1000, 2)
    before = 1 - model.score(*test)
    assert 1 - feed(model, *table(task, 10_000, 1), 1000).score(*test) < before / 2


def test_refinement_goes_on_from_fixed_features_that_fit_kept():
    model = OptimizedRFClassifier(solver="ridge", max_iter=1, random_state=0).fit(X[:300], y[:300])
    assert not model.refined_
    before = model.score(X[4000:], y[4000:])
    stream(model, [1000, 2000, 3000], X[:4000], y[:4000])
    assert model.refined_
    assert model.score(X[4000:], y[4000:]) > before


@every_model
@pytest.mark.parametrize("make", [classifier, regressor])
@pytest.mark.parametrize("after_fit", [False, True])
def test_a_stored_stream_goes_on_to_the_bit(make, mode, after_fit, tmp_path):
    model = make(mode)
    X, y = table_for(model, 900, seed=1)
    if mode == "tabular":
        # Too rare to be a level when the model is stored.
        X.loc[np.arange(900) % 300 == 299, "town"] = "Wells"
    if after_fit:
        model.fit(*table_for(model, 1000))
    else:
        feed(model, X[:500], y[:500], 500)
    feed(model, X[500:600], y[500:600], 100).save(tmp_path / "model")
    twins = [pickle.loads(pickle.dumps(model)) for _ in range(2)]
    twins[1].set_params(n_jobs=2)
    twins.append(optimized_rf.load(tmp_path / "model"))
    feed(model, X[600:], y[600:], 100)
    assert mode != "tabular" or "Wells" in describe(model).encoder[1].levels
    for twin in twins:
        assert_same_model(feed(twin, X[600:], y[600:], 100), model)
        np.testing.assert_array_equal(answers(twin, X), answers(model, X))


@every_mode
def test_streamed_probabilities_are_calibrated(mode):
    noisy = np.where(np.random.default_rng(0).random(len(y)) < 0.2, y[::-1], y)
    model = stream(classifier(mode), range(100, 4000, 100), X[:4000], noisy[:4000])
    confidence = model.predict_proba(X[4000:]).max(axis=1).mean()
    assert confidence == pytest.approx(model.score(X[4000:], noisy[4000:]), abs=0.05)


def test_passes_over_noisy_rows_leave_the_probabilities_honest():
    random = np.random.default_rng(0)
    X = random.normal(size=(6000, 6))
    truth = 1 / (1 + np.exp(-X[:, 0]))
    y = random.random(6000) < truth
    model = TabularRFClassifier(n_members=2, n_jobs=1, random_state=0)
    for _ in range(10):
        feed(model, X[:2000], y[:2000], 500)
    best = log_loss(y[2000:], truth[2000:])
    assert log_loss(y[2000:], model.predict_proba(X[2000:])) < 1.03 * best


@every_mode
def test_a_batch_of_one_class_is_learnt_from(mode):
    model = classifier(mode).partial_fit(X[y == 2], y[y == 2], CLASSES)
    assert (model.predict(X[y == 2]) == 2).all()
    assert model.partial_fit(X, y).partial_fit(X, y).score(X, y) > 0.75


def test_a_stream_in_order_of_class_is_learnt():
    X, y = table(TabularRFClassifier, 2000, 1)
    order = np.argsort(y, kind="stable")
    model = feed(quick(TabularRFClassifier), X.iloc[order], y[order], 200)
    assert model.score(*table(TabularRFClassifier, 1000, 2)) > 0.85


@every_mode
def test_a_batch_of_no_weight_is_skipped(mode):
    model = classifier(mode).partial_fit(X[:9] * 1e6, y[:9], CLASSES, np.zeros(9))
    model.partial_fit(X[:200], y[:200]).partial_fit(X[:9], y[:9], sample_weight=np.zeros(9))
    assert_same_model(model, classifier(mode).partial_fit(X[:200], y[:200], CLASSES))


@every_mode
def test_a_tiny_first_batch_is_not_silent(mode):
    with pytest.warns(UserWarning, match="first batch has only 3 rows"):
        classifier(mode).partial_fit(X[:3], y[:3], CLASSES)
    classifier(mode, gamma=0.3).partial_fit(X[:3], y[:3], CLASSES)


@every_mode
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": np.where(X[:50] > 2, np.nan, X[:50])}, "NaN"),
        ({"X": X[:50, :3]}, "X has 3 features"),
        ({"y": y[:50] + 1}, r"not in classes \[0 1 2\]: \[3\]"),
        ({"classes": [0, 1]}, "not the same as the earlier classes"),
        ({"sample_weight": np.full(50, 1e9)}, "keep one scale"),
    ],
)
def test_a_failed_batch_changes_nothing(mode, arguments, message):
    model = classifier(mode).partial_fit(X[:150], y[:150], CLASSES)
    earlier = copy.deepcopy(model)
    with pytest.raises(ValueError, match=message):
        model.partial_fit(**{"X": X[:50], "y": y[:50]} | arguments)
    assert_same_model(*(each.partial_fit(X[:99], y[:99]) for each in (model, earlier)))


@both_tasks
@pytest.mark.parametrize("after_fit", [False, True])
def test_a_refused_or_weightless_batch_changes_nothing(task, after_fit):
    X, y = table(task, 300, 1)
    model = copy.deepcopy(fitted(task)) if after_fit else feed(quick(task), X, y, 300)
    before = pickle.dumps(model)
    model.partial_fit(X, y, sample_weight=np.zeros(300))
    with pytest.raises(ValueError, match=r"a list in column 'noise' \(first at row 17\)"):
        model.partial_fit(X.assign(noise=[0] * 17 + [[1, 2]] * 283), y)
    with pytest.raises(ValueError, match="column 'price'"):
        model.partial_fit(X.assign(price="dear"), y)
    with pytest.raises(ValueError, match="one scale"):
        model.partial_fit(X, y, sample_weight=np.full(300, 1e9))
    assert pickle.dumps(model) == before


def test_misuse_is_named():
    with pytest.raises(ValueError, match="classes must be passed on the first call"):
        classifier("sgd").partial_fit(X, y)
    with pytest.raises(ValueError, match='"balanced" needs all the labels'):
        classifier("sgd", class_weight="balanced").partial_fit(X, y, CLASSES)
    with pytest.raises(ValueError, match="solver has changed"):
        classifier("sgd").fit(X, y).set_params(solver="ridge").partial_fit(X, y)


def test_a_stream_lets_go_of_its_first_rows():
    X = np.random.default_rng(0).normal(size=(36_000, 3))
    model = feed(quick(TabularRFRegressor, max_iter=1), X[:32_000], X[:32_000, 0], 16_000)
    before = pickle.dumps(model)
    after = pickle.dumps(feed(model, X[32_000:], X[32_000:, 0], 2000))
    assert X[5, 1].tobytes() in before and X[5, 1].tobytes() not in after
    assert len(after) < len(before) / 20
    assert model.score(X, X[:, 0]) > 0.98
