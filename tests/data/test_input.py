"""Frames, targets, weights and groups at the border of the numeric estimators."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator

from optimized_rf import OptimizedRFClassifier, OptimizedRFSampler, _targets
from optimized_rf._input import read_rows

X = np.random.default_rng(0).normal(size=(90, 2))
y = np.arange(90) % 3
DAYS = np.arange(90).astype("M8[D]")
FRAMES = [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch]


def quick(**settings):
    fixed = {"alpha": 1e-3, "gamma": 1.0, "refine": False, "solver": "ridge", "random_state": 0}
    return OptimizedRFClassifier(8, n_jobs=1, **fixed, **settings)


@pytest.mark.parametrize("n_rows", [2, 90])
@pytest.mark.parametrize("holder", FRAMES)
def test_numbers_in_any_frame_are_read_with_their_names(holder, n_rows):
    columns = {
        "_mask": [1.5, None],
        "columns": [3, 4],
        "dtype": [True, None],
        "shape": [Decimal("0.5"), Decimal("2.0")],
        "iloc": ["7", "8.5"],
    }
    owner, repeats = BaseEstimator(), n_rows // 2
    rows = read_rows(owner, holder({k: v * repeats for k, v in columns.items()}), reset=True)
    np.testing.assert_array_equal(
        rows, [[1.5, 3, 1, 0.5, 7], [np.nan, 4, np.nan, 2, 8.5]] * repeats
    )
    assert owner.feature_names_in_.tolist() == list(columns)


def test_frames_of_floats_are_not_copied_and_sparse_frames_stay_sparse():
    for dtype in ("f4", "f8"):
        frame = pd.DataFrame(X.astype(dtype))
        assert np.shares_memory(read_rows(BaseEstimator(), frame, reset=True), frame.to_numpy())
    frame = pd.DataFrame(np.eye(70)).astype(pd.SparseDtype(float, 0))
    values, columns, offsets, _ = read_rows(BaseEstimator(), frame, reset=True)
    np.testing.assert_array_equal(
        sparse.csr_array((values, columns, offsets)).toarray(), np.eye(70)
    )


@pytest.mark.parametrize(
    ("odd", "problem"),
    [
        (DAYS.astype("M8[ns]"), "a date or time"),
        (np.arange(90).astype("m8[ms]"), "a date or time"),
        ([datetime.time(1)] * 90, "a date or time"),
        (["u"] * 90, "text, 'u',"),
        ([None] + [1.0] * 89, "NaN"),
    ],
)
@pytest.mark.parametrize("holder", FRAMES)
def test_a_refusal_names_the_column_and_points_to_the_tabular_model(holder, odd, problem):
    with pytest.raises(
        ValueError, match=f"{problem} in column 'odd' .* or use TabularRFClassifier$"
    ):
        quick().fit(holder({"a": X[:, 0], "odd": odd}), y)


@pytest.mark.parametrize(
    "rows",
    [
        pd.DataFrame({"a": pd.Categorical(DAYS)}),
        pd.DataFrame({"a": pd.period_range("2020", periods=90, freq="M")}),
        pa.table({"a": pa.array(DAYS).dictionary_encode()}),
        [[day] for day in DAYS.astype("M8[ns]")],
        np.ma.array(DAYS[:, None], mask=np.arange(90) == 5),
    ],
)
def test_dates_in_disguise_do_not_pass_as_numbers(rows):
    with pytest.raises(ValueError, match=r"a date or time in column .*such as seconds$"):
        OptimizedRFSampler(4).fit(rows)


BIG = [2**60 + 1, 2**60 + 2, 5] * 30


@pytest.mark.parametrize(
    "labels",
    [
        pd.Series(BIG, dtype="Int64"),
        pd.Series(BIG, dtype="uint64[pyarrow]"),
        pd.Series(BIG, dtype="Int64").astype("category"),
        pd.array(BIG, dtype="UInt64"),
        pl.Series(BIG),
        pa.chunked_array([BIG]),
    ],
)
def test_integer_labels_stay_exact(labels):
    classes = quick().fit(X, labels).classes_
    assert classes.dtype.kind in "iu"
    assert classes.tolist() == [5, 2**60 + 1, 2**60 + 2]


def test_labels_keep_their_kind():
    assert quick().fit(X, pd.Series(y == 0, dtype="boolean")).classes_.dtype == bool
    assert quick().fit(X, [2**63 + 1, 2**63 + 2, -1] * 30).classes_[2] == 2**63 + 2
    codes = _targets.encode(np.array(BIG[:3], "u8"), np.unique(BIG))
    assert codes.tolist() == [1, 2, 0]


GAPPED = [
    np.ma.array(y, mask=np.arange(90) == 1),
    pd.Series([1, None, 2] * 30, dtype="Int64"),
    pd.Series([True, None, False] * 30, dtype="boolean"),
    pd.Series([1, None, 2] * 30, dtype="category"),
    pd.Series([1, None, 2] * 30, dtype="Int64").astype("category"),
    pl.Series([1, None, 2] * 30),
    pa.array([1, None, 2] * 30),
    [1, None, 2] * 30,
]


@pytest.mark.parametrize("values", GAPPED)
def test_a_gap_in_targets_weights_or_groups_is_refused(values):
    for call in (
        lambda: quick().fit(X, values),
        lambda: quick().fit(X, y, sample_weight=values),
        lambda: _targets.read_values(values, 90),
        lambda: _targets.read_groups(values, 90),
    ):
        with pytest.raises(ValueError, match=r"missing \w+ \(first at row 1\)"):
            call()


def test_nan_in_a_list_of_words_is_not_a_class():
    with pytest.raises(ValueError, match=r"missing label \(first at row 2\)"):
        quick().fit(X, ["a", "b", np.nan] * 30)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1.0, -np.inf], r"infinity \(first at row 1\)"),
        (pd.Series([1.0, "2"]), r"text, '2', \(first at row 1\)"),
        (DAYS[:2], "must be numbers"),
        (np.arange(2).astype("m8[s]"), "must be numbers"),
        ([1.0], "2 rows, 1 targets"),
        ([1, 10**400], "beyond float64"),
    ],
)
def test_bad_real_targets_are_named(values, message):
    with pytest.raises(ValueError, match=message):
        _targets.read_values(values, 2)


def test_real_targets_of_any_numeric_type():
    for values in ([Decimal(1), 0], [True, False], pd.Series([1, 0], dtype="Float32")):
        assert _targets.read_values(values, 2).tolist() == [1.0, 0.0]


@pytest.mark.parametrize(
    "groups",
    [
        [9, 2, 9, 5],
        np.array([[2**60 + 2], [2**60 + 1], [2**60 + 2], [0]]),
        pl.Series(["z", "a", "z", "m"]),
        [("a", 1), ("a", 2), ("a", 1), ("b", 1)],
        pd.MultiIndex.from_arrays([list("aaab"), [1, 2, 1, 1]]),
        [1, "1", 1.0, frozenset()],
        DAYS[[3, 1, 3, 2]],
    ],
)
def test_groups_are_any_hashable_labels(groups):
    assert _targets.read_groups(groups, 4).tolist() == [0, 1, 0, 2]


@pytest.mark.parametrize("groups", [[1, 2], np.zeros((4, 2)), [{}, {}, {}, {}], 5])
def test_bad_groups_are_named(groups):
    with pytest.raises(ValueError, match="groups must"):
        _targets.read_groups(groups, 4)


@pytest.mark.parametrize("labels", [["0", "1"], ["1.5", "a"], [False, True], [1.0, 2.0], DAYS[:2]])
def test_class_weights_are_matched_by_value(labels):
    codes, classes = np.array([1, 0, 1], np.uint32), np.array(labels)
    assert _targets.row_weights(codes, classes, None, {labels[1]: 5}).tolist() == [5, 1, 5]
    with pytest.raises(ValueError, match="not in class_weight"):
        _targets.row_weights(codes, classes, None, {"other": 5})


@pytest.mark.parametrize("read", [_targets.read_values, _targets.read_sample_weight])
def test_a_word_in_a_list_of_numbers_is_found(read):
    with pytest.raises(ValueError, match=r"text, 'n/a', \(first at row 2\)"):
        read([1.5, 2, "n/a"], 3)


def test_a_list_of_numbers_and_words_gives_labels_of_text():
    assert _targets.read_labels([0, 1, "1"], 3).tolist() == ["0", "1", "1"]
