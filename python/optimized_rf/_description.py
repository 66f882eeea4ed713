"""Any fitted estimator as the same plain data, which the exports and the plots read.

    raw row --encoder--> z --members--> scores --link--> answer

The encoder is a `Centering` for the kernel estimators, and a list of `Field` for the tabular.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._columns import column_label


@dataclass(frozen=True)
class Text:
    """Score k of a text is ``sum(weights[:, k]) / sqrt(sum(rarities**2))``, over its n-grams."""

    # Increasing.
    hashes: NDArray[np.uint32]
    rarities: NDArray[np.float32]
    weights: NDArray[np.float32]
    most_characters: int
    # A row for the unknown level, whose words are taken to be unknown too, and one for each level.
    level_scores: NDArray[np.float32]


@dataclass(frozen=True)
class Column:
    name: str
    # As messages name it.
    label: str
    # "number", "category" or "date".
    kind: str
    # For a category whose spelling is read.
    text: Text | None


@dataclass(frozen=True)
class Centering:
    """``z = x - center``, after sentinels and far values are replaced."""

    center: NDArray[np.float64]
    # Rows of (column, low, high, replacement), the widest range first. Two ranges may meet in
    # float32, and then the later, a sentinel's, counts.
    substitutions: NDArray[np.float64]

    @classmethod
    def of(cls, sampler: Any) -> "Centering":
        return cls(**_with_arrays(sampler._fitted.describe()))


@dataclass(frozen=True)
class Field:
    """A column, or a part of a date, and how its value becomes a position in its tables.

    A position is a fractional row number, and a lookup interpolates between two rows. A number's
    is its place among the knots. A category's is 1 + its level's place, or 0 where unknown.
    """

    column: int
    # "number", "category", a "text" score, or a date's "trend" or one of its cycles.
    kind: str
    levels: list[str]
    # Other words that read as a level, in lower case, with their positions; NaN if missing.
    synonyms: dict[str, float]
    # Which of its column's scores a "text" field is.
    score: int
    knots: NDArray[np.float64]
    # The position of a missing value.
    missing: float
    # The table that is added straight to the scores. Any table may have no columns.
    additive: NDArray[np.float32]


@dataclass(frozen=True)
class Member:
    """One Fourier expansion of z."""

    # In cycles, of shape (M, len(z)).
    frequencies: NDArray[np.float32]
    # Of shape (n_scores, 2M): each frequency's cosine, then its sine.
    coefficients: NDArray[np.float32]
    # One for each field; z is their lookups side by side.
    tables: list[NDArray[np.float32]]


@dataclass(frozen=True)
class Softmax:
    """A classifier's link. Two classes have one score, that of the second; the first has zero."""

    classes: NDArray[Any]
    temperature: np.float32


@dataclass(frozen=True)
class Regression:
    """A regressor's link: ``offset + scale * score`` or its exponential, held within bounds."""

    offset: float
    scale: float
    low: float
    high: float
    is_log: bool
    # Whether the answer is a list of quantiles, which are sorted.
    is_list: bool


@dataclass(frozen=True)
class Model:
    columns: list[Column]
    encoder: Centering | list[Field]
    members: list[Member]
    intercept: NDArray[np.float32]
    link: Softmax | Regression


def describe(estimator: Any) -> Model:
    """The model of a fitted classifier or regressor."""
    parts = _with_arrays(estimator._fitted.describe())
    centering = parts["centering"]
    return Model(
        [_column(estimator, place, **column) for place, column in enumerate(parts["columns"])],
        Centering(**centering) if centering else [Field(**field) for field in parts["fields"]],
        [Member(**member) for member in parts["members"]],
        parts["intercept"],
        _link(estimator, **parts["link"]),
    )


def _with_arrays(value: Any) -> Any:
    """The native module gives each array as its type, shape and bytes."""
    if isinstance(value, list):
        return list(map(_with_arrays, value))
    if not isinstance(value, dict):
        return value
    if isinstance(value.get("bytes"), bytes):
        return np.frombuffer(value["bytes"], value["dtype"]).reshape(value["shape"])
    return {key: _with_arrays(each) for key, each in value.items()}


def _column(estimator: Any, place: int, text: dict[str, Any] | None, **rest: Any) -> Column:
    names = getattr(estimator, "feature_names_in_", None)
    name = f"x{place}" if names is None else str(names[place])
    return Column(name, column_label(estimator, place), text=Text(**text) if text else None, **rest)


def _link(estimator: Any, name: str, temperature: float, **units: float) -> Softmax | Regression:
    if name != "softmax":
        return Regression(**units, is_log=name == "log", is_list=estimator._has_quantile_list())
    limits = np.finfo(np.float32)
    finite = min(max(temperature, float(limits.tiny)), float(limits.max))
    return Softmax(estimator.classes_, np.float32(finite))
