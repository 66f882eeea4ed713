"""The sampler as a transformer."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from . import _core
from ._call import Call
from ._families import KernelEstimator
from ._input import read_rows


class OptimizedRFSampler(ClassNamePrefixFeaturesOutMixin, TransformerMixin, KernelEstimator):
    """Optimized random Fourier features of the Gaussian kernel.

    It goes where :class:`~sklearn.kernel_approximation.RBFSampler` goes. Each frequency ``v``
    gives ``cos(-2π v·z)`` and ``sin(-2π v·z)`` of ``z = x - center_``, divided by
    ``sqrt(n_components * leverage_)``, so that ``Z @ Z.T`` estimates the kernel without bias.

    Parameters
    ----------
    n_components : int, default=100
        M, the number of frequencies. The output has 2M columns.
    gamma : float, array-like of shape (n_features,), "scale" or "auto", default=None
        The kernel is ``exp(-sum(gamma * (x - x')**2))``. "scale" and "auto" are as in
        :class:`~sklearn.svm.SVC`. ``None`` scales each column robustly.
    alpha : float, default=None
        The paper's λ. ``None`` makes the degrees of freedom about M, where the rows allow.
    sampler : {"leverage", "quantum", "plain"} or quantum.Simulator, default="leverage"
        Exact draws from the optimized distribution, draws from a simulation of the quantum
        circuit, or ordinary random Fourier features.
    q_min : float, default=0.5
        Draws come from ``(1 - q_min) * q + q_min``, where q is the optimized density.
    max_samples : int, default=None
        The most rows that stand for the input distribution. ``None`` takes up to M, or 2M where
        ``alpha`` is open, within 512 to 2048.
    n_jobs : int, default=None
        Threads, as in :class:`OptimizedRFClassifier`.
    random_state : int or RandomState, default=None
        The same integer gives the same features on one machine.

    Attributes
    ----------
    frequencies_ : ndarray of shape (n_components, n_features_in_)
        In cycles per unit of the raw input.
    center_ : ndarray of shape (n_features_in_,)
        Each column's median.
    leverage_ : ndarray of shape (n_components,)
        Each frequency's density relative to the kernel's spectrum.
    degrees_of_freedom_ : float
        d(λ) on the sampler's rows.
    gamma_ : ndarray of shape (n_features_in_,)
        The bandwidths that were used.
    n_components_, alpha_ : int or float
        The values that were used.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, where ``X`` had them.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from optimized_rf import OptimizedRFSampler
    >>> X, _ = load_iris(return_X_y=True)
    >>> OptimizedRFSampler(32, random_state=0).fit_transform(X).shape
    (150, 64)
    """

    _implied_parameters: ClassVar[dict[str, Any]] = {"family": "kernel", "refine": False}
    _native_class = _core.Features

    def __init__(
        self,
        n_components: int = 100,
        *,
        gamma: ArrayLike | None = None,
        alpha: float | None = None,
        sampler: Any = "leverage",
        q_min: float = 0.5,
        max_samples: int | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.n_components = n_components
        self.gamma = gamma
        self.alpha = alpha
        self.sampler = sampler
        self.q_min = q_min
        self.max_samples = max_samples
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: object = None) -> "OptimizedRFSampler":
        """Draw the frequencies.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)
            Rows from the input distribution.
        y : ignored

        Returns
        -------
        self : OptimizedRFSampler
        """
        draft, parameters = self._draft(), self._read_parameters()
        rows = read_rows(draft, X, reset=True)
        with Call(draft) as call:
            draft._native = _core.Features.draw(rows, parameters, call)
        self._adopt(draft)
        return self

    def transform(self, X: Any) -> NDArray[Any]:
        """The features of each row, in float32 for float32 input and otherwise in float64.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)

        Returns
        -------
        Z : ndarray of shape (n_samples, 2 * n_components)
        """
        features: _core.Features = self._fitted
        rows = read_rows(self, X, reset=False)
        with Call(self) as call:
            return features.transform(rows, call)

    @property
    def _n_features_out(self) -> int:
        return 2 * self.n_components_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
