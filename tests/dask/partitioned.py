"""Tables in partitions, and quick estimators for them."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from tables import shop, target

from optimized_rf import TabularRFClassifier, TabularRFRegressor
from optimized_rf.dask import (
    DaskOptimizedRFClassifier,
    DaskTabularRFClassifier,
    DaskTabularRFRegressor,
)

# Several times the sample, so that the rounds have work to do.
N_ROWS = 16_000
RIDGE = {"refine": False, "solver": "ridge", "gamma": [0.5, 0.5, 0], "alpha": 1e-4}
SOLVERS = {"refined": {"max_iter": 4}, "sgd": RIDGE | {"solver": "sgd"}, "ridge": RIDGE}

ON_DASK = {TabularRFClassifier: DaskTabularRFClassifier, TabularRFRegressor: DaskTabularRFRegressor}


def rings(n_rows=N_ROWS, seed=0):
    """Three concentric classes of unequal sizes."""
    X = np.random.default_rng(seed).normal(size=(n_rows, 3))
    return X, np.digitize(np.hypot(X[:, 0], X[:, 1]), [1.0, 1.8])


def by_class(X, y):
    order = np.argsort(y, kind="stable")
    return X[order], y[order]


def chunked(*arrays, rows=N_ROWS // 8):
    return [da.from_array(array, (rows, *array.shape[1:])) for array in arrays]


def frame(X, y, n_partitions=4):
    table = pd.DataFrame(X, columns=["east", "north", "age"]).assign(label=y)
    table = dd.from_pandas(table, npartitions=n_partitions)
    return table.drop(columns="label"), table["label"]


def classifier(solver="ridge", **parameters):
    return DaskOptimizedRFClassifier(32, random_state=0, **SOLVERS[solver] | parameters)


def exact_ridge_scores(model, X, y, weights):
    """The minimiser of the ridge objective on all the rows, for the features of ``model``."""
    phases = 2 * np.pi * (X - model.center_) @ model.frequencies_.T
    features = np.hstack([np.cos(phases), np.sin(phases)])
    targets = np.where(y[:, None] == model.classes_, 1.0, -1.0)
    weights = weights / weights.sum()
    features -= weights @ features
    penalty = model.alpha_ * model.n_components_ * model.q_min * np.eye(features.shape[1])
    weighted = features.T * weights
    solution = np.linalg.solve(weighted @ features + penalty, weighted @ targets)
    return features @ solution + weights @ targets


def on_dask(task, **settings):
    return ON_DASK[task](32, n_members=2, random_state=0, **settings)


def towns(task, n_rows=N_ROWS, seed=0):
    """In order of town, so that the partitions differ in their levels; with a little noise."""
    X, score = shop(n_rows, seed)
    score = score + 0.3 * np.random.default_rng(seed).normal(size=n_rows)
    table = X.assign(y=target(task, score)).sort_values("town", ignore_index=True)
    return table.drop(columns="y"), table["y"]


def lazy(X, y, n_partitions=8):
    table = dd.from_pandas(X.assign(y=y), npartitions=n_partitions)
    return table.drop(columns="y"), table["y"]
