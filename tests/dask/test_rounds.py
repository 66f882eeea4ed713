"""What the rounds learn, beside one machine and closed forms."""

import numpy as np
import pandas as pd
import pytest
from partitioned import (
    N_ROWS,
    SOLVERS,
    by_class,
    chunked,
    classifier,
    exact_ridge_scores,
    frame,
    lazy,
    on_dask,
    rings,
    towns,
)
from support import assert_same_model, surface

from optimized_rf import OptimizedRFClassifier, OptimizedRFRegressor, TabularRFRegressor
from optimized_rf.dask import (
    DaskOptimizedRFClassifier,
    DaskOptimizedRFRegressor,
    DaskTabularRFRegressor,
)


@pytest.mark.parametrize("solver", SOLVERS)
def test_partitions_sorted_by_class_train_as_well_as_one_machine(solver):
    X, y = rings()
    gaps = []
    # The two draw different frequencies, which alone moves either score by a point.
    for seed in range(4):
        model = classifier(solver).set_params(random_state=seed).fit(*chunked(*by_class(X, y)))
        plain = OptimizedRFClassifier(**model.get_params()).fit(X, y)
        gaps.append(plain.score(*rings(seed=1)) - model.score(*rings(seed=1)))
    assert np.mean(gaps) < 0.015


@pytest.mark.parametrize("settings", [{}, {"refine": False, "solver": "ridge"}, {"refine": False}])
@pytest.mark.usefixtures("small_sample")
def test_a_regressor_of_rows_in_order_of_their_target_nears_one_machine(settings):
    X, y = surface(N_ROWS + 2000)
    y = 1e9 + 1e3 * y
    order = np.argsort(y[:N_ROWS])
    model = DaskOptimizedRFRegressor(64, random_state=0, **settings).fit(X[order], y[order])
    plain = OptimizedRFRegressor(**model.get_params()).fit(X[order], y[order])
    assert model.score(X[N_ROWS:], y[N_ROWS:]) > plain.score(X[N_ROWS:], y[N_ROWS:]) - 0.05
    assert type(model.to_local()) is OptimizedRFRegressor


def test_rows_outside_the_sample_are_learnt():
    # A boundary too intricate for the sample's 4096 rows.
    X = np.random.default_rng(0).normal(size=(40_000, 8))
    y = (np.sin(2 * X[:, :4]) * X[:, 4:]).sum(axis=1) > 0
    model = DaskOptimizedRFClassifier(64, random_state=0)
    on_few = OptimizedRFClassifier(**model.get_params()).fit(X[:4096], y[:4096])
    model.fit(*chunked(*by_class(X[:32_000], y[:32_000]), rows=4000))
    assert model.score(X[32_000:], y[32_000:]) > on_few.score(X[32_000:], y[32_000:]) + 0.01


def test_sorted_partitions_leave_the_probabilities_calibrated():
    random = np.random.default_rng(0)
    X = random.normal(size=(40_000, 2))
    truth = 1 / (1 + np.exp(3 - 2 * X[:, 0]))
    y = random.random(len(X)) < truth
    model = classifier("refined").fit(*chunked(*by_class(X, y), rows=5000))
    assert np.abs(model.predict_proba(X)[:, 1] - truth).mean() < 0.025


@pytest.mark.parametrize("class_weight", [None, "balanced", {0: 3.0, 2: 0.5}])
def test_ridge_is_the_exact_minimiser_over_all_partitions(class_weight):
    X, y = by_class(*rings())
    # Each partition has another mean weight, and one has none.
    weights = np.linspace(0.1, 20, N_ROWS) * (np.arange(N_ROWS) >= 1000)
    model = classifier(class_weight=class_weight).fit(*chunked(X, y, weights, rows=800))
    if class_weight == "balanced":
        weights = weights / np.bincount(y, weights)[y]
    elif class_weight:
        weights = weights * np.array([3.0, 1.0, 0.5])[y]
    expected = exact_ridge_scores(model, X, y, weights)
    np.testing.assert_allclose(model.decision_function(X), expected, atol=1e-4)


def test_ridge_goes_on_exactly_on_one_machine():
    (X, y), weights = rings(), np.linspace(1, 9, N_ROWS)
    model = classifier().fit(*chunked(X[:12_000], y[:12_000], weights[:12_000])).to_local()
    model.partial_fit(X[12_000:], y[12_000:], sample_weight=weights[12_000:])
    expected = exact_ridge_scores(model, X, y, weights)
    np.testing.assert_allclose(model.decision_function(X), expected, atol=1e-4)


def test_a_table_within_the_sample_gives_the_one_machine_model():
    X, y = rings(600)
    model = DaskOptimizedRFClassifier(32, random_state=0).fit(*chunked(X, y, rows=100))
    assert_same_model(model, OptimizedRFClassifier(32, random_state=0).fit(X, y))


def test_given_parameters_are_kept():
    model = classifier("refined", gamma=0.7, alpha=0.01, max_iter=2, fit_intercept=False)
    model.fit(*chunked(*by_class(*rings())))
    assert (model.n_components_, model.alpha_, model.n_iter_) == (32, 0.01, 2)
    assert (model.gamma_ == 0.7).all()
    assert (model.intercept_ == 0).all()
    assert model.training_curve_[-1, 0] == 2


def test_a_class_of_one_row_is_found():
    X, y = rings()
    labels = np.array(["core", "mantle", "crust"], dtype=object)[y]
    labels[-5] = "meteor"
    model = classifier("refined").fit(*frame(X, labels))
    assert model.classes_.tolist() == ["core", "crust", "mantle", "meteor"]
    assert model.score(*frame(X, labels)) > 0.95


def test_light_partitions_have_little_say():
    X, y = rings()
    is_light = np.arange(N_ROWS) >= N_ROWS // 2
    wrong, weights = np.where(is_light, (y + 1) % 3, y), np.where(is_light, 1e-4, 1.0)
    weights[-1000:], X[-1000:] = 0, np.nan
    model = classifier("refined").fit(*chunked(X, wrong, weights, rows=1000))
    assert model.score(*rings(seed=1)) > 0.95


def test_unlabeled_rows_join_the_scales():
    X, y = chunked(*rings())
    model = classifier().fit(X, y, X_unlabeled=X + 100)
    assert (model.center_ > 1).all()
    with pytest.raises(ValueError, match=r"X_unlabeled has NaN .* of partition \d"):
        model.fit(X, y, X_unlabeled=X * np.nan)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_far_sentinel_costs_no_accuracy(solver):
    X, y = rings()
    X[::20, 2] = 1e20
    model = classifier(solver, gamma=None).fit(*chunked(X, y)).to_local()
    assert model.score(X[::20], y[::20]) > model.score(X[1::20], y[1::20]) - 0.03


@pytest.mark.usefixtures("small_sample")
def test_levels_that_the_sample_missed_are_learnt():
    X, y = towns(TabularRFRegressor)
    shops = np.arange(N_ROWS) // 8
    X["shop"], effects = [f"shop {number}" for number in shops], 3.0 * (shops % 2)
    model = on_dask(TabularRFRegressor, max_iter=30).fit(*lazy(X, y + effects)).to_local()
    assert f"{N_ROWS // 8} levels" in model.schema_["note"][-1]
    assert model.score(X, y + effects) > 0.9


@pytest.mark.parametrize("estimator", [DaskTabularRFRegressor, DaskOptimizedRFRegressor])
@pytest.mark.usefixtures("small_sample")
def test_the_rounds_learn_counts_and_quantiles(estimator):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(-1, 1, (N_ROWS, 2)), columns=["a", "b"])
    rate = np.exp(X["a"] - 1)
    counts = rng.poisson(rate)
    predicted = estimator(32, loss="poisson", random_state=0).fit(*lazy(X, counts)).predict(X)
    assert predicted.sum() == pytest.approx(counts.sum(), rel=0.02)
    assert np.abs(predicted / rate - 1).mean() < 0.1

    y = X["b"] + rate * rng.normal(size=N_ROWS)
    model = estimator(32, loss="quantile", quantile=[0.1, 0.9], random_state=0).fit(*lazy(X, y))
    low, high = model.predict(lazy(X, y)[0]).compute().T
    assert np.mean((low <= y) & (y <= high)) == pytest.approx(0.8, abs=0.03)
    assert np.corrcoef(high - low, rate)[0, 1] > 0.95


@pytest.mark.usefixtures("small_sample")
def test_the_rounds_keep_text_constraints_and_later_rows():
    rng = np.random.default_rng(0)
    is_senior, hours = rng.random(N_ROWS) < 0.5, rng.uniform(0, 10, N_ROWS)
    words = ["".join(letters) for letters in rng.choice(list("abcdefghijklm"), (N_ROWS, 7))]
    titles = np.char.add(np.where(is_senior, "senior ", "trainee "), words)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(N_ROWS) // 20, "D")
    X = pd.DataFrame({"title": titles, "hours": hours, "day": days})
    y = 3 * is_senior + hours + 2 * np.sin(hours)
    settings = {"time_column": "day", "monotonic_cst": {"hours": 1}}
    model = on_dask(TabularRFRegressor, **settings).fit(*lazy(X, y))
    assert model.schema_["kind"][0] == "text"

    later = pd.DataFrame({"hours": np.linspace(-1, 11, 200), "day": pd.Timestamp("2023-01-01")})
    senior, trainee = (
        model.predict(later.assign(title=f"{rank} welder")[X.columns])
        for rank in ("senior", "trainee")
    )
    assert np.diff([senior, trainee]).min() > -1e-4
    assert np.mean(senior - trainee) == pytest.approx(3, abs=0.6)
    assert model.contributions(X[:5]).sum(axis=1) == pytest.approx(model.predict(X[:5]), abs=1e-3)
