"""From the user's collections to partitions that hold the same rows of each."""

import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any
from uuid import uuid4

import numpy as np
from dask.base import is_dask_collection
from dask.delayed import Delayed
from dask.local import get_sync
from dask.optimization import cull
from dask.utils import funcname
from scipy import sparse
from sklearn.utils import _safe_indexing

from ._cluster import compute, task

# Rows that are already in memory are cut into this many partitions, or more of this length.
_LOCAL_PARTITIONS = 8
_LOCAL_ROWS = 1 << 18


@dataclass(frozen=True)
class Pieces:
    """One argument's partitions, as keys of a task graph."""

    graph: dict[Any, Any]
    keys: list[Any]
    # None where only reading them would tell.
    lengths: list[int] | None

    @staticmethod
    def of(values: Sequence[Any], lengths: list[int] | None) -> "Pieces":
        name = f"piece-{uuid4().hex}"
        graph = {(name, number): value for number, value in enumerate(values)}
        return Pieces(graph, list(graph), lengths)

    def measure(self) -> list[int]:
        if self.lengths is not None:
            return self.lengths
        return compute([partition.apply(length) for partition in partitions(self)])


def length(piece: Any) -> int:
    return int(piece.shape[0]) if hasattr(piece, "shape") else len(piece)


def _indexable(values: Any, name: str) -> Any:
    if sparse.issparse(values):
        return values.tocsr()
    values = values if hasattr(values, "shape") or isinstance(values, list) else np.asarray(values)
    if getattr(values, "shape", None) == ():
        raise ValueError(f"{name} must be an array or a frame, got {values!r}")
    return values


def cut(values: Any, name: str) -> Pieces:
    """The partitions of a Dask array or frame, or those that rows in memory are given."""
    if not is_dask_collection(values):
        values = _indexable(values, name)
        n_rows = length(values)
        count = max(min(_LOCAL_PARTITIONS, n_rows), 1, -(-n_rows // _LOCAL_ROWS))
        spans = [slice(*span) for span in pairwise(n_rows * at // count for at in range(count + 1))]
        pieces = [_safe_indexing(values, span) for span in spans] if n_rows else [values]
        return Pieces.of(pieces, [span.stop - span.start for span in spans])
    if getattr(values, "ndim", 0) not in (1, 2):
        raise ValueError(f"{name} must be an array or a frame of rows, got {values!r}")
    if not hasattr(values, "chunks"):
        # Not optimised: that joins the files of a few columns, so X and y would part ways.
        delayed = values.to_delayed(optimize_graph=False)
        return Pieces(dict(delayed[0].dask), [piece.key for piece in delayed], None)
    if values.ndim == 2 and values.numblocks[1] > 1:
        values = values.rechunk({1: -1})
    delayed = values.to_delayed(optimize_graph=False).ravel()
    lengths = None if np.isnan(values.shape[0]) else list(values.chunks[0])
    return Pieces(dict(delayed[0].dask), [piece.key for piece in delayed], lengths)


def _splice(spans: list[slice], *pieces: Any) -> Any:
    parts = [np.asarray(piece)[span] for piece, span in zip(pieces, spans, strict=True)]
    return np.concatenate(parts) if parts else np.empty(0)


def align(X: Pieces, others: dict[str, Any]) -> list[Pieces]:
    """``X``, and the other arguments cut where it is."""
    aligned = [X]
    for name, values in others.items():
        if values is None or np.isscalar(values):
            aligned.append(Pieces.of([values] * len(X.keys), None))
            continue
        other = cut(values, name)
        # Equally many partitions of unknown length are taken to match, and checked when read.
        if len(other.keys) == len(X.keys) and (
            other.lengths == X.lengths
            or (is_dask_collection(values) and None in (other.lengths, X.lengths))
        ):
            aligned.append(other)
            continue
        X = Pieces(X.graph, X.keys, X.measure())
        aligned.append(_recut(other, X.measure(), name))
    return aligned


def _recut(pieces: Pieces, lengths: list[int], name: str) -> Pieces:
    old, new = np.cumsum([0, *pieces.measure()]), np.cumsum([0, *lengths])
    if old[-1] != new[-1]:
        raise ValueError(
            f"X and {name} have inconsistent numbers of samples: {new[-1]} and {old[-1]}"
        )
    tasks = []
    for start, stop in pairwise(new):
        sources = np.flatnonzero(np.minimum(old[1:], stop) > np.maximum(old[:-1], start))
        spans = [slice(max(start - old[at], 0), stop - old[at]) for at in sources]
        tasks.append((partial(_splice, spans), *(pieces.keys[at] for at in sources)))
    spliced = Pieces.of(tasks, lengths)
    return Pieces(pieces.graph | spliced.graph, spliced.keys, lengths)


class Partition:
    """The same rows of several arguments, and the tasks that make them."""

    def __init__(self, number: int, graph: dict[Any, Any], keys: list[Any], is_private: bool):
        self.number, self.graph, self.keys, self.is_private = number, graph, keys, is_private

    def apply(self, function: Callable[..., Any], *inputs: Any, **constants: Any) -> Any:
        """The lazy ``function(*pieces, *inputs, **constants)``.

        Where nothing else needs the tasks that make the rows, they run inside this one. The
        scheduler can then neither read rows ahead of their turn nor move them to another worker.
        """
        call = partial(function, **constants)
        if self.is_private:
            run = partial(_read_and_call, self.number, self.graph, self.keys, call)
        else:
            run = partial(_call, self.number, call)
            inputs = (*(Delayed(key, self.graph) for key in self.keys), *inputs)
        return task(run, *inputs, name=funcname(function))


@contextmanager
def _naming_partition(number: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        message, count = re.subn(r"first at row \d+", rf"\g<0> of partition {number}", str(error))
        raise ValueError(message if count else f"{message} (in partition {number})") from None


def _call(number: int, function: Callable[..., Any], *inputs: Any) -> Any:
    with _naming_partition(number):
        return function(*inputs)


def _read_and_call(
    number: int, graph: dict[Any, Any], keys: list[Any], function: Callable[..., Any], *inputs: Any
) -> Any:
    return _call(number, function, *get_sync(graph, keys), *inputs)


def partitions(*arguments: Pieces) -> list[Partition]:
    """The partitions of arguments that are cut alike."""
    whole = {key: value for pieces in arguments for key, value in pieces.graph.items()}
    keys = [list(row) for row in zip(*(pieces.keys for pieces in arguments), strict=True)]
    graphs = [cull(whole, row)[0] for row in keys]
    uses = Counter(key for graph in graphs for key in graph)
    distributed = sys.modules.get("distributed")

    def is_private(graph: dict[Any, Any]) -> bool:
        if distributed is not None and _has_futures(distributed, graph):
            return False
        # A lone partition may come from a shuffle, which needs the scheduler.
        return len(graphs) > 1 and all(uses[key] == 1 for key in graph)

    return [
        Partition(number, graph, row, is_private(graph))
        for number, (graph, row) in enumerate(zip(graphs, keys, strict=True))
    ]


def _has_futures(distributed: Any, graph: dict[Any, Any]) -> bool:
    """Whether ``graph`` refers to results that are already on the workers."""
    needed = {key for value in graph.values() for key in getattr(value, "dependencies", ())}
    return bool(distributed.futures_of(graph)) or not needed <= graph.keys()
