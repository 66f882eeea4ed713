"""A distributed fit from end to end: count, sample, plan, train, calibrate."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
from sklearn.base import is_classifier

from .. import _core
from .._base import Validation
from .._columns import naming_columns
from .._progress import Watcher
from ._block import Reader
from ._counts import ClassCounts, count_classes, count_values
from ._partitions import Partition, align, cut, partitions
from ._rounds import run_rounds, sum_statistics
from ._sample import Sample, draw_sample
from ._worker import JobConfig


@dataclass(frozen=True)
class Problem:
    """A table, once it has been counted and sampled."""

    # The partitions of ``(X, y, sample_weight)``.
    table: list[Partition]
    reader: Reader
    counted: ClassCounts
    sample: Sample
    # The validation rows and their targets, if there are any.
    judges: tuple[Any, _core.Targets] | None
    random: np.random.Generator
    watcher: Watcher | None

    def sample_data(self) -> tuple[Any, Any]:
        """The sample's rows and targets, as the native module takes them."""
        return self.reader.native(self.sample.rows, self.sample.groups)


@dataclass(frozen=True)
class Plan:
    """A fit to the sample, and how the rounds go on from it."""

    pilot: _core.Fit | _core.TabularFit
    start: _core.Checkpoint
    n_passes: int
    # "adam", or for fixed features "sgd" or "ridge".
    solver: str = "adam"
    shuffles: bool = True


class Family(ABC):
    """The steps of a fit that depend on the kind of model."""

    # Whether the model reads raw cells, and not only numbers.
    is_raw: ClassVar[bool]
    # Refuses a partition's rows and targets, where that takes no model.
    check: Callable[..., None] | None = None
    seed: int

    def __init__(self, draft: Any, example: Any, validation: Validation) -> None:
        """``draft`` is a plain estimator that knows the columns, and ``example`` has their
        dtypes. A bad parameter is refused here, before any row is read."""
        self.draft, self.settings, self.validation = draft, draft._read_settings(), validation
        # Dask runs a task on each core already.
        self.task_threads = 1 if draft.n_jobs is None else self.settings.threads

    @abstractmethod
    def fit_sample(self, problem: Problem) -> Any:
        """The native one-machine fit to the sample."""

    @abstractmethod
    def plan(self, problem: Problem) -> Plan:
        """The start, for a table that is larger than its sample."""

    def fit_table(self, problem: Problem) -> Any:
        """The native fit to a table that is larger than its sample."""
        plan, counted, sample = self.plan(problem), problem.counted, problem.sample
        job = partial(JobConfig, problem.reader, counted.shares, self.task_threads)
        _report(problem.watcher, "training")
        if plan.solver == "ridge":
            result = sum_statistics(problem.table, counted, job(), plan.start)
            history: tuple[int, list[list[float]]] = (1, [])
        else:
            # Only Adam's log loss can be corrected for classes that are out of proportion. The
            # others are topped up in full, as if the sample were the table.
            is_adam = plan.solver == "adam"
            n_rows = counted.n_rows if is_adam else len(sample.rows)
            result, curve = run_rounds(
                problem.table,
                counted,
                job(sample.rows, n_rows, plan.shuffles, is_adam),
                plan.start,
                n_passes=plan.n_passes,
                table_bytes=sample.table_bytes,
                random=problem.random,
                report=partial(_report, problem.watcher, "training"),
            )
            history = (plan.n_passes, curve.tolist())
        # Rows of groups that it has learnt would flatter the model, however many there are.
        is_like_new = sample.groups is None and problem.judges is None
        return result.finish(
            plan.pilot,
            *problem.reader.native(sample.probe),
            n_rows=counted.n_rows if is_like_new else 0,
            mean=counted.mean,
            history=history,
            threads=self.settings.threads,
        )


def _report(watcher: Watcher | None, stage: str, fraction: float = 0.0) -> None:
    if watcher is not None:
        watcher(stage, fraction, None)


def fit_attributes(
    family: Family, X: Any, y: Any, sample_weight: Any, groups: Any, watcher: Watcher | None
) -> dict[str, Any]:
    """The fitted attributes for the family's draft."""
    draft, random = family.draft, np.random.default_rng(family.seed)
    if y is None or np.isscalar(y):
        raise ValueError(f"This estimator requires y to be passed, but the target y is {y!r}")
    if np.isscalar(groups):
        raise ValueError(f"groups must have a label for each row, got {groups!r}")

    _report(watcher, "counting")
    pieces = align(cut(X, "X"), {"y": y, "sample_weight": sample_weight, "groups": groups})
    targets = partitions(*pieces[1:3])
    if is_classifier(draft):
        counted = count_classes(targets, draft.class_weight)
        draft.classes_ = counted.classes
    else:
        counted = count_values(targets, family.settings.loss)
    judges = draft._read_validation(*family.validation)

    _report(watcher, "reading")
    reader = Reader(draft, family.is_raw, counted.classes, counted.factors)
    sample = draw_sample(partitions(*pieces), reader, counted, family.check, random)
    problem = Problem(partitions(*pieces[:3]), reader, counted, sample, judges, random, watcher)
    with sample.naming_rows(), naming_columns(draft):
        fit = family.fit_sample if len(sample.rows) == counted.n_rows else family.fit_table
        attributes: dict[str, Any] = draft._from_native(fit(problem))
    return attributes if counted.classes is None else attributes | {"classes_": counted.classes}
