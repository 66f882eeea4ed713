"""Rows that come as dicts, and columns whose names are not text."""

import pickle
from collections import defaultdict
from functools import cache
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import optimized_rf as orf
from optimized_rf import dask

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NUMBERS = {"n_components": 8, "gamma": 0.5, "alpha": 1e-3, "n_jobs": 1, "random_state": 0}
TABULAR = {"n_components": 8, "n_members": 1, "max_iter": 2, "n_jobs": 1, "random_state": 0}
ESTIMATORS = [
    orf.OptimizedRFClassifier(max_iter=2, **NUMBERS),
    orf.OptimizedRFRegressor(max_iter=2, **NUMBERS),
    orf.OptimizedRFSampler(**NUMBERS),
    orf.TabularRFClassifier(**TABULAR),
    orf.TabularRFRegressor(**TABULAR),
    dask.DaskOptimizedRFClassifier(max_iter=1, **NUMBERS),
    dask.DaskTabularRFRegressor(**TABULAR),
]
METHODS = ["transform", "predict_proba", "predict_log_proba", "decision_function", "predict"]
TEXT, YEARS, PAIRS = ("a", "b", "c"), (2019, 2020, 2021), (("x", 1), ("x", 2), ("y", 1))
VALUES = np.random.default_rng(0).normal(size=(120, 3))

every_estimator = pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
each_family = pytest.mark.parametrize("estimator", [ESTIMATORS[1], ESTIMATORS[4]], ids=["n", "t"])


def frame(names):
    return pd.DataFrame(VALUES, columns=pd.Index(list(names)))


@cache
def fitted(estimator, names):
    return clone(estimator).fit(frame(names), VALUES[:, 0] > VALUES[:, 1])


def methods(model):
    return [getattr(model, name) for name in METHODS if hasattr(model, name)]


@every_estimator
@pytest.mark.parametrize("names", [TEXT, PAIRS])
def test_dicts_are_read_by_key(estimator, names):
    rows = [{"more": [], **dict(reversed(row.items()))} for row in frame(names).to_dict("records")]
    for method in methods(fitted(estimator, names)):
        expected = method(frame(names)).astype(float)
        np.testing.assert_allclose(method(rows), expected, atol=1e-5)
        np.testing.assert_allclose(method(rows[7]), expected[7:8], atol=1e-5)
        np.testing.assert_allclose(method(MappingProxyType(rows[7])), expected[7:8], atol=1e-5)


@each_family
@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"a": 1}, r"no key 'b', 'c' \(first at row 0\)"),
        ({}, "no key 'a', 'b', 'c'"),
        ([dict.fromkeys(TEXT, 1), {"a": 1, "c": 2}], r"no key 'b' \(first at row 1\)"),
        (defaultdict(float, a=1, b=2), "no key 'c'"),
        ([dict.fromkeys(TEXT, 1), [1, 2, 3]], r"a list \(first at row 1\)"),
        ({"a": 1, "b": "many", "c": 2}, "text, .many., in column 'b'"),
        ({"a": [1, 2], "b": [3, 4], "c": [5, 6]}, "a list in column 'a'"),
    ],
)
def test_a_bad_request_is_named(estimator, request_, message):
    with pytest.raises(ValueError, match=message):
        fitted(estimator, TEXT).predict(request_)


@each_family
def test_a_request_may_hold_any_kind_of_number(estimator):
    model = fitted(estimator, TEXT)
    expected = model.predict({"a": 1.0, "b": 0.5, "c": 2.0})
    assert model.predict({"a": True, "b": np.float32(0.5), "c": "2"}) == pytest.approx(expected)


def test_a_model_of_numbers_refuses_a_gap_in_a_request():
    with pytest.raises(ValueError, match="NaN in column 'b'"):
        fitted(ESTIMATORS[1], TEXT).predict({"a": 1, "b": None, "c": 2})


@each_family
def test_dicts_need_a_distinct_name_for_each_column(estimator):
    for X in (VALUES, frame("aab")):
        with pytest.raises(ValueError, match="without a distinct name for each column"):
            clone(estimator).fit(X, VALUES[:, 0]).predict({"a": 1, "b": 2})


@every_estimator
@pytest.mark.parametrize("names", [YEARS, PAIRS])
def test_names_that_are_not_text_are_compared(estimator, names, tmp_path):
    model, X = fitted(estimator, names), frame(names)
    assert not hasattr(model, "feature_names_in_")
    model.save(tmp_path / "model.orf")
    for copy in (model, pickle.loads(pickle.dumps(model)), orf.load(tmp_path / "model.orf")):
        method = methods(copy)[0]
        np.testing.assert_array_equal(method(X), method(VALUES))
        with pytest.raises(ValueError, match="must be in the same order"):
            method(X.iloc[:, ::-1])
        with pytest.raises(ValueError, match="unseen at fit time:\n- 7"):
            method(frame([7, 8, 9]))


@each_family
def test_columns_that_pandas_numbered_are_read_by_position_unless_moved(estimator):
    numbered, years = fitted(estimator, (0, 1, 2)), fitted(estimator, YEARS)
    with pytest.raises(ValueError, match="X has 2 in place of 0"):
        numbered.predict(frame([2, 1, 0]))
    for model, names in ((numbered, YEARS), (years, (0, 1, 2))):
        with pytest.warns(UserWarning, match="read by position"):
            np.testing.assert_array_equal(model.predict(frame(names)), model.predict(VALUES))


@each_family
def test_a_new_fit_forgets_the_names_and_a_missing_name_equals_itself(estimator):
    model = clone(estimator).fit(frame([1.5, np.nan, 2.5]), VALUES[:, 0])
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(copy.predict(frame([1.5, np.nan, 2.5])), model.predict(VALUES))
    model.fit(VALUES, VALUES[:, 0])
    np.testing.assert_array_equal(model.predict(frame([3, 2, 1])), model.predict(VALUES))
