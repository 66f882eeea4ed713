"""Rows on which to try a converted pipeline, made without its training data."""

from collections.abc import Callable
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.compose import ColumnTransformer

from .._sampler import OptimizedRFSampler
from ._common import is_exportable
from ._precision import phase_rates, rounded
from ._steps import branches, flatten, input_reader

Rows = NDArray[np.float64]

_ROWS_PER_KIND = 24
_TYPICAL_ROWS = 128
# Where scikit-learn's steps keep points of their input.
_CENTERS = ("mean_", "means_", "center_", "cluster_centers_", "statistics_", "quantiles_", "_fit_X")


def dense(values: Any) -> Rows:
    return np.asarray(values.toarray() if sparse.issparse(values) else values, dtype=np.float64)


def accepted(function: Callable[[Rows], Any], rows: Rows) -> tuple[Rows, Rows]:
    """The rows that ``function`` does not refuse, and its results for them."""
    with suppress(Exception):
        return rows, dense(function(rows.copy())).reshape(len(rows), -1)
    halves = np.array_split(rows, 2) if len(rows) > 1 else []
    found = [pair for pair in (accepted(function, half) for half in halves) if len(pair[0])]
    if not found:
        return rows[:0], np.empty((0, 0))
    return np.vstack([kept for kept, _ in found]), np.vstack([result for _, result in found])


def step_probes(step: Any, width: int) -> list[Rows]:
    """Several kinds of rows for one step: ordinary ones, edge values, and missing ones."""
    rng, shape = np.random.default_rng(0), (_ROWS_PER_KIND, width)
    if hasattr(step, "categories_"):
        known = _mixed(rng, step.categories_)
        unseen = np.floor(np.nanmax(known, initial=0)) + 1000
        return [known, _sprinkled(rng, known, unseen), _sprinkled(rng, known, np.nan)]
    normal = rng.normal(size=shape)
    ordinary = _near_centers(rng, step, shape)
    integers = rng.integers(-2, 4, size=shape) * (np.arange(_ROWS_PER_KIND) > 0)[:, None]
    kinds = [ordinary, normal, np.abs(normal), 30 * normal, integers.astype(np.float64)]
    if hasattr(step, "bin_edges_"):
        kinds.append(_mixed(rng, step.bin_edges_))
    # A threshold, or the mark of a missing value.
    settings = [value for value in vars(step).values() if isinstance(value, Real)]
    if settings:
        kinds.append(_mixed(rng, [settings] * width))
    return [*kinds, _sprinkled(rng, ordinary, np.nan)]


def typical_rows(steps: list[Any]) -> Rows:
    """Rows like a pipeline's own, found by taking its model's backwards, and some with NaN."""
    rng = np.random.default_rng(0)
    rows = _before(rng, steps, np.empty((_TYPICAL_ROWS, 0)))
    rows = np.where(np.isfinite(rows), rounded(rows), 0).astype(np.float64)
    return np.vstack([rows, _sprinkled(rng, rows[:_ROWS_PER_KIND], np.nan)])


def likely_spreads(frequencies: NDArray[Any]) -> Rows:
    """For each column, far enough from the centre that a row turns the phases a radian or two."""
    rates = phase_rates(frequencies)
    return 2 / np.where(rates > 0, rates * np.sqrt(np.count_nonzero(rates)), np.inf)


def _before(rng: np.random.Generator, steps: list[Any], rows: Rows) -> Rows:
    """An input for ``steps`` whose output is about ``rows``, as far as they can be inverted."""
    for step in reversed(steps):
        width: Any = getattr(input_reader(step), "n_features_in_", rows.shape[1])
        shape = (len(rows), int(width))
        if is_exportable(step) or type(step) is OptimizedRFSampler:
            rows = step.center_ + likely_spreads(step.frequencies_) * rng.normal(size=shape)
        elif type(step) is ColumnTransformer:
            inputs, weights = np.zeros(shape), step.transformer_weights or {}
            for name, inner, columns in branches(step):
                outputs = rows[:, step.output_indices_[name]] / (weights.get(name) or 1)
                inputs[:, columns] = _before(rng, flatten(inner), outputs)
            rows = inputs
        elif hasattr(step, "categories_"):
            rows = _mixed(rng, step.categories_, len(rows))
        else:
            rows = _inverted(rng, step, rows, shape)
    return rows


def _inverted(rng: np.random.Generator, step: Any, rows: Rows, shape: tuple[int, int]) -> Rows:
    with suppress(Exception):
        return dense(step.inverse_transform(rows)).reshape(shape)
    return rows if rows.shape == shape else _near_centers(rng, step, shape)


def _near_centers(rng: np.random.Generator, step: Any, shape: tuple[int, int]) -> Rows:
    """Rows around the points that a step has learnt, or else standard normal ones."""
    noise = rng.normal(size=shape)
    for name in _CENTERS:
        points = getattr(step, name, None)
        if isinstance(points, np.ndarray) and points.shape[-1:] == shape[1:]:
            points = np.nan_to_num(points.astype(np.float64)).reshape(-1, shape[1])
            spreads = points.std(axis=0) if len(points) > 1 else 0.3 * points
            return np.asarray(rng.choice(points, shape[0]) + spreads * noise)
    return noise


def _mixed(rng: np.random.Generator, choices: Any, n_rows: int = 4 * _ROWS_PER_KIND) -> Rows:
    """Rows that go through each column's choices, in an order of its own."""
    columns = [np.resize(rng.permutation(np.array(each, np.float64)), n_rows) for each in choices]
    return np.column_stack([rng.permutation(column) for column in columns])


def _sprinkled(rng: np.random.Generator, rows: Rows, value: float) -> Rows:
    """``rows`` with ``value`` in one place of each, and in many places of the last few."""
    marked = rng.random(rows.shape) < 0.5
    marked[: -_ROWS_PER_KIND // 4] = False
    marked[np.arange(len(rows)), np.resize(rng.permutation(rows.shape[1]), len(rows))] = True
    return np.where(marked, value, rows)
