"""Any fitted estimator as the same plain data, which is all that the two formats read.

    raw row --encoder--> z --members--> scores --link--> answer

The encoder is a `Centering` for the models of numbers, and a list of `Field` for the tabular.
"""

from dataclasses import dataclass, replace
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
# The parts of a date besides its trend.
CYCLES = ("hour", "weekday", "month", "day_of_month", "days_to_month_end", "day_of_year")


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
    text: Text | None = None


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
    # "number", "category", a "text" score, or a date's "trend" or one of `CYCLES`.
    kind: str
    levels: list[str]
    # Other words that read as a level, in lower case, with their positions; NaN for a gap.
    synonyms: dict[str, float]
    # Which of its column's scores a "text" field is.
    score: int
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
    """A regressor's link: ``offset + scale * score`` or its exponential, held within bounds."""

    offset: float
    scale: float
    low: float = -np.inf
    high: float = np.inf
    is_log: bool = False
    # Whether the answer is a list of quantiles, which are sorted.
    is_list: bool = False

    @classmethod
    def of(cls, estimator: Any, name: str, *numbers: float) -> "Regression":
        if name not in ("identity", "log"):
            raise ValueError(f"the link {name!r} cannot be exported")
        is_list = len(estimator._trained.loss.levels) > 1 or estimator._has_quantile_list()
        link = cls(numbers[0], numbers[1], is_log=name == "log", is_list=is_list)
        return replace(link, low=numbers[2], high=numbers[3]) if numbers[2:] else link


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
        offset, gaps = float(intercept[0]), intercept - intercept[0]
        scale = float(np.hypot(np.linalg.norm(coefficients), np.ptp(gaps)))
        link = Regression.of(estimator, estimator._native_model().link, offset, scale)
        coefficients, intercept = coefficients / (scale or 1), gaps / (scale or 1)
    return Model(
        _columns(estimator, [{"kind": "number"}] * estimator.n_features_in_),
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
        numbers = (parts[name] for name in ("offset", "scale", "low", "high"))
        link = Regression.of(estimator, parts["link"], *numbers)
    return Model(
        _columns(estimator, parts["columns"]),
        [Field(**field) for field in parts["fields"]],
        [Member(**member) for member in parts["members"]],
        parts["intercept"],
        link,
    )


def _columns(estimator: Any, described: list[dict[str, Any]]) -> list[Column]:
    names = getattr(estimator, "feature_names_in_", [f"x{j}" for j in range(len(described))])
    return [
        Column(
            str(names[j]),
            column_label(estimator, j),
            own["kind"],
            Text(**own["text"]) if "text" in own else None,
        )
        for j, own in enumerate(described)
    ]
