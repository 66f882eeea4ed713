"""How the prediction changes with each column."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import is_classifier

from .._call import Call
from .._description import Centering, Field, describe
from .._optional import require
from .._parameters import count
from .._predictor import Predictor
from ._common import LITERAL, answers, check_estimator, column_names, find_column, printable
from ._sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

# A curve is drawn at these quantiles of its column. The ends are left out, as a far value would
# squeeze all the rest.
_QUANTILES = np.linspace(0.01, 0.99, 33)
_DAY = 86_400
_PANELS_PER_ROW = 3
_MISSING = "(missing)"
_LONGEST_LEVEL = 18


@dataclass(frozen=True)
class Effect:
    """The mean answers when one column takes each of some values."""

    name: str
    # Numbers, dates, or the names of levels, of shape (n_values,).
    values: NDArray[Any]
    # Of shape (n_values, n_curves).
    means: NDArray[np.float64]
    # The means for a missing value, where the model has learnt from some in the column.
    missing: NDArray[np.float64] | None = None
    # The levels that the model knows, of which `values` may hold only the commonest.
    n_levels: int = 0


class EffectDisplay:
    """A panel for each column: the mean prediction when all rows take each of its values.

    This is partial dependence. Numbers and dates are curves, levels are marked by name, and a
    missing value is marked where the model has learnt from some. All panels have the same vertical
    scale. Several quantiles are a band from the lowest to the highest.

    Parameters
    ----------
    effects : sequence of objects
        For each column its ``name``, its ``values``, the ``means`` of shape (n_values, n_curves),
        and the means where it is ``missing``, or ``None``.
    classes : sequence, default=None
        The class whose probability each curve is. ``None`` stands for a regressor.

    Attributes
    ----------
    axes_ : ndarray of matplotlib.axes.Axes
        One for each column.
    figure_ : matplotlib.figure.Figure

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from optimized_rf import OptimizedRFClassifier
    >>> from optimized_rf.plot import EffectDisplay
    >>> X, y = load_iris(return_X_y=True)
    >>> model = OptimizedRFClassifier(16, random_state=0).fit(X, y)
    >>> EffectDisplay.from_estimator(model, X, features=[2, 3]).axes_.shape
    (2,)
    """

    axes_: NDArray[np.object_]
    figure_: "Figure | SubFigure"

    def __init__(self, effects: Sequence[Effect], *, classes: Sequence[Any] | None = None) -> None:
        self.effects = effects
        self.classes = classes

    @classmethod
    def from_estimator(
        cls,
        estimator: Predictor,
        X: Any,
        *,
        features: Sequence[int | str] | None = None,
        max_features: int | None = 6,
        max_levels: int | None = 12,
        target: Any = None,
        max_samples: int | None = 1000,
        random_state: int | np.random.RandomState | None = 0,
        ax: "Axes | Sequence[Axes] | None" = None,
        **kwargs: Any,
    ) -> "EffectDisplay":
        """Measure and draw the columns' effects on a fitted model.

        Parameters
        ----------
        estimator : classifier or regressor
        X : frame, array-like or sparse matrix of shape (n_samples, n_features)
            Rows from the input distribution, as ``predict`` takes them.
        features : sequence of int or str, default=None
            The columns' positions or names. ``None`` goes by ``feature_importances_``.
        max_features : int or None, default=6
            The most columns to choose, where ``features`` is ``None``.
        max_levels : int or None, default=12
            The most levels of a category to show. The commonest are chosen.
        target : label, default=None
            The class whose probability is drawn. ``None`` is the second of two, or else all.
        max_samples : int or None, default=1000
            The most rows to use.
        random_state : int, RandomState or None, default=0
            Chooses the rows.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        display : EffectDisplay
        """
        check_estimator(estimator, Predictor)
        names, curves = column_names(estimator), _curves(estimator, target)
        if features is None:
            order = np.argsort(-estimator.feature_importances_, kind="stable")
            features = order[: count("max_features", max_features)].tolist()
        features = [features] if isinstance(features, str | int) else list(features)
        if not features:
            raise ValueError("features must name at least one column")
        columns = [find_column(feature, estimator) for feature in features]
        sample = Sample(estimator, X, max_samples, random_state)
        grids = _grids(estimator, sample, columns, count("max_levels", max_levels))

        def mean(column: int, cells: NDArray[Any]) -> NDArray[np.float64]:
            rows = sample.changed(column, np.resize(cells, sample.n_rows))
            # The user's rows have had their warnings. Ours lack a time's zone or a percent sign.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                return np.asarray(answers(estimator, rows).mean(axis=0)[curves])

        effects = [
            Effect(
                names[column],
                grid.values,
                np.reshape([mean(column, cells) for cells in grid.cells], (-1, len(curves))),
                mean(column, np.array([np.nan])) if grid.has_missing else None,
                grid.n_levels,
            )
            for column, grid in zip(columns, grids, strict=True)
        ]
        classes = list(estimator.classes_[curves]) if is_classifier(estimator) else None
        return cls(effects, classes=classes).plot(ax, **kwargs)

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None, **kwargs: Any) -> "EffectDisplay":
        """Draw the panels.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or array-like of them, default=None
            One for each column. ``None`` makes a new figure.
        **kwargs
            Passed to ``ax.plot``.

        Returns
        -------
        self : EffectDisplay
        """
        self.axes_ = self._new_axes() if ax is None else np.ravel(np.array(ax, dtype=object))
        if len(self.axes_) != len(self.effects):
            raise ValueError(
                f"ax must hold one Axes for each of the {len(self.effects)} columns, got "
                f"{len(self.axes_)}"
            )
        first = self.axes_[0]
        self.figure_ = first.figure
        is_band = self.classes is None and self.effects[0].means.shape[1] > 1
        style = ({"color": "C0", "markersize": 4} if is_band else {}) | kwargs
        lines = [_draw(*pair, style) for pair in zip(self.axes_, self.effects, strict=True)]
        for panel, curves in zip(self.axes_, lines, strict=True) if is_band else ():
            _shade(panel, curves)
        limits = np.array([panel.get_ylim() for panel in self.axes_])
        for panel in self.axes_:
            panel.set_ylim(limits.min(), limits.max())
            place = panel.get_subplotspec()
            if panel is first or place is None or place.is_first_col():
                panel.set_ylabel(self._quantity(), **LITERAL)
        if self.classes is not None and len(self.classes) > 1:
            # Beside the first row, where it hides nothing. It is named afterwards, since a legend
            # leaves out names that start with an underscore.
            blanks, corner = ["class"] * len(self.classes), self.axes_[:_PANELS_PER_ROW][-1]
            legend = corner.legend(lines[0], blanks, loc="upper left", bbox_to_anchor=(1, 1))
            for text, label in zip(legend.get_texts(), self.classes, strict=True):
                text.set(text=printable(label), **LITERAL)
        return self

    def _new_axes(self) -> NDArray[np.object_]:
        n_panels = len(self.effects)
        width, height = min(n_panels, _PANELS_PER_ROW), -(-n_panels // _PANELS_PER_ROW)
        inches = 3.8 if any(effect.values.dtype == object for effect in self.effects) else 3.2
        pyplot = require("matplotlib.pyplot", "plot")
        figure = pyplot.figure(figsize=(0.5 + 3.6 * width, inches * height), layout="constrained")
        return np.array([figure.add_subplot(height, width, i + 1) for i in range(n_panels)])

    def _quantity(self) -> str:
        if self.classes is None:
            return "Mean prediction"
        which = f" of {printable(self.classes[0])}" if len(self.classes) == 1 else ""
        return f"Mean probability{which}"


def _draw(ax: "Axes", effect: Effect, style: dict[str, Any]) -> list[Any]:
    """Draws one panel, and returns a line for each curve."""
    values, means = effect.values, effect.means
    ax.set_xlabel(printable(effect.name), **LITERAL)
    ax.grid(alpha=0.3)
    if values.dtype == object:
        labels = [printable(level, _LONGEST_LEVEL) for level in values]
        if effect.n_levels > len(values):
            ax.set_title(f"{len(values)} of {effect.n_levels:,} levels", loc="right", size="small")
        if effect.missing is not None:
            labels, means = [*labels, _MISSING], np.vstack([means, effect.missing])
        slant: dict[str, Any] = {
            "rotation": 60,
            "ha": "right",
            "rotation_mode": "anchor",
            "size": 8,
        }
        slant = slant if sum(map(len, labels)) + 2 * len(labels) > 36 else {}
        ax.set_xticks(range(len(labels)), labels, **slant, **LITERAL)
        ax.set_xlim(-0.5, max(len(labels), 1) - 0.5)
        style = {"marker": "o", "linestyle": ""} | style
        return list(ax.plot(np.arange(len(labels)), means, **style))
    style = {"marker": "."} | style
    lines = ax.plot(values, means, **style)
    if values.dtype.kind == "M":
        dates = require("matplotlib.dates", "plot")
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    if effect.missing is not None:
        for line, mean in zip(lines, effect.missing, strict=True):
            ax.axhline(mean, color=line.get_color(), linestyle=":")
        ax.set_title("dotted: missing", loc="right", size="small")
    return list(lines)


def _shade(ax: "Axes", curves: list[Any]) -> None:
    """Fills the range of the quantiles: a band along a curve, and a bar at each level."""
    x, heights = curves[0].get_xdata(), np.array([curve.get_ydata() for curve in curves])
    low, high, colour = heights.min(axis=0), heights.max(axis=0), curves[0].get_color()
    if curves[0].get_linestyle() == "None":
        ax.vlines(x, low, high, color=colour, alpha=0.25, linewidth=7)
    else:
        ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)


def _curves(estimator: Any, target: Any) -> list[int]:
    """The columns of the answers to draw."""
    if not is_classifier(estimator):
        if target is not None:
            raise ValueError(f"target is for classifiers, and a regressor got {target!r}")
        return list(range(len(estimator._fitted.levels))) or [0]
    classes = estimator.classes_.tolist()
    if target is None:
        return [1] if len(classes) == 2 else list(range(len(classes)))
    if target not in classes:
        raise ValueError(f"target must be one of the classes, {classes}, got {target!r}")
    return [classes.index(target)]


@dataclass(frozen=True)
class _Grid:
    """The values at which to draw a column."""

    values: NDArray[Any]
    # For each value, the cells that the rows take in turn.
    cells: NDArray[Any]
    has_missing: bool = False
    n_levels: int = 0


def _grids(estimator: Any, sample: Sample, columns: list[int], limit: int | None) -> list[_Grid]:
    encoder = describe(estimator).encoder
    if isinstance(encoder, Centering):
        rows = sample.numbers()[:, columns]
        return list(map(_number_grid, (rows.toarray() if sparse.issparse(rows) else rows).T))
    # Names the columns that do not fit, before any is replaced.
    answers(estimator, sample.rows)
    seen = estimator._fitted.read_fields(estimator._read_rows(sample.rows).data, Call(estimator))
    # A date's first field is its trend.
    firsts = [[field.column for field in encoder].index(column) for column in columns]
    return [_field_grid(encoder[first], seen[first], limit) for first in firsts]


def _number_grid(values: NDArray[np.float64], has_missing: bool = False) -> _Grid:
    points = np.unique(values)
    if len(points) > len(_QUANTILES):
        points = np.unique(np.quantile(values, _QUANTILES, method="nearest").clip(*points[[1, -2]]))
    return _Grid(points, points[:, None], has_missing)


def _field_grid(field: Field, seen: NDArray[np.float64], limit: int | None) -> _Grid:
    """A tabular model knows its levels, and its knots are quantiles. The sample has ``seen``."""
    if field.kind == "category":
        levels = np.array(field.levels[:limit], dtype=object)
        # Codes go in their own order, and words stay with the commonest first.
        with suppress(ValueError):
            levels = levels[np.argsort(levels.astype(np.float64))]
        return _Grid(levels, levels[:, None], bool(np.isnan(seen).any()), len(field.levels))
    knots = field.knots
    grid = _number_grid(knots, 0 < len(knots) <= field.missing)
    if field.kind == "number":
        return grid
    # In a long period, a date stands for the hours and weekdays around it, which would otherwise
    # make the curve jump.
    knots = np.union1d(knots, seen[~np.isnan(seen)])
    grid = _number_grid(knots, grid.has_missing)
    if len(knots):
        points = np.union1d(grid.values, knots[[0, -1]])
        grid = _Grid(points, points[:, None], grid.has_missing)
    times, span = grid.cells, np.ptp(knots) if len(knots) else 0
    if span > 30 * _DAY:
        cycle = _DAY * (7 if span > 180 * _DAY else 1)
        middles = np.clip(times, knots[0] + cycle / 2, knots[-1] - cycle / 2)
        times = knots + cycle * np.rint((middles - knots) / cycle)
    return _Grid(_dates(grid.values), _dates(times), grid.has_missing)


def _dates(seconds: NDArray[np.float64]) -> NDArray[np.datetime64]:
    return np.asarray(np.rint(seconds * 1e6).astype(np.int64).astype("M8[us]"))
