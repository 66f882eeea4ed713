"""A state-vector simulation of the quantum sampler, and what the real circuit would cost.

The circuit is that of Yamasaki, Subramanian, Sonoda and Koashi (arXiv:2004.10756). A simulation
gives no quantum speed-up: its cost grows exponentially with the number of columns.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import check_array

from . import _core
from ._call import Call

__all__ = ["Estimate", "Outcome", "Simulator"]


@dataclass(frozen=True, eq=False)
class Outcome:
    """What :meth:`Simulator.run` leaves: the distribution of the frequency, and its cost.

    The grid has an axis for each column of positive ``gamma``.

    Attributes
    ----------
    frequencies : tuple of ndarray
        The frequencies of each axis, ascending, in cycles per unit of the input.
    probabilities : ndarray with a dimension for each axis
        q*τ: the probability of measuring each frequency, given success.
    spectrum : ndarray with a dimension for each axis
        τ, the kernel's spectrum on the same grid. It sums to 1.
    positions : ndarray of shape (n_cells, n_axes)
        The cells that the rounded rows occupy.
    stages : dict of str to (ndarray, ndarray)
        The distributions of the two registers after each stage, in order, given success so far.
        The first is over ``positions``. The second is empty after "preparation", over
        ``positions`` after "copy", and over the frequencies after "Fourier transform",
        "spectrum" and "inverse square root".
    polynomial : numpy.polynomial.Chebyshev
        What the QSVT applies to the singular values ``σ = sqrt((Σ + λ) / (q_max + λ))``. It is
        proportional to 1/σ on them, within the precision.
    phases : ndarray of shape (degree + 1,)
        Its phase factors, in radians.
    bits : tuple of int
        The qubits of each axis.
    qubits : int
        Those of the whole circuit, without the QRAM and reversible arithmetic.
    q_max : float
        The peak of the kernel's spectrum on the grid.
    degree : int
        Of the polynomial: the uses of the block encoding in one pass.
    success_probability : float
        Of one pass, before amplitude amplification.
    rounds : int
        Of amplitude amplification.
    oracle_calls : int
        The uses of the data oracle and its inverse for one draw, over all the rounds.
    gates, cx_gates : int
        All the gates of one pass as :meth:`to_qasm` writes it, and the CNOTs among them.
    """

    frequencies: tuple[NDArray[np.float64], ...] = field(repr=False)
    probabilities: NDArray[np.float64] = field(repr=False)
    spectrum: NDArray[np.float64] = field(repr=False)
    positions: NDArray[np.float64] = field(repr=False)
    stages: dict[str, tuple[NDArray[np.float64], NDArray[np.float64]]] = field(repr=False)
    polynomial: Chebyshev = field(repr=False)
    phases: NDArray[np.float64] = field(repr=False)
    bits: tuple[int, ...]
    qubits: int
    q_max: float
    degree: int
    success_probability: float
    rounds: int
    oracle_calls: int
    gates: int = 0
    cx_gates: int = 0
    _program: dict[str, Any] | None = field(default=None, repr=False)

    def to_qasm(self) -> str:
        """One pass of the circuit in OpenQASM 2.0, with the gates h, x, z, ry, rz and cx.

        It measures into two registers, ``frequency`` and then ``flags``. A shot succeeds where
        ``flags`` is 0, and then the integer in ``frequency`` indexes ``probabilities.ravel()``.
        A comment ``// stage: NAME`` starts each of the ``stages``, and the measurement.

        There is no QRAM, so the gates double with each qubit of a register. More than two
        million are refused at once. Choose a small grid, as with ``Simulator(bits=4)``.

        Returns
        -------
        program : str

        Examples
        --------
        >>> from optimized_rf import quantum
        >>> outcome = quantum.Simulator(bits=3).run([[0.0], [0.5], [2.0]], 1.0, 0.1)
        >>> lines = outcome.to_qasm().splitlines()
        >>> [line for line in lines if "reg " in line]
        ['qreg q[13];', 'creg frequency[3];', 'creg flags[7];']
        >>> sum(line.startswith("cx ") for line in lines) == outcome.cx_gates
        True
        """
        if self._program is None:
            raise ValueError("this Outcome holds no circuit; get one from Simulator.run")
        return _core.qasm(self._program)


@dataclass(frozen=True)
class Estimate:
    """What :meth:`Simulator.estimate` expects a circuit of any size to cost.

    Attributes
    ----------
    bits, qubits : tuple of int, int
        As in :class:`Outcome`.
    log10_q_max, log10_degree, log10_success_probability, log10_oracle_calls : float
        The logarithms of those of :class:`Outcome`, which could overflow.
    simulable : bool
        Whether :meth:`Simulator.run` would accept the problem, if need be on a coarser grid.
    log10_gates, log10_cx_gates : float
        The logarithms of those of :class:`Outcome`: for one pass, with no QRAM.
    """

    bits: tuple[int, ...] = field(repr=False)
    qubits: int
    log10_q_max: float
    log10_degree: float
    log10_success_probability: float
    log10_oracle_calls: float
    simulable: bool
    log10_gates: float = math.nan
    log10_cx_gates: float = math.nan


def _axes(gamma: ArrayLike, n_columns: int) -> tuple[NDArray[np.intp], list[float]]:
    """The columns that the kernel depends on, and their bandwidths."""
    gammas = np.array(_core.gamma_per_column(gamma, n_columns))
    columns = np.flatnonzero(gammas)
    if len(columns) == 0:
        raise ValueError("gamma must be positive in at least one column, got only zeros")
    return columns, gammas[columns].tolist()


class Simulator(BaseEstimator):
    """The simulated quantum sampler, to run alone or to pass as an estimator's ``sampler``.

    With ρ the rows' distribution on a grid, F the Fourier transform, Q the kernel's spectrum
    and Σ the integral operator, the circuit prepares::

        Σ_x (Σ + λ)^(-1/2) |x⟩ ⊗ √(Q/Q_max) F† √ρ(x) |x⟩

    and measures the second register, which gives the frequency v with probability q*(v) τ(v).
    ``sampler="quantum"`` is ``sampler=Simulator()``, and a grid search can set ``sampler__bits``
    and ``sampler__precision``.

    Parameters
    ----------
    bits : int, default=None
        Qubits for each coordinate, from 1 to 64. ``None`` picks a padded grid with a step of
        ``sqrt(alpha)`` kernel widths or less. Where that is too much to simulate, it takes a
        coarser one and warns.
    precision : float, default=1e-3
        The relative error of the inverse square root, from 1e-10 to below 1.

    Examples
    --------
    >>> from optimized_rf import OptimizedRFSampler, datasets, quantum
    >>> X, _ = datasets.Rings().sample(200, random_state=0)
    >>> simulator = quantum.Simulator(bits=6)
    >>> OptimizedRFSampler(8, gamma=1.0, alpha=0.01, sampler=simulator).fit_transform(X).shape
    (200, 16)
    """

    def __init__(self, bits: int | None = None, precision: float = 1e-3) -> None:
        self.bits = bits
        self.precision = precision

    def run(self, X: Any, gamma: ArrayLike, alpha: float) -> Outcome:
        """Run the circuit on all the rows, up to its last measurement.

        A circuit too large to simulate is refused at once, with the qubits that it needs.

        Parameters
        ----------
        X : array-like or frame of shape (n_samples, n_features)
            Rows from the input distribution.
        gamma : float or array-like of shape (n_features,)
            The kernel is ``exp(-sum(gamma * (x - x')**2))``. A column of zero takes no axis.
        alpha : float
            λ.

        Returns
        -------
        outcome : Outcome

        Examples
        --------
        >>> from optimized_rf import quantum
        >>> outcome = quantum.Simulator(bits=6).run([[0.0], [0.5], [2.0]], 1.0, 0.01)
        >>> outcome.qubits, outcome.probabilities.shape
        (22, (64,))
        """
        X = check_array(X, dtype=np.float64, input_name="X")
        columns, gammas = _axes(gamma, X.shape[1])
        points = np.require(X if len(columns) == X.shape[1] else X[:, columns], None, ["C", "A"])
        fields = _core.simulate(self, points, gammas, alpha, Call())
        fields["bits"] = tuple(fields["bits"])
        shape = [len(axis) for axis in fields["frequencies"]]
        for name in ("probabilities", "spectrum"):
            fields[name] = fields[name].reshape(shape)
        for name, (first, second) in list(fields["stages"].items()):
            if name not in ("preparation", "copy"):
                fields["stages"][name] = first, second.reshape(shape)
        coefficients = np.zeros(fields["degree"] + 1)
        coefficients[::2] = fields["polynomial"]
        fields["polynomial"] = Chebyshev(coefficients)
        return Outcome(**fields)

    def estimate(
        self,
        n_samples: int,
        extents: ArrayLike,
        gamma: ArrayLike,
        alpha: float,
        degrees_of_freedom: float | None = None,
    ) -> Estimate:
        """The cost of one draw on a quantum computer, without running.

        Without ``bits``, the grid has the step that the method asks for: ``sqrt(alpha)`` kernel
        widths. No limit of the simulation enters, so :meth:`run` may take a finer or a coarser
        one. With ``bits``, both use the same grid.

        The oracle calls grow as ``Q_max / λ``. Q_max is a product over the columns, so it grows
        exponentially with their number.

        Parameters
        ----------
        n_samples : int
            The number of rows. It matters only to ``simulable``.
        extents : array-like of shape (n_features,)
            Each column's greatest value less its least, as ``np.ptp(X, axis=0)`` gives.
        gamma : float or array-like of shape (n_features,)
            The kernel's bandwidths. A column of zero takes no axis.
        alpha : float
            λ.
        degrees_of_freedom : float, default=None
            d(λ), which sets the success probability. ``None`` takes its least possible value,
            which gives the most oracle calls.

        Returns
        -------
        estimate : Estimate

        Examples
        --------
        >>> from optimized_rf import quantum
        >>> estimate = quantum.Simulator().estimate(1000, [6.0] * 100, 1.0, 1e-3)
        >>> estimate.qubits, round(estimate.log10_q_max), estimate.simulable
        (2704, 175, False)
        """
        spans = np.asarray(extents, dtype=object)
        if spans.ndim != 1 or len(spans) == 0:
            raise ValueError(f"extents must have one value for each column, got {extents!r}")
        columns, gammas = _axes(gamma, len(spans))
        fields = _core.estimate(
            self, n_samples, list(spans[columns]), gammas, alpha, degrees_of_freedom
        )
        fields["bits"] = tuple(fields["bits"])
        return Estimate(**fields)
