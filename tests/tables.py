"""A raw table and quick tabular models, which several test files share."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.base import is_classifier
from support import TABULAR, curved, is_tabular, surface

from optimized_rf import TabularRFClassifier, TabularRFRegressor

TASKS = [TabularRFClassifier, TabularRFRegressor]
both_tasks = pytest.mark.parametrize("task", TASKS)


def shop(n_rows, seed=0):
    """A frame with gaps, and a noiseless score that depends on every column but the last."""
    rng = np.random.default_rng(seed)
    town = rng.integers(4, size=n_rows)
    price = np.where(rng.random(n_rows) < 0.1, np.nan, rng.normal(size=n_rows))
    when = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(8000, size=n_rows), unit="h")
    table = pd.DataFrame(
        {
            "price": price,
            "town": np.array(["Bath", "Ely", "York", None])[town],
            "when": when,
            "noise": rng.normal(size=n_rows),
        }
    )
    score = np.nan_to_num(price, nan=1.0) + np.array([0, -1.5, 1, -0.5])[town]
    return table, score + 2.0 * (when.day_of_week >= 5) - 0.5


def target(task, score):
    return score > 0 if task is TabularRFClassifier else score


def quick(task, **settings):
    return task(**{"random_state": 0, **TABULAR, **settings})


def table_for(model, n_rows, seed=0):
    """Rows and targets for any estimator: a raw frame where it reads one, and else numbers."""
    if is_tabular(model):
        X, score = shop(n_rows, seed)
        return X, score > 0 if is_classifier(model) else score
    return (
        curved(n_rows, n_classes=3, seed=seed)
        if is_classifier(model)
        else surface(n_rows, seed=seed)
    )


@cache
def fitted(task):
    """A shared model of `shop(1000)`. Do not change it."""
    X, score = shop(1000)
    return quick(task).fit(X, target(task, score))


def answers(model, X):
    return model.predict_proba(X)[:, 1] if is_classifier(model) else model.predict(X)


def feed(model, X, y, size):
    """Streams the rows in batches. A new classifier learns its classes from the whole of `y`."""
    known = {}
    if is_classifier(model) and not hasattr(model, "classes_"):
        known["classes"] = [False, True] if y.dtype == bool else np.unique(y)
    for start in range(0, len(y), size):
        model.partial_fit(X[start : start + size], y[start : start + size], **known)
    return model
