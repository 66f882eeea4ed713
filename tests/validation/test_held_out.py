"""Which rows judge a model: the user's own, whole groups, copies together, and later ones."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import is_classifier
from sklearn.linear_model import LogisticRegressionCV, RidgeCV
from sklearn.metrics import log_loss

from optimized_rf import (
    OptimizedRFClassifier,
    OptimizedRFRegressor,
    TabularRFClassifier,
    TabularRFRegressor,
)

CLASSIFIERS = [OptimizedRFClassifier, TabularRFClassifier]
ALL = [*CLASSIFIERS, OptimizedRFRegressor, TabularRFRegressor]


def subjects(n_subjects, n_copies, seed, model):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_subjects, 8))
    y = X[:, :3].sum(axis=1) + 2 * rng.normal(size=n_subjects)
    groups = np.repeat(np.arange(n_subjects), n_copies)
    X = X[groups] + 0.05 * rng.normal(size=(len(groups), 8))
    return X, (y > 0 if is_classifier(model) else y)[groups], groups


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("way", ["groups", "X_val"])
def test_near_copies_come_near_a_linear_model(kind, way):
    model, gaps = kind(random_state=0), []
    for seed in range(3):
        X, y, groups = subjects(150, 10, seed, model)
        V, v, _ = subjects(60, 10, 10 + seed, model)
        Z, z, _ = subjects(3000, 1, 20, model)
        model.fit(X, y, **({"groups": groups} if way == "groups" else {"X_val": V, "y_val": v}))
        linear = LogisticRegressionCV if is_classifier(model) else RidgeCV
        gaps.append(linear().fit(X[::10], y[::10]).score(Z, z) - model.score(Z, z))
    assert np.mean(gaps) < (0.04 if is_classifier(model) else 0.08)


@pytest.mark.parametrize("kind", ALL)
def test_validation_rows_are_checked_as_the_training_rows_are(kind):
    model = kind(random_state=0)
    X, y, _ = subjects(60, 1, 0, model)
    for judges, message in [
        ({"X_val": X}, "y_val"),
        ({"X_val": X[:, 1:], "y_val": y}, "X_val"),
        ({"X_val": X, "y_val": y[1:]}, "y_val"),
        ({"X_val": X, "y_val": y, "sample_weight_val": -np.ones(60)}, "sample_weight_val"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(X, y, **judges)


@pytest.mark.parametrize("kind", CLASSIFIERS)
def test_a_class_that_training_lacks_is_named(kind):
    X = np.arange(40.0)[:, None]
    with pytest.raises(ValueError, match=r"y_val.*plum"):
        kind().fit(X, ["fig", "pear"] * 20, X_val=X[:2], y_val=["fig", "plum"])


@pytest.mark.parametrize("kind", CLASSIFIERS)
def test_rolled_up_rows_give_the_model_of_the_expanded_ones(kind):
    rng = np.random.default_rng(0)
    profiles = rng.normal(size=(40, 2))
    truth = 1 / (1 + np.exp(-2 * profiles[:, 0] * profiles[:, 1] - profiles[:, 0]))
    ones = rng.binomial(300, truth)
    X, y = np.tile(profiles, (2, 1)), np.repeat([1, 0], 40)
    model = kind(random_state=0).fit(X, y, sample_weight=np.r_[ones, 300 - ones])
    assert np.abs(model.predict_proba(profiles)[:, 1] - truth).mean() < 0.04


@pytest.mark.parametrize("kind", CLASSIFIERS)
def test_copies_are_found_in_any_order_of_the_columns(kind):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=(2300, 3)), rng.integers(2, size=(2300, 3))])
    y = X[:, 0] + rng.normal(size=len(X)) > 0
    rows, losses = np.repeat(np.arange(300), 5), []
    for order in ([0, 1, 2, 3, 4, 5], [0, 3, 1, 4, 2, 5]):
        model = kind(random_state=0).fit(X[rows][:, order], y[rows])
        losses.append(log_loss(y[300:], model.predict_proba(X[300:, order])))
    assert max(losses) < 0.57


def sales(n_days=700, slope=0.0, seed=0):
    rng = np.random.default_rng(seed)
    day, store = np.divmod(np.arange(n_days * 4), 4)
    X = pd.DataFrame({"day": pd.Timestamp("2021-01-01") + pd.to_timedelta(day, "D")})
    X["store"] = np.array(list("abcd"))[store]
    truth = 20 + 3 * store + 4 * (X["day"].dt.day_of_week.to_numpy() > 4) + slope * day
    return X, truth + rng.normal(size=len(X)), truth


@pytest.mark.parametrize("time_column", [None, "day"])
def test_the_last_week_does_not_stand_for_all_time(time_column):
    X, y, truth = sales()
    y[2372:2400] += 10
    model = TabularRFRegressor(time_column=time_column, random_state=0).fit(X[:2400], y[:2400])
    assert abs((model.predict(X[2400:]) - truth[2400:]).mean()) < 10 / 4


def test_a_time_column_keeps_a_trend_that_lasts():
    X, y, _ = sales(slope=0.03)
    models = (TabularRFRegressor(time_column=name, random_state=0) for name in ("day", None))
    told, untold = (model.fit(X[:2400], y[:2400]).score(X[2400:], y[2400:]) for model in models)
    assert told > max(untold, 0.5)


def test_the_end_of_a_month_is_learnt():
    X, y, _ = sales()
    ends = X["day"].dt.is_month_end.to_numpy()
    model = TabularRFRegressor(random_state=0).fit(X[:2400], (y + 10 * ends)[:2400])
    assert (model.predict(X) - y)[2400:][ends[2400:]].mean() == pytest.approx(10, abs=2)


def test_quantiles_are_calibrated_for_later_rows_and_go_with_groups():
    X, y, _ = sales()
    model = TabularRFRegressor(loss="quantile", quantile=[0.1, 0.9], time_column="day")
    low, high = model.fit(X[:2400], y[:2400], groups=np.arange(2400) // 8).predict(X[2400:]).T
    assert ((low <= y[2400:]) & (y[2400:] <= high)).mean() == pytest.approx(0.8, abs=0.08)


def test_a_bad_time_column_is_named():
    X, y, _ = sales(30)
    for rows, name in [
        (X.assign(day=X["day"].where(X.index != 5)), "day"),
        (X.assign(day=X["day"][0]), "day"),
        (X, "store"),
        (X, "week"),
    ]:
        with pytest.raises(ValueError, match=name):
            TabularRFRegressor(time_column=name).fit(rows, y)


def test_many_empty_forms_are_no_copies():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(12_000, 6))
    X[rng.random(len(X)) < 0.1] = -9
    truth = np.where(X[:, 0] == -9, 0.5, 1 / (1 + np.exp(-2 * X[:, 0])))
    y = rng.random(len(X)) < truth
    model = TabularRFClassifier(monotonic_cst=[1, 0, 0, 0, 0, 0], random_state=0)
    results = model.fit(X, y).search_results_
    # Held out whole, they would be nearly half of the held-out rows, and never trained on.
    assert results["log_loss"].min() == pytest.approx(log_loss(y, truth), abs=0.025)


@pytest.mark.parametrize(
    ("names", "message"),
    [(["a", "b", "y"], "unseen at fit time:\n- y\n"), (["b", "X or y?", "a"], "X_val has 'b' in")],
)
def test_an_error_about_validation_rows_keeps_the_columns_names(names, message):
    X = pd.DataFrame(np.eye(3), columns=["a", "b", "X or y?"])
    with pytest.raises(ValueError, match=message) as caught:
        OptimizedRFRegressor().fit(X, X.a, X_val=X.set_axis(names, axis=1), y_val=X.a)
    assert "y_val?" not in str(caught.value)
