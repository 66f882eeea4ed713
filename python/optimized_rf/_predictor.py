"""Fitting, streaming and prediction, which are the same for every classifier and regressor."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._base import Estimator, FittedAttribute
from ._call import Call
from ._errors import about
from ._frame import Table
from ._input import read_rows
from ._progress import progress_bar
from ._targets import Targets


class Validation(NamedTuple):
    """What ``fit`` was given as ``X_val``, ``y_val`` and ``sample_weight_val``."""

    X: Any
    y: Any
    sample_weight: Any


class Examples(NamedTuple):
    """Rows and their targets, as the native module takes them."""

    rows: Any
    targets: Targets
    unlabeled: Any = None
    validation: tuple[Any, Targets] | None = None


class Predictor(Estimator):
    """An estimator that learns a target, at once or from a stream of batches.

    A class of ``_families`` says how to read rows. A class of ``_tasks`` says how to read the
    target, and has the public methods that depend on it.
    """

    _native_class = _core.Fit
    _native: _core.Fit
    # What the progress bar calls the held-out score.
    _score_name: ClassVar[str]
    verbose: bool

    n_iter_ = FittedAttribute[int]()
    feature_importances_ = FittedAttribute[NDArray[np.float64]]()
    search_results_ = FittedAttribute[dict[str, NDArray[Any]]]()
    training_curve_ = FittedAttribute[NDArray[np.float64]]()

    @abstractmethod
    def _read_rows(self, X: Any, *, reset: bool = False, numeric: bool = False) -> Table:
        """Checks the columns against the fitted ones, or with ``reset`` records them.

        ``numeric`` says that the model reads every column as a number.
        """

    @abstractmethod
    def _read_targets(
        self, y: Any, n_rows: int, sample_weight: Any, groups: Any = None, *, reset: bool = False
    ) -> Targets:
        """Checks any labels against the known ones, or with ``reset`` records them."""

    def _has_quantile_list(self) -> bool:
        """Whether the answers have an axis of quantiles, which a list of one level has too."""
        return False

    def contributions(self, X: Any, background: Any = None) -> NDArray[np.float64]:
        """Each column's part in each row's answer, as exact Shapley values.

        A row sums to its ``decision_function``, or to a regressor's prediction before any
        exponential or clipping. A date or a text is one column. Absent columns are drawn each on
        its own, so correlated columns get what the model takes from each, and no more.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)
        background : like ``X``, default=None
            The rows that absent columns are drawn from. By default, a summary of the training rows.

        Returns
        -------
        values : ndarray of shape (n_samples, n_features + 1) or (..., n_scores)
            The last column is the baseline. Several classes or quantiles add a last axis.
        """
        fit: _core.Fit = self._fitted
        rows = self._read_rows(X).data
        if background is not None:
            with about(X="background"):
                background = self._read_rows(background).data
        with Call(self) as call:
            values = fit.contributions(rows, background, call)
        return values if values.shape[2] > 1 or self._has_quantile_list() else values[:, :, 0]

    def _apply(self, X: Any, output: _core.Output) -> NDArray[Any]:
        """The ``output`` for each row, with each class as its place in ``classes_``."""
        fit: _core.Fit = self._fitted
        # A plain array goes straight in: validation costs many times what one row does.
        is_plain = type(X) is np.ndarray and "feature_names_in_" not in self.__dict__
        if not (is_plain and fit.reads_in_place(X)):
            X = self._read_rows(X, numeric=fit.is_numeric).data
        with Call(self) as call:
            return fit.predict(X, output, call)

    def _read_validation(self, given: Validation) -> tuple[Any, Targets] | None:
        """The validation rows and targets, once the training ones have been read."""
        if all(part is None for part in given):
            return None
        if given.X is None or given.y is None:
            raise ValueError("X_val and y_val must be passed together")
        with about(X="X_val"):
            table = self._read_rows(given.X)
        with about(y="y_val", sample_weight="sample_weight_val"):
            return table.data, self._read_targets(given.y, table.n_rows, given.sample_weight)

    def _fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        groups: Any,
        validation: Validation,
        unlabeled: Any = None,
    ) -> None:
        draft, parameters = self._draft(), self._read_parameters()
        # Before the table is read, which can take a while.
        _core.check_parameters(parameters)
        table = draft._read_rows(X, reset=True)
        targets = draft._read_targets(y, table.n_rows, sample_weight, groups, reset=True)
        if unlabeled is not None:
            with about(X="X_unlabeled"):
                unlabeled = read_rows(draft, unlabeled, reset=False, least_rows=0)
        examples = Examples(table.data, targets, unlabeled, draft._read_validation(validation))
        parameters |= draft._read_column_roles(table.categories, warn=True)
        with progress_bar(self.verbose, self._score_name) as watcher, Call(draft, watcher) as call:
            draft._native = _core.Fit.train(examples, parameters, call)
        self._adopt(draft)

    def _partial_fit(self, X: Any, y: Any, sample_weight: Any, **known: Any) -> None:
        """Learns from one batch. ``known`` has the attributes that hold for the whole stream."""
        is_first, parameters = not self.__sklearn_is_fitted__(), self._read_parameters()
        draft = self._draft(fitted=not is_first)
        draft.__dict__.update(known)
        table = draft._read_rows(X, reset=is_first)
        targets = draft._read_targets(y, table.n_rows, sample_weight)
        if targets.weights is not None and not targets.weights.any():
            self.__dict__.update(known)
            return
        parameters |= draft._read_column_roles(table.categories, warn=is_first)
        learn = _core.Fit.start_stream if is_first else self._native.updated
        with progress_bar(self.verbose, self._score_name) as watcher, Call(draft, watcher) as call:
            draft._native = learn(Examples(table.data, targets), parameters, call)
        self._adopt(draft)
