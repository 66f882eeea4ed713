"""The parameters that say something of particular columns, by their positions."""

from collections.abc import Collection, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from narwhals.dependencies import is_pandas_series

from ._columns import column_label, fitted_names
from ._errors import warn
from ._parameters import COLUMN_ROLES, refuse


def column_roles(
    estimator: Any, categories: Collection[int] = (), *, warns: bool = False
) -> dict[str, Any]:
    """For an estimator that knows its columns. ``categories`` are those of a categorical dtype.

    With ``warns``, it tells of each integer that could stand for either of two columns.
    """
    columns, time = _Columns(estimator), estimator.time_column
    listed = columns.listed("categorical_features", estimator.categorical_features, "from_dtype")
    text = columns.listed("text_features", estimator.text_features, "auto")
    roles = {
        "categorical_features": columns.mask({*(listed or ()), *categories}),
        "text_features": None if text is None else columns.mask(text),
        "time_column": None if time is None else columns.position("time_column", time),
        "monotonic_cst": columns.signs(estimator.monotonic_cst),
    }
    for parameter, item, place in columns.doubts if warns else ():
        warn(
            f"{parameter} has {item}, which is one column's position and another's name. The "
            f"column named {column_label(estimator, place)}, at position {place}, is taken; to "
            "leave no doubt, name the columns with text, as X.columns.astype(str) does"
        )
    return roles


def without_index(estimator: Any, parameter: str) -> Any:
    """A parameter in a form that means the same in a file, which keeps no index of a Series."""
    given = getattr(estimator, parameter)
    has_index = parameter in COLUMN_ROLES and is_pandas_series(given)
    return _Columns(estimator).in_order(given) if has_index else given


class _Columns:
    def __init__(self, estimator: Any) -> None:
        self.count: int = estimator.n_features_in_
        self.places = {name: place for place, name in enumerate(fitted_names(estimator) or ())}
        # The parameter, the integer and the position taken, where it could have been another.
        self.doubts: list[tuple[str, int, int]] = []

    def mask(self, marked: Collection[int]) -> list[bool]:
        return [column in marked for column in range(self.count)] if marked else []

    def in_order(self, given: Any) -> list[Any]:
        """The items of a list, or those of a Series by name, if its index has just the names."""
        items = list(given)
        keys = given.index.tolist() if is_pandas_series(given) else []
        # pandas numbers the items of a Series that has no names.
        is_named = keys != list(range(len(keys))) and set(keys) == self.places.keys()
        if is_named and len(keys) == len(self.places) == self.count:
            by_name = dict(zip(keys, items, strict=True))
            return [by_name[name] for name in self.places]
        return items

    def position(self, parameter: str, item: Any, *, names_first: bool = False) -> int:
        """An integer that is both a position and a name is the former, unless ``names_first``."""
        is_integer = isinstance(item, Integral) and not isinstance(item, bool)
        if is_integer and 0 <= item < self.count:
            named = self.places.get(item, int(item))
            place = named if names_first else int(item)
            if named != item:
                self.doubts.append((parameter, int(item), place))
            return place
        if (names_first or is_integer or isinstance(item, str | tuple)) and item in self.places:
            return self.places[item]
        raise ValueError(f"{parameter} has {item!r}, which is not a column of X")

    def listed(self, parameter: str, given: Any, default: str) -> set[int] | None:
        if given is None or (isinstance(given, str) and given == default):
            return None
        is_list = np.iterable(given) and not isinstance(given, str | bytes | dict)
        items: list[Any] = self.in_order(given) if is_list else [None]
        n_flags = sum(isinstance(item, bool | np.bool_) for item in items)
        if n_flags == len(items) == self.count:
            return {column for column, flag in enumerate(items) if flag}
        if n_flags or not all(isinstance(item, str | Integral | tuple) for item in items):
            allowed = f'"{default}", or a list of names, of positions or of {self.count} booleans'
            raise refuse(parameter, allowed, given)
        return {self.position(parameter, item) for item in items}

    def signs(self, given: Any) -> list[Any]:
        if given is None:
            return []
        if isinstance(given, Mapping):
            signs = [0] * self.count
            for name, sign in given.items():
                signs[self.position("monotonic_cst", name, names_first=True)] = sign
        else:
            signs = self.in_order(given) if np.iterable(given) else []
        if len(signs) != self.count:
            allowed = f"a dict by name, or a list of {self.count} values, each 1, -1 or 0"
            raise refuse("monotonic_cst", allowed, given)
        return signs
