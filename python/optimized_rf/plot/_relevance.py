"""How much a model relies on each column."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier

from .._call import Call
from .._parameters import count
from .._predictor import Predictor
from ._common import LITERAL, Display, check_estimator, column_names, printable
from ._sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INCHES_PER_BAR = 0.2


class RelevanceDisplay(Display):
    """A bar for each column: how far the answers move when it is shuffled.

    With ``p`` a row's probabilities, and ``p'`` those after the column takes another row's
    value, the relevance is the mean of ``sum(abs(p - p')) / 2``. It lies between 0 and 1. For a
    regressor it is the mean absolute change in the prediction. It needs no targets, and does not
    depend on the columns' units or offsets.

    Parameters
    ----------
    relevance : array-like of shape (n_features,)
        In the order of the columns.
    feature_names : sequence of str
    quantity : str, default="probability"
        What changes, for the axis's label.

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

    def __init__(
        self, relevance: ArrayLike, feature_names: Sequence[str], *, quantity: str = "probability"
    ) -> None:
        self.relevance = np.asarray(relevance)
        self.feature_names = feature_names
        self.quantity = quantity

    @classmethod
    def from_estimator(
        cls,
        estimator: Predictor,
        X: Any,
        *,
        max_samples: int | None = 1000,
        random_state: int | np.random.RandomState | None = 0,
        max_features: int | None = 20,
        ax: "Axes | None" = None,
        **kwargs: Any,
    ) -> "RelevanceDisplay":
        """Measure and draw each column's relevance to a fitted model.

        Parameters
        ----------
        estimator : classifier or regressor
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
        check_estimator(estimator, Predictor)
        table = estimator._read_rows(Sample(estimator, X, max_samples, random_state).rows)
        with Call(estimator) as call:
            relevance = estimator._fitted.relevance(table.data, call)
        quantity = "probability" if is_classifier(estimator) else "prediction"
        display = cls(relevance, column_names(estimator), quantity=quantity)
        return display.plot(ax, max_features=max_features, **kwargs)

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
        ax.set_yticks(places, [printable(self.feature_names[j]) for j in shown], **LITERAL)
        ax.set(
            xlabel=f"Mean change in {self.quantity} when shuffled", ylim=(len(shown) - 0.3, -0.7)
        )
        if len(shown) < len(self.relevance):
            ax.set_title(f"The top {len(shown)} of {len(self.relevance):,} columns", size="medium")
        return self
