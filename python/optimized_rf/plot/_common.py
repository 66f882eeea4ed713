"""What the displays share: their axes, and reading the estimator and its rows."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from .._optional import require
from .._parameters import count

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure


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


def check_estimator(estimator: Any, *kinds: type) -> None:
    """Fails, before any work, on what would stop the drawing."""
    require("matplotlib", "plot")
    if not isinstance(estimator, kinds):
        raise TypeError(
            f"estimator must be an {' or '.join(kind.__name__ for kind in kinds)}, got "
            f"{type(estimator).__name__}; from a pipeline, pass that step and its own input"
        )
    check_is_fitted(estimator)


def column_names(estimator: Any) -> list[str]:
    default = (f"x{j}" for j in range(estimator.n_features_in_))
    return [str(name) for name in getattr(estimator, "feature_names_in_", default)]


def literal(text: str) -> str:
    """``text`` with its dollar signs kept from starting a formula."""
    return text.replace("$", r"\$")


def sample_rows(estimator: Any, X: Any, max_samples: int | None, random_state: Any) -> Any:
    """At most ``max_samples`` of the rows, in random order, as a float64 array or CSR matrix."""
    limit = count("max_samples", max_samples)
    dtypes = [np.float64, np.float32]
    X = validate_data(estimator, X, reset=False, accept_sparse="csr", dtype=dtypes)
    return X[check_random_state(random_state).permutation(X.shape[0])[:limit]].astype(np.float64)
