"""The loss while training."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._predictor import Predictor
from ._common import Display, check_estimator

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class TrainingCurveDisplay(Display):
    """The loss of the training rows, each measured before it is learnt from.

    Parameters
    ----------
    passes : array-like of shape (n_points,)
        The passes over the data so far. A call to ``partial_fit`` counts as one.
    losses : array-like of shape (n_points,)
        The mean loss since the point before.
    loss_name : str, default="Loss"
        For the axis's label.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from optimized_rf import OptimizedRFClassifier
    >>> from optimized_rf.plot import TrainingCurveDisplay
    >>> model = OptimizedRFClassifier(16, random_state=0).fit(*load_iris(return_X_y=True))
    >>> display = TrainingCurveDisplay.from_estimator(model)
    """

    def __init__(self, passes: ArrayLike, losses: ArrayLike, *, loss_name: str = "Loss") -> None:
        self.loss_name = loss_name
        self.passes = np.asarray(passes)
        self.losses = np.asarray(losses)

    @classmethod
    def from_estimator(
        cls, estimator: Predictor, *, ax: "Axes | None" = None, **kwargs: Any
    ) -> "TrainingCurveDisplay":
        """Draw a model's ``training_curve_``.

        Parameters
        ----------
        estimator : classifier or regressor
            Fitted by steps: the ridge solver has no curve.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        display : TrainingCurveDisplay
        """
        check_estimator(estimator, Predictor)
        if len(estimator.training_curve_) == 0:
            raise ValueError(
                "the model has no training curve, since the ridge solver finds its coefficients "
                'in one step; fit with solver="sgd" to get one'
            )
        passes, losses = estimator.training_curve_.T
        return cls(passes, losses, loss_name=estimator._fitted.loss_name).plot(ax, **kwargs)

    def plot(self, ax: "Axes | None" = None, **kwargs: Any) -> "TrainingCurveDisplay":
        """Draw the curve.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            ``None`` makes a new figure.
        **kwargs
            Passed to ``ax.plot``.

        Returns
        -------
        self : TrainingCurveDisplay
        """
        ax = self._axes(ax)
        style: dict[str, Any] = {"marker": "."}
        ax.plot(self.passes, self.losses, **style | kwargs)
        ax.set(xlabel="Passes", ylabel=f"{self.loss_name} while training")
        return self
