"""Classification and regression: how each reads its target, and the methods that it offers."""

from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import d2_pinball_score, r2_score

from . import _targets
from ._core import Output
from ._predictor import Predictor
from ._targets import Targets

_Classifier = TypeVar("_Classifier", bound="Classifier")
_Regressor = TypeVar("_Regressor", bound="Regressor")

_MANY_ROWS = 4096
# The losses whose score is the logarithm of the prediction, so that no target may be negative.
_LOG_LINKED = ("poisson", "gamma", "tweedie")


def _are_places(classes: NDArray[Any], dtype: np.dtype[Any]) -> bool:
    return classes.dtype == dtype and np.array_equal(classes, np.arange(len(classes)))


class Classifier(ClassifierMixin, Predictor):
    """A predictor of labels, which the native module sees as their places in ``classes_``."""

    _score_name = "accuracy"
    class_weight: dict[Any, float] | str | None
    classes_: NDArray[Any]

    def _read_targets(
        self, y: Any, n_rows: int, sample_weight: Any, groups: Any = None, *, reset: bool = False
    ) -> Targets:
        labels = _targets.read_labels(y, n_rows)
        if reset:
            self.classes_ = _targets.find_classes(labels)
            _targets.require_several(self.classes_)
        else:
            _targets.require_known(labels, self.classes_)
        codes = _targets.encode(labels, self.classes_)
        return Targets(
            codes,
            n_classes=len(self.classes_),
            weights=_targets.row_weights(codes, self.classes_, sample_weight, self.class_weight),
            groups=_targets.read_groups(groups, n_rows),
        )

    def partial_fit(
        self: _Classifier,
        X: Any,
        y: ArrayLike,
        classes: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> _Classifier:
        """Take one pass over a batch, from scratch or after :meth:`fit`.

        The first rows set the scales and the settings, so they should be a random sample. A
        tabular model keeps up to 32,768 of them for a while. A failure leaves the model as it was.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)
            The batch's rows.
        y : array-like of shape (n_samples,)
            Their labels.
        classes : array-like of shape (n_classes,), default=None
            Every label that the stream will have. The first call needs it.
        sample_weight : array-like of shape (n_samples,), default=None
            On one scale for the whole stream. A batch of no weight is skipped.

        Returns
        -------
        self : object
        """
        if isinstance(self.class_weight, str) and self.class_weight == "balanced":
            raise ValueError(
                'class_weight="balanced" needs all the labels at once, so partial_fit cannot use '
                "it; pass a dict, for example from sklearn.utils.compute_class_weight"
            )
        self._partial_fit(X, y, sample_weight, classes_=self._stream_classes(classes))
        return self

    def _stream_classes(self, classes: ArrayLike | None) -> NDArray[Any]:
        known: NDArray[Any] | None = getattr(self, "classes_", None)
        if classes is None:
            if known is None:
                raise ValueError("classes must be passed on the first call to partial_fit")
            return known
        given = _targets.find_classes(_targets.as_array(classes).ravel())
        if known is not None and not np.array_equal(known, given):
            raise ValueError(f"classes={given} is not the same as the earlier classes, {known}")
        return given if known is None else known

    def predict(self, X: Any) -> NDArray[Any]:
        """The class of each row.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)

        Returns
        -------
        labels : ndarray of shape (n_samples,)
        """
        places = self._apply(X, Output.PREDICTION)
        # Looking labels up runs on one thread, and 0, 1, 2... are their own places.
        if len(places) > _MANY_ROWS and _are_places(self.classes_, places.dtype):
            return places
        labels: NDArray[Any] = self.classes_[places]
        return labels

    def decision_function(self, X: Any) -> NDArray[np.float64]:
        """The scores of each row. For two classes, a positive score means ``classes_[1]``.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)

        Returns
        -------
        scores : ndarray of shape (n_samples,) or (n_samples, n_classes)
        """
        return self._apply(X, Output.SCORES)

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """Calibrated class probabilities. The predicted class always has the greatest.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_classes)
        """
        return self._apply(X, Output.PROBABILITIES)

    def predict_log_proba(self, X: Any) -> NDArray[np.float64]:
        """The logarithms of :meth:`predict_proba`, always finite.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)

        Returns
        -------
        log_probabilities : ndarray of shape (n_samples, n_classes)
        """
        return self._apply(X, Output.LOG_PROBABILITIES)

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The weighted share of rows that are classified rightly.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
            Their labels, of any kind that :meth:`fit` takes.
        sample_weight : array-like of shape (n_samples,), default=None

        Returns
        -------
        accuracy : float
        """
        return _targets.accuracy(y, self.predict(X), sample_weight)


class Regressor(RegressorMixin, Predictor):
    """A predictor of a real value or of its quantiles, in any unit and at any offset."""

    _score_name = "R²"

    loss: str
    quantile: Any
    power: float

    def _has_quantile_list(self) -> bool:
        is_asked = self.loss == "quantile" and np.iterable(self.quantile)
        return len(self._fitted.levels) > (0 if is_asked else 1)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.loss in _LOG_LINKED
        return tags

    def _read_targets(
        self, y: Any, n_rows: int, sample_weight: Any, groups: Any = None, *, reset: bool = False
    ) -> Targets:
        return Targets(
            _targets.read_values(y, n_rows),
            weights=_targets.read_sample_weight(sample_weight, n_rows),
            groups=_targets.read_groups(groups, n_rows),
        )

    def partial_fit(
        self: _Regressor, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> _Regressor:
        """Take one pass over a batch, from scratch or after :meth:`fit`.

        The first rows set the scales and the settings, so they should be a random sample. A
        tabular model keeps up to 32,768 of them for a while. A failure leaves the model as it was.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)
            The batch's rows.
        y : array-like of shape (n_samples,)
            Their values.
        sample_weight : array-like of shape (n_samples,), default=None
            On one scale for the whole stream. A batch of no weight is skipped.

        Returns
        -------
        self : object
        """
        self._partial_fit(X, y, sample_weight)
        return self

    def predict(self, X: Any) -> NDArray[np.float64]:
        """The value of each row.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)

        Returns
        -------
        values : ndarray of shape (n_samples,), or (n_samples, n_quantiles) for a list of levels
        """
        values = self._apply(X, Output.PREDICTION)
        lacks_axis = self.loss == "quantile" and values.ndim == 1 and self._has_quantile_list()
        return values[:, None] if lacks_axis else values

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R², or for a list of quantiles the mean of their D² pinball scores.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), default=None

        Returns
        -------
        score : float
        """
        return self._score_of(y, self.predict(X), sample_weight)

    def _score_of(self, y: Any, predicted: NDArray[np.float64], sample_weight: Any) -> float:
        values = _targets.read_values(_targets.as_scored(y), len(predicted))
        weights = _targets.read_sample_weight(_targets.as_scored(sample_weight), len(predicted))
        if predicted.ndim == 1:
            return float(r2_score(values, predicted, sample_weight=weights))
        score = partial(d2_pinball_score, values, sample_weight=weights)
        pairs = zip(predicted.T, self._native.levels, strict=True)
        return float(np.mean([score(column, alpha=level) for column, level in pairs]))
