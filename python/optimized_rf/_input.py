"""From whatever holds the user's rows to arrays that the native module reads in place.

NaN and infinity are left for the native module, which sees every value anyway.
"""

import datetime
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

# A dense matrix, or a CSR one's values, columns, row offsets and number of columns.
Rows: TypeAlias = NDArray[Any] | tuple[NDArray[Any], NDArray[np.int32], NDArray[np.int64], int]

_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


def read_rows(estimator: Any, X: Any, *, reset: bool, name: str = "X") -> Rows:
    """Checks ``X`` against the estimator's columns, or with ``reset`` records them in it."""
    if np.ma.is_masked(X):
        X = X.astype(np.float64).filled(np.nan)
    if _has_times(X):
        _refuse_non_numbers(X, name)
    if sparse.issparse(X) and X.format in ("csr", "csc"):
        _require_intact(X, name)
    try:
        X = validate_data(
            estimator,
            _Interchange(X) if _hides_names(X) else X,
            reset=reset,
            accept_sparse="csr",
            dtype=[np.float64, np.float32],
            ensure_all_finite=False,
            ensure_min_samples=1 if name == "X" else 0,
        )
    except (TypeError, ValueError) as error:
        if "feature names" not in str(error):
            _refuse_non_numbers(X, name)
        if name != "X":
            raise ValueError(f"{name} does not suit X: {error}") from error
        raise
    if not sparse.issparse(X):
        order: Any = "F" if X.flags.f_contiguous else "C"
        dense: NDArray[Any] = np.require(X, requirements=[order, "A"])
        return dense
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return (
        np.require(X.data, requirements=["C", "A"]),
        np.require(X.indices, np.int32, ["C", "A"]),
        np.require(X.indptr, np.int64, ["C", "A"]),
        X.shape[1],
    )


def _hides_names(X: Any) -> bool:
    """Whether scikit-learn would miss the column names, as its older versions do for polars 2."""
    if not isinstance(getattr(X, "columns", None), list):
        return False
    probe = BaseEstimator()
    validate_data(probe, X, skip_check_array=True)
    return not hasattr(probe, "feature_names_in_")


class _Interchange:
    """A frame behind the interchange protocol, which those versions read names from."""

    def __init__(self, frame: Any) -> None:
        self.frame = frame

    def __dataframe__(self) -> "_Interchange":
        return self

    def column_names(self) -> Any:
        return self.frame.columns

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        return np.asarray(self.frame, dtype=dtype)


def count_rows(rows: Rows) -> int:
    return len(rows[2]) - 1 if isinstance(rows, tuple) else len(rows)


def _label(names: Any, column: int) -> str:
    return str(column) if names is None else repr(str(names[column]))


def column_label(estimator: Any, column: int) -> str:
    """One of the estimator's columns, as messages name it."""
    return _label(getattr(estimator, "feature_names_in_", None), column)


@contextmanager
def naming_columns(estimator: Any) -> Iterator[None]:
    """Puts names for the column numbers in the native module's errors."""
    try:
        yield
    except ValueError as error:
        number = re.compile(r"(?<=in column )\d+")
        error.args = (number.sub(lambda found: column_label(estimator, int(found[0])), str(error)),)
        raise


def _require_intact(X: Any, name: str) -> None:
    """SciPy's own routines trust the indices, and crash on edited ones."""
    offsets, limit = X.indptr, X.shape[X.format == "csr"]
    if not (
        len(offsets) == X.shape[X.format != "csr"] + 1
        and offsets[0] == 0
        and offsets[-1] <= len(X.indices) == len(X.data)
        and (offsets[1:] >= offsets[:-1]).all()
        and (len(X.indices) == 0 or 0 <= X.indices.min() <= X.indices.max() < limit)
    ):
        raise ValueError(f"{name} is a damaged sparse matrix: its indices do not match its shape")


def _has_times(X: Any) -> bool:
    """Whether ``X`` has dates or durations, which NumPy would silently cast to numbers."""
    dtypes = getattr(X, "dtypes", None) if hasattr(X, "columns") else [getattr(X, "dtype", None)]
    return any(
        getattr(dtype, "kind", "") in ("m", "M") or getattr(dtype, "is_temporal", bool)()
        for dtype in set(() if dtypes is None else dtypes)
    )


def _columns(X: Any) -> list[Any]:
    if hasattr(X, "iloc") and X.ndim == 2:
        return [X.iloc[:, column] for column in range(X.shape[1])]
    if hasattr(X, "columns"):
        return [X[column] for column in X.columns]
    try:
        table = X if isinstance(X, np.ndarray) else np.asarray(X, dtype=object)
    except ValueError:
        return []
    return list(table.T) if table.ndim == 2 else []


def _refuse_non_numbers(X: Any, name: str) -> None:
    """Names the first text, date or missing marker in ``X``, if it has any."""
    for column, values in enumerate(_columns(X)):
        dtype = values.dtype
        if getattr(dtype, "kind", "O") in "biufc" or getattr(dtype, "is_numeric", bool)():
            continue
        for row, value in enumerate(values):
            if isinstance(value, _TIMES):
                problem, advice = "a date or time", "convert it to a number, such as seconds"
            elif isinstance(value, str | bytes) and not _is_numeral(value):
                problem, advice = f"text, {value!r},", "encode it, for example with OneHotEncoder"
            elif type(value).__name__ == "NAType":
                problem, advice = "a missing value", "impute it, for example with SimpleImputer"
            else:
                continue
            label = _label(getattr(X, "columns", None), column)
            message = f"{name} has {problem} in column {label} (first at row {row}); {advice}"
            raise ValueError(message) from None


def _is_numeral(text: str | bytes) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
