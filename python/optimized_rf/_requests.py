"""Rows that come as dicts, as a server's requests do."""

from collections.abc import Mapping
from typing import Any

from scipy import sparse

from ._columns import fitted_names

_SHOWN_KEYS = 5


def is_request(X: Any) -> bool:
    """Whether ``X`` is a dict, or a list that starts with one."""
    first = X[0] if isinstance(X, (list, tuple)) and X else X
    # SciPy's dictionary of keys is a dict too.
    return type(first) is dict or (isinstance(first, Mapping) and not sparse.issparse(first))


def request_rows(estimator: Any, X: Any, *, reset: bool) -> list[list[Any]]:
    """Each dict's values in the order of the estimator's columns. Further keys are ignored."""
    if reset:
        raise ValueError(
            "X is a dict or a list of dicts, but must be a frame or an array to be fitted; "
            "pass pandas.DataFrame(columns), or pandas.DataFrame([row, ...])"
        )
    names = fitted_names(estimator)
    if names is None or len(set(names)) < len(names):
        raise ValueError(
            f"X is a dict or a list of dicts, but {type(estimator).__name__} was fitted without a "
            "distinct name for each column; fit it on a frame that has them, or pass an array"
        )
    rows = X if isinstance(X, (list, tuple)) else (X,)
    return [_cells(row, names, number) for number, row in enumerate(rows)]


def _cells(row: Any, names: list[Any], number: int) -> list[Any]:
    # Any other mapping is asked first, since a defaultdict would make up a value.
    if type(row) is dict or (isinstance(row, Mapping) and all(name in row for name in names)):
        try:
            return [row[name] for name in names]
        except KeyError:
            pass
    if not isinstance(row, Mapping):
        raise ValueError(f"X is a list of dicts, but has a {type(row).__name__} at row {number}")
    absent = [repr(name) for name in names if name not in row]
    shown = ", ".join(absent[:_SHOWN_KEYS] + ["..."] * (len(absent) > _SHOWN_KEYS))
    raise ValueError(
        f"X has no key {shown} (first at row {number}); every column of fit needs its key"
    )
