"""Which columns a model depends on."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import RFE, SelectFromModel
from support import every_mode, every_task, orders, regressor

from optimized_rf.plot import RelevanceDisplay


def relevance(model, X):
    return RelevanceDisplay.from_estimator(model, X, max_samples=None, random_state=0).relevance


@every_task
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_relevance_is_the_change_that_predicting_again_shows(make, table, container):
    X, y = table(300, 12)
    X[:, 3:] *= np.random.default_rng(0).random((300, 9)) < 0.1
    X[::30, 0] = 999_999
    model = make("refined", n_components=21).fit(X, y)
    answer = getattr(model, "predict_proba", lambda X: 2 * model.predict(X)[:, None])
    # The display shuffles the rows, and each takes the value of the one before it.
    order, expected = np.random.RandomState(0).permutation(300), []
    for column in range(12):
        changed = X.copy()
        changed[order, column] = np.roll(X[order, column], 1)
        expected.append(np.abs(answer(changed) - answer(X)).sum(axis=1).mean() / 2)
    np.testing.assert_allclose(relevance(model, container(X)), expected, rtol=1e-3, atol=1e-6)


def test_the_importances_of_a_linear_target_are_its_standardised_slopes():
    X = np.random.default_rng(0).normal(size=(2000, 4))
    slopes = np.array([4, -3, 2, 1])
    model = regressor("refined").fit(X * [1e-6, 1, 1e9, 1] + [0, 1.7e9, 0, 0], X @ slopes)
    np.testing.assert_allclose(model.feature_importances_, np.abs(slopes) / 10, atol=0.02)


@every_task
@every_mode
@pytest.mark.parametrize("gamma", [None, 0.1])
def test_idle_columns_come_last_and_constant_ones_count_for_nothing(make, table, mode, gamma):
    X, y = table(1000, 6)
    X[:, 5] = 7
    importances = make(mode, gamma=gamma).fit(X, y).feature_importances_
    assert importances.sum() == pytest.approx(1)
    assert importances[:3].min() > importances[3:].max()
    assert importances[5] == 0


@every_task
def test_selectors_find_the_columns_that_matter(make, table):
    X, y = table(800, 9)
    for selector in (
        RFE(make("refined"), n_features_to_select=3, step=3),
        SelectFromModel(make("refined")),
    ):
        assert selector.fit(X[:, ::-1], y).get_support(indices=True).tolist() == [6, 7, 8]


def test_selectors_drop_an_idle_column_of_a_raw_frame():
    rows, days = orders(800)
    X = rows.assign(idle=np.random.default_rng(1).normal(size=len(rows)))
    model = regressor("tabular")
    selector = SelectFromModel(model, threshold=0, max_features=4).fit(X, days)
    pd.testing.assert_frame_equal(selector.set_output(transform="pandas").transform(X), rows)
    # RFE itself refuses text, but passes gaps on.
    numbers = X[["idle", "weight", "distance"]]
    kept = RFE(model, n_features_to_select=2).fit(numbers, days).get_feature_names_out()
    assert kept.tolist() == ["weight", "distance"]


def test_a_format_1_pickle_has_importances_like_its_relevance():
    stored = pickle.loads((Path(__file__).parents[1] / "stored" / "format-1.pickle").read_bytes())
    for model, _ in stored["classifiers"]:
        measured = relevance(model, stored["X"])
        np.testing.assert_allclose(model.feature_importances_, measured / measured.sum(), atol=0.1)


def test_an_unfitted_model_has_none():
    with pytest.raises(NotFittedError):
        _ = regressor("sgd").feature_importances_
