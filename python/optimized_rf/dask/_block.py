"""Checked rows in one process's memory, with their targets and weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from dask.sizeof import sizeof
from narwhals.dependencies import get_pandas, is_pandas_dataframe
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import get_tags

from .. import _core, _targets
from .._call import Call
from .._frame import read_raw, read_table
from .._input import Rows, read_matrix
from .._targets import Targets
from ._partitions import length, require_paired


def take(X: Any, places: Any) -> Any:
    return X.iloc[places] if is_pandas_dataframe(X) else X[places]


def stack(parts: Sequence[Any]) -> Any:
    if is_pandas_dataframe(parts[0]):
        return get_pandas().concat(_alike(parts), ignore_index=True)
    if isinstance(parts[0], nw.DataFrame):
        return nw.concat(parts)
    if any(map(sparse.issparse, parts)):
        return sparse.vstack(list(map(sparse.csr_matrix, parts)), format="csr")
    return (np.ma if any(map(np.ma.is_masked, parts)) else np).concatenate(parts)


def _alike(frames: Sequence[Any]) -> list[Any]:
    """The frames, with objects in each column whose dtypes differ, unless all are plain numbers.

    pandas would otherwise cast them by rules that depend on its version.
    """
    mixed = {
        name: object
        for name, *dtypes in zip(frames[0].columns, *(part.dtypes for part in frames), strict=False)
        if any(dtype != dtypes[0] for dtype in dtypes)
        and not all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in dtypes)
    }
    return [frame.astype(mixed) if mixed else frame for frame in frames]


def aligned(values: NDArray[Any]) -> NDArray[Any]:
    """An array that came from another process lies in a buffer at any offset."""
    return np.require(values, requirements=["C", "A"])


def native_matrix(X: Any) -> Rows:
    """A matrix as the native module reads it. Shuffled rows are read fastest in C order."""
    if sparse.issparse(X):
        X = X.sorted_indices()
        return (aligned(X.data), X.indices.astype(np.int32), X.indptr.astype(np.int64), X.shape[1])
    return aligned(X)


@dataclass(frozen=True)
class Block:
    X: Any
    # Each row's class number, or its value.
    y: NDArray[Any]
    weights: NDArray[np.float64]

    @staticmethod
    def join(blocks: Sequence["Block"]) -> "Block":
        # An empty partition's columns may be of any type.
        blocks = [block for block in blocks if len(block)] or blocks[:1]
        return Block(
            stack([block.X for block in blocks]),
            np.concatenate([block.y for block in blocks]),
            np.concatenate([block.weights for block in blocks]),
        )

    def __len__(self) -> int:
        return len(self.y)

    def __sizeof__(self) -> int:
        # The scheduler places tasks by the sizes of their inputs.
        X = self.X
        size = X.estimated_size() if isinstance(X, nw.DataFrame) else sizeof(X)
        return int(size) + self.y.nbytes + self.weights.nbytes

    def take(self, places: Any) -> "Block":
        if isinstance(places, slice) and places.step in (None, 1):
            return self
        places = np.arange(len(self))[places]
        return Block(take(self.X, places), self.y[places], self.weights[places])


@dataclass(frozen=True)
class Reader:
    """Turns a partition's pieces into a block, and a block into the native module's arguments."""

    # An estimator that knows the number of columns, and their names.
    columns: Any
    # None for a regression.
    classes: NDArray[Any] | None
    # Each class's factor on its rows' weights.
    factors: NDArray[np.float64]

    @cached_property
    def is_raw(self) -> bool:
        """Whether the estimator reads raw cells, and not only numbers."""
        return bool(get_tags(self.columns).input_tags.allow_nan)

    def read(self, X: Any, y: Any, sample_weight: Any) -> Block:
        require_paired(X, y=y, sample_weight=sample_weight)
        n_rows = length(X)
        targets = self._read_targets(y, n_rows)
        if n_rows == 0:
            empty = np.empty((0, self.columns.n_features_in_), np.float32)
            return Block(empty, targets, np.empty(0))
        weights = _targets.read_sample_weight(sample_weight, n_rows)
        factors = self.factors[self.codes(targets)]
        X = read_raw(X) if self.is_raw else read_matrix(self.columns, X)
        return Block(X, targets, factors if weights is None else weights * factors)

    def _read_targets(self, y: Any, n_rows: int) -> NDArray[Any]:
        if self.classes is None:
            return _targets.read_values(y, n_rows)
        labels = _targets.read_labels(y, n_rows)
        if n_rows == 0:
            return np.empty(0, np.uint32)
        codes = _targets.encode(labels, self.classes)
        if codes.max() == len(self.classes) or (self.classes[codes] != labels).any():
            raise ValueError("y has changed since it was first read; persist it, or seed it")
        return codes

    def codes(self, y: NDArray[Any]) -> NDArray[np.uint32]:
        """The class numbers of a block's targets. A regression has one class."""
        return np.zeros(len(y), np.uint32) if self.classes is None else y

    def targets(self, block: Block, groups: Any = None) -> Targets:
        n_classes = None if self.classes is None else len(self.classes)
        return Targets(aligned(block.y), n_classes, aligned(block.weights), groups)

    def rows(self, block: Block) -> Any:
        """The rows as the native module takes them."""
        if self.is_raw:
            return read_table(self.columns, block.X, reset=False).data
        return native_matrix(block.X)

    def check(self, block: Block) -> None:
        """Refuses the cells that no model of the estimator could read."""
        with Call(self.columns):
            rows = self.rows(block)
            if not self.is_raw:
                _core.check_finite(rows, aligned(block.weights))
