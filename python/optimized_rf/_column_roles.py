"""The parameters that say something of particular columns, by their positions."""

from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._columns import fitted_names
from ._parameters import refuse


def column_roles(estimator: Any, categories: Collection[int] = ()) -> dict[str, Any]:
    """For an estimator that knows its columns. ``categories`` are those of a categorical dtype."""
    columns, time = _Columns(estimator), estimator.time_column
    listed = columns.listed("categorical_features", estimator.categorical_features, "from_dtype")
    text = columns.listed("text_features", estimator.text_features, "auto")
    return {
        "categorical": columns.mask({*(listed or ()), *categories}),
        "text": None if text is None else columns.mask(text),
        "time_column": None if time is None else columns.position("time_column", time),
        "monotonic": columns.signs(estimator.monotonic_cst),
    }


class _Columns:
    def __init__(self, estimator: Any) -> None:
        self.count: int = estimator.n_features_in_
        self.places = {name: place for place, name in enumerate(fitted_names(estimator) or ())}

    def mask(self, marked: Collection[int]) -> list[bool]:
        return [column in marked for column in range(self.count)] if marked else []

    def position(self, parameter: str, item: Any) -> int:
        """An integer is a position, or else a name if no column is at that position."""
        is_integer = isinstance(item, Integral) and not isinstance(item, bool)
        if is_integer and 0 <= item < self.count:
            return int(item)
        if (is_integer or isinstance(item, str | tuple)) and item in self.places:
            return self.places[item]
        raise ValueError(f"{parameter} has {item!r}, which is not a column of X")

    def listed(self, parameter: str, given: Any, default: str) -> set[int] | None:
        if given is None or (isinstance(given, str) and given == default):
            return None
        is_list = np.iterable(given) and not isinstance(given, str | bytes | dict)
        items: list[Any] = list(given) if is_list else [None]
        n_flags = sum(isinstance(item, bool | np.bool_) for item in items)
        if n_flags == len(items) == self.count:
            return {column for column, flag in enumerate(items) if flag}
        if n_flags or not all(isinstance(item, str | Integral | tuple) for item in items):
            allowed = f'"{default}", or a list of names, of positions or of {self.count} booleans'
            raise refuse(parameter, allowed, given)
        return {self.position(parameter, item) for item in items}

    def signs(self, given: Any) -> list[int]:
        if given is None:
            return []
        if isinstance(given, Mapping):
            signs = [0] * self.count
            for name, sign in given.items():
                place = self.places.get(name)
                signs[self.position("monotonic_cst", name) if place is None else place] = sign
        else:
            signs = list(given) if np.iterable(given) else []
        is_valid = all(isinstance(sign, Real) and sign in (-1, 0, 1) for sign in signs)
        if len(signs) != self.count or not is_valid:
            allowed = f"a dict by name, or a list of {self.count} values, each 1, -1 or 0"
            raise refuse("monotonic_cst", allowed, given)
        return list(map(int, signs))
