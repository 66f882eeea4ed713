"""The classifier."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import FittedAttribute
from ._families import KernelPredictor
from ._tasks import Classifier


class OptimizedRFClassifier(Classifier, KernelPredictor):
    """A Gaussian-kernel classifier on a few Fourier features, which tunes itself.

    Frequencies are drawn from their leverage-score distribution, as Yamasaki and Sonoda
    propose, and by default are then trained with the coefficients. With
    ``z = x - center_``, the scores are ``phi(z) @ fourier_coef_.T + intercept_``, where
    ``phi`` interleaves ``cos(-2π v·z)`` and ``sin(-2π v·z)`` over the rows ``v`` of
    ``frequencies_``.

    A parameter left at ``None`` is chosen on held-out training rows. Columns need no scaling.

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
        The radius of the ball that holds the coefficients of fixed features. The default
        always holds the minimiser.
    refine : bool, default=True
        Whether to train the frequencies too. Fixed features are kept where they do better on
        held-out rows. ``False`` is the paper's method.
    max_iter : int, default=None
        Passes over the data.
    shuffle : bool, default=True
        Whether each pass takes the rows in a new random order.
    fit_intercept : bool, default=True
        Whether the scores have an unpenalised constant term.
    class_weight : dict or "balanced", default=None
        A factor on the weights of each class's rows. "balanced" gives every class the same
        total weight.
    n_jobs : int, default=None
        Threads. ``None`` uses every core that the process may use, within ``OMP_NUM_THREADS``
        and ``RAYON_NUM_THREADS``. The model does not depend on it.
    random_state : int or RandomState, default=None
        The same integer gives the same model on one machine.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, in order.
    frequencies_ : ndarray of shape (n_components_, n_features_in_)
        In cycles per unit of the raw input.
    center_ : ndarray of shape (n_features_in_,)
        Each column's median.
    fourier_coef_ : ndarray of shape (1 or n_classes, 2 * n_components_)
        The coefficients of the features. Two classes share one row.
    intercept_ : ndarray of shape (1 or n_classes,)
        The constant terms.
    temperature_ : float
        The probabilities are the softmax of ``decision_function(X) / temperature_``.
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
        ``decay``, ``hard_margin``, ``whitened``, ``n_iter``), its held-out ``accuracy`` and
        ``brier_score``, and whether it was ``chosen``. It has the tabular estimators' columns too.
    training_curve_ : ndarray of shape (n_points, 2)
        The passes of the final run so far, and the log loss while training, or for fixed
        features the squared error. After
        ``partial_fit``, the calls so far. The ridge solver has no points.
    feature_importances_ : ndarray of shape (n_features_in_,)
        Each column's share in the scores. The shares sum to 1.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, where ``X`` had them.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from optimized_rf import OptimizedRFClassifier
    >>> X, y = load_wine(return_X_y=True)
    >>> model = OptimizedRFClassifier(random_state=0).fit(X[::2], y[::2])
    >>> bool(model.score(X[1::2], y[1::2]) > 0.93)
    True
    """

    temperature_ = FittedAttribute[float]()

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
        class_weight: dict[Any, float] | str | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        verbose: bool = False,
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
        self.class_weight = class_weight
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
