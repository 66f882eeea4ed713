"""How much a classifier relies on each column."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse, special

from .._classifier import OptimizedRFClassifier
from .._parameters import count
from ._common import Display, check_estimator, column_names, literal, sample_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INCHES_PER_BAR = 0.2


class RelevanceDisplay(Display):
    """A bar for each column: how far the probabilities move when it is shuffled.

    With ``p`` a row's probabilities, and ``p'`` those after the column takes another row's
    value, the relevance is the mean of ``sum(abs(p - p')) / 2``. It lies between 0 and 1, needs
    no labels, and does not depend on the columns' units or offsets.

    Parameters
    ----------
    relevance : array-like of shape (n_features,)
        In the order of the columns.
    feature_names : sequence of str

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from optimized_rf import OptimizedRFClassifier
    >>> from optimized_rf.plot import RelevanceDisplay
    >>> X, y = load_iris(return_X_y=True)
    >>> model = OptimizedRFClassifier(16, random_state=0).fit(X, y)
    >>> RelevanceDisplay.from_estimator(model, X).relevance.shape
    (4,)
    """

    def __init__(self, relevance: ArrayLike, feature_names: Sequence[str]) -> None:
        self.relevance = np.asarray(relevance)
        self.feature_names = feature_names

    @classmethod
    def from_estimator(
        cls,
        estimator: OptimizedRFClassifier,
        X: Any,
        *,
        max_samples: int | None = 1000,
        random_state: int | np.random.RandomState | None = 0,
        max_features: int | None = 20,
        ax: "Axes | None" = None,
        **kwargs: Any,
    ) -> "RelevanceDisplay":
        """Measure and draw each column's relevance to a fitted classifier.

        Parameters
        ----------
        estimator : OptimizedRFClassifier
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)
            Rows from the input distribution.
        max_samples : int or None, default=1000
            The most rows to use.
        random_state : int, RandomState or None, default=0
            Chooses and shuffles the rows.
        max_features, ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        display : RelevanceDisplay
        """
        check_estimator(estimator, OptimizedRFClassifier)
        relevance = _measure(estimator, sample_rows(estimator, X, max_samples, random_state))
        return cls(relevance, column_names(estimator)).plot(ax, max_features=max_features, **kwargs)

    def plot(
        self, ax: "Axes | None" = None, *, max_features: int | None = 20, **kwargs: Any
    ) -> "RelevanceDisplay":
        """Draw the bars, the longest on top.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            ``None`` makes a new figure.
        max_features : int or None, default=20
            The most columns to show.
        **kwargs
            Passed to ``ax.barh``.

        Returns
        -------
        self : RelevanceDisplay
        """
        shown = np.argsort(-self.relevance, kind="stable")[: count("max_features", max_features)]
        ax = self._axes(ax, _INCHES_PER_BAR * len(shown))
        places = np.arange(len(shown))
        ax.barh(places, self.relevance[shown], **kwargs)
        ax.set_yticks(places, [literal(str(self.feature_names[j])) for j in shown])
        ax.set(xlabel="Mean change in probability when shuffled", ylim=(len(shown) - 0.3, -0.7))
        if len(shown) < len(self.relevance):
            ax.set_title(f"The top {len(shown)} of {len(self.relevance):,} columns", size="medium")
        return self


def _measure(model: Any, rows: Any) -> NDArray[np.float64]:
    """The relevance of each column of ``rows``, which are in random order.

    One column's change only shifts the phases, so this costs time in proportion to the
    non-zeros, where predicting again for each column would multiply that by their number.
    """
    rows = _substituted(model, rows)
    frequencies, columns = model.frequencies_.astype(np.float64), sparse.csc_matrix(rows)
    phases = rows @ frequencies.T - frequencies @ model.center_
    before, relevance = _probabilities(model, phases), np.zeros(rows.shape[1])
    for j in np.flatnonzero(frequencies.any(axis=0) & (np.diff(columns.indptr) > 0)):
        values = columns[:, j].toarray().ravel()
        steps = np.roll(values, 1) - values
        if (moved := np.flatnonzero(steps)).size:
            after = _probabilities(model, phases[moved] + np.outer(steps[moved], frequencies[:, j]))
            relevance[j] = np.abs(after - before[moved]).sum() / (2 * len(values))
    return relevance


def _substituted(model: Any, rows: Any) -> Any:
    """``rows`` with the model's sentinels replaced, as prediction reads them."""
    if not model._substitutions.size:
        return rows
    rows = sparse.lil_matrix(rows)
    for column, low, high, replacement in model._substitutions:
        values = rows[:, int(column)].toarray().ravel()
        rows[np.flatnonzero((low <= values) & (values <= high)), int(column)] = replacement
    return rows.tocsr()


def _probabilities(model: Any, phases: NDArray[np.float64]) -> NDArray[np.float64]:
    angles = (-2 * np.pi * (phases - np.rint(phases))).astype(np.float32)
    pairs = model.fourier_coef_
    scores = np.cos(angles) @ pairs[:, ::2].T + np.sin(angles) @ pairs[:, 1::2].T + model.intercept_
    if len(pairs) == 1:
        scores = np.hstack([np.zeros_like(scores), scores])
    return np.asarray(special.softmax(scores.astype(np.float64) / model.temperature_, axis=1))
