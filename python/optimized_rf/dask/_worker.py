"""What a worker does with one partition in one round."""

import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import Checkpoint
from ._block import Block, Reader, aligned

# A table up to this many times the size of its sample is topped up in full.
_FULL_LEVEL_GROWTH = 8
_LEAST_LEVEL = 0.25
# A regression's targets are cut into this many ranges, which stand in for classes.
_STRATA = 8


@dataclass(frozen=True)
class Result:
    """A model, with the weight of the rows that it learnt from and their loss."""

    checkpoint: Checkpoint
    weight: float
    loss: float | None

    def __sizeof__(self) -> int:
        return sys.getsizeof(self.checkpoint)


class TopUp:
    """Fills in, from the sample, the classes or the ranges of values that a partition lacks.

    On one class alone a model learns only to name that class. The added rows never outnumber
    the partition's own, and a partition that is like the table gets next to none.
    """

    def __init__(self, sample: Block, reader: Reader, level: float) -> None:
        """Each stratum is filled up to the part ``level`` of its share of the table."""
        self.sample, self.edges = sample, None
        if reader.classes is None:
            self.edges = np.quantile(sample.y, np.arange(1, _STRATA) / _STRATA, method="lower")
        self.totals = np.bincount(self._strata(sample), sample.weights, len(reader.factors))
        self.shares = level * self.totals / self.totals.sum()

    def _strata(self, block: Block) -> NDArray[Any]:
        return block.y if self.edges is None else np.searchsorted(self.edges, block.y)

    def apply(self, own: Block, random: np.random.Generator) -> Block:
        weight, n_strata = own.weights.sum(), len(self.shares)
        unit = weight / np.count_nonzero(own.weights)
        present = np.bincount(self._strata(own), own.weights, n_strata)[:n_strata]
        lacking = np.maximum(self.shares * weight - present, 0)
        count = int(lacking.sum() / unit + random.random())
        if count == 0:
            return own
        strata = self._strata(self.sample)
        ends = np.cumsum(self.sample.weights / self.totals[strata] * lacking[strata])
        # Evenly spaced draws take each row as nearly in proportion as can be.
        marks = (random.permutation(count) + random.random()) / count * ends[-1]
        places = np.minimum(np.searchsorted(ends, marks, side="right"), len(ends) - 1)
        return Block.join([own, replace(self.sample.take(places), weights=np.full(count, unit))])


def top_up_level(n_sampled: int, n_rows: int) -> float:
    """Lower where the table dwarfs its sample, whose rows would otherwise be learnt by heart."""
    return float(np.clip(np.sqrt(_FULL_LEVEL_GROWTH * n_sampled / n_rows), _LEAST_LEVEL, 1))


@dataclass(frozen=True)
class JobConfig:
    """What all the training tasks of a fit share. Each worker receives it once."""

    reader: Reader
    # Each class's share of the table's weight, and the threads of one task.
    shares: NDArray[np.float64]
    threads: int
    # None for the ridge solver, whose sums are exact in any order.
    top_up: TopUp | None
    shuffles: bool = True
    # Whether the steps shrink to nothing over the run.
    anneals: bool = True

    def __sizeof__(self) -> int:
        return sys.getsizeof(self.top_up and self.top_up.sample)


def _interleave(block: Block, n_own: int) -> Block:
    """Spreads the rows after the first ``n_own`` evenly among those."""
    times = [np.linspace(0, 1, count) for count in (n_own, len(block) - n_own)]
    return block.take(np.argsort(np.concatenate(times), kind="stable"))


def train(
    block: Block,
    config: JobConfig,
    start: Checkpoint,
    *,
    rows: slice,
    span: tuple[float, float],
    seed: int,
) -> Result:
    """One pass over some ``rows`` of a partition, which is the ``span`` of the whole run."""
    own = block = block.take(rows)
    weight = float(own.weights.sum())
    if weight == 0:
        return Result(start, 0.0, None)
    if config.top_up is not None:
        block = config.top_up.apply(own, np.random.default_rng(seed))
        if not config.shuffles:
            block = _interleave(block, len(own))
    shares, data = aligned(config.shares), config.reader.native(block)
    trained, loss = start.train(*data, span=span, shares=shares, seed=seed, threads=config.threads)
    return Result(trained, weight, loss)


def read_and_train(
    X: Any, y: Any, weights: Any, config: JobConfig, start: Checkpoint, **job: Any
) -> Result:
    return train(config.reader.read(X, y, weights), config, start, **job)


def merge(*results: Result) -> Result:
    """The weighted mean of the models, or the sum of the ridge solver's statistics."""
    merged, *others = [result for result in results if result.weight > 0] or results[:1]
    for other in others:
        weight = merged.weight + other.weight
        share, loss = other.weight / weight, None
        if merged.loss is not None and other.loss is not None:
            loss = merged.loss + share * (other.loss - merged.loss)
        merged = Result(merged.checkpoint.merge(other.checkpoint, share), weight, loss)
    return merged
