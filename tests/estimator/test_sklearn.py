"""The estimators as citizens of scikit-learn. `make test` runs this on the oldest release too."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import StackingClassifier
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.inspection import (
    DecisionBoundaryDisplay,
    PartialDependenceDisplay,
    permutation_importance,
)
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.model_selection import (
    GridSearchCV,
    HalvingGridSearchCV,
    cross_val_score,
    cross_validate,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)
from support import assert_same_model, both_families, classifier, curved, regressor
from tables import TASKS, both_tasks, fitted, quick, shop, target

from optimized_rf import (
    OptimizedRFClassifier,
    OptimizedRFRegressor,
    OptimizedRFSampler,
    TabularRFRegressor,
)

X, y = curved(600)
NAMES = ["a", "b", "c", "d"]


def expected_failures(estimator):
    reason = "a weight is not a number of copies to a randomised solver, as with SVC"
    checks = (f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse"))
    return dict.fromkeys(checks, reason)


@pytest.mark.filterwarnings("ignore:The first batch has only")
@parametrize_with_checks(
    [
        OptimizedRFClassifier(),
        OptimizedRFClassifier(32, solver="ridge", max_iter=50),
        OptimizedRFClassifier(refine=False),
        OptimizedRFClassifier(32, refine=False, solver="ridge"),
        OptimizedRFRegressor(),
        OptimizedRFRegressor(refine=False),
        OptimizedRFRegressor(32, refine=False, solver="ridge"),
        *(task(16, n_members=2, n_jobs=1) for task in TASKS),
        OptimizedRFSampler(),
        OptimizedRFSampler(sampler="plain"),
    ],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "estimator", [classifier("sgd"), regressor("sgd"), *map(quick, TASKS), OptimizedRFSampler()]
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_column_names_are_checked(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


def test_both_estimators_work_in_a_parallel_grid_search():
    sampled = make_pipeline(StandardScaler(), OptimizedRFSampler(random_state=0), RidgeClassifier())
    for model, name in [(sampled, "optimizedrfsampler__gamma"), (classifier("refined"), "gamma")]:
        search = GridSearchCV(model, {name: [0.2, 100.0]}, cv=3, n_jobs=2).fit(X, y)
        assert search.best_params_ == {name: 0.2}
        assert search.best_score_ > 0.85


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: HalvingGridSearchCV(model, {"n_components": [2, 16, 48]}, cv=2, factor=2),
        lambda model: CalibratedClassifierCV(model, cv=2),
        lambda model: StackingClassifier([("orf", model), ("linear", LogisticRegression())], cv=2),
    ],
)
def test_meta_estimators(wrap):
    assert cross_val_score(wrap(classifier("ridge")), X, y, cv=2).mean() > 0.8


def test_the_sampler_in_a_column_transformer_with_frames_out():
    table = pd.DataFrame(X, columns=NAMES).assign(kind=["u", "v"] * 300)
    columns = ColumnTransformer(
        [
            ("waves", OptimizedRFSampler(40, random_state=0), NAMES),
            ("kinds", OneHotEncoder(sparse_output=False), ["kind"]),
        ]
    ).set_output(transform="pandas")
    model = make_pipeline(columns, classifier("refined")).fit(table, y)
    expected = [f"waves__optimizedrfsampler{place}" for place in range(80)]
    assert model[-1].feature_names_in_.tolist() == [*expected, "kinds__kind_u", "kinds__kind_v"]
    assert model.score(table, y) > 0.9


def test_permutation_importance_finds_the_idle_column():
    model = classifier("refined").fit(X, y)
    assert permutation_importance(model, X, y, random_state=0).importances_mean.argmin() == 3


@both_tasks
@pytest.mark.filterwarnings("error::UserWarning")
def test_inspection_takes_raw_frames(task):
    X, score = shop(500, seed=1)
    pytest.importorskip("matplotlib").use("agg")
    rows = X.dropna()[:100]
    found = permutation_importance(fitted(task), X, target(task, score), random_state=0)
    assert list(X)[found.importances_mean.argmin()] == "noise"
    display = PartialDependenceDisplay.from_estimator(
        fitted(task), rows, ["price", "town"], categorical_features=["town"], grid_resolution=5
    )
    by_price, by_town = (result["average"][0] for result in display.pd_results)
    assert by_price[0] < by_price[-1]
    assert by_town.argsort().tolist() == [1, 0, 2]


@both_families
@pytest.mark.filterwarnings("error::UserWarning")
def test_verbose_shows_the_stage_and_the_held_out_score(mode, capsys):
    classifier(mode, verbose=True).fit(X, y)
    shown = capsys.readouterr().err
    assert "fitted: 100%" in shown
    assert mode == "tabular" or "held-out accuracy 0." in shown
    classifier(mode).fit(X, y)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("method", ["predict", "predict_proba", "decision_function"])
def test_decision_boundary_display(method):
    pytest.importorskip("matplotlib")
    model = classifier("sgd").fit(X[:, :2], y)
    display = DecisionBoundaryDisplay.from_estimator(model, X[:, :2], response_method=method)
    assert np.ptp(display.response) > 0.5


def test_metadata_is_routed_to_fit():
    weights, unlabeled, train = np.linspace(0.5, 2, 600), 3 * X[:77], np.arange(400)
    with sklearn.config_context(enable_metadata_routing=True):
        model = classifier("sgd").set_fit_request(sample_weight=True, X_unlabeled=True)
        results = cross_validate(
            make_pipeline(model),
            X,
            y,
            cv=[(train, np.arange(400, 600))],
            params={"sample_weight": weights, "X_unlabeled": unlabeled},
            return_estimator=True,
            scoring=make_scorer(accuracy_score).set_score_request(sample_weight=True),
            error_score="raise",
        )
    expected = classifier("sgd").fit(X[train], y[train], weights[train], unlabeled)
    assert_same_model(results["estimator"][0][0], expected)


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_give_the_model_of_their_values(library):
    table = library.DataFrame(dict(zip(NAMES, X.T, strict=True)))
    model = classifier("sgd").fit(table, library.Series(y))
    assert_same_model(model, classifier("sgd").fit(X, y))
    assert model.feature_names_in_.tolist() == NAMES
    with pytest.warns(UserWarning, match="does not have valid feature names"):
        np.testing.assert_array_equal(model.predict(X), model.predict(table))


@pytest.mark.parametrize(
    "classes",
    [
        np.array(["ja", "否"]),
        np.array([b"a", b"b"]),
        np.array([False, True]),
        np.array([-3.0, 1e10]),
        np.array([2**63, 2**64 - 1], dtype=np.uint64),
        np.array([4, 5], dtype=object),
        np.array(["2020-01-01", "2021-01-01"], dtype="datetime64[D]"),
        pd.Categorical(["cat", "dog"]),
        pd.array(["cat", "dog"], dtype="string"),
    ],
)
def test_any_label_type_comes_back(classes):
    predicted = classifier("sgd").fit(X, classes[y]).predict(X)
    assert predicted.tolist() == classes[classifier("sgd").fit(X, y).predict(X)].tolist()


@pytest.mark.parametrize(
    "kind", [OptimizedRFClassifier, OptimizedRFRegressor, OptimizedRFSampler, TabularRFRegressor]
)
@pytest.mark.parametrize("names", [NAMES, [5, 6, 7, 8]])
def test_a_refit_keeps_a_subclasss_attributes_and_none_of_the_old_fit(kind, names):
    class Centred(kind):
        def fit(self, X, y):
            self.mean_ = np.asarray(X).mean(axis=0)
            return super().fit(X - self.mean_, y)

    rows, labels = X[:60], y[:60]
    model = Centred(4).fit(pd.DataFrame(rows, columns=names), labels).fit(rows[:, :2], labels)
    np.testing.assert_array_equal(model.mean_, rows[:, :2].mean(axis=0))
    assert set(vars(model)) == {*vars(kind(4).fit(rows[:, :2], labels)), "mean_"}
