"""Shapley values against their definition."""

import pickle
from itertools import combinations, product
from math import comb

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from optimized_rf import (
    OptimizedRFClassifier,
    OptimizedRFRegressor,
    TabularRFClassifier,
    TabularRFRegressor,
)
from optimized_rf.plot import ContributionDisplay

WORDS = ["chief", "junior", "clerk", "driver", "nurse", "night", "senior", "analyst"]


def numbers(n_rows=600):
    X = np.random.default_rng(0).normal(size=(n_rows, 4))
    return pd.DataFrame(X, columns=list("abcd")), X[:, 0] * X[:, 1] + np.sin(2 * X[:, 2])


def mixed(n_rows=600):
    (X, y), rng = numbers(n_rows), np.random.default_rng(1)
    X["c"] = [" ".join(rng.choice(WORDS, 4)) for _ in y]
    X["d"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(900, size=n_rows), "D")
    y = y + X.c.str.contains("chief") * X.a + 2 * (X.d.dt.day_of_week > 4) + (X.d.dt.year - 2020)
    return X.assign(b=X.b.where(X.index % 7 != 1)), y.to_numpy()


def by_definition(answer, row, background):
    """Absent columns take each combination of the background's cells."""
    n, names = row.shape[1], list(row)
    draws = np.array(list(product(range(len(background)), repeat=n)))
    grid = pd.DataFrame({c: background[c].array[draws[:, j]] for j, c in enumerate(names)})

    def worth(present):
        return answer(grid.assign(**{names[j]: row.iloc[0, j] for j in present})).mean(axis=0)

    def part(j):
        subsets = (s for k in range(n) for s in combinations(set(range(n)) - {j}, k))
        return sum((worth((*s, j)) - worth(s)) / (n * comb(n - 1, len(s))) for s in subsets)

    return np.array([*map(part, range(n)), worth(())])


@pytest.mark.parametrize(
    ("kind", "table", "task"),
    [
        (OptimizedRFClassifier, numbers, 2),
        (OptimizedRFClassifier, numbers, 3),
        (OptimizedRFRegressor, numbers, "squared_error"),
        (TabularRFClassifier, mixed, 2),
        (TabularRFClassifier, mixed, 3),
        (TabularRFRegressor, mixed, "squared_error"),
        (TabularRFRegressor, mixed, "poisson"),
    ],
)
def test_contributions_are_shapley_values(kind, table, task):
    X, y = table()
    if isinstance(task, int):
        model = kind(random_state=0).fit(X, pd.qcut(y, task, labels=False))
        answer = model.decision_function
    else:
        model = kind(loss=task, random_state=0).fit(X, y - y.min() + 1)
        answer = (lambda Z: np.log(model.predict(Z))) if task == "poisson" else model.predict
    expected = by_definition(answer, X[5:6], X[:3])
    np.testing.assert_allclose(model.contributions(X[5:6], X[:3])[0], expected, atol=2e-3)
    stored = pickle.loads(pickle.dumps(model)).contributions(X[:20])
    np.testing.assert_allclose(stored.sum(axis=1), answer(X[:20]), atol=2e-3)
    assert np.abs(stored - model.contributions(X[:20], X)).mean() < 0.05 * answer(X).std()


def test_sparse_rows_have_the_contributions_of_dense_ones():
    X, y = numbers()
    X = X.to_numpy().clip(0)
    model = OptimizedRFRegressor(random_state=0).fit(X, y)
    found = model.contributions(sparse.csr_array(X[:9]), sparse.csr_array(X))
    np.testing.assert_allclose(found, model.contributions(X[:9], X), atol=1e-4)


def test_the_display_names_one_rows_values_and_dots_many_rows():
    X, y = mixed()
    model = TabularRFRegressor(loss="quantile", quantile=[0.1, 0.9], random_state=0).fit(X, y)
    one = ContributionDisplay.from_estimator(model, X[1:2], target=0.9)
    assert "b = (missing)" in [label.get_text() for label in one.ax_.get_yticklabels()]
    widths = sum(bar.get_width() for bar in one.ax_.patches)
    assert widths + one.contributions[0, -1] == pytest.approx(model.predict(X[1:2])[0, 1], abs=1e-3)
    many = ContributionDisplay.from_estimator(model, X, max_samples=50, max_features=3)
    assert len(many.ax_.collections[0].get_offsets()) == 150
