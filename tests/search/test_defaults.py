"""What the self-tuning defaults achieve, and what they report."""

import msgpack
import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer, make_blobs, make_hastie_10_2
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from support import curved, default, describe, features
from tables import both_tasks, shop, target

from optimized_rf import TabularRFRegressor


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


@pytest.mark.filterwarnings("error::UserWarning")
@both_tasks
def test_the_defaults_learn_from_numbers_text_dates_and_gaps(task):
    (X, score), (later, later_score) = shop(1000), shop(500, seed=1)
    noisy = score + np.random.default_rng(0).normal(scale=0.3, size=1000)
    model = task(n_jobs=1, random_state=0).fit(X, target(task, noisy))
    assert model.score(later, target(task, later_score)) > 0.9
    importances = dict(zip(X, model.feature_importances_, strict=True))
    assert min(importances, key=importances.get) == "noise"
    assert sum(importances.values()) == pytest.approx(1)
    results = pd.DataFrame(model.search_results_)
    assert results["chosen"].any()
    assert model.training_curve_[-1, 1] < model.training_curve_[0, 1]


@both_tasks
@pytest.mark.filterwarnings("error::UserWarning")
def test_given_settings_are_used(task):
    X, score = shop(1000)
    model = task(12, n_members=3, max_iter=4, sampler="plain").fit(X, target(task, score))
    assert (model.n_components_, model.n_members_, model.n_iter_) == (12, 3, 4)
    assert [len(member.frequencies) for member in describe(model).members] == [12] * 3


def test_a_noiseless_boundary_gets_a_hard_margin_and_a_stream_keeps_it(tmp_path):
    X, y = make_hastie_10_2(15_000, random_state=1)
    model = default().fit(X[:5000], y[:5000])
    results = model.search_results_
    assert results["hard_margin"][results["chosen"]].item()
    assert model.score(X[5000:], y[5000:]) > 0.97
    assert model.partial_fit(X[:1000], y[:1000]).score(X[5000:], y[5000:]) > 0.96

    model.save(tmp_path / "model.orf")
    stored, objects = (tmp_path / "model.orf").read_bytes(), []
    content = stored[20:][: int.from_bytes(stored[12:20], "little")]
    msgpack.unpackb(content, object_hook=objects.append, strict_map_key=False)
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


def test_a_small_table_gets_an_average_unless_its_size_is_given():
    X, y = curved(200, n_classes=3)
    model = default().fit(X, y)
    assert model.n_components_ == len(model.leverage_) == 256
    formula = features(model, X) @ model.fourier_coef_.T + model.intercept_
    np.testing.assert_allclose(model.decision_function(X), formula, atol=1e-4)
    assert default(n_components=64).fit(X, y).n_components_ == 64


def test_a_table_larger_than_the_searchs_pool_is_learnt_a_segment_at_a_time():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(140_000, 2))
    model = TabularRFRegressor(16, n_members=1, max_iter=2, random_state=0)
    model.fit(X, np.sin(2 * X[:, 0]) * X[:, 1] + 0.1 * rng.normal(size=len(X)))
    assert model.training_curve_[-1, 0] == pytest.approx(2, abs=0.01)
    assert model.score(X[-5000:], np.sin(2 * X[-5000:, 0]) * X[-5000:, 1]) > 0.97
