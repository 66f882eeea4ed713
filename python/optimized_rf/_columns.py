"""A table's column names: finding them, checking them against a fit's, and naming them in
messages. The wording of a mismatch is scikit-learn's, which its checks and its users expect."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.dependencies import get_pyarrow, is_pandas_dataframe

from ._cells import is_missing
from ._core import InputError
from ._errors import input_error, warn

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
        raise _mismatch(known.tolist(), names)
    elif n_text:
        warn(f"X has feature names, but {owner} was fitted without feature names")
    elif known is not None:
        warn(f"X does not have valid feature names, but {owner} was fitted with feature names")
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
        raise _mismatch(known, names)
    if len(names) == len(known):
        old, new = next(pair for pair in zip(known, names, strict=True) if pair[0] != pair[1])
        message = f"X has column {new!r} where {owner} was fitted with {old!r}"
        warn(f"{message}; the columns are read by position")


def _mismatch(known: list[Any], names: list[Any]) -> InputError:
    problem, lines = "has other columns than in fit", []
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
        problem = next((f"has {new!r} in place of {old!r}" for old, new in moved), problem)
    lines = ["The feature names should match those that were passed during fit.", *lines, ""]
    return input_error("X", problem, detail=". " + "\n".join(lines))


def check_width(estimator: Any, n_columns: int, *, reset: bool) -> None:
    if reset:
        estimator.n_features_in_ = n_columns
    elif n_columns != getattr(estimator, "n_features_in_", n_columns):
        raise input_error(
            "X",
            f"has {n_columns} features, but {type(estimator).__name__} is expecting "
            f"{estimator.n_features_in_} features as input.",
        )


def column_label(estimator: Any, column: int) -> str:
    """One of the estimator's columns, as messages name it."""
    names = fitted_names(estimator) or ()
    if column >= len(names):
        return str(column)
    return repr(str(names[column]) if isinstance(names[column], str) else names[column])
