"""partial_fit."""

import copy
import pickle

import numpy as np
import pytest
from support import assert_same_model, classifier, curved, every_mode, features

from optimized_rf import OptimizedRFClassifier

X, y = curved(5000, n_classes=3)
CLASSES = [0, 1, 2]
pytestmark = pytest.mark.filterwarnings("error")


def stream(model, cuts, X=X, y=y, weights=None):
    for rows in np.split(np.arange(len(y)), cuts):
        batch_weights = None if weights is None else weights[rows]
        model.partial_fit(X[rows], y[rows], np.unique(y), batch_weights)
    return model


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


@every_mode
def test_more_rows_improve_a_fit(mode):
    model = classifier(mode).fit(X[:150], y[:150])
    before = model.score(X[4000:], y[4000:])
    stream(model, range(200, 4000, 200), X[:4000], y[:4000])
    assert model.score(X[4000:], y[4000:]) > before + 0.03


def test_refinement_goes_on_from_fixed_features_that_fit_kept():
    model = OptimizedRFClassifier(solver="ridge", max_iter=1, random_state=0).fit(X[:300], y[:300])
    assert not model.refined_
    before = model.score(X[4000:], y[4000:])
    stream(model, [1000, 2000, 3000], X[:4000], y[:4000])
    assert model.refined_
    assert model.score(X[4000:], y[4000:]) > before


@every_mode
def test_a_pickle_does_not_disturb_a_stream(mode):
    model = stream(classifier(mode), [150], X[:400], y[:400])
    restored = pickle.loads(pickle.dumps(model))
    assert_same_model(*(each.partial_fit(X[400:900], y[400:900]) for each in (model, restored)))


@every_mode
def test_streamed_probabilities_are_calibrated(mode):
    noisy = np.where(np.random.default_rng(0).random(len(y)) < 0.2, y[::-1], y)
    model = stream(classifier(mode), range(100, 4000, 100), X[:4000], noisy[:4000])
    confidence = model.predict_proba(X[4000:]).max(axis=1).mean()
    assert confidence == pytest.approx(model.score(X[4000:], noisy[4000:]), abs=0.05)


@every_mode
def test_a_batch_of_one_class_is_learnt_from(mode):
    model = classifier(mode).partial_fit(X[y == 2], y[y == 2], CLASSES)
    assert (model.predict(X[y == 2]) == 2).all()
    assert model.partial_fit(X, y).partial_fit(X, y).score(X, y) > 0.75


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
def test_scales_that_stop_suiting_the_stream_are_not_silent(mode):
    model = classifier(mode).partial_fit(X[:150] * [1, 1e-3, 1, 1], y[:150], CLASSES)
    with pytest.warns(UserWarning, match="Column 1 varies far more"):
        model.partial_fit(X, y)


def test_refinement_takes_up_a_column_that_was_constant():
    model = classifier("refined").partial_fit(X[:150] * [0, 1, 1, 1], y[:150], CLASSES)
    for _ in range(8):
        model.partial_fit(X, y)
    assert model.score(X, y) > 0.9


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


def test_misuse_is_named():
    with pytest.raises(ValueError, match="classes must be passed on the first call"):
        classifier("sgd").partial_fit(X, y)
    with pytest.raises(ValueError, match='"balanced" needs all the labels'):
        classifier("sgd", class_weight="balanced").partial_fit(X, y, CLASSES)
    with pytest.raises(ValueError, match="solver has changed"):
        classifier("sgd").fit(X, y).set_params(solver="ridge").partial_fit(X, y)
