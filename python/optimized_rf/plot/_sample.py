"""Some of the user's rows, in whatever form they came, and copies with one column changed."""

from itertools import chain
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import check_array, check_random_state

from .._columns import check_names, check_width
from .._frame import read_raw
from .._input import read_matrix
from .._parameters import count
from .._requests import is_request, request_rows

_NANOSECONDS = (np.dtype("M8[ns]"), np.dtype("m8[ns]"))


def _named_cells(estimator: Any, X: Any) -> NDArray[np.object_] | None:
    """The cells of dicts or of a record array, whose names suit the estimator; or else None."""
    if is_request(X):
        rows: Any = request_rows(estimator, X, reset=False)
    elif isinstance(X, np.ndarray) and X.dtype.names and X.ndim == 1:
        check_names(estimator, list(X.dtype.names), reset=False)
        check_width(estimator, len(X.dtype.names), reset=False)
        # NumPy would make integers of times in nanoseconds.
        columns = (X[name] for name in X.dtype.names)
        rows = zip(*(c if c.dtype in _NANOSECONDS else c.tolist() for c in columns), strict=True)
    else:
        return None
    return np.fromiter(chain.from_iterable(rows), object).reshape(-1, estimator.n_features_in_)


class Sample:
    """At most ``max_samples`` rows of ``X``, in random order, for a fitted estimator."""

    def __init__(self, estimator: Any, X: Any, max_samples: int | None, random_state: Any) -> None:
        limit, cells = count("max_samples", max_samples), _named_cells(estimator, X)
        self._estimator = estimator
        # The keys under which cells that came with names go back to the estimator.
        self._keys = None if cells is None else getattr(estimator, "feature_names_in_", None)
        X = read_raw(X) if cells is None else cells
        if isinstance(X, np.ndarray) and X.ndim != 2:
            check_array(X, dtype=None, ensure_all_finite=False)
        chosen = check_random_state(random_state).permutation(X.shape[0])[:limit]
        self._rows = X.iloc[chosen] if hasattr(X, "iloc") else X[chosen]
        self.n_rows = len(chosen)

    @property
    def rows(self) -> Any:
        return self._named(nw.to_native(self._rows, pass_through=True))

    def _named(self, rows: Any) -> Any:
        if self._keys is None:
            return rows
        return [dict(zip(self._keys, row, strict=True)) for row in rows]

    def cells(self) -> NDArray[np.object_]:
        rows = self._rows
        if isinstance(rows, nw.DataFrame):
            return np.array(rows.rows(), dtype=object)
        return np.asarray((rows.toarray() if sparse.issparse(rows) else rows).astype(object))

    def numbers(self) -> Any:
        """The rows as a float64 array or CSR matrix, checked against a kernel model."""
        matrix = read_matrix(self._estimator, self.rows)
        return check_array(matrix, accept_sparse="csr", dtype=np.float64, input_name="X")

    def changed(self, column: int, values: NDArray[Any]) -> Any:
        """The rows with ``values`` in ``column``, which may be of another type than it was."""
        rows = self._rows
        if isinstance(rows, nw.DataFrame):
            cells = values.tolist() if values.dtype == object else values
            series = nw.new_series(rows.columns[column], cells, backend=rows.implementation)
            return rows.with_columns(series).to_native()
        if hasattr(rows, "iloc"):
            rows = rows.copy(deep=False)
            rows.isetitem(column, values)
            return rows
        if sparse.issparse(rows):
            middle = sparse.csr_matrix(values.astype(np.float64)[:, None])
            return sparse.hstack([rows[:, :column], middle, rows[:, column + 1 :]], format="csr")
        is_numeric = rows.dtype.kind in "biuf" and values.dtype.kind in "biuf"
        rows = rows.astype(np.float64 if is_numeric else object)
        rows[:, column] = values
        return self._named(rows)
