"""A distributed fit from end to end: count, sample, fit the sample, survey, train, calibrate."""

from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import is_classifier

from .. import _core
from .._call import Call
from .._frame import declared_categories
from .._predictor import Examples, Validation
from .._progress import Watcher
from ._block import Reader
from ._counts import ClassCounts, count_classes, count_values
from ._graph import compute, constant
from ._partitions import Partition, align, cut, partitions
from ._rounds import merge_in_tree, run_rounds, sum_statistics
from ._sample import Sample, draw_sample, draw_unlabeled
from ._worker import JobConfig


class Arguments(NamedTuple):
    """What ``fit`` was given."""

    X: Any
    y: Any
    sample_weight: Any
    groups: Any
    validation: Validation
    unlabeled: Any


def fit_collections(draft: Any, given: Arguments, watcher: Watcher | None) -> _core.Fit:
    """The native fit for ``draft``, a plain estimator that knows the columns and gains classes."""
    categories = declared_categories(getattr(given.X, "_meta", given.X))
    parameters = draft._read_parameters() | draft._read_column_roles(categories, warn=True)
    _core.check_parameters(parameters, draft.n_features_in_)
    call, random = Call(draft, watcher), np.random.default_rng(parameters["seed"])
    # Dask runs a task on each core already.
    task_threads = 1 if draft.n_jobs is None else call.threads()
    if given.y is None or np.isscalar(given.y):
        raise ValueError(f"This estimator requires y to be passed, but the target y is {given.y!r}")
    if np.isscalar(given.groups):
        raise ValueError(f"groups must have a label for each row, got {given.groups!r}")

    _report(call, "counting")
    others = {"y": given.y, "sample_weight": given.sample_weight, "groups": given.groups}
    pieces = align(cut(given.X, "X"), others)
    targets = partitions(*pieces[1:3])
    if is_classifier(draft):
        counted = count_classes(targets, draft.class_weight)
        draft.classes_ = counted.classes
    else:
        counted = count_values(targets, parameters)
    validation = draft._read_validation(given.validation)

    _report(call, "reading")
    reader = Reader(draft, counted.classes, counted.factors)
    sample = draw_sample(partitions(*pieces), reader, counted, random)
    examples = Examples(
        reader.rows(sample.rows),
        reader.targets(sample.rows, sample.groups),
        draw_unlabeled(given.unlabeled, draft, random),
        validation,
    )
    if len(sample.rows) == counted.n_rows:
        with sample.naming_rows(), call:
            return _core.Fit.train(examples, parameters, call)
    table = _SampledTable(partitions(*pieces[:3]), reader, counted, sample, task_threads, random)
    return table.fit(examples, parameters, call)


@dataclass(frozen=True)
class _SampledTable:
    """A table that is larger than its sample."""

    # The partitions of ``(X, y, sample_weight)``.
    partitions: list[Partition]
    reader: Reader
    counted: ClassCounts
    sample: Sample
    task_threads: int
    random: np.random.Generator

    def fit(self, examples: Examples, parameters: dict[str, Any], call: Call) -> _core.Fit:
        """Fits the sample's ``examples``, and goes on from that pilot with all the rows."""
        counted, sample, reader = self.counted, self.sample, self.reader
        size = {
            "n_rows": counted.n_rows,
            "n_independent": sample.independent_rows(counted.n_rows),
            "weight_unit": counted.totals.sum() / counted.n_rows,
        }
        with sample.naming_rows(), call:
            pilot = _core.Fit.train_pilot(examples, parameters, size, call)
        # The remaining native steps have no progress of their own to show.
        unwatched, has_validation = Call(reader.columns), examples.validation is not None
        start = _core.Checkpoint(pilot, self._survey(pilot), size, has_validation, unwatched)
        _report(call, "training")
        result, totals = self._train(start, pilot.plan_rounds(size), call)
        totals["mean"] = counted.mean
        with unwatched:
            X, targets = reader.rows(sample.probe), reader.targets(sample.probe)
            return result.finish(pilot, X, targets, totals, unwatched)

    def _survey(self, pilot: _core.Fit) -> _core.Survey | None:
        """What the other rows hold that the pilot has no place for, such as further levels."""
        # Numbers were checked when the sample was drawn, which spares reading them again.
        if not self.reader.is_raw:
            return None
        shared = constant(pilot)
        tasks = [
            self.partitions[at].apply(_survey, shared, reader=self.reader)
            for at in self.counted.filled
        ]
        survey: _core.Survey = compute([merge_in_tree(tasks, _merge_surveys)])[0]
        return survey

    def _train(
        self, start: _core.Checkpoint, plan: dict[str, Any], call: Call
    ) -> tuple[_core.Checkpoint, dict[str, Any]]:
        """The last checkpoint, with its passes and its training curve."""
        counted, sample = self.counted, self.sample
        job = partial(JobConfig, self.reader, counted.shares.tolist(), self.task_threads)
        if plan["solver"] == "ridge":
            result = sum_statistics(self.partitions, counted, job(), start)
            return result, {"passes": 1, "curve": []}
        # Only Adam's log loss can be corrected for classes that are out of proportion. The
        # others are topped up in full, as if the sample were the table.
        is_adam = plan["solver"] == "adam"
        n_rows = counted.n_rows if is_adam else len(sample.rows)
        result, curve = run_rounds(
            self.partitions,
            counted,
            job(sample.rows, n_rows, plan["shuffles"], is_adam),
            start,
            n_passes=plan["n_passes"],
            table_bytes=sample.table_bytes,
            random=self.random,
            report=partial(_report, call, "training"),
        )
        return result, {"passes": plan["n_passes"], "curve": curve}


def _survey(X: Any, y: Any, weights: Any, pilot: _core.Fit, *, reader: Reader) -> _core.Survey:
    block = reader.read(X, y, weights)
    with Call(reader.columns, threads=1) as call:
        return _core.Survey(pilot, reader.rows(block), reader.targets(block), call)


def _merge_surveys(*surveys: _core.Survey) -> _core.Survey:
    return reduce(_core.Survey.merge, surveys)


def _report(call: Call, stage: str, fraction: float = 0.0) -> None:
    if call.watcher is not None:
        call.watcher(stage, fraction, None)
