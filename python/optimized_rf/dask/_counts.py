"""The first look at a table: its classes, and how many rows and how much weight each has where.

A regression counts as one class.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core, _targets
from ._graph import compute
from ._partitions import Partition, length


@dataclass(frozen=True)
class ClassCounts:
    # None for a regression.
    classes: NDArray[Any] | None
    # Each class's factor on its rows' weights.
    factors: NDArray[np.float64]
    # For each partition and class: the rows of positive weight, and their total weight.
    counts: NDArray[np.int64]
    totals: NDArray[np.float64]
    # Each partition's commonest class, or its median value.
    typical: NDArray[Any]
    # The weighted mean of a regression's targets, less any codes among them.
    mean: float = 0.0

    @property
    def n_rows(self) -> int:
        return int(self.counts.sum())

    @property
    def filled(self) -> NDArray[np.intp]:
        """The partitions that have rows of positive weight."""
        return np.flatnonzero(self.counts.any(axis=1))

    @property
    def shares(self) -> NDArray[np.float64]:
        """Each class's share of all the weight."""
        shares: NDArray[np.float64] = self.totals.sum(axis=0) / self.totals.sum()
        return shares


def _require_few(classes: NDArray[Any]) -> None:
    """The native module's limit must hold before a table of partitions by classes is made."""
    _core.check_targets(_targets.Targets(np.empty(0, np.uint32), max(len(classes), 2)))


def read_weights(sample_weight: Any, n_rows: int) -> NDArray[np.float64]:
    weights = _targets.read_sample_weight(sample_weight, n_rows)
    return np.ones(n_rows) if weights is None else weights


def _count_classes(y: Any, sample_weight: Any) -> tuple[NDArray[Any], ...]:
    labels = _targets.read_labels(y, length(y))
    classes = _targets.find_classes(labels)
    _require_few(classes)
    codes, weights = _targets.encode(labels, classes), read_weights(sample_weight, len(labels))
    counts = np.bincount(codes[weights > 0], minlength=len(classes))
    return classes, counts, np.bincount(codes, weights, len(classes))


def _count_values(y: Any, sample_weight: Any, *, loss: dict[str, Any]) -> tuple[float, ...]:
    """The rows, those of positive weight, their weight and a middle one's value; and the weight
    and the mean of those that are no codes."""
    values = _targets.read_values(y, length(y))
    weights = read_weights(sample_weight, len(values))
    middle = np.quantile(values, 0.5, method="lower") if len(values) else 0.0
    kept = _core.target_mean(_targets.Targets(values, weights=weights), loss)
    return len(values), int(np.count_nonzero(weights)), float(weights.sum()), float(middle), *kept


def _checked(counted: ClassCounts) -> ClassCounts:
    if counted.n_rows == 0:
        raise ValueError("there is nothing to fit: every sample_weight is zero")
    _require_finite(counted.totals)
    return counted


def _require_finite(totals: NDArray[np.float64]) -> None:
    if not np.isfinite(totals.sum()):
        raise ValueError("the sum of sample_weight overflows; scale it down")


def count_values(targets: list[Partition], parameters: dict[str, Any]) -> ClassCounts:
    """Reads the partitions of a regression's ``(y, sample_weight)``."""
    loss = {name: parameters[name] for name in ("loss", "quantile", "power")}
    tallies = compute([partition.apply(_count_values, loss=loss) for partition in targets])
    lengths, counts, totals, middles, kept, means = map(np.array, zip(*tallies, strict=True))
    if not lengths.any():
        raise ValueError("there is nothing to fit: X has no rows")
    counted = _checked(ClassCounts(None, np.ones(1), counts[:, None], totals[:, None], middles))
    return replace(counted, mean=float(kept / kept.sum() @ means))


def count_classes(targets: list[Partition], class_weight: Any) -> ClassCounts:
    """Reads the partitions of ``(y, sample_weight)``."""
    tallies = compute([partition.apply(_count_classes) for partition in targets])
    # An empty partition's labels may be of any type.
    found = [classes for classes, _, _ in tallies if len(classes)]
    if not found:
        raise ValueError("there is nothing to fit: X has no rows")
    if len({classes.dtype.kind in "OSU" for classes in found}) > 1:
        found = [classes.astype(object) for classes in found]
    classes = _targets.find_classes(np.concatenate(found))
    _targets.require_several(classes)
    _require_few(classes)

    counts = np.zeros((len(targets), len(classes)), np.int64)
    totals = np.zeros(counts.shape)
    for number, (own, own_counts, own_totals) in enumerate(tallies):
        if len(own):
            codes = _targets.encode(own, classes)
            counts[number, codes], totals[number, codes] = own_counts, own_totals
    factors = _class_factors(classes, totals.sum(axis=0), class_weight)
    counts, totals = counts * (factors > 0), totals * factors
    return _checked(ClassCounts(classes, factors, counts, totals, totals.argmax(axis=1)))


def _class_factors(
    classes: NDArray[Any], totals: NDArray[np.float64], class_weight: Any
) -> NDArray[np.float64]:
    """What ``class_weight`` does to a table with one row of each class's total weight."""
    _require_finite(totals)
    totals = np.where(totals > 0, totals, 1.0)
    codes = np.arange(len(classes), dtype=np.uint32)
    weighted = _targets.row_weights(codes, classes, totals, class_weight)
    return np.ones(len(classes)) if weighted is None else weighted / totals
