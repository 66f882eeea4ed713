"""The quantities of the paper's analysis, on the empirical distribution of given rows.

The kernel is ``exp(-sum(gamma * (x - x')**2))``, K is its Gram matrix on the n rows of ``X``, and
``alpha`` is the paper's λ. Every row counts, so time grows as n³ and memory as n². More than
16,384 rows are refused: pass a random subsample.
"""

import math
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import check_array

from . import _core, _parameters
from ._call import Call
from ._input import read_rows

__all__ = ["Prescription", "alpha_for", "degrees_of_freedom", "leverage", "prescribe"]


def _read(X: Any) -> Any:
    return read_rows(BaseEstimator(), X, reset=True)


@overload
def degrees_of_freedom(X: Any, gamma: ArrayLike, alpha: float) -> float: ...
@overload
def degrees_of_freedom(
    X: Any, gamma: ArrayLike, alpha: NDArray[Any] | list[float] | tuple[float, ...]
) -> NDArray[np.float64]: ...
def degrees_of_freedom(X: Any, gamma: ArrayLike, alpha: ArrayLike) -> float | NDArray[np.float64]:
    """``d(λ) = tr K (K + nλI)⁻¹``, which sets how many optimized features are needed.

    Parameters
    ----------
    X : array-like, frame or sparse matrix of shape (n_samples, n_features)
        Rows from the input distribution.
    gamma : float or array-like of shape (n_features,)
        The kernel's bandwidths. A zero ignores its column.
    alpha : float or array-like
        λ, or several.

    Returns
    -------
    degrees_of_freedom : float, or ndarray of the shape of ``alpha``

    Examples
    --------
    Two distant rows give ``2 / (1 + 2λ)``.

    >>> from optimized_rf import theory
    >>> theory.degrees_of_freedom([[0.0], [100.0]], 1.0, [0.5, 0.125]).round(6).tolist()
    [1.0, 1.6]
    """
    alphas = np.asarray(alpha, dtype=object)
    freedoms = _core.degrees_of_freedom(_read(X), gamma, list(alphas.flat), Call())
    return freedoms.reshape(alphas.shape) if alphas.ndim else float(freedoms[0])


def leverage(X: Any, frequencies: ArrayLike, gamma: ArrayLike, alpha: float) -> NDArray[np.float64]:
    """``q*(v) = e(v)ᴴ (K + nλI)⁻¹ e(v) / d(λ)``, where ``e(v) = exp(-2πi X v)``.

    This is the density of the optimized distribution relative to the kernel's spectrum τ, so
    its mean under τ is 1.

    Parameters
    ----------
    X : array-like, frame or sparse matrix of shape (n_samples, n_features)
        Rows from the input distribution.
    frequencies : array-like of shape (n_frequencies, n_features)
        In cycles per unit of ``X``, as in an estimator's ``frequencies_``.
    gamma : float or array-like of shape (n_features,)
        The kernel's bandwidths. A zero ignores its column, in ``frequencies`` too.
    alpha : float
        λ.

    Returns
    -------
    leverage : ndarray of shape (n_frequencies,)

    Examples
    --------
    The wave that tells two close rows apart is favoured.

    >>> from optimized_rf import theory
    >>> theory.leverage([[0.0], [0.5]], [[0.0], [1.0]], 1.0, 0.01).round(2).tolist()
    [0.58, 4.35]
    """
    rows = _read(X)
    values = check_array(frequencies, dtype=np.float64, input_name="frequencies")
    return _core.leverage(rows, np.require(values, requirements=["C", "A"]), gamma, alpha, Call())


def alpha_for(X: Any, gamma: ArrayLike, degrees_of_freedom: float) -> float:
    """The λ at which ``d(λ)`` takes a given value, to one part in 10,000.

    Parameters
    ----------
    X : array-like, frame or sparse matrix of shape (n_samples, n_features)
        Rows from the input distribution.
    gamma : float or array-like of shape (n_features,)
        The kernel's bandwidths. A zero ignores its column.
    degrees_of_freedom : float
        The wanted d(λ). One that needs a λ below 1e-12 is refused.

    Returns
    -------
    alpha : float

    Examples
    --------
    >>> from optimized_rf import theory
    >>> round(theory.alpha_for([[0.0], [100.0]], 1.0, 1.6), 3)
    0.125
    """
    return _core.alpha_for(_read(X), gamma, degrees_of_freedom, Call())


@dataclass(frozen=True)
class Prescription:
    """The settings that :func:`prescribe` takes from Theorem 1.

    Attributes
    ----------
    alpha : float
        λ.
    n_components : int
        M, the number of frequencies.
    n_labels : int
        N, the number of labelled rows, which is even.
    radius : float
        Of the ball that holds the coefficients.
    degrees_of_freedom : float
        d(λ).
    """

    alpha: float
    n_components: int
    n_labels: int
    radius: float
    degrees_of_freedom: float


def prescribe(
    X: Any,
    gamma: ArrayLike,
    *,
    delta: float,
    epsilon: float,
    norm: float,
    q_min: float = 0.5,
    p: float = 0.0,
    alpha_constant: float = 1.0,
    components_constant: float = 5.0,
    labels_constant: float = 1.0,
) -> Prescription:
    """Theorem 1's settings for an expected excess error of at most ε.

    With ``r = norm / delta``::

        λ      = alpha_constant · r⁻² · (r √q_min)^(2p / (1 + p))
        M      = components_constant · d(λ) · ln(16 d(λ) / ε)
        N      = labels_constant · ln(1/ε) · r⁴ / q_min² · (r / (λ √q_min))^(4p / (1 - p))
        radius = 2√2 · norm / √(M q_min)

    The theorem leaves the constants of λ and N open, so the result shows how the settings
    scale and guarantees nothing. M is for draws from q* alone. The estimators draw a share
    ``q_min`` from τ, which the paper allows for with twice the M at ``q_min=0.5``.

    Parameters
    ----------
    X : array-like, frame or sparse matrix of shape (n_samples, n_features)
        Rows from the input distribution, for d(λ).
    gamma : float or array-like of shape (n_features,)
        The kernel's bandwidths.
    delta : float
        δ, the low-noise bound on ``|E[y | x]|``: above 0 and at most 1.
    epsilon : float
        ε, between 0 and 1.
    norm : float
        ‖f*‖, the norm of ``E[y | x]`` in the kernel's function space. The theorem needs it
        to be finite. Of the problems in ``datasets``, that is so only for ``Bumps``.
    q_min : float, default=0.5
        The least weight of a drawn frequency: above 0 and at most 1.
    p : float, default=0.0
        The formal theorem's small exponent, below 1. Zero gives the informal theorem.
    alpha_constant, labels_constant : float, default=1.0
        The constants that the theorem hides.
    components_constant : float, default=5.0
        The default is that of the paper's Appendix B.

    Returns
    -------
    prescription : Prescription

    Examples
    --------
    >>> from optimized_rf import datasets, theory
    >>> bumps = datasets.Bumps()
    >>> X, _ = bumps.sample(200, random_state=0)
    >>> found = theory.prescribe(X, bumps.gamma, delta=bumps.delta, epsilon=0.01, norm=bumps.norm)
    >>> round(found.alpha, 3), found.n_components, found.n_labels
    (0.231, 70, 346)
    """
    within = _parameters.within
    delta, q_min = within("delta", delta, "(0, 1]"), within("q_min", q_min, "(0, 1]")
    epsilon, p = within("epsilon", epsilon, "(0, 1)"), within("p", p, "[0, 1)")
    norm = within("norm", norm, "(0, inf)")
    alpha_constant = within("alpha_constant", alpha_constant, "(0, inf)")
    components_constant = within("components_constant", components_constant, "(0, inf)")
    labels_constant = within("labels_constant", labels_constant, "(0, inf)")
    ratio, root = norm / delta, math.sqrt(q_min)
    try:
        alpha = alpha_constant * ratio**-2 * (ratio * root) ** (2 * p / (1 + p))
        labels = labels_constant * -math.log(epsilon) * ratio**4 / q_min**2
        labels *= (ratio / (alpha * root)) ** (4 * p / (1 - p))
        n_labels = 2 * max(1, math.ceil(labels / 2))
        freedom = degrees_of_freedom(X, gamma, alpha)
        components = components_constant * freedom * math.log(16 * freedom / epsilon)
        n_components = max(1, math.ceil(components))
    except (OverflowError, ZeroDivisionError):
        raise ValueError(
            f"the prescription is beyond floating point for norm / delta = {ratio:g}, "
            f"q_min = {q_min:g}, epsilon = {epsilon:g} and p = {p:g}"
        ) from None
    radius = 2 * math.sqrt(2) * norm / math.sqrt(n_components * q_min)
    return Prescription(alpha, n_components, n_labels, radius, freedom)
