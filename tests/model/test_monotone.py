"""A constrained column never moves an answer the wrong way, for any input."""

import numpy as np
import pandas as pd
import pytest

from optimized_rf import TabularRFClassifier, TabularRFRegressor

SIGNS = {"a": 1, "b": -1}


def table(seed, n_rows=1500):
    """The target does not obey the constraints, and they interact with each other and the rest."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n_rows, 3)), columns=list("abc"))
    y = X.a * (1 + X.c) + np.sin(3 * X.a) - X.b + X.a * X.b * rng.normal() + rng.normal(size=n_rows)
    X["kind"] = rng.choice(list("pqr"), n_rows)
    X.loc[rng.random(n_rows) < 0.05, "a"] = np.nan
    X.loc[rng.random(n_rows) < 0.05, "b"] = -999
    return X, y.to_numpy()


def worst_reversal(answer, seed):
    rng = np.random.default_rng(seed)
    rows, worst = table(seed + 100, 60)[0], 0.0
    rows[["b", "c"]] *= 10 ** rng.uniform(-1, 2, (60, 2))
    values = np.sort(np.r_[rng.normal(size=40), -1e9, -1000, -999, -998, -30, 30, 1e9])
    for name, sign in SIGNS.items():
        answers = np.array([answer(rows.assign(**{name: value})) for value in values])
        worst = max(worst, -(sign * np.diff(answers, axis=0)).min() / answers.std())
    return worst


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_stream", [False, True])
@pytest.mark.parametrize("loss", ["squared_error", "poisson", "quantile", "classes"])
def test_no_input_reverses_an_answer(loss, is_stream, seed):
    X, y = table(seed)
    known = {}
    if loss == "classes":
        model, y, known = TabularRFClassifier(), y > 0, {"classes": [False, True]}
    else:
        model = TabularRFRegressor(loss=loss, quantile=[0.1, 0.5, 0.9])
        y = np.log1p(np.exp(y)) if loss == "poisson" else y
    model.set_params(monotonic_cst=SIGNS, random_state=seed)
    if is_stream:
        for start in range(0, len(X), 250):
            model.partial_fit(X[start : start + 250], y[start : start + 250], **known)
    else:
        model.fit(X, y)
    assert worst_reversal(getattr(model, "decision_function", model.predict), seed) < 1e-5


def test_an_interaction_and_a_gap_stay_free():
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(4000, 2))
    y = X[:, 0] * X[:, 1] ** 2 * 4
    X[:400, 0], y[:400] = np.nan, -2
    model = TabularRFRegressor(monotonic_cst=[1, 0], random_state=0).fit(X, y)
    assert model.score(X[400:], y[400:]) > 0.95
    assert model.predict(X[:400]).mean() == pytest.approx(-2, abs=0.1)


@pytest.mark.parametrize(
    ("signs", "n_classes", "message"),
    [
        ({"kind": 1}, 2, "kind"),
        ({"age": 1}, 2, "age"),
        ({"a": 2}, 2, "monotonic_cst"),
        ([1, 0], 2, "monotonic_cst"),
        ({"a": 1}, 3, "classes"),
    ],
)
def test_a_bad_constraint_is_named(signs, n_classes, message):
    with pytest.raises(ValueError, match=message):
        TabularRFClassifier(monotonic_cst=signs).fit(table(0, 60)[0], np.arange(60) % n_classes)
