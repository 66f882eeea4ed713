"""The schedule: which partitions train when, and how their results are merged.

The client holds the model between groups of partitions, so a lost worker costs one group's
work at most, and no partition is read before its turn.
"""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import Checkpoint
from ._cluster import can_hold, count_threads
from ._counts import ClassCounts
from ._graph import Task, compute, constant, persist, task
from ._partitions import Partition
from ._worker import JobConfig, Result, merge, read_and_train, train

# A round trains this many partitions, or one for each thread of a larger cluster.
_LEAST_WIDTH = 8
# A run of few passes over few partitions cuts them into slices, to get this many rounds.
_LEAST_ROUNDS = 8
_LEAST_SLICE_ROWS = 256
# Results that one task merges.
_BRANCHES = 8
_CURVE_POINTS = 256


def merge_in_tree(results: list[Task], merge: Callable[..., Any]) -> Task:
    """One task that merges all the ``results``, a few at a time."""
    while len(results) > 1:
        starts = range(0, len(results), _BRANCHES)
        results = [task(merge, *results[start : start + _BRANCHES]) for start in starts]
    return results[0]


def sum_statistics(
    table: list[Partition], counted: ClassCounts, config: JobConfig, start: Checkpoint
) -> Checkpoint:
    """The ridge solver's one pass."""
    shared = constant(config), constant(start)
    results = [
        table[number].apply(read_and_train, *shared, rows=slice(None), span=(0, 1), seed=0)
        for number in counted.filled
    ]
    total: Result = compute([merge_in_tree(results, merge)])[0]
    return total.checkpoint


def _deal(
    counted: ClassCounts, n_groups: int, random: np.random.Generator
) -> list[NDArray[np.intp]]:
    """The partitions in random groups, each as like the table in targets and weight as can be."""
    numbers = random.permutation(counted.filled)
    totals = counted.totals[numbers]
    numbers = numbers[np.lexsort((np.log2(totals.sum(axis=1)).round(), counted.typical[numbers]))]
    turns = [random.permutation(n_groups) for _ in range(0, len(numbers), n_groups)]
    groups = np.concatenate(turns)[: len(numbers)]
    return [numbers[groups == group] for group in range(n_groups)]


def _advance(result: Result, start: Checkpoint, *, weight: float, step: float) -> Checkpoint:
    """The next round's start. Rows that weigh less than the usual ``weight`` have less say."""
    if result.weight == 0:
        return start
    share = step * min(1.0, result.weight / weight)
    return result.checkpoint.advance(start, share)


def run_rounds(
    table: list[Partition],
    counted: ClassCounts,
    config: JobConfig,
    start: Checkpoint,
    *,
    n_passes: int,
    table_bytes: int,
    random: np.random.Generator,
    report: Callable[[float], None],
) -> tuple[Checkpoint, list[tuple[float, float]]]:
    """Rounds of local steps and averaging. Returns the last model, and the training curve."""
    filled = counted.filled
    n_groups = -(-len(filled) // max(_LEAST_WIDTH, count_threads()))
    most_slices = counted.n_rows // (len(filled) * _LEAST_SLICE_ROWS)
    n_slices = max(1, min(-(-_LEAST_ROUNDS // (n_passes * n_groups)), most_slices))
    n_rounds = n_passes * n_groups * n_slices
    round_weight = counted.totals.sum() / (n_groups * n_slices)

    [shared] = persist([constant(config)])
    if n_passes * n_slices > 1 and can_hold(table_bytes):
        blocks = persist([table[number].apply(config.reader.read) for number in filled])
        jobs = {at: partial(task, train, block) for at, block in zip(filled, blocks, strict=True)}
    else:
        jobs = {at: partial(table[at].apply, read_and_train) for at in filled}

    losses: list[float | None] = []
    for group in (group for _ in range(n_passes) for group in _deal(counted, n_groups, random)):
        model, round_losses = constant(start), []
        for part in range(n_slices):
            done = len(losses) + part
            span, rows = (done / n_rounds, (done + 1) / n_rounds), slice(part, None, n_slices)
            results = [
                jobs[at](shared, model, rows=rows, span=span, seed=int(random.integers(2**63)))
                for at in group
            ]
            result = merge_in_tree(results, merge)
            # Refinement anneals its own steps. Algorithm 1 averages its later rounds instead.
            step = 1.0 if config.anneals else min(1.0, 2 * (1 - span[0]))
            model = task(_advance, result, model, weight=round_weight, step=step)
            round_losses.append(task(attrgetter("loss"), result, name="loss"))
        start, *latest = compute([model, *round_losses])
        losses += latest
        report(len(losses) / n_rounds)
    return start, _curve(losses, n_passes)


def _curve(losses: list[float | None], n_passes: int) -> list[tuple[float, float]]:
    points = [
        (n_passes * done / len(losses), loss)
        for done, loss in enumerate(losses, start=1)
        if loss is not None
    ]
    return points[:: -1 - len(points) // _CURVE_POINTS][::-1]
