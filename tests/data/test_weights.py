"""Weights of rows and of classes."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_classification
from sklearn.metrics import log_loss
from support import assert_same_model, classifier, default, every_mode, every_model, regressor
from tables import both_tasks, quick, shop, table_for, target


@every_model
@pytest.mark.parametrize("make", [classifier, regressor])
def test_a_zero_weight_is_a_dropped_row(make, mode):
    X, y = table_for(make(mode), 1000)
    weights = np.random.default_rng(0).random(1000)
    kept = np.arange(1000) % 3 > 0
    if mode == "tabular":
        X = X.astype(object)
        X.loc[~kept] = ["word", "Oslo", 5, np.inf]
    else:
        X[~kept] = 1e6
    if make is regressor:
        y[~kept] = 1e9
    assert_same_model(
        make(mode).fit(X, y, weights * kept), make(mode).fit(X[kept], y[kept], weights[kept])
    )


@every_model
@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**1000])
def test_only_the_ratios_of_weights_matter(mode, scale):
    X, y = table_for(classifier(mode), 400)
    weights = np.random.default_rng(0).uniform(0.1, 3, 400)
    assert_same_model(*(classifier(mode).fit(X, y, weights * factor) for factor in (1, scale)))


@both_tasks
def test_the_heavier_of_two_rows_wins(task):
    X, score = shop(1000)
    # Each row twice, with opposite targets: the heavier one must win.
    rows, y = pd.concat([X, X]), target(task, np.r_[score, -score])
    weights = np.repeat([1e-30, 1e-32], 1000)
    assert quick(task).fit(rows, y, weights).score(X, target(task, score)) > 0.85


@every_mode
def test_balanced_classes_count_sample_weights(mode):
    rows, labels = np.zeros((600, 1)), np.arange(600) % 3 == 0
    model = classifier(mode, class_weight="balanced")
    model.fit(rows, labels, sample_weight=np.where(labels, 20.0, 1.0))
    assert model.predict_proba([[0]])[0, 1] == pytest.approx(0.5, abs=0.06)


@every_model
def test_class_weights_are_sample_weights(mode):
    X, y = table_for(classifier(mode), 400)
    by_class = classifier(mode, class_weight={y.max(): 4.0}).fit(X, y)
    assert_same_model(by_class, classifier(mode).fit(X, y, 1.0 + 3 * (y == y.max())))


def test_balanced_weights_beat_interpolated_rows():
    X, y = make_classification(
        6000, 10, n_informative=5, weights=[0.93], flip_y=0.08, random_state=0
    )
    X, X_new, y, y_new = X[:1000], X[1000:], y[:1000], y[1000:]
    # SMOTE: new rows between each rare row and one of its five nearest neighbours.
    rare, generator = X[y == 1], np.random.default_rng(0)
    neighbours = ((rare[:, None] - rare) ** 2).sum(axis=2).argsort(axis=1)[:, 1:6]
    ends = generator.integers(len(rare), size=len(y) - 2 * len(rare))
    others = neighbours[ends, generator.integers(5, size=len(ends))]
    made = rare[ends] + generator.random((len(ends), 1)) * (rare[others] - rare[ends])
    smote = default().fit(np.r_[X, made], np.r_[y, np.ones(len(made), int)])
    weighted = default(class_weight="balanced").fit(X, y)
    balance = 1 / np.bincount(y_new)[y_new]
    losses = [
        log_loss(y_new, m.predict_proba(X_new), sample_weight=balance) for m in (weighted, smote)
    ]
    assert losses[0] < 0.7 * losses[1]
