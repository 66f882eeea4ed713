"""The frequencies against the kernel's spectrum."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._families import KernelEstimator
from ._common import LITERAL, Display, check_estimator, column_names, find_column, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The spectrum is drawn this many standard deviations out.
_REACH = 4.0


class FrequencyDisplay(Display):
    """A histogram of a model's frequencies, under the kernel's spectrum.

    Each column's part of a frequency is divided by the spectrum's standard deviation there,
    ``sqrt(2 * gamma_) / 2π``. Plain random features then follow the standard normal curve
    whatever the units, and a difference from it comes from optimized sampling or refinement.

    Parameters
    ----------
    frequencies : array-like of shape (n_components, n_columns)
        In standard deviations of the spectrum.
    feature_name : str, default=None
        The column, where there is only one.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from optimized_rf import OptimizedRFSampler
    >>> from optimized_rf.plot import FrequencyDisplay
    >>> sampler = OptimizedRFSampler(32, random_state=0).fit(load_iris().data)
    >>> FrequencyDisplay.from_estimator(sampler, feature=2).frequencies.shape
    (32, 1)
    """

    def __init__(self, frequencies: ArrayLike, *, feature_name: str | None = None) -> None:
        self.frequencies = np.asarray(frequencies)
        self.feature_name = feature_name

    @classmethod
    def from_estimator(
        cls,
        estimator: KernelEstimator,
        *,
        feature: int | str | None = None,
        ax: "Axes | None" = None,
        **kwargs: Any,
    ) -> "FrequencyDisplay":
        """Draw a fitted estimator's ``frequencies_``.

        Parameters
        ----------
        estimator : OptimizedRFClassifier, OptimizedRFRegressor or OptimizedRFSampler
        feature : int or str, default=None
            A column's position or name. ``None`` pools all whose ``gamma_`` is not zero.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        display : FrequencyDisplay
        """
        check_estimator(estimator, KernelEstimator)
        names, shown, name = column_names(estimator), estimator.gamma_ > 0, None
        if feature is not None:
            column = find_column(feature, estimator)
            shown, name = shown & (np.arange(len(names)) == column), names[column]
        if not shown.any():
            subject = "every column" if name is None else f"column {name!r}"
            raise ValueError(f"{subject} is constant or was dropped, so it has no frequencies")
        deviations = np.sqrt(2 * estimator.gamma_[shown]) / (2 * np.pi)
        frequencies = estimator.frequencies_[:, shown] / deviations
        return cls(frequencies, feature_name=name).plot(ax, **kwargs)

    def plot(self, ax: "Axes | None" = None, **kwargs: Any) -> "FrequencyDisplay":
        """Draw the histogram and the spectrum.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            ``None`` makes a new figure.
        **kwargs
            Passed to ``ax.hist``.

        Returns
        -------
        self : FrequencyDisplay
        """
        ax, values = self._axes(ax), self.frequencies.ravel()
        # An odd number, so that frequencies which decayed to zero share one bar.
        bins = int(np.clip(np.sqrt(values.size), 15, 101)) | 1
        reach = np.abs(values).max()
        style: dict[str, Any] = {"bins": bins, "alpha": 0.6, "label": "Frequencies"}
        style.update(range=(-reach, reach), density=True)
        ax.hist(values, **style | kwargs)
        grid = np.linspace(-_REACH, _REACH, 201)
        spectrum = np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi)
        # Displays that share axes share the spectrum too.
        if not any(line.get_gid() == "spectrum" for line in ax.lines):
            ax.plot(grid, spectrum, color="black", label="Kernel's spectrum", gid="spectrum")
        along = "" if self.feature_name is None else f" along {printable(self.feature_name)}"
        ax.set_xlabel(f"Frequency{along} / spectrum's standard deviation", **LITERAL)
        ax.set_ylabel("Density")
        ax.legend(loc="upper right")
        return self
