"""Bad input gets an error that names the cause, and loses nothing."""

import copy
import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.exceptions import NotFittedError
from support import assert_same_model, classifier, curved, every_mode
from tables import both_tasks, fitted, shop, target

from optimized_rf import OptimizedRFClassifier, OptimizedRFSampler

X, y = curved(60)
NAMES = ["height", "age", "weight", "pulse"]


def with_value(value, dtype=float):
    rows = X.astype(dtype)
    rows[[17, 30], 1] = value
    return rows


def frame(**columns):
    return pd.DataFrame(X, columns=NAMES).assign(**columns)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (with_value(np.nan), r"X has NaN in column 1 \(first at row 17\); impute"),
        (with_value(-np.inf, np.float32), r"X has infinity in column 1 \(first at row 17\)"),
        (with_value(None, object), r"NaN in column 1 \(first at row 17\)"),
        (with_value("n/a", object), r"text, 'n/a', in column 1 \(first at row 17\)"),
        (np.ma.masked_invalid(with_value(np.nan)), r"NaN in column 1 \(first at row 17\)"),
        (sparse.csr_array(with_value(np.nan)), r"NaN in column 1 \(first at row 17\)"),
        (np.zeros(X.shape, "datetime64[s]"), "a date or time in column 0"),
        (X.astype(complex), "Complex data"),
        (X[:, 0], "Expected 2D array"),
        (X[:, :, None], "dim 3"),
        (X[:0], "0 sample"),
    ],
)
def test_bad_arrays_are_named_in_every_method(rows, message):
    model, sampler = classifier("sgd").fit(X, y), OptimizedRFSampler(4).fit(X)
    for call in (model.fit, model.partial_fit, sampler.fit):
        with pytest.raises(ValueError, match=message):
            call(rows, y)
    for call in (model.predict, model.predict_proba, model.decision_function, sampler.transform):
        with pytest.raises(ValueError, match=message):
            call(rows)


@pytest.mark.parametrize(
    ("rows", "problem", "row"),
    [
        (frame(age=with_value(np.nan)[:, 1]), "NaN", 17),
        (frame(age=pd.array([1] * 5 + [None] * 55, dtype="Int64")), "NaN", 5),
        (frame(age=["3"] * 9 + ["old"] * 51), "text, 'old',", 9),
        (frame(age=pd.Categorical(["old", "young"] * 30)), "text, 'old',", 0),
        (frame(age=pd.date_range("2020", periods=60)), "a date or time", 0),
        (frame(age=pd.to_timedelta(range(60), unit="D")), "a date or time", 0),
        (pl.from_pandas(frame()).with_columns(age=pl.Series([1.0] * 59 + [None])), "NaN", 59),
        (pl.from_pandas(frame()).with_columns(age=pl.lit("old")), "text, 'old',", 0),
        (pl.from_pandas(frame()).with_columns(age=datetime.date(2020, 1, 1)), "a date or time", 0),
    ],
)
def test_errors_in_frames_name_the_column(rows, problem, row):
    model = classifier("sgd").fit(frame(), y)
    message = rf"X has {problem} in column 'age' \(first at row {row}\)"
    with pytest.raises(ValueError, match=message):
        model.predict(rows)
    with pytest.raises(ValueError, match=message):
        model.fit(rows, y)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": np.zeros(60)}, "only one class"),
        ({"y": y[:59]}, "60 rows, 59 labels"),
        ({"y": X[:, 0]}, "continuous"),
        ({"y": np.c_[y, y]}, "1d array"),
        ({"y": np.where(np.arange(60) == 7, np.nan, y)}, r"missing label \(first at row 7\)"),
        ({"y": np.array(["a"] * 59 + [None])}, r"missing label \(first at row 59\)"),
        ({"y": np.array(["a", 1] * 30, dtype=object)}, "cannot be ordered"),
        ({"sample_weight": np.r_[np.ones(59), -1]}, r"not negative, got -1 \(first at row 59\)"),
        ({"sample_weight": np.full(60, np.nan)}, "sample_weight must be finite"),
        ({"sample_weight": np.ones(3)}, r"sample_weight must have the shape \(60,\)"),
        ({"sample_weight": ["a"] * 60}, "sample_weight must be numbers"),
        ({"sample_weight": np.zeros(60)}, "every sample_weight is zero"),
        ({"sample_weight": y}, "only one class among the rows of positive weight"),
        ({"X_unlabeled": X[:, :3]}, "X_unlabeled has 3 features"),
        ({"X_unlabeled": with_value(np.nan)}, "X_unlabeled has NaN in column 1"),
        ({"X": X * [1, 1, 1e-200, 1]}, "in column 2, outside"),
        ({"X": np.zeros((10_001, 1)), "y": np.arange(10_001)}, "classes in y must be from 2 to"),
        ({"X": sparse.csr_array((60, 2**24 + 1))}, "columns of X must be from 1 to 16777216"),
    ],
)
def test_a_failed_fit_names_its_cause_and_keeps_the_earlier_model(arguments, message):
    model = classifier("sgd").fit(frame().iloc[:, :3], np.array(["no", "yes"])[y])
    earlier = copy.deepcopy(model)
    with pytest.raises(ValueError, match=message):
        model.fit(**{"X": X, "y": y} | arguments)
    assert_same_model(model, earlier)
    assert model.feature_names_in_.tolist() == NAMES[:3]
    assert model.classes_.tolist() == ["no", "yes"]


RAW, score = shop(1000)


@both_tasks
@pytest.mark.parametrize(
    ("settings", "arguments", "message"),
    [
        ({"n_components": 2**20 + 1}, {}, "n_components must be"),
        ({"n_members": 10**9}, {}, "n_members must be"),
        ({"n_members": 0}, {}, "n_members must be"),
        ({"max_iter": 2**30 + 1}, {}, "max_iter must be"),
        ({"sampler": "quantum"}, {}, "sampler must be"),
        ({}, {"X": RAW.assign(noise=[0] * 999 + [[1, 2]])}, "'noise' .first at row 999"),
        ({}, {"X": sparse.csr_array((1000, 2**24 + 1))}, "columns of X must be"),
        ({}, {"sample_weight": np.zeros(1000)}, "every sample_weight is zero"),
        ({}, {"groups": [1, 2]}, "groups must have"),
    ],
)
def test_a_refused_fit_of_a_raw_frame_keeps_the_earlier_model(task, settings, arguments, message):
    model = pickle.loads(pickle.dumps(fitted(task))).set_params(**settings)
    earlier = pickle.dumps(model)
    with pytest.raises(ValueError, match=message):
        model.fit(**{"X": RAW, "y": target(task, score)} | arguments)
    assert pickle.dumps(model) == earlier


BAD_VALUES = {
    "n_components": [0, -1, 2.5, "many", True, 2**20 + 1, 10**30],
    "gamma": [0, -1.0, np.nan, np.inf, 1e300, "wide", [1, 2], [1, 1, -1, 1], [[1] * 4], {}],
    "alpha": [0, -1e-3, np.inf, np.nan, "small"],
    "sampler": ["best", None, 3],
    "q_min": [-0.1, 1.1, np.nan, None],
    "max_samples": [0, 0.5, 2**14 + 1],
    "solver": ["lbfgs", None],
    "radius": [0, -1, np.nan],
    "refine": ["yes", None],
    "max_iter": [0, -1, 1.5],
    "shuffle": ["no"],
    "fit_intercept": [None],
    "class_weight": ["even", {0: -1}, {0: np.nan}, {7: 1.0}, [1, 2]],
    "n_jobs": [0, 1.5],
    "random_state": [-1, "seed"],
}


@pytest.mark.parametrize(
    ("name", "value"), [(name, value) for name, values in BAD_VALUES.items() for value in values]
)
def test_a_bad_parameter_is_named(name, value):
    for estimator in (OptimizedRFClassifier(), OptimizedRFSampler()):
        if name in estimator.get_params():
            with pytest.raises(ValueError, match=name):
                estimator.set_params(**{name: value}).fit(X, y)


def test_the_ridge_solver_has_its_own_limit():
    with pytest.raises(ValueError, match="n_components must be from 1 to 8192 for the ridge"):
        OptimizedRFClassifier(8193, solver="ridge").fit(X, y)


def test_an_alpha_below_rounding_error_is_reported():
    with pytest.raises(ValueError, match="alpha is too small"):
        classifier("ridge", alpha=1e-30).fit(np.repeat(X, 3, axis=0), np.repeat(y, 3))


@every_mode
@pytest.mark.parametrize("settings", [{"gamma": 1e-30}, {"gamma": 1e20}, {"alpha": 1e100}])
def test_extreme_settings_give_a_finite_model(mode, settings):
    assert np.isfinite(classifier(mode, **settings).fit(X, y).predict_log_proba(X)).all()


def test_changed_columns_are_refused():
    with pytest.raises(NotFittedError):
        OptimizedRFClassifier().predict(X)
    with pytest.raises(ValueError, match="X has 3 features, but OptimizedRFClassifier is expect"):
        classifier("sgd").fit(X, y).predict(X[:, :3].copy())
    with pytest.raises(ValueError, match="feature names"):
        classifier("sgd").fit(frame(), y).predict(frame()[NAMES[::-1]])


@pytest.mark.parametrize("part", ["indices", "indptr"])
def test_a_damaged_sparse_matrix_is_refused(part):
    rows = sparse.csc_matrix(X)
    getattr(rows, part)[2] = 10**6
    with pytest.raises(ValueError, match="damaged sparse matrix"):
        classifier("sgd").fit(rows, y)


@pytest.mark.parametrize(
    ("arguments", "place"),
    [
        ({"X": frame(age=with_value(np.nan)[:, 1])}, ("X", 1, 17)),
        ({"X_val": frame(age=with_value(np.inf)[:, 1]), "y_val": y}, ("X_val", 1, 17)),
        ({"X_val": frame(age="X has y"), "y_val": y}, ("X_val", 1, 0)),
        ({"X_unlabeled": frame(pulse=None)}, ("X_unlabeled", 3, 0)),
        ({"sample_weight": np.r_[np.ones(59), -1]}, ("sample_weight", None, 59)),
        ({"X_val": frame(), "y_val": np.r_[y[1:], np.nan]}, ("y_val", None, 59)),
    ],
)
def test_an_error_has_its_argument_column_and_row_as_data(arguments, place):
    with pytest.raises(ValueError, match=f"^{place[0]} ") as caught:
        classifier("sgd").fit(**{"X": frame(), "y": y} | arguments)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.argument, error.column, error.row) == place
        assert place[1] is None or f"in column {NAMES[place[1]]!r}" in str(error)
        assert str(error) == str(caught.value)
