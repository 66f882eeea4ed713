"""Targets, weights and groups as plain arrays, with one entry for each row."""

from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from narwhals.dependencies import get_pandas, get_pyarrow, is_pandas_series
from numpy.typing import NDArray
from scipy import sparse
from sklearn.metrics import accuracy_score
from sklearn.utils import column_or_1d

from . import _arrow as arrow
from . import _core
from ._cells import is_missing
from ._columns import as_frame
from ._errors import input_error


class Targets(NamedTuple):
    """What a fit learns, as the native module takes it."""

    # Each row's place among the classes as uint32, or its value as float64.
    y: NDArray[Any]
    # None for a regression.
    n_classes: int | None = None
    weights: NDArray[np.float64] | None = None
    groups: NDArray[np.uint32] | None = None


def as_array(values: Any) -> NDArray[Any]:
    """``values`` with none changed: integers stay exact, and missing values stay missing."""
    if isinstance(values, np.ndarray):
        if np.ma.is_masked(values):
            return np.where(np.ma.getmaskarray(values), np.array(None), np.asarray(values, object))
        return np.asarray(values)
    if (frame := as_frame(values)) is not None and frame.shape[1] == 1:
        column = frame.iloc[:, 0] if hasattr(frame, "iloc") else frame[:, 0].to_native()
        return as_array(column)[:, None]
    if (pandas := get_pandas()) and isinstance(getattr(values, "dtype", None), pandas.ArrowDtype):
        values = getattr(values, "array", values).__arrow_array__()
    if arrow.is_arrow(values) and (decoded := _decoded(values)) is not None:
        return decoded
    if is_pandas_series(values) and values.dtype.kind in "OU" and values.dtype != object:
        # NumPy would make a new object of each row's text.
        codes, distinct = values.factorize(use_na_sentinel=False)
        shared: NDArray[Any] = as_array(distinct)[codes]
        return shared
    array = np.asarray(values)
    if isinstance(values, list | tuple) and array.dtype.kind in "USf":
        # NumPy makes text of a NaN among words, and floats of integers that no one dtype holds.
        objects = np.asarray(values, dtype=object)
        if array.dtype.kind == "f":
            is_changed = array.size > 0 and all(isinstance(x, Integral) for x in objects.flat)
        else:
            is_changed = any(not isinstance(x, str) and is_missing(x) for x in objects.flat)
        array = objects if is_changed else array
    elif array.dtype.kind == "O" and array.size:
        # Nullable columns can arrive as objects, which scikit-learn's metrics do not take.
        types = set(map(type, array.flat))
        if types in ({bool}, {float}) or (types == {int} and np.abs(array).max() < 2**63):
            array = array.astype(np.int64 if types == {int} else types.pop())
    return array


def _decoded(values: Any) -> NDArray[Any] | None:
    """The values of an Arrow array that NumPy would misread, or None for any other."""
    if arrow.is_from_pandas(values.type):
        return np.asarray(arrow.to_pandas(values))
    chunks = [chunk for chunk in getattr(values, "chunks", [values]) if len(chunk)]
    if not (chunks and arrow.is_encoded(values.type)):
        return None
    return as_array(get_pyarrow().chunked_array(list(map(arrow.decode, chunks))))


def _as_numbers(values: Any) -> NDArray[Any]:
    """As :func:`as_array`, but a word in a list does not make text of the numbers around it."""
    array = as_array(values)
    is_changed = isinstance(values, list | tuple) and array.dtype.kind in "US"
    return np.asarray(values, dtype=object) if is_changed else array


def _read_target(
    y: Any, n_rows: int, owner: str, noun: str, convert: Callable[[Any], NDArray[Any]]
) -> NDArray[Any]:
    if y is None:
        raise ValueError(f"This {owner} requires y to be passed, but the target y is None")
    array = y if sparse.issparse(y) else convert(y)
    target: NDArray[Any] = column_or_1d(array, warn=True)
    if len(target) != n_rows:
        counts = f"{n_rows} rows, {len(target)} {noun}"
        raise input_error("y", f"and the rows have inconsistent numbers of samples: {counts}")
    return target


def read_labels(y: Any, n_rows: int) -> NDArray[Any]:
    return _read_target(y, n_rows, "classifier", "labels", as_array)


def _as_floats(values: NDArray[Any], name: str) -> NDArray[np.float64]:
    """A vector of real numbers, with NaN where one is missing. Text and dates are refused."""
    if values.dtype.kind not in "biuf":
        gaps = np.fromiter(map(is_missing, values), bool, len(values))
        for row in np.flatnonzero(~gaps):
            value = values[row]
            if not isinstance(value, Real | Decimal | np.bool_) or isinstance(
                value, np.timedelta64
            ):
                shown = f"text, {str(value)!r}," if isinstance(value, str) else f"{value!r}"
                raise input_error(name, f"must be numbers, but has {shown}", row=int(row))
        values = np.where(gaps, np.nan, values.astype(object))
    try:
        return np.require(values, np.float64, ["C", "A"])
    except OverflowError:
        raise input_error(name, "has a number beyond float64", advice="change its unit") from None


def read_values(y: Any, n_rows: int) -> NDArray[np.float64]:
    """The targets of a regression, all finite."""
    values = _as_floats(_read_target(y, n_rows, "regressor", "targets", _as_numbers), "y")
    _core.check_targets(Targets(values))
    return values


def as_scored(values: Any) -> Any:
    """Targets or weights in the further forms that scikit-learn's metrics take, as a fit takes
    them: a single column as a vector, and text that spells numbers as those numbers."""
    if values is None or sparse.issparse(values):
        return values
    array = _as_numbers(values)
    if array.dtype.kind in "OUS":
        with suppress(TypeError, ValueError, OverflowError):
            array = array.astype(np.float64)
    return array[:, 0] if array.shape[1:] == (1,) else array


def read_groups(groups: Any, n_rows: int) -> NDArray[np.uint32] | None:
    """Any hashable labels as numbers, in the order in which they first appear."""
    if groups is None:
        return None
    # NumPy would read a list of tuples as a matrix.
    labels = groups if isinstance(groups, list | tuple) else as_array(groups)
    if isinstance(labels, np.ndarray):
        labels = labels[:, 0] if labels.shape[1:] == (1,) else labels
        if labels.ndim != 1:
            raise ValueError(f"groups must have the shape ({n_rows},), got {labels.shape}")
    if len(labels) != n_rows:
        raise ValueError(f"groups must have the shape ({n_rows},), got ({len(labels)},)")
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "biufmMUS":
        distinct, firsts, places = np.unique(labels, return_index=True, return_inverse=True)
        has_missing = bool((distinct != distinct).any())
        codes = firsts.argsort().argsort().astype(np.uint32)[places]
    else:
        seen: dict[Any, int] = {}
        try:
            codes = np.fromiter((seen.setdefault(x, len(seen)) for x in labels), np.uint32, n_rows)
        except TypeError as error:
            raise ValueError(f"groups must be hashable labels: {error}") from None
        has_missing = any(map(is_missing, seen))
    if has_missing:
        row = next(row for row, label in enumerate(labels) if is_missing(label))
        raise input_error("groups", "has a missing label", row=row, advice="give it a group")
    return codes


def _distinct(labels: NDArray[Any]) -> NDArray[Any]:
    if labels.dtype.kind == "O":
        # Hashing objects is far quicker than sorting them.
        return np.sort(np.fromiter(set(labels), object))
    # Counting makes NumPy sort, which for integers is far quicker than its hashing.
    is_integer = labels.dtype.kind in "biu"
    return np.unique(labels, return_counts=True)[0] if is_integer else np.unique(labels)


def find_classes(labels: NDArray[Any]) -> NDArray[Any]:
    """The distinct labels in order. Missing and continuous ones are refused."""
    try:
        classes = _distinct(labels)
    except TypeError:
        classes = None
    if classes is None or (classes.dtype.kind in "OfmM" and any(map(is_missing, classes))):
        for row, label in enumerate(labels):
            if is_missing(label):
                raise input_error("y", "has NaN or a missing label", row=row, advice="drop it")
        kinds = sorted({type(label).__name__ for label in labels})
        problem = "mixes" if len(kinds) > 1 else "has"
        advice = "use only text, or only integers"
        raise input_error("y", f"{problem} labels that cannot be ordered: {kinds}", advice=advice)
    for label in classes if classes.dtype.kind in "Of" else ():
        if isinstance(label, Real) and not float(label).is_integer():
            # scikit-learn's checks look for the last words.
            detail = ", but a classifier needs discrete classes. Unknown label type: continuous"
            row = int(np.argmax(labels == label))
            raise input_error("y", f"has {label}", row=row, detail=detail)
    return classes


def require_several(classes: NDArray[Any]) -> None:
    if len(classes) < 2:
        problem = f"has only one class, {classes.tolist()[0]!r}"
        raise input_error("y", problem, advice="it needs two or more")


def encode(labels: NDArray[Any], classes: NDArray[Any]) -> NDArray[np.uint32]:
    """Each label's place in ``classes``, which are in order and hold them all."""
    if labels.dtype.kind + classes.dtype.kind in ("iu", "ui"):
        # NumPy would compare them as floats.
        labels = labels.astype(classes.dtype)
    if len(classes) == 2:
        return np.asarray(labels == classes[1:], dtype=np.uint32)
    return np.searchsorted(classes, labels).astype(np.uint32)


def accuracy(y: Any, predicted: NDArray[Any], sample_weight: Any) -> float:
    """The weighted share of right labels, which may be of any kind that a fit takes."""
    labels = read_labels(y, len(predicted))
    kinds = {labels.dtype.kind, predicted.dtype.kind}
    # NumPy would join numbers and text as text, and large integers and floats as floats.
    both = np.concatenate([labels, predicted], dtype=object if len(kinds) > 1 else None)
    true, given = np.split(encode(both, find_classes(both)), 2)
    weights = read_sample_weight(sample_weight, len(labels))
    return float(accuracy_score(true, given, sample_weight=weights))


def require_known(labels: NDArray[Any], classes: NDArray[Any]) -> None:
    known = set(classes.tolist())
    unknown = [label for label in find_classes(labels).tolist() if label not in known]
    if unknown:
        raise input_error("y", f"has labels that are not in classes {classes}: {unknown[:10]}")


def read_sample_weight(sample_weight: Any, n_rows: int) -> NDArray[np.float64] | None:
    """One weight for each row, finite and not negative."""
    if sample_weight is None:
        return None
    try:
        given = _as_numbers(sample_weight)
    except (TypeError, ValueError) as error:
        raise input_error("sample_weight", f"must be numbers: {error}") from None
    if given.shape not in ((), (n_rows,)):
        raise input_error("sample_weight", f"must have the shape ({n_rows},), got {given.shape}")
    weights = _as_floats(np.broadcast_to(given, n_rows), "sample_weight")
    _core.check_weights(weights)
    return weights


def _class_factors(class_weight: dict[Any, Any], classes: NDArray[Any]) -> NDArray[np.float64]:
    """Each class's weight, which is 1 where the dict has none."""
    # The key 0 also serves for the label "0", as it does in scikit-learn.
    weights = {str(key): x for key, x in class_weight.items() if isinstance(key, Integral)}
    weights |= class_weight
    absent = [place for place, label in enumerate(classes) if label not in weights]
    # A key without a class is a slip, unless every class has its weight: a fold may lack one.
    if absent and len(classes) - len(absent) != len(class_weight):
        raise ValueError(f"The classes, {classes[absent].tolist()}, are not in class_weight")
    return np.array([weights.get(label, 1.0) for label in classes], dtype=np.float64)


def row_weights(
    codes: NDArray[np.uint32], classes: NDArray[Any], sample_weight: Any, class_weight: Any
) -> NDArray[np.float64] | None:
    """The product of the two kinds of weight, or None where there is neither."""
    weights = read_sample_weight(sample_weight, len(codes))
    if class_weight is None:
        return weights
    if weights is None:
        weights = np.ones(len(codes))
    if isinstance(class_weight, str) and class_weight == "balanced":
        weights = weights / (weights.max() or 1.0)
        totals = np.bincount(codes, weights, len(classes))
        return weights / np.where(totals > 0, totals, 1.0)[codes]
    if not isinstance(class_weight, dict) or not all(
        isinstance(weight, Real) and 0 <= float(weight) < np.inf for weight in class_weight.values()
    ):
        raise ValueError(
            'class_weight must be None, "balanced" or a dict of finite weights that are not '
            f"negative, got {class_weight!r}"
        )
    return weights * _class_factors(class_weight, classes)[codes]
