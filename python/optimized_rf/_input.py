"""From whatever holds the user's numbers to a matrix that the native module reads in place.

NaN and infinity are left for the native module, which sees every value anyway.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.dependencies import get_pandas, is_pandas_dataframe
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import check_array

from ._call import Call
from ._cells import TIMES, is_missing, plain_cell
from ._columns import as_frame, check_names, check_width, frame_names
from ._errors import input_error
from ._requests import is_request, request_rows

# A dense matrix, or a CSR one's values, columns, row offsets and number of columns.
Rows: TypeAlias = NDArray[Any] | tuple[NDArray[Any], NDArray[np.int32], NDArray[np.int64], int]

# A frame of up to this many rows is converted first and checked afterwards, which is quicker.
_FEW_ROWS = 64
# A dense array of one of these is read in place, as one of floats is.
_BYTES = [np.bool_, np.uint8, np.int8]
# The objects that NumPy casts to the right floats.
_PLAIN = {float, int, bool, type(None)}


def read_rows(estimator: Any, X: Any, *, reset: bool, least_rows: int = 1) -> Rows:
    """Checks ``X`` against the estimator's columns, or with ``reset`` records them in it."""
    if is_request(X):
        return _request_matrix(estimator, request_rows(estimator, X, reset=reset))
    frame = as_frame(X)
    names = None if frame is None else frame_names(frame)
    check_names(estimator, names, reset=reset)
    matrix = None if frame is None else small_matrix(frame)
    if matrix is None:
        matrix = _matrix(estimator, X if frame is None else frame, least_rows)
    check_width(estimator, matrix.shape[1], reset=reset)
    if isinstance(matrix, np.ndarray):
        return _contiguous(matrix)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return (
        np.require(matrix.data, requirements=["C", "A"]),
        np.require(matrix.indices, np.int32, ["C", "A"]),
        np.require(matrix.indptr, np.int64, ["C", "A"]),
        matrix.shape[1],
    )


def read_matrix(estimator: Any, X: Any) -> Any:
    """``X`` as a dense or CSR matrix, checked against the estimator's columns."""
    rows = read_rows(estimator, X, reset=False)
    if isinstance(rows, tuple):
        return sparse.csr_matrix(rows[:3], shape=(len(rows[2]) - 1, rows[3]))
    return rows


def plain_matrix(rows: list[Sequence[Any]]) -> NDArray[Any] | None:
    """Rows that hold nothing but Python's own numbers and None."""
    is_plain = _PLAIN.issuperset(map(type, chain.from_iterable(rows)))
    return np.array(rows, np.float64) if is_plain else None


def _request_matrix(estimator: Any, rows: list[Sequence[Any]]) -> NDArray[Any]:
    if (plain := plain_matrix(rows)) is not None:
        return plain
    cells = np.fromiter(chain.from_iterable(rows), object).reshape(len(rows), -1)
    return _contiguous(_matrix(estimator, cells))


def count_rows(rows: Rows) -> int:
    return len(rows[2]) - 1 if isinstance(rows, tuple) else len(rows)


def sparse_frame(frame: Any) -> bool:
    """Whether a pandas frame is a sparse matrix: all its columns leave out their zeros."""
    sparse_dtype = get_pandas().SparseDtype
    return len(frame.columns) > 0 and all(
        isinstance(dtype, sparse_dtype) and dtype.subtype.kind in "biuf" and dtype.fill_value == 0
        for dtype in frame.dtypes
    )


def small_matrix(frame: Any) -> NDArray[Any] | None:
    """A few rows of plain numbers, without the cost of scikit-learn's validation."""
    if isinstance(frame, nw.DataFrame) or not 0 < len(frame) <= _FEW_ROWS:
        return None
    # pandas would cast an integer categorical's missing value to an integer. If this private
    # attribute goes, objects are right for any frame, only slower.
    is_numpy = not getattr(getattr(frame, "_mgr", None), "any_extension_types", True)
    values: NDArray[Any] = frame.to_numpy() if is_numpy else frame.to_numpy(object)
    kind = values.dtype.kind
    if kind == "O" and set(map(type, values.flat)) <= _PLAIN:
        kind = "f"
    if kind not in "biuf" or values.size == 0:
        return None
    return _contiguous(values if values.dtype == np.float32 else np.asarray(values, np.float64))


def _contiguous(matrix: NDArray[Any]) -> NDArray[Any]:
    return matrix if matrix.flags.forc and matrix.flags.aligned else matrix.copy(order="A")


def _matrix(estimator: Any, X: Any, least_rows: int = 1) -> Any:
    """A frame, or anything else, as a dense or CSR matrix of numbers."""
    if sparse.issparse(X):
        if X.format in ("csr", "csc"):
            _require_intact(X)
    else:
        if not (isinstance(X, np.ndarray | nw.DataFrame) or is_pandas_dataframe(X)):
            X = _as_array(X)
        with Call(estimator):
            for column, values in _doubtful_columns(X):
                _require_numbers(values, column)
        X = _numbers(X)
    return check_array(
        X,
        accept_sparse="csr",
        dtype=[np.float64, np.float32, *([] if sparse.issparse(X) else _BYTES)],
        ensure_all_finite=False,
        ensure_min_samples=least_rows,
        estimator=estimator,
        input_name="X",
    )


def _as_array(X: Any) -> NDArray[Any]:
    try:
        array = np.asanyarray(X)
    except ValueError:
        return np.array(X, dtype=object)
    return np.array(X, dtype=object) if array.dtype.kind in "US" else array


def _doubtful_columns(X: Any) -> Iterator[tuple[int, Any]]:
    """The position and the values of each column whose dtype does not vouch for numbers."""
    if isinstance(X, np.ndarray):
        if X.ndim == 2 and X.dtype.kind not in "biufc":
            yield from enumerate(X.T)
    elif isinstance(X, nw.DataFrame):
        for column, dtype in enumerate(X.schema.dtypes()):
            if not (dtype.is_numeric() or dtype == nw.Boolean):
                yield column, X[:, column].to_list()
    else:
        for column, dtype in enumerate(X.dtypes):
            if dtype.kind not in "biufc":
                yield column, X.iloc[:, column].to_numpy(object)


def _require_numbers(values: Any, column: int) -> None:
    """Refuses the first text, date or other object in a column."""
    if set(map(type, values)) <= _PLAIN:
        return
    for row, value in enumerate(values):
        if is_missing(value) or (not isinstance(value, TIMES) and _is_number(value)):
            continue
        cell = plain_cell(value, column, row)
        if isinstance(cell, str):
            problem, advice = f"text, {cell!r},", "encode it, for example with OneHotEncoder"
        else:
            problem, advice = "a date or time", "convert it to a number, such as seconds"
        raise input_error(
            "X", f"has {problem}", column=column, row=row, advice=advice, suits_tabular=True
        )


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def _numbers(X: Any) -> Any:
    """An array or a frame without text or dates, with NaN for every kind of missing value."""
    if isinstance(X, nw.DataFrame):
        is_plain = all(dtype.is_float() or dtype.is_integer() for dtype in X.schema.dtypes())
        if 0 in X.shape:
            return np.empty(X.shape)
        X = X.to_numpy() if is_plain else np.array(X.rows(), dtype=object)
    elif not isinstance(X, np.ndarray):
        if sparse_frame(X):
            return X.sparse.to_coo()
        kinds = {dtype.kind for dtype in X.dtypes}
        if set(X.dtypes) == {np.dtype(np.float32)} or "c" in kinds:
            return X.to_numpy()
        is_plain = kinds <= set("biuf")
        X = X.to_numpy(np.float64, na_value=np.nan) if is_plain else X.to_numpy(object)
    if np.ma.is_masked(X):
        X = np.where(
            X.mask, np.nan, X.data.astype(np.float64 if X.dtype.kind in "biuf" else object)
        )
    if X.dtype.kind in "OmM" and not set(map(type, X.flat)) <= _PLAIN:
        X = np.where(np.vectorize(is_missing, [bool])(X), np.nan, X.astype(object))
    return X


def _require_intact(X: Any) -> None:
    """SciPy's own routines trust the indices, and crash on edited ones."""
    offsets, limit = X.indptr, X.shape[X.format == "csr"]
    if not (
        len(offsets) == X.shape[X.format != "csr"] + 1
        and offsets[0] == 0
        and offsets[-1] <= len(X.indices) == len(X.data)
        and (offsets[1:] >= offsets[:-1]).all()
        and (len(X.indices) == 0 or 0 <= X.indices.min() <= X.indices.max() < limit)
    ):
        raise input_error("X", "is a damaged sparse matrix: its indices do not match its shape")
