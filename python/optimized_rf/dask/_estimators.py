"""The estimators for Dask collections."""

from .._classifier import OptimizedRFClassifier
from .._regressor import OptimizedRFRegressor
from .._tabular_classifier import TabularRFClassifier
from .._tabular_regressor import TabularRFRegressor
from ._base import DaskClassifier, DaskRegressor


class DaskOptimizedRFClassifier(DaskClassifier[OptimizedRFClassifier], OptimizedRFClassifier):
    """:class:`~optimized_rf.OptimizedRFClassifier` for Dask arrays and frames of any size.

    It runs on the active ``distributed`` client, and otherwise on Dask's local scheduler.
    Settings, scales and features come from a bounded sample of all partitions. The workers
    then train on every row, and exchange only models.

    ``fit`` takes Dask collections or rows in memory, matched by position, whose partitions may
    be of unknown length, uneven or empty. The parameters and attributes are those of the plain
    classifier, but for the following.

    Parameters
    ----------
    max_iter : int, default=None
        Passes over all the rows.
    shuffle : bool, default=True
        Whether each partition's rows are taken in a random order. The partitions always are.
    n_jobs : int, default=None
        Threads for each task. ``None`` gives a task one, and gives the fit on the sample, which
        runs in the calling process, every core.

    Attributes
    ----------
    search_results_ : dict of ndarray
        The search on the sample. The model is sized for the whole table, so it may be larger
        and sharper than the chosen candidate.
    training_curve_ : ndarray of shape (n_points, 2)
        The passes so far, and the mean loss while training.

    Examples
    --------
    >>> import dask.array as da
    >>> from optimized_rf.dask import DaskOptimizedRFClassifier
    >>> X = da.random.default_rng(0).normal(size=(20_000, 2), chunks=(5000, 2))
    >>> y = (X**2).sum(axis=1) > 1.4
    >>> model = DaskOptimizedRFClassifier(32, max_iter=5, random_state=0).fit(X, y)
    >>> model.score(X, y) > 0.98
    True
    """

    _local = OptimizedRFClassifier


class DaskOptimizedRFRegressor(DaskRegressor[OptimizedRFRegressor], OptimizedRFRegressor):
    """:class:`~optimized_rf.OptimizedRFRegressor` for Dask arrays and frames of any size.

    It runs on the active ``distributed`` client, and otherwise on Dask's local scheduler.
    Settings, scales and features come from a bounded sample of all partitions. The workers
    then train on every row, and exchange only models.

    ``fit`` takes Dask collections or rows in memory, matched by position, whose partitions may
    be of unknown length, uneven or empty. The parameters and attributes are those of the plain
    regressor, but for the following.

    Parameters
    ----------
    max_iter : int, default=None
        Passes over all the rows.
    shuffle : bool, default=True
        Whether each partition's rows are taken in a random order. The partitions always are.
    n_jobs : int, default=None
        Threads for each task. ``None`` gives a task one, and gives the fit on the sample, which
        runs in the calling process, every core.

    Attributes
    ----------
    search_results_ : dict of ndarray
        The search on the sample. The model is sized for the whole table, so it may be larger
        and sharper than the chosen candidate.
    training_curve_ : ndarray of shape (n_points, 2)
        The passes so far, and the mean loss while training.

    Examples
    --------
    >>> import dask.array as da
    >>> from optimized_rf.dask import DaskOptimizedRFRegressor
    >>> X = da.random.default_rng(0).normal(size=(20_000, 2), chunks=(5000, 2))
    >>> y = (X**2).sum(axis=1)
    >>> model = DaskOptimizedRFRegressor(32, max_iter=5, random_state=0).fit(X, y)
    >>> model.score(X, y) > 0.95
    True
    """

    _local = OptimizedRFRegressor


class DaskTabularRFClassifier(DaskClassifier[TabularRFClassifier], TabularRFClassifier):
    """:class:`~optimized_rf.TabularRFClassifier` for Dask arrays and frames of any size.

    It runs on the active ``distributed`` client, and otherwise on Dask's local scheduler.
    Settings and knots come from a bounded sample of all partitions, and levels from all the
    rows. The workers then train on every row, and exchange only models.

    ``fit`` takes Dask collections or rows in memory, matched by position, whose partitions may
    be of unknown length, uneven or empty. The parameters and attributes are those of the plain
    classifier, but for the following.

    Parameters
    ----------
    max_iter : int, default=None
        Passes over all the rows.
    n_jobs : int, default=None
        Threads for each task. ``None`` gives a task one, and gives the fit on the sample, which
        runs in the calling process, every core.

    Attributes
    ----------
    search_results_ : dict of ndarray
        The search on the sample.
    training_curve_ : ndarray of shape (n_points, 2)
        The passes so far, and the mean loss while training.

    Examples
    --------
    >>> import dask.dataframe as dd
    >>> import pandas as pd
    >>> from optimized_rf.dask import DaskTabularRFClassifier
    >>> rows = pd.DataFrame({"town": ["Bath", "York"] * 60, "age": [31, None, 47] * 40})
    >>> table = dd.from_pandas(rows.assign(y=["stays", "leaves"] * 60), npartitions=4)
    >>> X, y = table[["town", "age"]], table["y"]
    >>> DaskTabularRFClassifier(random_state=0).fit(X, y).score(X, y) > 0.99
    True
    """

    _local = TabularRFClassifier


class DaskTabularRFRegressor(DaskRegressor[TabularRFRegressor], TabularRFRegressor):
    """:class:`~optimized_rf.TabularRFRegressor` for Dask arrays and frames of any size.

    It runs on the active ``distributed`` client, and otherwise on Dask's local scheduler.
    Settings and knots come from a bounded sample of all partitions, and levels from all the
    rows. The workers then train on every row, and exchange only models.

    ``fit`` takes Dask collections or rows in memory, matched by position, whose partitions may
    be of unknown length, uneven or empty. The parameters and attributes are those of the plain
    regressor, but for the following.

    Parameters
    ----------
    max_iter : int, default=None
        Passes over all the rows.
    n_jobs : int, default=None
        Threads for each task. ``None`` gives a task one, and gives the fit on the sample, which
        runs in the calling process, every core.

    Attributes
    ----------
    search_results_ : dict of ndarray
        The search on the sample.
    training_curve_ : ndarray of shape (n_points, 2)
        The passes so far, and the mean loss while training.

    Examples
    --------
    >>> import dask.dataframe as dd
    >>> import pandas as pd
    >>> from optimized_rf.dask import DaskTabularRFRegressor
    >>> rows = pd.DataFrame({"town": ["Bath", "York"] * 60, "age": [31, None, 47] * 40})
    >>> table = dd.from_pandas(rows.assign(y=[300, 500] * 60), npartitions=4)
    >>> X, y = table[["town", "age"]], table["y"]
    >>> DaskTabularRFRegressor(random_state=0).fit(X, y).score(X, y) > 0.99
    True
    """

    _local = TabularRFRegressor
