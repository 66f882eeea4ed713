"""A table's column names: finding them, checking them against a fit's, and naming them in
messages. The wording of a mismatch is scikit-learn's, which its checks and its users expect."""

import warnings
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.dependencies import get_pyarrow, is_pandas_dataframe
from sklearn.base import ClassifierMixin, RegressorMixin

from ._cells import is_missing
from ._core import ColumnError

_SHOWN_NAMES = 5


def as_frame(X: Any) -> Any:
    """``X`` itself if it is from pandas, a narwhals frame for any other frame, or else None.

    pandas is read directly, since going through its Series costs more than predicting a row.
    """
    if isinstance(X, nw.DataFrame):
        X = X.to_native()
    if is_pandas_dataframe(X):
        return X
    if isinstance(X, np.ndarray | list | tuple):
        return None
    if (pyarrow := get_pyarrow()) is not None and isinstance(X, pyarrow.RecordBatch):
        X = pyarrow.Table.from_batches([X])
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return None
    return frame.to_native() if frame.implementation.is_pandas() else frame


def frame_names(frame: Any) -> list[Any]:
    names: list[Any] = frame.columns if isinstance(frame, nw.DataFrame) else frame.columns.tolist()
    return names


def fitted_names(estimator: Any) -> list[Any] | None:
    """The names of the estimator's columns, if they had any.

    scikit-learn keeps ``feature_names_in_`` for text, so others are in ``_column_keys``.
    """
    known = getattr(estimator, "feature_names_in_", None)
    return getattr(estimator, "_column_keys", None) if known is None else known.tolist()


def check_names(estimator: Any, names: list[Any] | None, *, reset: bool) -> None:
    """Compares ``names`` with the estimator's, or with ``reset`` records them in it."""
    names_in_fit = None if reset else fitted_names(estimator)
    if not reset and _are_equal(names, names_in_fit):
        return
    known = getattr(estimator, "feature_names_in_", None)
    n_text = sum(isinstance(name, str) for name in names or ())
    if names and 0 < n_text < len(names):
        raise TypeError(
            "Feature names are only supported if all input features have string names, but X has "
            f"{sorted({type(name).__name__ for name in names})}; use X.columns.astype(str)"
        )
    owner = type(estimator).__name__
    if reset:
        vars(estimator).pop("feature_names_in_", None)
        vars(estimator).pop("_column_keys", None)
        if names and n_text:
            estimator.feature_names_in_ = np.array([str(name) for name in names], dtype=object)
        elif names:
            estimator._column_keys = list(map(_key, names))
    elif names and n_text and known is not None:
        raise ValueError(_mismatch(known.tolist(), names))
    elif n_text:
        message = f"X has feature names, but {owner} was fitted without feature names"
        warnings.warn(message, stacklevel=5)
    elif known is not None:
        message = f"X does not have valid feature names, but {owner} was fitted with feature names"
        warnings.warn(message, stacklevel=5)
    elif names and names_in_fit:
        _compare_keys(names_in_fit, list(map(_key, names)), owner)


def _are_equal(names: list[Any] | None, known: list[Any] | None) -> bool:
    try:
        return names == known
    except TypeError:
        # pandas.NA is neither equal nor unequal.
        return False


def _key(name: Any) -> Any:
    """A name that equals its copies, as NaN does not."""
    if isinstance(name, tuple):
        return tuple(map(_key, name))
    return None if is_missing(name) else name


def _compare_keys(known: list[Any], names: list[Any], owner: str) -> None:
    """Compares names that are not text. A mere difference in width is left to `check_width`."""
    if names == known:
        return
    # pandas numbers the columns of a frame that has no names, so such a frame may be an array.
    is_unnamed = any(keys == list(range(len(keys))) for keys in (known, names))
    if not is_unnamed or set(names) == set(known):
        raise ValueError(_mismatch(known, names))
    if len(names) == len(known):
        old, new = next(pair for pair in zip(known, names, strict=True) if pair[0] != pair[1])
        message = f"X has column {new!r} where {owner} was fitted with {old!r}"
        warnings.warn(f"{message}; the columns are read by position", stacklevel=6)


def _mismatch(known: list[Any], names: list[Any]) -> str:
    lines = []
    for heading, odd in (
        ("Feature names unseen at fit time:", sorted(map(str, set(names) - set(known)))),
        (
            "Feature names seen at fit time, yet now missing:",
            sorted(map(str, set(known) - set(names))),
        ),
    ):
        shown = odd[:_SHOWN_NAMES] + ["..."] * (len(odd) > _SHOWN_NAMES)
        lines += [heading, *(f"- {name}" for name in shown)] if odd else []
    if not lines:
        lines = ["Feature names must be in the same order as they were in fit."]
        moved = [(old, new) for old, new in zip(known, names, strict=False) if old != new]
        lines += [f"X has {new!r} in place of {old!r}." for old, new in moved[:1]]
    return "\n".join(
        ["The feature names should match those that were passed during fit.", *lines, ""]
    )


def check_width(estimator: Any, n_columns: int, *, reset: bool) -> None:
    if reset:
        estimator.n_features_in_ = n_columns
    elif n_columns != getattr(estimator, "n_features_in_", n_columns):
        raise ValueError(
            f"X has {n_columns} features, but {type(estimator).__name__} is expecting "
            f"{estimator.n_features_in_} features as input."
        )


def column_label(estimator: Any, column: int) -> str:
    """One of the estimator's columns, as messages name it."""
    names = fitted_names(estimator) or ()
    if column >= len(names):
        return str(column)
    return repr(str(names[column]) if isinstance(names[column], str) else names[column])


def tabular_advice(estimator: Any) -> str:
    """The end of a refusal, which points to the estimator that takes raw tables."""
    if isinstance(estimator, ClassifierMixin):
        return ", or use TabularRFClassifier"
    return ", or use TabularRFRegressor" if isinstance(estimator, RegressorMixin) else ""


class naming_columns:
    """A context in which errors about a column give its name in place of its number.

    It is a class because a generator would take as long as predicting a row.
    """

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if isinstance(error, ColumnError):
            name = column_label(self.estimator, error.column)
            advice = tabular_advice(self.estimator) if error.problem == "X has NaN" else ""
            error.args = (f"{error.problem} in column {name}{error.detail}{advice}",)
