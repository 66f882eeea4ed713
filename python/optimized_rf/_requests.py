"""Rows that come as dicts, as a server's requests do."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any

from scipy import sparse

from ._columns import fitted_names
from ._errors import input_error

_SHOWN_KEYS = 5
_Taker = Callable[[Any], Sequence[Any]]


def is_request(X: Any) -> bool:
    """Whether ``X`` is a dict, or a list that starts with one."""
    first = X[0] if isinstance(X, (list, tuple)) and X else X
    # SciPy's dictionary of keys is a dict too.
    return type(first) is dict or (isinstance(first, Mapping) and not sparse.issparse(first))


def request_rows(estimator: Any, X: Any, *, reset: bool) -> list[Sequence[Any]]:
    """Each dict's values in the order of the estimator's columns. Further keys are ignored."""
    if reset:
        raise input_error(
            "X",
            "is a dict or a list of dicts, but must be a frame or an array to be fitted",
            advice="pass pandas.DataFrame(columns), or pandas.DataFrame([row, ...])",
        )
    names = fitted_names(estimator)
    if names is None or (take := _taker(*names)) is None:
        raise input_error(
            "X",
            f"is a dict or a list of dicts, but {type(estimator).__name__} was fitted without a "
            "distinct name for each column",
            advice="fit it on a frame that has them, or pass an array",
        )
    if not isinstance(X, (list, tuple)):
        return [_cells(X, take, names, 0)]
    return [_cells(row, take, names, number) for number, row in enumerate(X)]


@lru_cache(maxsize=32)
def _taker(*names: Any) -> _Taker | None:
    """What takes these keys' values from a dict; None if a name repeats."""
    if len(set(names)) < len(names):
        return None
    return itemgetter(*names) if len(names) > 1 else lambda row: [row[names[0]]]


def _cells(row: Any, take: _Taker, names: list[Any], number: int) -> Sequence[Any]:
    # Any other mapping is asked first, since a defaultdict would make up a value.
    if type(row) is dict or (isinstance(row, Mapping) and all(name in row for name in names)):
        try:
            return take(row)
        except KeyError:
            pass
    if not isinstance(row, Mapping):
        raise input_error("X", f"is a list of dicts, but has a {type(row).__name__}", row=number)
    absent = [repr(name) for name in names if name not in row]
    shown = ", ".join(absent[:_SHOWN_KEYS] + ["..."] * (len(absent) > _SHOWN_KEYS))
    advice = "every column of fit needs its key"
    raise input_error("X", f"has no key {shown}", row=number, advice=advice)
