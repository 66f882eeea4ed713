"""Some of the user's rows, in whatever form they came, and copies with one column changed."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import validate_data

from .._columns import as_frame
from .._parameters import count


class Sample:
    """At most ``max_samples`` rows of ``X``, in random order."""

    def __init__(self, X: Any, max_samples: int | None, random_state: Any) -> None:
        limit, frame = count("max_samples", max_samples), as_frame(X)
        if frame is not None:
            X = frame
        elif sparse.issparse(X):
            X = X.tocsr()
        else:
            X = np.array(X, dtype=object) if isinstance(X, list | tuple) else np.asanyarray(X)
            X = np.array(X.tolist(), dtype=object) if X.dtype.names else X
            if X.ndim != 2:
                check_array(X, dtype=None, ensure_all_finite=False)
        chosen = check_random_state(random_state).permutation(X.shape[0])[:limit]
        self._rows = X.iloc[chosen] if hasattr(X, "iloc") else X[chosen]
        self.n_rows = len(chosen)

    @property
    def rows(self) -> Any:
        return nw.to_native(self._rows, pass_through=True)

    def cells(self) -> NDArray[np.object_]:
        rows = self._rows
        if isinstance(rows, nw.DataFrame):
            return np.array(rows.rows(), dtype=object)
        return np.asarray((rows.toarray() if sparse.issparse(rows) else rows).astype(object))

    def numbers(self, estimator: Any) -> Any:
        """The rows as a float64 array or CSR matrix, checked against a model of numbers."""
        return validate_data(
            estimator, self.rows, reset=False, accept_sparse="csr", dtype=np.float64
        )

    def rolled(self, column: int) -> Any:
        """The rows, each with the value that the row before it has in ``column``."""
        rows, order = self._rows, np.roll(np.arange(self.n_rows), 1)
        if isinstance(rows, nw.DataFrame):
            return rows.with_columns(rows[:, column][order]).to_native()
        if hasattr(rows, "iloc"):
            return self.changed(column, rows.iloc[order, column].array)
        values = rows[:, [column]].toarray().ravel() if sparse.issparse(rows) else rows[:, column]
        return self.changed(column, values[order])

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
        return rows
