"""The regressor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._families import KernelPredictor
from ._tasks import Regressor


class OptimizedRFRegressor(Regressor, KernelPredictor):
    """Gaussian-kernel regression on a few Fourier features, which tunes itself.

    It goes where :class:`~sklearn.svm.SVR` or :class:`~sklearn.kernel_ridge.KernelRidge` goes,
    and minimises ``loss``. Frequencies are drawn from their leverage-score
    distribution, and by default are then trained with the coefficients. With
    ``z = x - center_``, the prediction is ``phi(z) @ fourier_coef_[0] + intercept_[0]``, where
    ``phi`` interleaves ``cos(-2π v·z)`` and ``sin(-2π v·z)`` over the rows ``v`` of
    ``frequencies_``. A log link takes its exponential, and each quantile has a row of its own.

    A parameter left at ``None`` is chosen on held-out training rows. Neither the columns nor the
    target need scaling.

    Parameters
    ----------
    n_components : int, default=None
        M, the number of frequencies. The model has 2M real features.
    gamma : float, array-like of shape (n_features,), "scale" or "auto", default=None
        The kernel is ``exp(-sum(gamma * (x - x')**2))``. "scale" and "auto" are as in
        :class:`~sklearn.svm.SVC`. ``None`` scales each column robustly.
    alpha : float, default=None
        The paper's λ. It shapes the sampler's distribution, and penalises the coefficients of
        fixed features by ``alpha * M * q_min``.
    sampler : {"leverage", "quantum", "plain"} or quantum.Simulator, default="leverage"
        Exact draws from the optimized distribution, draws from a simulation of the quantum
        circuit, or ordinary random Fourier features.
    q_min : float, default=0.5
        Draws come from ``(1 - q_min) * q + q_min``, where q is the optimized density.
    max_samples : int, default=None
        The most rows that stand for the input distribution while sampling. ``None`` takes up
        to 256 with refinement, or 512 with unlabeled rows too, and up to between 512 and 2048
        without it.
    solver : {"sgd", "ridge"}, default="sgd"
        How fixed features are fitted: by the paper's Algorithm 1, or by the exact minimiser
        of its objective.
    radius : float, default=None
        The radius of the ball that holds the coefficients of fixed features, in the target's
        unit. The default is no limit.
    refine : bool, default=True
        Whether to train the frequencies too. Fixed features are kept where they do better on
        held-out rows. ``False`` is the paper's method.
    max_iter : int, default=None
        Passes over the data.
    shuffle : bool, default=True
        Whether each pass takes the rows in a new random order.
    fit_intercept : bool, default=True
        Whether the prediction has an unpenalised constant term.
    n_jobs : int, default=None
        Threads. ``None`` uses every core that the process may use, within ``OMP_NUM_THREADS``
        and ``RAYON_NUM_THREADS``. The model does not depend on it.
    random_state : int or RandomState, default=None
        The same integer gives the same model on one machine.
    verbose : bool, default=False
        Whether to show a progress bar.
    loss : str, default="squared_error"
        "squared_error" estimates the mean, and "absolute_error" the median. "huber" resists wild
        targets. "poisson", "gamma" and "tweedie" estimate the mean of counts, of positive amounts
        and of amounts that are often zero; they have a log link, and exposure goes in
        ``sample_weight``. "quantile" estimates the levels in ``quantile``.
    quantile : float or list of float, default=None
        A level between 0 and 1, or an increasing list, for which ``predict`` gives a column each.
    power : float, default=1.5
        That of "tweedie", from 1 to 2.

    Attributes
    ----------
    frequencies_ : ndarray of shape (n_components_, n_features_in_)
        In cycles per unit of the raw input.
    center_ : ndarray of shape (n_features_in_,)
        Each column's median.
    fourier_coef_ : ndarray of shape (1 or n_quantiles, 2 * n_components_)
        The coefficients of the features, in the target's unit.
    intercept_ : ndarray of shape (1 or n_quantiles,)
        The constant term, in the target's unit.
    refined_ : bool
        Whether the frequencies were trained.
    n_components_, alpha_, radius_, n_iter_ : int or float
        The values that were used.
    gamma_ : ndarray of shape (n_features_in_,)
        The bandwidths that the frequencies were drawn for. A constant column gets zero, and
        so does one that the search dropped as irrelevant.
    leverage_ : ndarray of shape (n_components_,)
        Each sampled frequency's density relative to the kernel's spectrum, before refinement.
    degrees_of_freedom_ : float
        d(λ) on the sampler's rows.
    search_results_ : dict of ndarray
        One entry for each candidate that was tried, ready for ``pandas.DataFrame``: its
        settings (``refined``, ``n_components``, ``n_columns``, ``gamma_factor``, ``alpha``,
        ``decay``, ``whitened``, ``n_iter``), its held-out ``r2``, ``rmse`` and standardised
        ``squared_error``, and whether it was ``chosen``. Other losses have ``d2`` with their own
        ``deviance``, ``absolute_error`` or ``pinball_loss``. It has the tabular estimators'
        columns too.
    training_curve_ : ndarray of shape (n_points, 2)
        The passes of the final run so far, and the standardised target's mean loss
        while training. After ``partial_fit``, the calls so far. The ridge solver has no points.
    feature_importances_ : ndarray of shape (n_features_in_,)
        Each column's share in the scores. The shares sum to 1.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, where ``X`` had them.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from optimized_rf import OptimizedRFRegressor
    >>> X, y = make_friedman1(1000, noise=0.5, random_state=0)
    >>> model = OptimizedRFRegressor(random_state=0).fit(X[::2], y[::2])
    >>> bool(model.score(X[1::2], y[1::2]) > 0.9)
    True
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        gamma: ArrayLike | None = None,
        alpha: float | None = None,
        sampler: Any = "leverage",
        q_min: float = 0.5,
        max_samples: int | None = None,
        solver: str = "sgd",
        radius: float | None = None,
        refine: bool = True,
        max_iter: int | None = None,
        shuffle: bool = True,
        fit_intercept: bool = True,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        verbose: bool = False,
        loss: str = "squared_error",
        quantile: float | Sequence[float] | None = None,
        power: float = 1.5,
    ) -> None:
        self.n_components = n_components
        self.gamma = gamma
        self.alpha = alpha
        self.sampler = sampler
        self.q_min = q_min
        self.max_samples = max_samples
        self.solver = solver
        self.radius = radius
        self.refine = refine
        self.max_iter = max_iter
        self.shuffle = shuffle
        self.fit_intercept = fit_intercept
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.loss = loss
        self.quantile = quantile
        self.power = power
