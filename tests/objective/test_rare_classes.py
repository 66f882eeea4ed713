"""A class of a few rows among tens of thousands."""

import numpy as np
import pytest
from sklearn.datasets import make_blobs
from sklearn.metrics import recall_score
from sklearn.model_selection import train_test_split
from support import both_families, classifier, default


def with_a_rare_class(n_common, seed=0):
    """30,000 rows, 20 of them of a well separated class; then 500 more of that class."""
    centres = np.zeros((n_common + 1, 8))
    centres[1:n_common, 4:], centres[n_common, :4] = 1, 3
    y = np.r_[np.full(20, n_common), np.arange(29_980) % n_common, np.full(500, n_common)]
    X = centres[y] + np.random.default_rng(seed).normal(size=(len(y), 8))
    order = np.random.default_rng(seed).permutation(30_000)
    return X[order], y[order], X[30_000:]


@both_families
@pytest.mark.parametrize("n_common", [1, 2])
def test_a_rare_class_is_predicted_and_no_more_often_than_it_occurs(mode, n_common):
    X, y, rare = with_a_rare_class(n_common)
    model = default(mode).fit(X, y)
    assert np.mean(model.predict(rare) == n_common) > 0.8
    assert model.predict_proba(X)[:, n_common].sum() == pytest.approx(20, rel=0.5)


def test_a_rare_class_that_nothing_predicts_keeps_its_share():
    X = np.random.default_rng(0).normal(size=(30_000, 3))
    model = default("tabular").fit(X[:20_000], np.arange(20_000) % 500 == 0)
    assert model.predict_proba(X[20_000:])[:, 1].mean() == pytest.approx(1 / 500, rel=0.4)


def test_a_rare_class_is_found():
    X, y = make_blobs([3000, 3000, 24], centers=[[0, 0], [3, 0], [0, 7]], random_state=0)
    X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)
    assert (
        recall_score(y_test, default().fit(X_train, y_train).predict(X_test), average=None)[2] > 0.8
    )


@pytest.mark.parametrize(
    ("mode", "settings", "passes"), [("refined", {"n_components": 64}, 3), ("tabular", {}, 2)]
)
def test_a_stream_learns_a_rare_class(mode, settings, passes):
    X, y, rare = with_a_rare_class(2)
    model = default(mode, **settings)
    for rows in passes * np.split(np.arange(len(y)), 10):
        model.partial_fit(X[rows], y[rows], [0, 1, 2])
    assert np.mean(model.predict(rare) == 2) > 0.7


@pytest.mark.parametrize("solver", ["sgd", "ridge"])
def test_least_squares_predicts_a_rare_class_with_few_false_alarms(solver):
    X, y, rare = with_a_rare_class(2)
    model = default(n_components=48, refine=False, solver=solver, max_iter=2).fit(X, y)
    assert np.mean(model.partial_fit(X, y).predict(rare) == 2) > 0.8
    assert np.sum(model.predict(X[y < 2]) == 2) < 10


def test_the_papers_objective_says_when_it_misses_a_rare_class_and_the_advice_works():
    X, y, rare = with_a_rare_class(2)
    with pytest.warns(UserWarning, match="rare class is hardly ever predicted"):
        classifier("sgd", alpha=0.1, max_iter=1).fit(X, y)
    model = classifier("sgd", max_iter=1, class_weight="balanced").fit(X, y)
    assert np.mean(model.predict(rare) == 2) > 0.7
