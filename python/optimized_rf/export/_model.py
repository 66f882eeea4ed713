"""Any fitted estimator as the same plain data, which is all that the two formats read.

    raw row --encoder--> z --members--> scores --link--> answer

The encoder is a `Centering` for the models of numbers, and a list of `Field` for the tabular.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from .._base import Predictor
from .._columns import column_label

FLOAT32 = np.finfo(np.float32)
SECONDS_PER_DAY = 86_400
# float32 rounds a date by up to 128 s until 2106, so a multiple of this can be told from its
# neighbours, and restored.
CLOCK_SECONDS = 300


@dataclass(frozen=True)
class Column:
    name: str
    # As messages name it.
    label: str
    # "number", "category" or "date".
    kind: str


@dataclass(frozen=True)
class Centering:
    """``z = x - center``, after sentinels and far values are replaced."""

    center: NDArray[np.float64]
    # Rows of (column, low, high, replacement), the widest range first. Two ranges may meet in
    # float32, and then the later, a sentinel's, counts.
    substitutions: NDArray[np.float64]

    @classmethod
    def of(cls, estimator: Any) -> "Centering":
        ranges = estimator._substitutions
        return cls(estimator.center_, ranges[np.argsort(ranges[:, 1] / 2 - ranges[:, 2] / 2)])


@dataclass(frozen=True)
class Field:
    """A column, or a part of a date, and how its value becomes a position in its tables.

    A position is a fractional row number, and a lookup interpolates between two rows. A number's
    is its place among the knots. A category's is 1 + its level's place, or 0 where unknown.
    """

    column: int
    # "number", "category", or a date's "trend", "hour", "weekday" or "month".
    kind: str
    levels: list[str]
    knots: NDArray[np.float64]
    # The position of a gap.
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

    @classmethod
    def of(cls, classes: NDArray[Any], temperature: float) -> "Softmax":
        finite = min(max(temperature, float(FLOAT32.tiny)), float(FLOAT32.max))
        return cls(classes, np.float32(finite))


@dataclass(frozen=True)
class Regression:
    """A regressor's link: ``offset + scale * score``, held within bounds."""

    offset: float
    scale: float
    low: float = -np.inf
    high: float = np.inf


@dataclass(frozen=True)
class Model:
    columns: list[Column]
    encoder: Centering | list[Field]
    members: list[Member]
    intercept: NDArray[np.float32]
    link: Softmax | Regression


def is_exportable(estimator: Any) -> bool:
    return isinstance(estimator, Predictor)


def is_tabular(estimator: Any) -> bool:
    return hasattr(estimator, "_describe")


def unwrap(estimator: Any) -> Any:
    """The estimator that is frozen or that a fitted search has chosen, or else itself."""
    if isinstance(estimator, FrozenEstimator):
        return unwrap(estimator.estimator)
    if hasattr(estimator, "best_estimator_"):
        return unwrap(estimator.best_estimator_)
    # RFECV and RidgeCV have results too, but only a search's list its candidates.
    if isinstance(results := getattr(estimator, "cv_results_", None), dict) and "params" in results:
        raise ValueError(f"the {type(estimator).__name__} has no model, as refit is False")
    if hasattr(estimator, "refit"):
        check_is_fitted(estimator)
    return estimator


def read_model(estimator: Any) -> Model:
    check_is_fitted(estimator)
    return _read_tabular(estimator) if is_tabular(estimator) else _read_expansion(estimator)


def _read_expansion(estimator: Any) -> Model:
    coefficients = np.atleast_2d(estimator.fourier_coef_).astype(np.float64)
    intercept = np.atleast_1d(estimator.intercept_)
    link: Softmax | Regression
    if hasattr(estimator, "classes_"):
        link = Softmax.of(estimator.classes_, estimator.temperature_)
    else:
        # The target's unit and offset stay out of the float32 sums.
        link = Regression(float(intercept[0]), float(np.linalg.norm(coefficients)))
        coefficients, intercept = coefficients / (link.scale or 1), np.zeros(1)
    return Model(
        _columns(estimator, ["number"] * estimator.n_features_in_),
        Centering.of(estimator),
        [Member(estimator.frequencies_, coefficients.astype(np.float32), [])],
        intercept.astype(np.float32),
        link,
    )


def _read_tabular(estimator: Any) -> Model:
    parts = estimator._describe()
    link: Softmax | Regression
    if parts["link"] == "softmax":
        link = Softmax.of(estimator.classes_, parts["temperature"])
    else:
        link = Regression(parts["offset"], parts["scale"], parts["low"], parts["high"])
    return Model(
        _columns(estimator, [column["kind"] for column in parts["columns"]]),
        [Field(**field) for field in parts["fields"]],
        [Member(**member) for member in parts["members"]],
        parts["intercept"],
        link,
    )


def _columns(estimator: Any, kinds: list[str]) -> list[Column]:
    names = getattr(estimator, "feature_names_in_", [f"x{j}" for j in range(len(kinds))])
    return [Column(str(names[j]), column_label(estimator, j), kind) for j, kind in enumerate(kinds)]
