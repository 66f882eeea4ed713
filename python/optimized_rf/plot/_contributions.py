"""The reasons for a model's answers."""

from collections.abc import Sequence
from datetime import datetime
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.stats import rankdata
from sklearn.base import is_classifier

from .._parameters import count
from .._predictor import Predictor
from ._common import LITERAL, Display, check_estimator, column_names, printable
from ._sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INCHES_PER_COLUMN = 0.32
_UP, _DOWN, _NEUTRAL = "tab:red", "tab:blue", "0.55"


class ContributionDisplay(Display):
    """Each column's part in the answers: bars for one row, and a dot for each of many rows.

    One row's bars lead from the baseline to its answer, and name its values. Many rows' dots are
    coloured from the column's lowest number to its highest, and are grey for anything else.

    Parameters
    ----------
    contributions : array-like of shape (n_samples, n_features + 1)
        The last column is the baseline.
    cells : array-like of shape (n_samples, n_features)
        The rows' own values.
    feature_names : sequence of str
    quantity : str, default="prediction"
        What a row sums to, for the axis's label.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from optimized_rf import TabularRFRegressor
    >>> from optimized_rf.plot import ContributionDisplay
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = TabularRFRegressor(random_state=0).fit(X, y)
    >>> ContributionDisplay.from_estimator(model, X[:1]).contributions.shape
    (1, 11)
    """

    def __init__(
        self,
        contributions: ArrayLike,
        cells: ArrayLike,
        feature_names: Sequence[str],
        *,
        quantity: str = "prediction",
    ) -> None:
        self.contributions = np.asarray(contributions)
        self.cells = np.asarray(cells, dtype=object)
        self.feature_names = feature_names
        self.quantity = quantity

    @classmethod
    def from_estimator(
        cls,
        estimator: Predictor,
        X: Any,
        *,
        target: Any = None,
        background: Any = None,
        max_samples: int | None = 500,
        random_state: int | np.random.RandomState | None = 0,
        max_features: int | None = 12,
        ax: "Axes | None" = None,
        **kwargs: Any,
    ) -> "ContributionDisplay":
        """Compute and draw a fitted model's ``contributions``.

        Parameters
        ----------
        estimator : classifier or regressor
        X : frame, array-like or sparse matrix of shape (n_samples, n_features)
            One row, or many.
        target : label or float, default=None
            The class, or the level of a list of quantiles. ``None`` is the second of two classes,
            else the class that is most often predicted, or the middle level.
        background : like ``X``, default=None
            As in ``contributions``.
        max_samples : int or None, default=500
            The most rows to use.
        random_state : int, RandomState or None, default=0
            Chooses the rows.
        max_features, ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        display : ContributionDisplay
        """
        check_estimator(estimator, Predictor)
        sample = Sample(estimator, X, max_samples, random_state)
        values, quantity = _choose(
            estimator, estimator.contributions(sample.rows, background), target
        )
        display = cls(values, sample.cells(), column_names(estimator), quantity=quantity)
        return display.plot(ax, max_features=max_features, **kwargs)

    def plot(
        self, ax: "Axes | None" = None, *, max_features: int | None = 12, **kwargs: Any
    ) -> "ContributionDisplay":
        """Draw the columns, the weightiest on top.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            ``None`` makes a new figure.
        max_features : int or None, default=12
            The most columns to show.
        **kwargs
            Passed to ``ax.barh`` for one row, and to ``ax.scatter`` for many.

        Returns
        -------
        self : ContributionDisplay
        """
        order = np.argsort(-np.abs(self.contributions[:, :-1]).mean(axis=0), kind="stable")
        shown = order[: count("max_features", max_features)]
        ax = self._axes(ax, _INCHES_PER_COLUMN * len(shown))
        draw = self._bars if len(self.contributions) == 1 else self._dots
        labels = draw(ax, shown, order[len(shown) :], kwargs)
        ax.set_yticks(range(len(labels)), labels, **LITERAL)
        ax.set_ylim(len(labels) - 0.3, -0.7)
        return self

    def _bars(self, ax: "Axes", shown: Any, rest: Any, style: dict[str, Any]) -> list[str]:
        row, cells = self.contributions[0], self.cells[0]
        labels = [f"{printable(self.feature_names[j], 24)} = {_spell(cells[j])}" for j in shown]
        parts = row[shown]
        if len(rest):
            labels.append(f"{len(rest)} more")
            parts = np.append(parts, row[rest].sum())
        starts = row.sum() - np.cumsum(parts)
        style = {"color": np.where(parts > 0, _UP, _DOWN)} | style
        bars = ax.barh(range(len(parts)), parts, left=starts, **style)
        ax.bar_label(bars, [_short(part, "+") for part in parts], padding=3, size="small")
        ax.axvline(row[-1], color=_NEUTRAL, linestyle=":")
        ax.axvline(row.sum(), color=_NEUTRAL, linewidth=1)
        ax.use_sticky_edges = False
        ax.margins(x=0.35)
        ax.locator_params("x", nbins=5)
        ax.set_title(f"From {_short(row[-1])} (dotted) to {_short(row.sum())}", size="medium")
        ax.set_xlabel(self.quantity[:1].upper() + self.quantity[1:], **LITERAL)
        return labels

    def _dots(self, ax: "Axes", shown: Any, rest: Any, style: dict[str, Any]) -> list[str]:
        from matplotlib import colormaps

        colours = colormaps["coolwarm"].with_extremes(bad=_NEUTRAL)
        n_rows = len(self.contributions)
        heights = np.arange(len(shown))[:, None] + np.linspace(-0.3, 0.3, n_rows)
        ranks = np.array([_ranks(self.cells[:, j]) for j in shown])
        style = {"s": 7, "cmap": colours, "vmin": 0, "vmax": 1, "linewidths": 0, **style}
        dots = ax.scatter(
            self.contributions[:, shown].T, heights, c=ranks, plotnonfinite=True, **style
        )
        key = ax.figure.colorbar(dots, ax=ax, aspect=40, label="Value (grey: a level or missing)")
        key.set_ticks([0, 1], labels=["low", "high"])
        ax.axvline(0, color=_NEUTRAL, linewidth=1)
        ax.locator_params("x", nbins=5)
        ax.set_xlabel(f"Contribution to the {self.quantity}", **LITERAL)
        if len(rest):
            ax.set_title(f"The top {len(shown)} of {self.cells.shape[1]:,} columns", size="medium")
        return [printable(self.feature_names[j]) for j in shown]


def _choose(estimator: Any, values: NDArray[np.float64], target: Any) -> tuple[Any, str]:
    """The contributions to one score, and its name."""
    if is_classifier(estimator):
        choices = estimator.classes_.tolist()
        values = np.stack([-values, values], axis=2) if values.ndim == 2 else values
        usual = 1 if len(choices) == 2 else np.bincount(values.sum(axis=1).argmax(axis=1)).argmax()
        name = "score of"
    else:
        fit = estimator._fitted
        name = "log of the prediction" if fit.link == "log" else "prediction"
        if values.ndim == 2:
            if target is not None:
                raise ValueError(f"target is for classes and lists of quantiles, got {target!r}")
            return values, name
        choices, name = fit.levels, "quantile"
        usual = len(choices) // 2
    if target is not None and target not in choices:
        raise ValueError(f"target must be one of {choices}, got {target!r}")
    place = usual if target is None else choices.index(target)
    return values[:, :, place], f"{name} {printable(choices[place])}"


def _short(value: float, sign: str = "") -> str:
    return format(value, f"{sign},.0f" if 1000 <= abs(value) < 1e12 else f"{sign}.3g")


def _spell(cell: Any) -> str:
    if cell is None or str(cell) in ("nan", "<NA>", "NaT"):
        return "(missing)"
    if isinstance(cell, datetime):
        return str(cell).removesuffix(" 00:00:00")
    return f"{cell:.6g}" if isinstance(cell, float | np.floating) else printable(cell, 24)


def _ranks(cells: NDArray[Any]) -> NDArray[np.float64]:
    """Each number's or date's rank between 0 and 1, and NaN for any other cell."""
    # NaT is a datetime too, and equals nothing.
    cells = np.array(
        [c.timestamp() if isinstance(c, datetime) and c == c else c for c in cells], "O"
    )
    numbers = np.array([float(cell) if isinstance(cell, Real) else np.nan for cell in cells])
    known = ~np.isnan(numbers)
    numbers[known] = (rankdata(numbers[known]) - 0.5) / max(known.sum(), 1)
    return numbers
