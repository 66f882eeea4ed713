"""What the displays share: their axes, reading the estimator, and text that stays text."""

from collections.abc import Hashable
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier
from sklearn.utils.validation import check_is_fitted

from .._columns import fitted_names
from .._families import KernelEstimator
from .._optional import require
from .._predictor import Predictor

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

# The properties that keep matplotlib from reading a name as a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST_NAME = 40
_WANTED: dict[type, str] = {
    Predictor: "one of optimized-rf's classifiers or regressors",
    KernelEstimator: "an OptimizedRFClassifier, OptimizedRFRegressor or OptimizedRFSampler",
}


class Display:
    """Data that can draw itself."""

    ax_: "Axes"
    figure_: "Figure | SubFigure"

    def _axes(self, ax: "Axes | None", least_height: float = 0) -> "Axes":
        """Adopts ``ax``, or makes a figure at least so many inches high."""
        if ax is None:
            figure, ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")
            figure.set_figheight(max(figure.get_figheight(), least_height))
        self.ax_, self.figure_ = ax, ax.figure
        return ax


def check_estimator(estimator: Any, kind: type) -> None:
    """Fails, before any work, on what would stop the drawing."""
    require("matplotlib", "plot")
    if not isinstance(estimator, kind):
        if isinstance(estimator, Predictor):
            reason = "a tabular model's kernel is on learned coordinates, not on its columns"
        elif isinstance(estimator, KernelEstimator):
            reason = "a sampler is not trained, and predicts nothing"
        else:
            reason = "from a pipeline or a search, pass that step and its own input"
        raise TypeError(
            f"estimator must be {_WANTED[kind]}, got {type(estimator).__name__}; {reason}"
        )
    check_is_fitted(estimator)


def answers(estimator: Any, X: Any) -> NDArray[np.float64]:
    """A column for each class's probability, or for each value that is predicted."""
    found = estimator.predict_proba(X) if is_classifier(estimator) else estimator.predict(X)
    return np.asarray(found, dtype=np.float64).reshape(len(found), -1)


def _default_names(estimator: Any) -> list[str]:
    return [f"x{j}" for j in range(estimator.n_features_in_)]


def column_names(estimator: Any) -> list[str]:
    names = fitted_names(estimator)
    # pandas numbers the columns of a frame that has no names.
    if names is None or names == list(range(len(names))):
        return _default_names(estimator)
    return list(map(str, names))


def find_column(feature: Any, estimator: Any) -> int:
    """An integer is a position, or else a name if no column is at that position."""
    names = fitted_names(estimator) or []
    if isinstance(feature, Integral) and 0 <= int(feature) < estimator.n_features_in_:
        return int(feature)
    if isinstance(feature, Hashable) and feature in names:
        return names.index(feature)
    if isinstance(feature, str) and not hasattr(estimator, "feature_names_in_"):
        for labels in (column_names(estimator), _default_names(estimator)):
            if feature in labels:
                return labels.index(feature)
    last = estimator.n_features_in_ - 1
    raise ValueError(
        f"feature must be a column's name or a position from 0 to {last}, got {feature!r}"
    )


def printable(name: object, longest: int = _LONGEST_NAME) -> str:
    """A name on one short line, with escapes for the characters that have no shape."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(name))
    half = longest // 2
    return text if len(text) <= longest else f"{text[:half]}…{text[-half + 1 :]}"
