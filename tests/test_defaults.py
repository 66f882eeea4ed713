"""What the self-tuning defaults achieve."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.datasets import load_breast_cancer, make_blobs, make_hastie_10_2
from sklearn.metrics import recall_score
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from support import classifier, curved, every_mode

from optimized_rf import OptimizedRFClassifier


def default(**settings):
    return OptimizedRFClassifier(random_state=0, **settings)


def checkerboard(n_rows):
    X = np.random.default_rng(0).random((n_rows, 2))
    return X, np.floor(5 * X).sum(axis=1) % 2


def wide_and_short():
    generator = np.random.default_rng(0)
    X = generator.normal(size=(2150, 60))
    return X, X @ generator.normal(size=60) > 0


@pytest.mark.parametrize(
    ("X", "y", "n_train"),
    [
        (*load_breast_cancer(return_X_y=True), 285),
        (*curved(3000, n_classes=3), 1000),
        (*checkerboard(3000), 1000),
        (*wide_and_short(), 150),
        (*make_blobs(4000, n_features=8, centers=100, cluster_std=2.5, random_state=0), 2000),
    ],
    ids=["breast cancer", "curved", "checkerboard", "150 x 60", "100 classes"],
)
def test_raw_columns_match_a_scaled_and_tuned_svc(X, y, n_train):
    X_train, X_test, y_train, y_test = train_test_split(X, y, train_size=n_train, random_state=0)
    grid = {"svc__C": [1, 100], "svc__gamma": np.array([0.1, 1, 10]) / X.shape[1]}
    svc = GridSearchCV(make_pipeline(StandardScaler(), SVC()), grid, cv=3).fit(X_train, y_train)
    assert default().fit(X_train, y_train).score(X_test, y_test) > svc.score(X_test, y_test) - 0.02


def test_a_noiseless_boundary_gets_a_hard_margin_and_a_stream_keeps_it(tmp_path):
    X, y = make_hastie_10_2(15_000, random_state=1)
    model = default().fit(X[:5000], y[:5000])
    results = model.search_results_
    assert results["hard_margin"][results["chosen"]].item()
    assert model.score(X[5000:], y[5000:]) > 0.97
    assert model.partial_fit(X[:1000], y[:1000]).score(X[5000:], y[5000:]) > 0.96

    model.save(tmp_path / "model.orf")
    stored, objects = (tmp_path / "model.orf").read_bytes(), []
    json.loads(stored[28:][: int.from_bytes(stored[12:20], "little")], object_hook=objects.append)
    (settings,) = (each for each in objects if "dropout" in each)
    assert (settings["dropout"], settings["smoothing"]) == (0, 0)


def test_refinement_beats_fixed_features_of_the_same_size(digits):
    X_train, X_test, y_train, y_test = digits
    refined, fixed = (
        default(n_components=16, refine=on).fit(X_train, y_train) for on in (True, False)
    )
    assert (refined.refined_, fixed.refined_) == (True, False)
    assert refined.frequencies_.shape == fixed.frequencies_.shape
    assert refined.score(X_test, y_test) > fixed.score(X_test, y_test) + 0.03


def test_fixed_features_are_kept_where_they_do_better():
    # One pass leaves refinement far from done, and is all that the ridge solver needs.
    X, y = curved(600)
    model = default(solver="ridge", max_iter=1).fit(X, y)
    results = pd.DataFrame(model.search_results_)
    assert not model.refined_
    assert results[results.chosen].brier_score.item() < results[results.refined].brier_score.min()


@pytest.mark.parametrize("refine", [False, True])
def test_search_results_show_the_chosen_settings(refine):
    model = default(refine=refine).fit(*curved(500))
    results = pd.DataFrame(model.search_results_)
    chosen = results[results.chosen].squeeze()
    assert len(results) > 8
    assert chosen.n_components == model.n_components_
    assert chosen.accuracy > results.accuracy.max() - 0.02
    assert model.training_curve_[-1, 1] < model.training_curve_[0, 1]


def test_the_smaller_model_wins_a_tie():
    X, y = make_blobs(600, centers=[[-9, 0], [9, 0]], random_state=0)
    assert default().fit(X, y).n_components_ == 64


def test_irrelevant_columns_are_dropped():
    X, y = curved(4000, n_columns=60)
    model = default().fit(X[:2000], y[:2000])
    clean = default().fit(X[:2000, :3], y[:2000])
    assert model.gamma_[:3].all()
    assert np.count_nonzero(model.gamma_) < 10
    assert model.score(X[2000:], y[2000:]) > clean.score(X[2000:, :3], y[2000:]) - 0.015


def test_a_rare_class_is_found():
    X, y = make_blobs([3000, 3000, 24], centers=[[0, 0], [3, 0], [0, 7]], random_state=0)
    X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)
    assert (
        recall_score(y_test, default().fit(X_train, y_train).predict(X_test), average=None)[2] > 0.8
    )


@pytest.mark.parametrize("settings", [{}, {"refine": False}, {"refine": False, "solver": "ridge"}])
@pytest.mark.parametrize("n_train", [600, 8000])
def test_probabilities_are_calibrated(settings, n_train):
    generator = np.random.default_rng(0)
    X = generator.normal(size=(n_train + 20_000, 4))
    y = generator.random(len(X)) < expit(3 * np.sin(1.5 * X[:, 0]) + X[:, 1])
    model = default(**settings).fit(X[:n_train], y[:n_train])
    shares = model.predict_proba(X[n_train:])[:, 1]
    gaps = np.bincount((shares * 9.999).astype(int), shares - y[n_train:])
    assert np.abs(gaps).sum() / len(shares) < 0.04


@every_mode
@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("factor", [0.0, 1e-30, 1.0, 1e30])
def test_probabilities_are_finite_and_agree_with_predict(mode, n_classes, factor):
    X, y = curved(300, n_classes=n_classes)
    model = classifier(mode).fit(X, y)
    model.fourier_coef_, model.intercept_ = factor * model.fourier_coef_, factor * model.intercept_
    shares, logs = model.predict_proba(X), model.predict_log_proba(X)
    assert np.isfinite(logs).all()
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_allclose(np.exp(logs), shares, atol=1e-12)
    np.testing.assert_array_equal(shares.argmax(axis=1), model.predict(X))
    np.testing.assert_array_equal(logs.argmax(axis=1), model.predict(X))
