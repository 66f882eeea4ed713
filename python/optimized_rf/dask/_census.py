"""The first look at a table: its classes, and how many rows and how much weight each has where."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _targets
from ._cluster import compute
from ._partitions import Partition, length

# The native module's limit, which must hold before a table of partitions by classes is made.
_MOST_CLASSES = 10_000


@dataclass(frozen=True)
class Census:
    classes: NDArray[Any]
    # Each class's factor on its rows' weights.
    factors: NDArray[np.float64]
    # For each partition and class: the rows of positive weight, and their total weight.
    counts: NDArray[np.int64]
    totals: NDArray[np.float64]

    @property
    def n_rows(self) -> int:
        return int(self.counts.sum())

    @property
    def shares(self) -> NDArray[np.float64]:
        """Each class's share of all the weight."""
        shares: NDArray[np.float64] = self.totals.sum(axis=0) / self.totals.sum()
        return shares


def _require_few(classes: NDArray[Any]) -> None:
    if len(classes) > _MOST_CLASSES:
        raise ValueError(
            f"the number of classes in y must be from 2 to {_MOST_CLASSES}, got {len(classes)}"
        )


def _count_classes(y: Any, sample_weight: Any) -> tuple[NDArray[Any], ...]:
    labels = _targets.read_labels(y, length(y))
    classes = _targets.find_classes(labels)
    _require_few(classes)
    codes = _targets.encode(labels, classes)
    weights = _targets.row_weights(codes, classes, sample_weight, None)
    if weights is None:
        weights = np.ones(len(codes))
    for row in np.flatnonzero(~((weights >= 0) & (weights < np.inf)))[:1]:
        raise ValueError(
            "sample_weight must be finite and not negative, "
            f"got {weights[row]} (first at row {row})"
        )
    counts = np.bincount(codes[weights > 0], minlength=len(classes))
    return classes, counts, np.bincount(codes, weights, len(classes))


def take_census(targets: list[Partition], class_weight: Any) -> Census:
    """Reads the partitions of ``(y, sample_weight)``."""
    tallies = compute([partition.apply(_count_classes) for partition in targets])
    # An empty partition's labels may be of any type.
    found = [classes for classes, _, _ in tallies if len(classes)]
    if not found:
        raise ValueError("there is nothing to fit: X has no rows")
    if len({classes.dtype.kind in "OSU" for classes in found}) > 1:
        found = [classes.astype(object) for classes in found]
    classes = _targets.find_classes(np.concatenate(found))
    if len(classes) < 2:
        raise ValueError(f"y has only one class, {classes.tolist()[0]!r}; it needs two or more")
    _require_few(classes)

    counts = np.zeros((len(targets), len(classes)), np.int64)
    totals = np.zeros(counts.shape)
    for number, (own, own_counts, own_totals) in enumerate(tallies):
        if len(own):
            codes = _targets.encode(own, classes)
            counts[number, codes], totals[number, codes] = own_counts, own_totals
    factors = _class_factors(classes, totals.sum(axis=0), class_weight)
    census = Census(classes, factors, counts * (factors > 0), totals * factors)
    if census.n_rows == 0:
        raise ValueError("there is nothing to fit: every sample_weight is zero")
    return census


def _class_factors(
    classes: NDArray[Any], totals: NDArray[np.float64], class_weight: Any
) -> NDArray[np.float64]:
    """What ``class_weight`` does to a table with one row of each class's total weight."""
    if not np.isfinite(totals.sum()):
        raise ValueError("the sum of sample_weight overflows; scale it down")
    totals = np.where(totals > 0, totals, 1.0)
    codes = np.arange(len(classes), dtype=np.uint32)
    weighted = _targets.row_weights(codes, classes, totals, class_weight)
    return np.ones(len(classes)) if weighted is None else weighted / totals
