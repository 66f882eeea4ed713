"""From the user's collections to partitions that hold the same rows of each."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from dask.base import is_dask_collection
from dask.highlevelgraph import MaterializedLayer
from dask.local import get_sync
from dask.utils import funcname
from narwhals.dependencies import is_pandas_dataframe, is_pandas_series
from scipy import sparse
from sklearn.utils import _safe_indexing

from .._core import InputError
from .._errors import amend, input_error
from .._targets import as_array
from ._graph import Lazy, Source, Stored, Task, compute, task, unique

# Rows that are already in memory are cut into this many partitions, or more of this length.
_LOCAL_PARTITIONS = 8
_LOCAL_ROWS = 1 << 18


@dataclass(frozen=True)
class Pieces:
    """One argument's partitions, as keys of a task graph."""

    layers: dict[str, Any]
    keys: list[Any]
    # None where only reading them would tell.
    lengths: list[int] | None

    @staticmethod
    def of(values: Sequence[Any], lengths: list[int] | None) -> "Pieces":
        name = unique("piece")
        graph = {(name, number): value for number, value in enumerate(values)}
        return Pieces({name: graph}, list(graph), lengths)

    def measure(self) -> list[int]:
        if self.lengths is not None:
            return self.lengths
        return compute([partition.apply(length) for partition in partitions(self)])


def length(piece: Any) -> int:
    return int(piece.shape[0]) if hasattr(piece, "shape") else len(piece)


def _indexable(values: Any, name: str) -> Any:
    if sparse.issparse(values):
        return values.tocsr()
    values = values if hasattr(values, "shape") or isinstance(values, list) else as_array(values)
    if getattr(values, "shape", None) == ():
        raise ValueError(f"{name} must be an array or a frame, got {values!r}")
    return values


def _layers(graph: Any) -> dict[str, Any]:
    return dict(graph.layers) if hasattr(graph, "layers") else {unique("layer"): graph}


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
        return Pieces(_layers(delayed[0].dask), [piece.key for piece in delayed], None)
    if values.ndim == 2 and values.numblocks[1] > 1:
        values = values.rechunk({1: -1})
    delayed = values.to_delayed(optimize_graph=False).ravel()
    lengths = None if np.isnan(values.shape[0]) else list(values.chunks[0])
    return Pieces(_layers(delayed[0].dask), [piece.key for piece in delayed], lengths)


def _splice(spans: list[slice], *pieces: Any) -> Any:
    parts = [as_array(piece)[span] for piece, span in zip(pieces, spans, strict=True)]
    return np.concatenate(parts) if parts else np.empty(0)


def _unordered_shuffles(pieces: Pieces) -> set[str]:
    """The shuffles behind ``pieces`` that leave a partition's rows in their order of arrival."""
    found = set()
    for layer in pieces.layers.values():
        # Frames make their shuffles task by task. Arrays, whose layers may be lazy, keep order.
        for key, value in layer.items() if isinstance(layer, MaterializedLayer) else ():
            name = str(key[0] if isinstance(key, tuple) else key)
            is_rechunk = "Rechunk" in type(getattr(value, "spec", None)).__name__
            if "diskshuffle-" in name or (name.startswith("shuffle-barrier-") and not is_rechunk):
                found.add(name)
    return found


def _require_one_order(shuffles: set[str], other: Pieces, name: str) -> None:
    """Refuses an argument whose rows need not come in the order of ``X``, behind ``shuffles``."""
    own = _unordered_shuffles(other)
    # X may have more shuffles, such as that of a small table that it looks values up in.
    if not own <= shuffles or (shuffles and not own):
        raise ValueError(
            f"X and {name} do not come from the same shuffle, sort or join, so their rows may be "
            "in different orders. Pass the columns of one frame, without .values or "
            "to_dask_array(); or persist that frame, or write it to Parquet, before you split it"
        )


def align(X: Pieces, others: dict[str, Any]) -> list[Pieces]:
    """``X``, and the other arguments cut where it is."""
    aligned, shuffles = [X], _unordered_shuffles(X)
    for name, values in others.items():
        if values is None or np.isscalar(values):
            aligned.append(Pieces.of([values] * len(X.keys), None))
            continue
        other = cut(values, name)
        _require_one_order(shuffles, other, name)
        # Equally many partitions of unknown length are taken to match, and checked when read.
        if len(other.keys) == len(X.keys) and (
            other.lengths == X.lengths
            or (is_dask_collection(values) and None in (other.lengths, X.lengths))
        ):
            aligned.append(other)
            continue
        X = Pieces(X.layers, X.keys, X.measure())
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
    return Pieces(pieces.layers | spliced.layers, spliced.keys, lengths)


@dataclass(frozen=True)
class Partition:
    """The same rows of several arguments, and the tasks that make them."""

    number: int
    source: Source
    keys: list[Any]
    # Those tasks, where they can run without the scheduler.
    private: dict[Any, Any] | None

    def apply(self, function: Callable[..., Any], *inputs: Lazy, **constants: Any) -> Task:
        """The lazy ``function(*pieces, *inputs, **constants)``.

        Where nothing else needs the tasks that make the rows, they run inside this one. The
        scheduler can then neither read rows ahead of their turn nor move them to another worker.
        """
        call = partial(function, **constants)
        if self.private is not None:
            run = partial(_read_and_call, self.number, self.private, self.keys, call)
        else:
            run = partial(_call, self.number, call)
            inputs = (*(Stored(self.source, key) for key in self.keys), *inputs)
        return task(run, *inputs, name=funcname(function))


@contextmanager
def _naming_partition(number: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        amend(error, partition=number)
        raise
    except ValueError as error:
        raise input_error(None, str(error), partition=number) from error


def _call(number: int, function: Callable[..., Any], *inputs: Any) -> Any:
    with _naming_partition(number):
        return function(*inputs)


def _read_and_call(
    number: int, graph: dict[Any, Any], keys: list[Any], function: Callable[..., Any], *inputs: Any
) -> Any:
    return _call(number, function, *get_sync(graph, keys), *inputs)


def partitions(*arguments: Pieces) -> list[Partition]:
    """The partitions of arguments that are cut alike."""
    layers = {name: layer for pieces in arguments for name, layer in pieces.layers.items()}
    rows = [list(row) for row in zip(*(pieces.keys for pieces in arguments), strict=True)]
    source = Source(layers, [key for row in rows for key in row])
    # A lone partition may come from a shuffle, which needs the scheduler.
    graphs = source.private_graphs(rows) if len(rows) > 1 else [None]
    return [Partition(at, source, rows[at], graph) for at, graph in enumerate(graphs)]


def require_paired(X: Any, **others: Any) -> None:
    """Refuses pandas pieces that have the rows of ``X`` in another order, as their index shows."""
    for name, other in others.items():
        if not (is_pandas_dataframe(X) and (is_pandas_series(other) or is_pandas_dataframe(other))):
            continue
        if len(X) != len(other) or X.index.equals(other.index):
            continue
        if X.index.isin(other.index).all() and other.index.isin(X.index).all():
            raise ValueError(
                f"X and {name} have the same index in different orders, but rows are matched by "
                "position. Persist a shuffled frame before you split it, or reset both indexes"
            )
