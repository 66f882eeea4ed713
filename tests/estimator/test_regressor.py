"""The regressor, against closed forms and scikit-learn's kernel machines."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVR
from support import assert_same_model, every_mode, features, regressor, surface

from optimized_rf import OptimizedRFRegressor

X, y = surface(800)
X_new, y_new = surface(1000, seed=1)


def error(model, unit=1.0, offset=0.0):
    return root_mean_squared_error(y_new, (model.predict(X_new) - offset) / unit)


@every_mode
def test_predictions_follow_the_documented_formula(mode):
    model = regressor(mode).fit(X, 50 * y + 1e9)
    expected = features(model, X_new) @ model.fourier_coef_[0] + model.intercept_[0]
    np.testing.assert_allclose(model.predict(X_new), expected, rtol=0, atol=0.01)
    assert model.predict(X_new).dtype == np.float64


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_the_ridge_solver_is_weighted_ridge_regression_on_the_features(fit_intercept):
    weights, target = np.linspace(0.2, 3, len(y)), 7 * y + 3
    model = regressor("ridge", gamma=0.3, alpha=1e-3, fit_intercept=fit_intercept)
    model.fit(X, target, weights)
    penalty = model.alpha_ * model.n_components_ * model.q_min * weights.sum()
    reference = Ridge(penalty, fit_intercept=fit_intercept).fit(features(model, X), target, weights)
    expected = reference.predict(features(model, X_new))
    np.testing.assert_allclose(model.predict(X_new), expected, atol=5e-3)


def test_many_plain_features_approach_kernel_ridge_regression():
    settings = {"gamma": 0.3, "alpha": 1e-2, "sampler": "plain", "fit_intercept": False}
    model = regressor("ridge", n_components=800, q_min=1.0, **settings).fit(X[:200], y[:200])
    exact = KernelRidge(alpha=1e-2 * 200, kernel="rbf", gamma=0.3).fit(X[:200], y[:200])
    assert root_mean_squared_error(exact.predict(X_new), model.predict(X_new)) < 0.05 * y.std()


def test_algorithm_1_approaches_the_exact_minimiser():
    settings = {"gamma": 0.3, "alpha": 1e-2}
    exact = regressor("ridge", **settings).fit(X, y).predict(X_new)
    iterated = regressor("sgd", max_iter=100, **settings).fit(X, y).predict(X_new)
    assert root_mean_squared_error(exact, iterated) < 0.02 * y.std()


def test_the_defaults_match_a_tuned_svr():
    tuned = GridSearchCV(SVR(), {"C": [1, 30], "gamma": [0.05, 0.2]}, cv=3).fit(X, y)
    assert error(OptimizedRFRegressor(random_state=0).fit(X, y)) < error(tuned)


@every_mode
def test_the_target_may_have_any_unit_and_offset(mode):
    # Rounding may tip a near tie in one seed's search.
    models = [regressor(mode, random_state=seed) for seed in range(5)]
    expected = np.array([error(model.fit(X, y)) for model in models])
    for unit, offset in [(1e-200, 0), (-1e200, 0), (1, 1.7e12)]:
        errors = [error(model.fit(X, unit * y + offset), unit, offset) for model in models]
        assert np.median(errors / expected) == pytest.approx(1, rel=0.05)


@every_mode
@pytest.mark.parametrize("value", [0, -3.7e15])
def test_a_constant_target_is_predicted(mode, value):
    model = regressor(mode).fit(X, np.full(len(X), value))
    np.testing.assert_allclose(model.predict(X_new), value, rtol=1e-12)
    assert model.feature_importances_.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("value", "words"), [(np.nan, "NaN"), (None, "NaN"), (np.inf, "infinity"), ("tall", "tall")]
)
def test_a_bad_target_is_named_with_its_row_and_keeps_the_model(value, words):
    model, target = regressor("ridge").fit(X, y), y.astype(object)
    target[17] = value
    for method in (model.fit, model.partial_fit):
        with pytest.raises(ValueError, match=rf"^y .*{words}.*row 17"):
            method(X, target)
    assert_same_model(model, regressor("ridge").fit(X, y))


@every_mode
def test_sparse_rows_and_rows_of_no_weight_change_nothing(mode):
    rows = np.where(np.abs(X) < 0.8, 0, X)
    expected = regressor(mode).fit(rows[:500], y[:500])
    assert_same_model(regressor(mode).fit(sparse.csr_array(rows[:500]), y[:500]), expected)
    kept = np.arange(len(y)) < 500
    assert_same_model(regressor(mode).fit(rows, np.where(kept, y, 1e9), kept), expected)


def test_a_ridge_stream_is_ridge_regression_on_all_its_batches():
    model = regressor("ridge", gamma=0.3, alpha=1e-3)
    for batch in np.split(np.arange(len(y)), 4):
        model.partial_fit(X[batch], y[batch] + 100)
    penalty = model.alpha_ * model.n_components_ * model.q_min * len(y)
    expected = Ridge(penalty).fit(features(model, X), y + 100).predict(features(model, X_new))
    np.testing.assert_allclose(model.predict(X_new), expected, atol=1e-3)


@every_mode
def test_a_long_stream_does_as_well_as_a_fit_to_its_first_batch(mode):
    model = regressor(mode).partial_fit(X, y)
    for seed in range(2, 32):
        model.partial_fit(*surface(800, seed=seed))
    assert model.n_iter_ == 31
    assert error(model) < 1.1 * error(regressor(mode).fit(X, y))


def test_the_search_reports_the_held_out_r2(capsys):
    model = regressor("refined", verbose=True).fit(X, y)
    [reported] = pd.DataFrame(model.search_results_).query("chosen")["r2"]
    assert reported == pytest.approx(model.score(X_new, y_new), abs=0.1)
    assert "held-out R² 0." in capsys.readouterr().err


@pytest.mark.filterwarnings("error")
def test_score_reads_targets_and_weights_as_fit_does():
    model = regressor("ridge").fit(X, y)
    expected = 1 - np.mean((model.predict(X) - y) ** 2) / y.var()
    for values, weights in [(y, 2.0), (y[:, None], None), (y.astype(str), ["2"] * len(y))]:
        assert model.score(X, values, weights) == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"missing value \(first at row 3\)"):
        model.score(X, np.ma.array(y, mask=np.arange(len(y)) == 3))
    with pytest.raises(ValueError, match=r"not negative, got -5 \(first at row 0\)"):
        model.score(X, y, np.r_[-5, np.ones(len(y) - 1)])
