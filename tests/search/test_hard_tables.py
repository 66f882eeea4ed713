"""Ordinary tables that can give a poor model without any error to show for it."""

from contextlib import nullcontext

import numpy as np
import pytest
from sklearn.neighbors import NearestCentroid
from sklearn.svm import SVC
from support import classifier, curved, default, every_mode, every_model
from tables import answers, both_tasks

from optimized_rf import OptimizedRFClassifier, OptimizedRFRegressor, TabularRFClassifier

X, y = curved(3000, n_columns=5)


def accuracy(X, y=y, mode="refined", **settings):
    return classifier(mode, **settings).fit(X[:1500], y[:1500]).score(X[1500:], y[1500:])


@every_model
def test_one_row_for_each_class_does_nearly_as_well_as_the_nearest_row(mode):
    generator = np.random.default_rng(0)
    y = np.r_[np.arange(8), generator.integers(8, size=400)]
    X = generator.normal(size=(8, 256))[y] + 1.5 * generator.normal(size=(408, 256))
    nearest = ((X[8:, None] - X[:8]) ** 2).sum(axis=2).argmin(axis=1)
    assert default(mode).fit(X[:8], y[:8]).score(X[8:], y[8:]) > np.mean(nearest == y[8:]) - 0.1


def test_one_row_for_each_of_many_classes_in_a_plane_is_remembered():
    X = np.mgrid[:4, :4].reshape(2, -1).T
    assert default().fit(X, np.arange(16)).score(X, np.arange(16)) == 1


@pytest.mark.parametrize("kind", [OptimizedRFClassifier, TabularRFClassifier])
def test_one_image_of_each_digit_does_nearly_as_well_as_an_svc(kind, digits):
    X, X_test, y, y_test = digits
    gaps = []
    for shot in range(5):
        rows = [np.flatnonzero(y == digit)[shot] for digit in range(10)]
        peer, own = (m.fit(X[rows], y[rows]) for m in (SVC(), kind(random_state=0)))
        gaps.append(peer.score(X_test, y_test) - own.score(X_test, y_test))
    assert np.mean(gaps) < 0.04


@every_mode
@pytest.mark.parametrize("labels", ["ab", "abc", "aab", "aabb", "aaaaaaabbbbbbbc"])
def test_tiny_tables_and_lone_classes_fit(mode, labels):
    rows = [[ord(label) + 0.01 * place] for place, label in enumerate(labels)]
    model = default(mode).fit(rows, list(labels))
    assert model.classes_.tolist() == sorted(set(labels))
    assert model.score(rows, list(labels)) > 0.9


@both_tasks
@pytest.mark.parametrize(
    "rows",
    [[[0], [1]], [["a"], ["b"]], [[None], [None]], [[1, "a"]] * 4, [[1e308], [-1e308], [0], [1]]],
)
def test_tiny_and_degenerate_tables_give_finite_answers(task, rows):
    is_usable = isinstance(rows[0][0], int | float) and rows[0] != rows[1]
    with (
        nullcontext() if is_usable else pytest.warns(UserWarning, match="No column of X is usable")
    ):
        model = task(n_jobs=1).fit(rows, np.arange(len(rows)) % 2)
    assert np.isfinite(answers(model, rows)).all()
    assert model.feature_importances_.sum() == pytest.approx(int(is_usable))


def wide(n_rows, share=0.5):
    generator = np.random.default_rng(0)
    y = generator.random(n_rows + 400) < share
    X = generator.normal(size=(len(y), 2500))
    X[:, :200] += 0.5 * y[:, None]
    return X[:n_rows], y[:n_rows], X[n_rows:], y[n_rows:]


@pytest.mark.parametrize(
    ("mode", "settings", "margin"),
    [("refined", {}, 0.05), ("refined", {"gamma": 2e-5}, 0.05), ("tabular", {}, 0.08)],
)
@pytest.mark.parametrize("share", [0.5, 0.3])
def test_a_table_of_few_rows_and_many_columns_is_learnt(share, mode, settings, margin):
    X, y, X_new, y_new = wide(60, share)
    model = default(mode, **settings).fit(X, y)
    assert model.score(X_new, y_new) > NearestCentroid().fit(X, y).score(X_new, y_new) - margin
    if mode == "refined":
        # The frequencies lie in the span of the rows, and a stream may leave it.
        assert np.linalg.matrix_rank(model.frequencies_, rtol=1e-4) <= 60
        assert model.partial_fit(X_new[:200], y_new[:200]).score(X_new[200:], y_new[200:]) > 0.8


def test_no_seed_loses_the_shares_of_a_wide_tables_classes():
    X, y, X_new, y_new = wide(60, 0.3)
    for seed in range(12):
        assert OptimizedRFClassifier(random_state=seed).fit(X, y).score(X_new, y_new) > 0.85


def test_a_wide_regression_finds_a_curve_that_all_the_columns_share():
    generator = np.random.default_rng(0)
    hidden = generator.normal(size=(300, 2))
    X = hidden @ generator.normal(size=(2, 2500)) + generator.normal(size=(300, 2500))
    y = np.sin(2 * hidden[:, 0]) + hidden[:, 1] ** 2
    model = OptimizedRFRegressor(random_state=0).fit(X[:150], y[:150])
    # A linear model explains none of it, and an SVR 0.42 to 0.76 over a tenfold range of gamma.
    assert model.score(X[150:], y[150:]) > 0.6


def test_thousands_of_columns_work():
    generator = np.random.default_rng(0)
    labels = np.arange(400) % 2
    rows = generator.normal(size=(400, 3000)) + 0.3 * labels[:, None]
    model = classifier("refined", n_components=16, max_iter=10).fit(rows[:200], labels[:200])
    assert model.score(rows[200:], labels[200:]) > 0.9


@every_mode
def test_duplicate_rows_do_no_harm(mode):
    settings = {"gamma": 0.2, "n_components": 128}
    model = classifier(mode, **settings).fit(np.repeat(X[:1500], 3, axis=0), np.repeat(y[:1500], 3))
    assert model.score(X[1500:], y[1500:]) > accuracy(X, mode=mode, **settings) - 0.015


def test_copies_are_not_held_out_from_one_another():
    noise = np.random.default_rng(0).integers(2, size=300)
    model = classifier("refined").fit(np.repeat(X[:300], 4, axis=0), np.repeat(noise, 4))
    assert model.search_results_["accuracy"].max() < 0.62


def test_rows_that_coincide_are_learnt_by_heart():
    generator = np.random.default_rng(0)
    cells, table = generator.integers(10, size=(700, 2)), generator.integers(2, size=(10, 10))
    model = classifier("refined").fit(cells, table[tuple(cells.T)])
    assert model.score(np.argwhere(table >= 0), table.ravel()) > 0.95


@every_mode
def test_minus_one_is_a_label(mode):
    model = classifier(mode).fit(X[:400], 2 * y[:400] - 1, X_unlabeled=X[400:])
    assert model.classes_.tolist() == [-1, 1]
    assert model.score(X, 2 * y - 1) > 0.8


def test_rows_sorted_by_class_are_shuffled():
    order = np.r_[np.argsort(y[:1500]), 1500:3000]
    # One pass in two orders differs by two points, so it takes many seeds to show a loss.
    settings = [{"max_iter": 1, "random_state": seed} for seed in range(20)]
    gaps = [
        accuracy(X, y, "sgd", **own) - accuracy(X[order], y[order], "sgd", **own)
        for own in settings
    ]
    assert np.mean(gaps) < 0.02
