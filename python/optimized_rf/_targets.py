"""Labels as class numbers, and sample and class weights as one weight for each row."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import column_or_1d
from sklearn.utils.class_weight import compute_class_weight


def read_labels(y: Any, n_rows: int) -> NDArray[Any]:
    if y is None:
        raise ValueError("This classifier requires y to be passed, but the target y is None")
    labels: NDArray[Any] = column_or_1d(y, warn=True)
    if len(labels) != n_rows:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {n_rows} rows, {len(labels)} labels"
        )
    return labels


def _is_missing(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or bool(label != label)


def find_classes(labels: NDArray[Any]) -> NDArray[Any]:
    """The distinct labels in order. Missing and continuous ones are refused."""
    try:
        # Counting makes NumPy sort, which for integers is far quicker than its hashing.
        is_integer = labels.dtype.kind in "biu"
        classes = np.unique(labels, return_counts=True)[0] if is_integer else np.unique(labels)
    except TypeError:
        classes = None
    if classes is None or (classes.dtype.kind in "OfmM" and any(map(_is_missing, classes))):
        for row, label in enumerate(labels):
            if _is_missing(label):
                raise ValueError(f"y has NaN or a missing label (first at row {row}); drop it")
        kinds = sorted({type(label).__name__ for label in labels})
        raise ValueError(f"y mixes labels that cannot be ordered: {kinds}; use one type")
    for label in classes if classes.dtype.kind in "Of" else ():
        if isinstance(label, Real) and not float(label).is_integer():
            raise ValueError(
                f"Unknown label type: continuous. y has {label} (first at row "
                f"{np.argmax(labels == label)}), but a classifier needs discrete classes"
            )
    return classes


def encode(labels: NDArray[Any], classes: NDArray[Any]) -> NDArray[np.uint32]:
    """Each label's place in ``classes``, which are in order and hold them all."""
    if len(classes) == 2:
        return np.asarray(labels == classes[1:], dtype=np.uint32)
    return np.searchsorted(classes, labels).astype(np.uint32)


def require_known(labels: NDArray[Any], classes: NDArray[Any]) -> None:
    known = set(classes.tolist())
    unknown = [label for label in find_classes(labels).tolist() if label not in known]
    if unknown:
        raise ValueError(f"y has labels that are not in classes {classes}: {unknown[:10]}")


def _read_sample_weight(sample_weight: Any, n_rows: int) -> NDArray[np.float64]:
    try:
        weights = np.asarray(sample_weight, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must be numbers: {error}") from None
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(f"sample_weight must have the shape ({n_rows},), got {weights.shape}")
    return np.require(weights, requirements=["C", "A"])


def row_weights(
    codes: NDArray[np.uint32], classes: NDArray[Any], sample_weight: Any, class_weight: Any
) -> NDArray[np.float64] | None:
    """The product of the two kinds of weight, or None where there is neither."""
    weights = None if sample_weight is None else _read_sample_weight(sample_weight, len(codes))
    # Bad sample weights go on as they are, so that the native module's error shows them.
    if class_weight is None or not (weights is None or np.all((weights >= 0) & (weights < np.inf))):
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
    factors: NDArray[np.float64] = compute_class_weight(class_weight, classes=classes, y=classes)
    return weights * factors[codes]
