"""How each family of models fits a sample, and plans the rounds from that."""

import math
from functools import partial, reduce
from typing import Any

import numpy as np

from .. import _core
from .._column_roles import column_roles
from .._columns import naming_columns
from .._frame import declared_categories
from ._block import Reader
from ._fit import Family, Plan, Problem
from ._graph import compute, constant
from ._partitions import cut, partitions
from ._rounds import merge_in_tree
from ._sample import draw_unlabeled

# A tabular model's rounds make this many times the visits of its fit to the sample. They need
# more, since eight copies that are averaged get less far than one that takes all their steps.
_TABULAR_VISITS = 8
# They make fewer where a level has under this many rows, and would be learnt by heart.
_LEVEL_ROWS = 10
_RARE_LEVEL_VISITS = 1.5


class FourierFamily(Family):
    """The search on the sample gives settings, which are then sized for the whole table."""

    is_raw = False

    def __init__(self, draft: Any, example: Any, validation: Any, unlabeled: Any) -> None:
        super().__init__(draft, example, validation)
        self.seed, self.unlabeled = self.settings.seed, unlabeled
        self.check = partial(_core.check_partition, settings=self.settings)
        self.check(np.empty((0, draft.n_features_in_)), _core.Targets(values=np.empty(0)))

    def _options(self, problem: Problem) -> dict[str, Any]:
        unlabeled = None
        if self.unlabeled is not None:
            pieces = cut(self.unlabeled, "X_unlabeled")
            table, lengths = partitions(pieces), pieces.measure()
            unlabeled = draw_unlabeled(table, lengths, self.draft, self.settings, problem.random)
        return {"unlabeled": unlabeled, "validation": problem.judges, "watcher": problem.watcher}

    def fit_sample(self, problem: Problem) -> _core.Fit:
        return _core.fit(*problem.sample_data(), self.settings, **self._options(problem))

    def plan(self, problem: Problem) -> Plan:
        settings, counted = self.settings, problem.counted
        n_rows = problem.sample.independent_rows(counted.n_rows)
        unit = counted.totals.sum() / counted.n_rows
        pilot, start = _core.Checkpoint.plan(
            *problem.sample_data(), settings, n_rows=n_rows, unit=unit, **self._options(problem)
        )
        n_passes = settings.max_iter or math.ceil(pilot.passes * n_rows / counted.n_rows)
        solver = "adam" if settings.refine else settings.solver
        return Plan(pilot, start, n_passes, solver, settings.shuffle)


def _summarise(
    X: Any, y: Any, weights: Any, pilot: _core.TabularFit, *, reader: Reader, time: int | None
) -> _core.TableSummary:
    with naming_columns(reader.columns):
        return _core.TableSummary(pilot, *reader.native(reader.read(X, y, weights)), time)


def _merge_summaries(*summaries: _core.TableSummary) -> _core.TableSummary:
    return reduce(_core.TableSummary.merge, summaries)


class TabularFamily(Family):
    """A fit to the sample gives the members, which gain the other rows' levels and go on."""

    is_raw = True

    def __init__(self, draft: Any, example: Any, validation: Any) -> None:
        super().__init__(draft, example, validation)
        self.seed = self.settings.to_parameters()["random_state"]
        roles = column_roles(draft, declared_categories(example), warn=True)
        self.settings = self.settings.with_columns(**roles)

    def fit_sample(self, problem: Problem, *, pilot: bool = False) -> _core.TabularFit:
        judges = problem.judges and (problem.judges[0].table.data, problem.judges[1])
        data, watcher = problem.sample_data(), problem.watcher
        fit = _core.fit_tabular(
            *data, self.settings, validation=judges, pilot=pilot, watcher=watcher
        )
        self.draft._warn(fit.training_warnings, stacklevel=6)
        return fit

    def plan(self, problem: Problem) -> Plan:
        counted, sample, time = problem.counted, problem.sample, self.settings.time_column
        pilot = self.fit_sample(problem, pilot=True)
        shared = constant(pilot)
        tasks = [
            problem.table[at].apply(_summarise, shared, reader=problem.reader, time=time)
            for at in counted.filled
        ]
        [summary] = compute([merge_in_tree(tasks, _merge_summaries)])
        start = _core.Checkpoint.of_members(
            pilot,
            summary,
            growth=sample.independent_rows(counted.n_rows) / len(sample.rows),
            keeps_calibration=time is not None or problem.judges is not None,
            seed=self.seed,
        )
        n_levels = sum(len(field["levels"]) for field in pilot.describe()["fields"])
        times = _RARE_LEVEL_VISITS if len(sample.rows) < _LEVEL_ROWS * n_levels else _TABULAR_VISITS
        visits = times * pilot.passes * len(sample.rows)
        return Plan(pilot, start, self.draft.max_iter or math.ceil(visits / counted.n_rows))
