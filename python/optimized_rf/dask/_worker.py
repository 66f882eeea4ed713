"""What a worker does with one partition in one round."""

import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._call import Call
from .._core import Checkpoint, top_up
from ._block import Block, Reader


@dataclass(frozen=True)
class Result:
    """A model, with the weight of the rows that it learnt from and their loss."""

    checkpoint: Checkpoint
    weight: float
    loss: float | None

    def __sizeof__(self) -> int:
        return sys.getsizeof(self.checkpoint)


@dataclass(frozen=True)
class JobConfig:
    """What all the training tasks of a fit share. Each worker receives it once."""

    reader: Reader
    # Each class's share of the table's weight, and the threads of one task.
    shares: list[float]
    threads: int
    # What fills in the classes or values that a partition lacks, and the rows that it stands for.
    # None for the ridge solver, whose sums are exact in any order.
    sample: Block | None = None
    n_rows: int = 0
    shuffles: bool = True
    # Whether the steps shrink to nothing over the run.
    anneals: bool = True

    def __sizeof__(self) -> int:
        return sys.getsizeof(self.sample)


def _topped_up(own: Block, sample: Block, config: JobConfig, seed: int) -> Block:
    targets = config.reader.targets
    places, weight = top_up(targets(own), targets(sample), config.n_rows, seed)
    if len(places) == 0:
        return own
    block = Block.join([own, replace(sample.take(places), weights=np.full(len(places), weight))])
    if config.shuffles:
        return block
    # The added rows are spread evenly among the others.
    times = [np.linspace(0, 1, count) for count in (len(own), len(places))]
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
    block = block.take(rows)
    weight = float(block.weights.sum())
    if weight == 0:
        return Result(start, 0.0, None)
    if config.sample is not None:
        block = _topped_up(block, config.sample, config, seed)
    reader = config.reader
    with Call(reader.columns, threads=config.threads) as call:
        X, targets = reader.rows(block), reader.targets(block)
        trained, loss = start.train(X, targets, span, config.shares, seed, call)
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
