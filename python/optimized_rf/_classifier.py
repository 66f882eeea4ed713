"""The classifier."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from . import _core, _parameters, _targets
from ._base import FourierEstimator
from ._input import column_label, count_rows, naming_columns, read_rows
from ._progress import progress_bar

# A first batch with fewer rows gives rough scales.
_SCALE_ROWS = 100
# A stream's training curve is thinned to stay within this many points.
_CURVE_POINTS = 256


class OptimizedRFClassifier(ClassifierMixin, FourierEstimator):
    """A Gaussian-kernel classifier on a few Fourier features, which tunes itself.

    Frequencies are drawn from their leverage-score distribution, as Yamasaki and Sonoda
    propose, and by default are then trained with the coefficients. With
    ``z = x - center_``, the scores are ``phi(z) @ fourier_coef_.T + intercept_``, where
    ``phi`` interleaves ``cos(-2π v·z)`` and ``sin(-2π v·z)`` over the rows ``v`` of
    ``frequencies_``.

    A parameter left at ``None`` is chosen on held-out training rows. Columns need no scaling.

    Parameters
    ----------
    n_components : int, default=None
        M, the number of frequencies. The model has 2M real features.
    gamma : float, array-like of shape (n_features,), "scale" or "auto", default=None
        The kernel is ``exp(-sum(gamma * (x - x')**2))``. "scale" and "auto" are as in
        :class:`~sklearn.svm.SVC`. ``None`` scales each column robustly.
    alpha : float, default=None
        The paper's λ. It shapes the sampler's distribution, and penalises the coefficients of
        fixed features by ``alpha * M * q_min``.
    sampler : {"leverage", "quantum", "plain"} or quantum.Simulator, default="leverage"
        Exact draws from the optimized distribution, draws from a simulation of the quantum
        circuit, or ordinary random Fourier features.
    q_min : float, default=0.5
        Draws come from ``(1 - q_min) * q + q_min``, where q is the optimized density.
    max_samples : int, default=None
        The most rows that stand for the input distribution while sampling. ``None`` takes all
        of up to 512 rows, and otherwise between 256 and 2048.
    solver : {"sgd", "ridge"}, default="sgd"
        How fixed features are fitted: by the paper's Algorithm 1, or by the exact minimiser
        of its objective.
    radius : float, default=None
        The radius of the ball that holds the coefficients of fixed features. The default
        always holds the minimiser.
    refine : bool, default=True
        Whether to train the frequencies too. Fixed features are kept where they do better on
        held-out rows. ``False`` is the paper's method.
    max_iter : int, default=None
        Passes over the data.
    shuffle : bool, default=True
        Whether each pass takes the rows in a new random order.
    fit_intercept : bool, default=True
        Whether the scores have an unpenalised constant term.
    class_weight : dict or "balanced", default=None
        A factor on the weights of each class's rows. "balanced" gives every class the same
        total weight.
    n_jobs : int, default=None
        Threads. ``None`` uses every core that the process may use, within ``OMP_NUM_THREADS``
        and ``RAYON_NUM_THREADS``. The model does not depend on it.
    random_state : int or RandomState, default=None
        The same integer gives the same model on one machine.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, in order.
    frequencies_ : ndarray of shape (n_components_, n_features_in_)
        In cycles per unit of the raw input.
    center_ : ndarray of shape (n_features_in_,)
        Each column's median.
    fourier_coef_ : ndarray of shape (1 or n_classes, 2 * n_components_)
        The coefficients of the features. Two classes share one row.
    intercept_ : ndarray of shape (1 or n_classes,)
        The constant terms.
    temperature_ : float
        The probabilities are the softmax of ``decision_function(X) / temperature_``.
    refined_ : bool
        Whether the frequencies were trained.
    n_components_, alpha_, radius_, n_iter_ : int or float
        The values that were used.
    gamma_ : ndarray of shape (n_features_in_,)
        The bandwidths that the frequencies were drawn for. A constant column gets zero, and
        so does one that the search dropped as irrelevant.
    leverage_ : ndarray of shape (n_components_,)
        Each sampled frequency's density relative to the kernel's spectrum, before refinement.
    degrees_of_freedom_ : float
        d(λ) on the sampler's rows.
    search_results_ : dict of ndarray
        One entry for each candidate that was tried, ready for ``pandas.DataFrame``: its
        settings (``refined``, ``n_components``, ``n_columns``, ``gamma_factor``, ``alpha``,
        ``decay``, ``hard_margin``, ``whitened``, ``n_iter``), its held-out ``accuracy`` and
        ``brier_score``, and whether it was ``chosen``.
    training_curve_ : ndarray of shape (n_points, 2)
        The passes of the final run so far, and the mean squared error while training. After
        ``partial_fit``, the calls so far. The ridge solver has no points.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, where ``X`` had them.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from optimized_rf import OptimizedRFClassifier
    >>> X, y = load_wine(return_X_y=True)
    >>> model = OptimizedRFClassifier(random_state=0).fit(X[::2], y[::2])
    >>> bool(model.score(X[1::2], y[1::2]) > 0.93)
    True
    """

    _arrays = (*FourierEstimator._arrays, "fourier_coef_", "intercept_")

    def __init__(
        self,
        n_components: int | None = None,
        *,
        gamma: ArrayLike | None = None,
        alpha: float | None = None,
        sampler: Any = "leverage",
        q_min: float = 0.5,
        max_samples: int | None = None,
        solver: str = "sgd",
        radius: float | None = None,
        refine: bool = True,
        max_iter: int | None = None,
        shuffle: bool = True,
        fit_intercept: bool = True,
        class_weight: dict[Any, float] | str | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.gamma = gamma
        self.alpha = alpha
        self.sampler = sampler
        self.q_min = q_min
        self.max_samples = max_samples
        self.solver = solver
        self.radius = radius
        self.refine = refine
        self.max_iter = max_iter
        self.shuffle = shuffle
        self.fit_intercept = fit_intercept
        self.class_weight = class_weight
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, X_unlabeled: Any = None
    ) -> "OptimizedRFClassifier":
        """Choose the open settings and fit the model. A failure leaves the earlier model whole.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,)
            Their labels. -1 is a label like any other.
        sample_weight : array-like of shape (n_samples,), default=None
            Only the weights' ratios matter. A row of zero weight affects nothing.
        X_unlabeled : array-like, frame or sparse matrix, default=None
            More rows, without labels, which join ``X`` in setting the scales and the sampler.

        Returns
        -------
        self : OptimizedRFClassifier
        """
        draft, settings = self._draft(), _parameters.settings(self)
        rows = read_rows(draft, X, reset=True)
        labels = _targets.read_labels(y, count_rows(rows))
        classes = _targets.find_classes(labels)
        if len(classes) < 2:
            raise ValueError(f"y has only one class, {classes.tolist()[0]!r}; it needs two or more")
        codes = _targets.encode(labels, classes)
        weights = _targets.row_weights(codes, classes, sample_weight, self.class_weight)
        if X_unlabeled is not None:
            X_unlabeled = read_rows(draft, X_unlabeled, reset=False, name="X_unlabeled")
        data = (rows, codes, len(classes), weights, X_unlabeled)
        with naming_columns(draft), progress_bar(self.verbose) as watcher:
            attributes = _core.fit(data, settings, False, watcher)
        self._adopt(draft, attributes | {"classes_": classes})
        return self

    def partial_fit(
        self,
        X: Any,
        y: ArrayLike,
        classes: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> "OptimizedRFClassifier":
        """Take one pass over a batch, from scratch or after :meth:`fit`.

        The first batch sets the scales and the settings and draws the features, so it should
        be a random sample of a thousand rows or so. A failure leaves the model as it was.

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
        self : OptimizedRFClassifier
        """
        if isinstance(self.class_weight, str) and self.class_weight == "balanced":
            raise ValueError(
                'class_weight="balanced" needs all the labels at once, so partial_fit cannot use '
                "it; pass a dict, for example from sklearn.utils.compute_class_weight"
            )
        known, is_first = self._stream_classes(classes), not self.__sklearn_is_fitted__()
        draft, settings = self._draft() if is_first else self, _parameters.settings(self)
        rows = read_rows(draft, X, reset=is_first)
        labels = _targets.read_labels(y, count_rows(rows))
        _targets.require_known(labels, known)
        codes = _targets.encode(labels, known)
        weights = _targets.row_weights(codes, known, sample_weight, self.class_weight)
        n_rows = len(codes) if weights is None else np.count_nonzero(weights)
        if n_rows == 0:
            self.classes_ = known
            return self
        if is_first and n_rows < _SCALE_ROWS and settings["gamma"] in (None, "scale"):
            warnings.warn(
                f"The first batch has only {n_rows} rows, and it sets the columns' scales for "
                f"the whole stream. Start with {_SCALE_ROWS} rows or more, or give gamma.",
                stacklevel=2,
            )
        data = (rows, codes, len(known), weights, None)
        with naming_columns(draft), progress_bar(self.verbose) as watcher:
            if is_first:
                attributes = _core.fit(data, settings, True, watcher)
            else:
                attributes = self._continued(*_core.partial_fit(self, data, settings, watcher))
        self._adopt(draft, attributes | {"classes_": known})
        return self

    def _stream_classes(self, classes: ArrayLike | None) -> NDArray[Any]:
        known: NDArray[Any] | None = getattr(self, "classes_", None)
        if classes is None:
            if known is None:
                raise ValueError("classes must be passed on the first call to partial_fit")
            return known
        given = _targets.find_classes(np.ravel(classes))
        if known is not None and not np.array_equal(known, given):
            raise ValueError(f"classes={given} is not the same as the earlier classes, {known}")
        return given if known is None else known

    def _continued(
        self, attributes: dict[str, Any], loss: float | None, misscaled: int | None
    ) -> dict[str, Any]:
        """The attributes after one more batch."""
        if misscaled is not None and self.gamma is None:
            warnings.warn(
                f"Column {column_label(self, misscaled)} varies far more than in the first batch, "
                "which set its scale. Start again with a random sample of the stream.",
                stacklevel=3,
            )
        n_iter, curve = self.n_iter_ + 1, self.training_curve_
        if loss is not None:
            curve = np.vstack([curve[:: 1 + len(curve) // _CURVE_POINTS], [n_iter, loss]])
        return attributes | {"n_iter_": n_iter, "training_curve_": curve}

    def _apply(self, X: Any, method: str) -> NDArray[Any]:
        fitted = self.__dict__
        # A plain array goes straight in: validation costs many times what one row does.
        if type(X) is np.ndarray and "frequencies_" in fitted and "feature_names_in_" not in fitted:
            result = _core.predict(self, X, method)
            if result is not None:
                return result
        check_is_fitted(self)
        rows = read_rows(self, X, reset=False)
        with naming_columns(self):
            result = _core.predict(self, rows, method)
        if result is None:
            raise ValueError("the model is damaged: center_ does not match n_features_in_")
        return result

    def predict(self, X: Any) -> NDArray[Any]:
        """The class of each row.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)

        Returns
        -------
        labels : ndarray of shape (n_samples,)
        """
        places = self._apply(X, "predict")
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
        return self._apply(X, "decision_function")

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """Calibrated class probabilities. The predicted class always has the greatest.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_classes)
        """
        return self._apply(X, "predict_proba")

    def predict_log_proba(self, X: Any) -> NDArray[np.float64]:
        """The logarithms of :meth:`predict_proba`, always finite.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)

        Returns
        -------
        log_probabilities : ndarray of shape (n_samples, n_classes)
        """
        return self._apply(X, "predict_log_proba")

    def _check_model(self) -> None:
        super()._check_model()
        _core.check_state(self)
