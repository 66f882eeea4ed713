"""Probabilities add up, agree with `predict`, and are calibrated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support import classifier, curved, default, every_mode, every_model, regressor
from tables import table_for


@every_mode
@pytest.mark.parametrize("n_train", [600, 8000])
def test_probabilities_are_calibrated(mode, n_train):
    generator = np.random.default_rng(0)
    X = generator.normal(size=(n_train + 20_000, 4))
    y = generator.random(len(X)) < expit(3 * np.sin(1.5 * X[:, 0]) + X[:, 1])
    model = default(mode).fit(X[:n_train], y[:n_train])
    shares = model.predict_proba(X[n_train:])[:, 1]
    gaps = np.bincount((shares * 9.999).astype(int), shares - y[n_train:])
    assert np.abs(gaps).sum() / len(shares) < 0.04


def test_probabilities_are_calibrated_across_an_interaction():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(46_000, 4))
    truth = 1 / (1 + np.exp(-X[:, 0] - X[:, 1] * X[:, 2]))
    model = default("tabular").fit(X[:6000], rng.random(6000) < truth[:6000])
    predicted = model.predict_proba(X[6000:])[:, 1]
    for fifth in np.array_split(predicted.argsort(), 5):
        assert predicted[fifth].mean() == pytest.approx(truth[6000:][fifth].mean(), abs=0.03)


@every_mode
def test_identical_rows_give_the_class_shares(mode):
    labels = np.arange(400) % 4 == 0
    model = classifier(mode).fit(np.ones((400, 3)), labels)
    assert model.predict_proba([[1, 1, 1]])[0, 1] == pytest.approx(0.25, abs=0.04)


def assert_consistent(model, X):
    shares, logs = model.predict_proba(X), model.predict_log_proba(X)
    assert shares.shape == (len(X), len(model.classes_))
    assert np.isfinite(logs).all()
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_allclose(np.exp(logs), shares, atol=1e-12)
    for values in (shares, logs):
        np.testing.assert_array_equal(model.classes_[values.argmax(axis=1)], model.predict(X))


@every_model
def test_probabilities_agree_with_predict_for_far_rows_and_a_lone_class(mode):
    X, score = table_for(regressor(mode), 1000)
    labels = np.r_[["single"], np.array(["low", "mid", "high"])[np.digitize(score, [-1, 1])][1:]]
    X = pd.DataFrame(X).rename(columns=str)
    model = classifier(mode).fit(X, labels)
    assert len(model.classes_) == 4
    far = [X.assign(**{X.columns[0]: value}) for value in (1e300, -1e300)]
    assert_consistent(model, pd.concat([X, *far]))


@pytest.mark.parametrize("mode", ["sgd", "ridge"])
@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("radius", [1e-300, 1e-30, None])
def test_probabilities_agree_with_predict_for_scores_near_zero(mode, n_classes, radius):
    X, y = curved(300, n_classes=n_classes)
    model = classifier(mode, radius=radius, fit_intercept=False).fit(X, y)
    assert radius is None or np.abs(model.decision_function(X)).max() < 1e-20
    assert_consistent(model, X)
