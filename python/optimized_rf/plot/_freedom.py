"""The degrees of freedom d(λ)."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._families import KernelEstimator
from ..theory import degrees_of_freedom
from ._common import Display, check_estimator
from ._sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class DegreesOfFreedomDisplay(Display):
    """The degrees of freedom ``d(λ) = tr K (K + nλI)⁻¹`` against λ, on logarithmic axes.

    Optimized sampling needs about d(λ) frequencies, up to a logarithm, so a model's own λ and
    M are marked. On n rows d(λ) is below n: a curve that levels off there needs more rows.

    Parameters
    ----------
    alphas : array-like of shape (n_alphas,)
        The values of λ.
    degrees_of_freedom : array-like of shape (n_alphas,)
        d(λ) at each.
    alpha : float, default=None
        A λ to mark.
    n_components : int, default=None
        An M to mark.
    n_samples : int, default=None
        An n to mark.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from optimized_rf import OptimizedRFSampler
    >>> from optimized_rf.plot import DegreesOfFreedomDisplay
    >>> X = load_iris().data
    >>> sampler = OptimizedRFSampler(32, random_state=0).fit(X)
    >>> display = DegreesOfFreedomDisplay.from_estimator(sampler, X)
    """

    def __init__(
        self,
        alphas: ArrayLike,
        degrees_of_freedom: ArrayLike,
        *,
        alpha: float | None = None,
        n_components: int | None = None,
        n_samples: int | None = None,
    ) -> None:
        self.alphas = np.asarray(alphas)
        self.degrees_of_freedom = np.asarray(degrees_of_freedom)
        self.alpha = alpha
        self.n_components = n_components
        self.n_samples = n_samples

    @classmethod
    def from_estimator(
        cls,
        estimator: KernelEstimator,
        X: Any,
        *,
        alphas: ArrayLike | None = None,
        max_samples: int | None = 1000,
        random_state: int | np.random.RandomState | None = 0,
        ax: "Axes | None" = None,
        **kwargs: Any,
    ) -> "DegreesOfFreedomDisplay":
        """Compute and draw d(λ) for a fitted estimator's kernel, that of ``gamma_``.

        Parameters
        ----------
        estimator : OptimizedRFClassifier, OptimizedRFRegressor or OptimizedRFSampler
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)
            Rows from the input distribution.
        alphas : array-like of shape (n_alphas,), default=None
            The values of λ. ``None`` goes three decades to each side of ``alpha_``.
        max_samples : int or None, default=1000
            The most rows to use. The time grows with its cube.
        random_state : int, RandomState or None, default=0
            Chooses the rows.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        display : DegreesOfFreedomDisplay
        """
        check_estimator(estimator, KernelEstimator)
        rows = Sample(estimator, X, max_samples, random_state).numbers()
        if alphas is None:
            alphas = estimator.alpha_ * np.logspace(-3, 3, 13)
        alphas = np.sort(np.ravel(alphas))
        display = cls(
            alphas,
            degrees_of_freedom(rows, estimator.gamma_, alphas),
            alpha=estimator.alpha_,
            n_components=estimator.n_components_,
            n_samples=rows.shape[0],
        )
        return display.plot(ax, **kwargs)

    def plot(self, ax: "Axes | None" = None, **kwargs: Any) -> "DegreesOfFreedomDisplay":
        """Draw the curve and its marks.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            ``None`` makes a new figure.
        **kwargs
            Passed to ``ax.loglog``.

        Returns
        -------
        self : DegreesOfFreedomDisplay
        """
        ax = self._axes(ax)
        style: dict[str, Any] = {"label": "d(λ)"}
        (line,) = ax.loglog(self.alphas, self.degrees_of_freedom, **style | kwargs)
        color = line.get_color()
        if self.alpha is not None:
            ax.axvline(self.alpha, color=color, linestyle=":", label=f"λ = {self.alpha:.2g}")
        if self.n_components is not None:
            label = f"M = {self.n_components:,}"
            ax.axhline(self.n_components, color=color, linestyle="--", label=label)
        if self.n_samples is not None:
            ax.axhline(self.n_samples, color="grey", linewidth=1, label=f"{self.n_samples:,} rows")
        ax.set(xlabel="λ (alpha)", ylabel="Degrees of freedom")
        ax.legend(loc="lower left")
        return self
