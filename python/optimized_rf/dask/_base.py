"""What the estimators for Dask collections share: the fit, lazy answers, and scores."""

from copy import deepcopy
from typing import Any, Generic, NoReturn, TypeVar

import numpy as np
from dask.base import compute as compute_collections
from dask.base import is_dask_collection
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.validation import check_is_fitted

from .. import _targets
from .._predictor import Predictor, Validation
from .._progress import progress_bar
from ._counts import read_weights
from ._fit import Arguments, fit_collections
from ._graph import as_array, compute, constant
from ._partitions import align, cut, length, partitions, require_paired

_Local = TypeVar("_Local", bound=Predictor)


class DaskPredictor(Predictor, Generic[_Local]):
    """Goes before a local estimator among a class's bases, and moves its work to Dask."""

    _local: type[_Local]

    def _fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        groups: Any,
        validation: Validation,
        unlabeled: Any = None,
    ) -> None:
        # The search runs in this process, so its validation rows come here whole.
        validation = Validation(*compute_collections(*validation, traverse=False))
        arguments = Arguments(X, y, sample_weight, groups, validation, unlabeled)
        draft = self._plain()._draft()
        draft._read_rows(self._first_row(X), reset=True)
        with progress_bar(self.verbose, self._score_name) as watcher:
            draft._native = fit_collections(draft, arguments, watcher)
        self._adopt(draft)

    @property
    def partial_fit(self) -> NoReturn:
        """Not available: :meth:`to_local` gives a model that has it."""
        raise AttributeError("a Dask estimator has no partial_fit; call to_local() first")

    def to_local(self) -> _Local:
        """A copy as a plain estimator, which needs no Dask to be loaded, exported or trained on.

        Returns
        -------
        model : estimator
        """
        check_is_fitted(self)
        return deepcopy(self._plain())

    def _plain(self) -> _Local:
        plain = object.__new__(self._local)
        plain.__dict__ = dict(vars(self))
        return plain

    def _first_row(self, X: Any) -> Any:
        """A row with the columns of ``X``. A Dask collection's is made up, so nothing is read."""
        if not is_dask_collection(X):
            [pieces] = cut(X, "X").layers.values()
            return _safe_indexing(next(iter(pieces.values())), slice(1))
        if getattr(X, "ndim", None) != 2:
            raise ValueError(f"X must be a two-dimensional array or a frame, got {X!r}")
        # Only a missing value suits a column of any kind.
        blank = np.nan if get_tags(self).input_tags.allow_nan else 0.0
        if hasattr(X, "columns"):
            import pandas as pd

            return pd.DataFrame(np.full((1, len(X.columns)), blank), columns=X.columns)
        if np.isnan(X.shape[1]):
            raise ValueError("X has an unknown number of columns; call its compute_chunk_sizes()")
        return np.full((1, X.shape[1]), blank)

    def _on_workers(self, X: Any) -> Any:
        """The model as a task, once it is known to suit the columns of ``X``."""
        model = self.to_local()
        model._read_rows(self._first_row(X))
        model.n_jobs = 1 if self.n_jobs is None else self.n_jobs
        return constant(model)

    def _lazy(self, X: Any, method: str, **options: Any) -> Any:
        if not is_dask_collection(X):
            return getattr(self._plain(), method)(X, **options)
        model, pieces = self._on_workers(X), cut(X, "X")
        empty = getattr(self._plain(), method)(self._first_row(X), **options)[:0]
        tasks = [
            partition.apply(_predict, model, method=method, empty=empty, **options)
            for partition in partitions(pieces)
        ]
        return as_array(tasks, pieces.lengths or [np.nan] * len(tasks), empty)

    def contributions(self, X: Any, background: Any = None) -> Any:
        """Each column's part in each row's answer, as lazily as :meth:`predict`.

        Parameters
        ----------
        X : Dask array or frame, or array-like, of shape (n_samples, n_features)
        background : like ``X``, default=None
            It is brought into memory. By default, a summary of the sample that was searched.

        Returns
        -------
        values : array of shape (n_samples, n_features + 1) or (..., n_scores)
        """
        [background] = compute_collections(background, traverse=False)
        return self._lazy(X, "contributions", background=background)

    def _local_score(self, X: Any, y: Any, sample_weight: Any) -> float:
        return float(self._plain().score(X, y, sample_weight))

    def _tallies(self, tally: Any, X: Any, y: Any, sample_weight: Any) -> list[Any]:
        """What :func:`_tally` gives for each partition that has weight."""
        model = self._on_workers(X)
        table = partitions(*align(cut(X, "X"), {"y": y, "sample_weight": sample_weight}))
        found = compute([partition.apply(_tally, model, tally=tally) for partition in table])
        if not any(found):
            raise ValueError("there is nothing to score: X has no rows of positive weight")
        return [each for each in found if each]

    def predict(self, X: Any) -> Any:
        """The class or the value of each row.

        Parameters
        ----------
        X : Dask array or frame, or array-like, of shape (n_samples, n_features)

        Returns
        -------
        predictions : array of shape (n_samples,)
            A lazy Dask array where ``X`` is a Dask collection, and otherwise a NumPy array.
        """
        return self._lazy(X, "predict")


class DaskClassifier(DaskPredictor[_Local]):
    """A classifier's other answers, and its score."""

    def decision_function(self, X: Any) -> Any:
        """The scores of each row, as lazily as :meth:`predict`.

        Parameters
        ----------
        X : Dask array or frame, or array-like, of shape (n_samples, n_features)

        Returns
        -------
        scores : array of shape (n_samples,) or (n_samples, n_classes)
        """
        return self._lazy(X, "decision_function")

    def predict_proba(self, X: Any) -> Any:
        """Calibrated class probabilities, as lazily as :meth:`predict`.

        Parameters
        ----------
        X : Dask array or frame, or array-like, of shape (n_samples, n_features)

        Returns
        -------
        probabilities : array of shape (n_samples, n_classes)
        """
        return self._lazy(X, "predict_proba")

    def predict_log_proba(self, X: Any) -> Any:
        """The logarithms of :meth:`predict_proba`, always finite.

        Parameters
        ----------
        X : Dask array or frame, or array-like, of shape (n_samples, n_features)

        Returns
        -------
        log_probabilities : array of shape (n_samples, n_classes)
        """
        return self._lazy(X, "predict_log_proba")

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The weighted share of rows that are classified rightly, computed on the workers.

        Parameters
        ----------
        X : Dask array or frame, or array-like, of shape (n_samples, n_features)
        y : Dask array or series, or array-like, of shape (n_samples,)
        sample_weight : Dask array or series, or array-like, of shape (n_samples,), default=None

        Returns
        -------
        accuracy : float
        """
        if not any(map(is_dask_collection, (X, y, sample_weight))):
            return self._local_score(X, y, sample_weight)
        total, right = np.sum(self._tallies(_tally_labels, X, y, sample_weight), axis=0)
        return float(right / total)


class DaskRegressor(DaskPredictor[_Local]):
    """A regressor's score."""

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R², computed on the workers; or for a list of quantiles, their mean D² pinball score.

        The latter needs the quantiles of ``y``, so it brings ``y`` and the predictions here.

        Parameters
        ----------
        X : Dask array or frame, or array-like, of shape (n_samples, n_features)
        y : Dask array or series, or array-like, of shape (n_samples,)
        sample_weight : Dask array or series, or array-like, of shape (n_samples,), default=None

        Returns
        -------
        r2 : float
        """
        if not any(map(is_dask_collection, (X, y, sample_weight))):
            return self._local_score(X, y, sample_weight)
        if self._has_quantile_list():
            _, *parts = zip(*self._tallies(_tally_rows, X, y, sample_weight), strict=True)
            values, predicted, weights = map(np.concatenate, parts)
            # Some releases of scikit-learn take another quantile of y once it has weights.
            given = None if sample_weight is None else weights
            return float(self._plain()._score_of(values, predicted, given))
        tallies = self._tallies(_tally_values, X, y, sample_weight)
        weights, means, variances, errors = np.transpose(tallies)
        means = means - means[0]
        variance = weights @ (variances + (means - np.average(means, weights=weights)) ** 2)
        error = weights @ errors
        # A constant target scores as it does in scikit-learn.
        return float(1 - error / variance if variance > 0 else error == 0)


def _predict(X: Any, model: Any, *, method: str, empty: Any, **options: Any) -> Any:
    return getattr(model, method)(X, **options) if length(X) else empty


def _tally(X: Any, y: Any, sample_weight: Any, model: Any, *, tally: Any) -> tuple[Any, ...]:
    """The rows' weight, and then what ``tally`` makes of them; nothing where they have none."""
    require_paired(X, y=y, sample_weight=sample_weight)
    weights = read_weights(_targets.as_scored(sample_weight), length(X))
    return (weights.sum(), *tally(y, model.predict(X), weights)) if weights.any() else ()


def _tally_labels(y: Any, predicted: Any, weights: Any) -> tuple[float]:
    """The weight of the rows that are classified rightly."""
    return (_targets.accuracy(y, predicted, weights) * weights.sum(),)


def _tally_rows(y: Any, predicted: Any, weights: Any) -> tuple[Any, Any, Any]:
    """Each row's target, prediction and weight."""
    return _targets.read_values(_targets.as_scored(y), len(weights)), predicted, weights


def _tally_values(y: Any, predicted: Any, weights: Any) -> tuple[float, float, float]:
    """The targets' mean and variance, and the mean squared error."""
    values = _targets.read_values(_targets.as_scored(y), len(weights))
    mean = values[0] + np.average(values - values[0], weights=weights)
    squares = np.square([values - mean, values - predicted])
    variance, error = np.average(squares, axis=1, weights=weights)
    return mean, variance, error
