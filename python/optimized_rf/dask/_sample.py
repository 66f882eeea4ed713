"""The second look at a table: a bounded sample is drawn from all its partitions."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core, _targets
from .._call import Call
from .._errors import about, amend
from .._input import read_matrix
from ._block import Block, Reader, native_matrix, stack
from ._counts import ClassCounts
from ._graph import compute
from ._partitions import Partition, cut, length, partitions, require_paired

# The kernel classifier's sample is this share of the table, within these numbers of rows.
_SHARE = 1 / 8
_LEAST_ROWS, _MOST_ROWS = 4096, 32_768
# A regression and a tabular model lose far more by settings that were chosen on few rows. Their
# sample is as large as the one that a tabular search takes on one machine.
_FULL_ROWS = 131_072
# A wide table's sample grows past the least only up to this many values.
_MOST_VALUES = 1 << 23
# Rows that set a classifier's temperature, and the total of a regressor's predictions.
_PROBE_ROWS, _TOTAL_ROWS = 2048, 16_384


@dataclass(frozen=True)
class Sample:
    # Weighted so that each class has its total weight in the table.
    rows: Block
    # Each row's partition, and its place there.
    origins: NDArray[np.intp]
    # A partition's draw has its rows' labels, and the whole sample has their numbers.
    groups: NDArray[Any] | None
    # A separate, uniform draw. Training sees these rows no more often than any others.
    probe: Block
    # The size of all the rows that it was drawn from, once read.
    table_bytes: int

    def independent_rows(self, n_rows: int) -> int:
        """What a table of ``n_rows`` is worth, where more rows of a sampled group add nothing."""
        if self.groups is None:
            return n_rows
        # By Good and Turing's estimate, this share of the other rows is of groups not yet seen.
        unseen = np.count_nonzero(np.bincount(self.groups) == 1) / len(self.rows)
        return len(self.rows) + int(unseen * (n_rows - len(self.rows)))

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        """A context in which an error about a row of the sample gives its place in the table."""
        try:
            yield
        except _core.InputError as error:
            # The validation rows are whole, so their numbers are right already.
            is_sampled = error.argument in ("X", "y") and not hasattr(error, "partition")
            if is_sampled and error.row is not None:
                partition, row = self.origins[error.row].tolist()
                amend(error, partition=partition, row=row)
            raise


def _sample_size(n_rows: int, n_columns: int, *, is_full: bool = False) -> int:
    wanted = _FULL_ROWS if is_full else min(int(_SHARE * n_rows), _MOST_ROWS)
    return max(_LEAST_ROWS, min(wanted, _MOST_VALUES // n_columns))


def _allot(counts: Any, wanted: int, random: np.random.Generator) -> NDArray[np.int64]:
    """How many rows of a uniform draw fall in each of the partitions that have ``counts``."""
    ends = np.cumsum(counts)
    drawn = random.choice(ends[-1], min(wanted, ends[-1]), replace=False)
    return np.bincount(np.searchsorted(ends, drawn, side="right"), minlength=len(counts))


def _class_sizes(counts: NDArray[np.int64], size: int) -> NDArray[np.int64]:
    """Half of the sample follows the classes' counts, and half is shared equally among them."""
    if counts.sum() <= size:
        return counts
    wanted = size / 2 * (counts / counts.sum() + 1 / np.count_nonzero(counts))
    sizes: NDArray[np.int64] = np.minimum(np.ceil(wanted).astype(np.int64), counts)
    return sizes


def _pick(places: NDArray[np.intp], count: int, random: np.random.Generator) -> NDArray[np.intp]:
    if len(places) < count:
        raise ValueError("the rows have changed since they were first read; persist or seed them")
    return np.sort(random.choice(places, count, replace=False))


def _group_labels(groups: Any, n_rows: int) -> NDArray[Any]:
    _targets.read_groups(groups, n_rows)
    # NumPy would read a list of tuples as a matrix.
    if isinstance(groups, list):
        return np.fromiter(groups, object)
    return _targets.as_array(groups).ravel()


def _draw_rows(
    X: Any,
    y: Any,
    sample_weight: Any,
    groups: Any,
    *,
    number: int,
    reader: Reader,
    quotas: NDArray[np.int64],
    n_probes: int,
    seed: int,
) -> Sample:
    require_paired(X, groups=groups)
    block, random = reader.read(X, y, sample_weight), np.random.default_rng(seed)
    if len(block):
        reader.check(block)
    counted, codes = block.weights > 0, reader.codes(block.y)
    picks = [
        _pick(np.flatnonzero(counted & (codes == code)), quotas[code], random)
        for code in np.flatnonzero(quotas)
    ]
    drawn = np.sort(np.concatenate([np.empty(0, np.intp), *picks]))
    return Sample(
        block.take(drawn),
        np.column_stack([np.full(len(drawn), number), drawn]),
        None if groups is None else _group_labels(groups, len(block))[drawn],
        block.take(_pick(np.flatnonzero(counted), n_probes, random)),
        sys.getsizeof(block),
    )


def draw_sample(
    table: list[Partition],
    reader: Reader,
    counted: ClassCounts,
    random: np.random.Generator,
) -> Sample:
    """Reads the partitions of ``(X, y, sample_weight, groups)``. Each returns only a few rows."""
    is_full = reader.is_raw or reader.classes is None
    size = _sample_size(counted.n_rows, reader.columns.n_features_in_, is_full=is_full)
    sizes = _class_sizes(counted.counts.sum(axis=0), size)
    quotas = np.transpose(
        [_allot(counts, size, random) for counts, size in zip(counted.counts.T, sizes, strict=True)]
    )
    n_probed = (
        _PROBE_ROWS if reader.classes is not None else max(_PROBE_ROWS, min(_TOTAL_ROWS, size // 8))
    )
    n_probes = _allot(counted.counts.sum(axis=1), n_probed, random)
    tasks = [
        partition.apply(
            _draw_rows,
            number=partition.number,
            reader=reader,
            quotas=quotas[partition.number],
            n_probes=n_probes[partition.number],
            seed=random.integers(2**63),
        )
        for partition in table
    ]
    draws: list[Sample] = compute(tasks)
    rows = Block.join([draw.rows for draw in draws])
    if len(rows) < counted.n_rows:
        codes = reader.codes(rows.y)
        totals = np.bincount(codes, rows.weights, len(sizes))[codes]
        rows = replace(rows, weights=rows.weights / totals * counted.totals.sum(axis=0)[codes])
    labels = [draw.groups for draw in draws if draw.groups is not None and len(draw.groups)]
    return Sample(
        rows,
        np.concatenate([draw.origins for draw in draws]),
        _targets.read_groups(np.concatenate(labels), len(rows)) if labels else None,
        Block.join([draw.probe for draw in draws]),
        sum(draw.table_bytes for draw in draws),
    )


def _draw_unlabeled(X: Any, *, columns: Any, count: int, seed: int) -> Any:
    with about(X="X_unlabeled"), Call(columns):
        X = read_matrix(columns, X)
        _core.check_finite(native_matrix(X), None)
    return X[_pick(np.arange(length(X)), count, np.random.default_rng(seed))]


def draw_unlabeled(X: Any, columns: Any, random: np.random.Generator) -> Any:
    """A bounded, uniform sample of ``X_unlabeled``, or None if it has no rows."""
    if X is None:
        return None
    pieces = cut(X, "X_unlabeled")
    table, lengths = partitions(pieces), pieces.measure()
    counts = _allot(lengths, _sample_size(sum(lengths), columns.n_features_in_), random)
    tasks = [
        partition.apply(
            _draw_unlabeled,
            columns=columns,
            count=counts[partition.number],
            seed=random.integers(2**63),
        )
        for partition in table
        if lengths[partition.number]
    ]
    return native_matrix(stack(compute(tasks))) if tasks else None
