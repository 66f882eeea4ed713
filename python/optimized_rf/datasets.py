"""Low-noise problems whose Bayes classifier is known.

In each, the Bayes classifier gives -1 or +1 with equal probability, and a share ``noise`` of the
labels is flipped at random. So ``E[y | x]`` is ``±delta``, with ``delta = 1 - 2 * noise``, and a
classifier's excess error is ``delta`` times its disagreement with the Bayes classifier.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special
from sklearn.utils import check_array, check_random_state

from . import _parameters

__all__ = ["FourSquares", "Rings", "Sphere", "SubGaussian"]

_Floats: TypeAlias = NDArray[np.float64]
_Labels: TypeAlias = NDArray[np.int64]


class _Problem(ABC):
    n_features: int
    noise: float
    _least_features: ClassVar[int] = 1

    def __post_init__(self) -> None:
        _parameters.size("n_features", self.n_features, self._least_features)
        _parameters.within("noise", self.noise, "[0, 0.5)")

    @abstractmethod
    def _rows(self, n_samples: int, generator: np.random.RandomState) -> _Floats:
        """Rows from the input distribution."""

    @abstractmethod
    def _side(self, X: _Floats) -> _Floats:
        """Positive where the Bayes classifier says +1."""

    @property
    def bayes_error(self) -> float:
        """The least error that any classifier can have."""
        return self.noise

    @property
    def delta(self) -> float:
        """δ of the low-noise condition: ``|E[y | x]|``, the same for every row."""
        return 1 - 2 * self.noise

    def sample(
        self, n_samples: int, random_state: int | np.random.RandomState | None = None
    ) -> tuple[_Floats, _Labels]:
        """Draw independent labelled rows.

        Parameters
        ----------
        n_samples : int
            The number of rows.
        random_state : int or RandomState, default=None
            The same integer gives the same rows.

        Returns
        -------
        X : ndarray of shape (n_samples, n_features)
        y : ndarray of shape (n_samples,)
            -1 or +1.
        """
        generator = check_random_state(random_state)
        X = self._rows(_parameters.size("n_samples", n_samples), generator)
        flips = np.where(generator.random_sample(len(X)) < self.noise, -1, 1)
        return X, flips * self.bayes_predict(X)

    def bayes_predict(self, X: Any) -> _Labels:
        """The Bayes classifier. Its boundary runs through the gap between the classes.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            -1 or +1.
        """
        X = check_array(X, dtype=np.float64, input_name="X")
        if X.shape[1] != self.n_features:
            raise ValueError(f"X must have {self.n_features} columns, got {X.shape[1]}")
        return np.where(self._side(X) > 0, 1, -1).astype(np.int64)


def _signs(shape: int | tuple[int, int], generator: np.random.RandomState) -> _Floats:
    return np.where(generator.random_sample(shape) < 0.5, -1.0, 1.0)


def _directions(n_samples: int, n_features: int, generator: np.random.RandomState) -> _Floats:
    normal = generator.standard_normal((n_samples, n_features))
    directions: _Floats = normal / np.linalg.norm(normal, axis=1, keepdims=True)
    return directions


def _levels(n_samples: int, gap: float, generator: np.random.RandomState) -> _Floats:
    """Uniform on [0, 1), without the middle ``gap`` of it."""
    levels = generator.uniform(0, 1 - gap, n_samples)
    return np.where(levels < (1 - gap) / 2, levels, levels + gap)


@dataclass(frozen=True)
class Rings(_Problem):
    """A ball inside a shell, from Sun, Gilbert and Tewari (NeurIPS 2018).

    The direction is uniform. The radius is uniform on (0, 0.9) for -1, and on (1.1, 2) for +1.

    Parameters
    ----------
    n_features : int, default=2
        The number of columns.
    noise : float, default=0.1
        The share of labels that are flipped, below 0.5.

    Examples
    --------
    >>> from optimized_rf import datasets
    >>> rings = datasets.Rings()
    >>> X, y = rings.sample(100, random_state=0)
    >>> X.shape, rings.bayes_error, rings.bayes_predict([[0.5, 0.0], [0.0, 1.5]]).tolist()
    ((100, 2), 0.1, [-1, 1])
    """

    n_features: int = 2
    noise: float = 0.1

    def _rows(self, n_samples: int, generator: np.random.RandomState) -> _Floats:
        radii = 2 * _levels(n_samples, 0.1, generator)
        return radii[:, None] * _directions(n_samples, self.n_features, generator)

    def _side(self, X: _Floats) -> _Floats:
        radii: _Floats = np.linalg.norm(X, axis=1)
        return radii - 1


@dataclass(frozen=True)
class FourSquares(_Problem):
    """Rows uniform on (±[0.1, 1])², which are +1 where the two signs agree.

    Parameters
    ----------
    noise : float, default=0.2
        The share of labels that are flipped, below 0.5.

    Examples
    --------
    >>> from optimized_rf import datasets
    >>> datasets.FourSquares().bayes_predict([[0.5, 0.5], [0.5, -0.5]]).tolist()
    [1, -1]
    """

    n_features = 2
    noise: float = 0.2

    def _rows(self, n_samples: int, generator: np.random.RandomState) -> _Floats:
        return generator.uniform(0.1, 1, (n_samples, 2)) * _signs((n_samples, 2), generator)

    def _side(self, X: _Floats) -> _Floats:
        return X[:, 0] * X[:, 1]


@dataclass(frozen=True)
class Sphere(_Problem):
    """Rows uniform on the unit sphere: two caps of +1, and a belt of -1 between them.

    A row is +1 where ``|x[0]|`` is above its median.

    Parameters
    ----------
    n_features : int, default=3
        The number of columns, at least 2. Two give a circle.
    noise : float, default=0.1
        The share of labels that are flipped, below 0.5.
    gap : float, default=0.1
        The share of the sphere that is left empty around the boundary. Zero gives the whole
        sphere, where ``E[y | x]`` jumps and so is outside the kernel's function space.

    Examples
    --------
    >>> from optimized_rf import datasets
    >>> datasets.Sphere().bayes_predict([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]).tolist()
    [1, -1]
    """

    n_features: int = 3
    noise: float = 0.1
    gap: float = 0.1
    _least_features = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        _parameters.within("gap", self.gap, "[0, 1)")

    def _height(self, level: float | _Floats) -> Any:
        """A quantile of ``|x[0]|``, whose square has a beta distribution."""
        return np.sqrt(special.betaincinv(0.5, (self.n_features - 1) / 2, level))

    def _rows(self, n_samples: int, generator: np.random.RandomState) -> _Floats:
        first = self._height(_levels(n_samples, self.gap, generator)) * _signs(n_samples, generator)
        rest = _directions(n_samples, self.n_features - 1, generator)
        return np.column_stack([first, np.sqrt(1 - first**2)[:, None] * rest])

    def _side(self, X: _Floats) -> _Floats:
        return np.abs(X[:, 0]) - float(self._height(0.5))


@dataclass(frozen=True)
class SubGaussian(_Problem):
    """Standard normal rows, which are +1 where ``|x[0]|`` is above its median, 0.674.

    Parameters
    ----------
    n_features : int, default=2
        The number of columns.
    noise : float, default=0.1
        The share of labels that are flipped, below 0.5.
    gap : float, default=0.1
        The share of the distribution that is left out around the boundary. Zero gives normal
        rows, where ``E[y | x]`` jumps and so is outside the kernel's function space.

    Examples
    --------
    >>> from optimized_rf import datasets
    >>> datasets.SubGaussian(1).bayes_predict([[-2.0], [0.1]]).tolist()
    [1, -1]
    """

    n_features: int = 2
    noise: float = 0.1
    gap: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        _parameters.within("gap", self.gap, "[0, 1)")

    def _height(self, level: float | _Floats) -> Any:
        """A quantile of ``|x[0]|``."""
        return np.sqrt(2) * special.erfinv(level)

    def _rows(self, n_samples: int, generator: np.random.RandomState) -> _Floats:
        first = self._height(_levels(n_samples, self.gap, generator)) * _signs(n_samples, generator)
        return np.column_stack([first, generator.standard_normal((n_samples, self.n_features - 1))])

    def _side(self, X: _Floats) -> _Floats:
        return np.abs(X[:, 0]) - float(self._height(0.5))
