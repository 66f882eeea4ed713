"""The regressor for raw tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._families import TabularPredictor
from ._tasks import Regressor


class TabularRFRegressor(Regressor, TabularPredictor):
    """A regressor for tables as they come, which needs no preprocessing and no tuning.

    Columns may hold numbers, text, dates and missing values. The model averages a few members,
    each of them Fourier features behind learned maps of the columns::

        z = [g_1(x_1), ..., g_D(x_D)]
        score = phi(z) @ a + h_1(x_1) + ... + h_D(x_D) + b

    For a number, ``g`` and ``h`` are piecewise-linear curves, flat beyond the training range.
    For a category they are rows of a table. The target may be in any unit and at any offset.

    A parameter left at ``None`` is chosen on held-out training rows.

    Parameters
    ----------
    n_components : int, default=None
        The number of frequencies in each member.
    n_members : int, default=None
        The number of models that are averaged.
    categorical_features : "from_dtype" or array-like, default="from_dtype"
        Names, positions or a boolean mask of columns that are categories whatever they hold,
        such as integer codes. They add to the columns of words and of categorical dtypes.
    sampler : {"leverage", "plain"}, default="plain"
        Whether the first frequencies are drawn by their leverage scores, or are ordinary random
        Fourier features.
    max_iter : int, default=None
        Passes over the data.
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
    text_features : "auto" or array-like, default="auto"
        Names, positions or a boolean mask of the columns whose spelling is read. "auto" reads
        those whose spelling says something of the target, and ``[]`` none.
    time_column : str or int, default=None
        A column of dates or numbers that orders the rows. The model is then for later ones: the
        search holds out the latest rows, and chooses how much trend and recency to keep.
    monotonic_cst : dict or array-like, default=None
        1 for a column of numbers that may only raise the prediction, and -1 for one that may
        only lower it: by name, or as one value for each column, with 0 for a free one.

    Attributes
    ----------
    n_components_, n_members_, n_iter_ : int
        The values that were used. The passes are those of the first member.
    schema_ : dict of list
        How each column is read, ready for ``pandas.DataFrame``: ``column``, ``kind`` and ``note``.
    feature_importances_ : ndarray of shape (n_features_in_,)
        Each column's share in the model's answers. The shares sum to 1.
    search_results_ : dict of ndarray
        One entry for each candidate that was tried, ready for ``pandas.DataFrame``: its
        settings (``maps``, ``flexibility``, ``n_components``, ``n_fields``, ``n_iter``), its
        held-out ``r2`` and ``rmse``, its ``n_members`` in the model, and whether it was
        ``chosen`` for any. Other losses have ``d2`` with their own ``deviance``,
        ``absolute_error`` or ``pinball_loss``. It has the kernel estimators' columns too.
    training_curve_ : ndarray of shape (n_points, 2)
        The first member's passes so far, and its mean loss in standard units while training.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, where ``X`` had them.

    See Also
    --------
    OptimizedRFRegressor : A smaller and quicker model, for numbers only.

    Examples
    --------
    >>> import pandas as pd
    >>> from optimized_rf import TabularRFRegressor
    >>> X = pd.DataFrame({"town": ["Bath", "York"] * 60, "age": [31, None, 47] * 40})
    >>> model = TabularRFRegressor(random_state=0).fit(X, [300, 500] * 60)
    >>> model.predict(pd.DataFrame({"town": ["york "], "age": [None]})).round(-2).tolist()
    [500.0]
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        n_members: int | None = None,
        categorical_features: Any = "from_dtype",
        sampler: str = "plain",
        max_iter: int | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        verbose: bool = False,
        loss: str = "squared_error",
        quantile: float | Sequence[float] | None = None,
        power: float = 1.5,
        text_features: Any = "auto",
        time_column: Any = None,
        monotonic_cst: Any = None,
    ) -> None:
        self.n_components = n_components
        self.n_members = n_members
        self.categorical_features = categorical_features
        self.sampler = sampler
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.loss = loss
        self.quantile = quantile
        self.power = power
        self.text_features = text_features
        self.time_column = time_column
        self.monotonic_cst = monotonic_cst
