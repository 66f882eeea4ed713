"""`partial_fit` of the tabular estimators."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import log_loss
from tables import TASKS, answers, fitted, quick, shop, target

import optimized_rf
from optimized_rf import TabularRFClassifier, TabularRFRegressor

both_tasks = pytest.mark.parametrize("task", TASKS)


def feed(model, X, y, size):
    known = {"classes": [False, True]} if isinstance(model, TabularRFClassifier) else {}
    for start in range(0, len(y), size):
        model.partial_fit(X[start : start + size], y[start : start + size], **known)
    return model


def copy(model):
    return pickle.loads(pickle.dumps(model))


def levels(model, column=0):
    return model._describe()["fields"][column]["levels"]


def table(task, n_rows, seed):
    X, score = shop(n_rows, seed)
    return X, target(task, score)


@both_tasks
@pytest.mark.parametrize("first", [1, 500])
def test_a_stream_from_scratch_nears_a_fit(task, first):
    (X, y), test = table(task, 3000, 1), table(task, 1000, 2)
    model = feed(feed(quick(task), X[:first], y[:first], first), X[first:], y[first:], 500)
    assert model.score(*test) > max(quick(task).fit(X, y).score(*test) - 0.02, 0.93)
    assert model.training_curve_[-1, 0] == model.n_iter_ == 6 + (first == 1)
    assert model.feature_importances_.sum() == pytest.approx(1)
    assert model.feature_importances_.argmin() == 3


@both_tasks
def test_a_stream_goes_on_from_where_the_fit_ended(task):
    (X, y), test = table(task, 1, 1), table(task, 500, 2)
    before = answers(fitted(task), test[0])
    model = copy(fitted(task)).partial_fit(X, y, sample_weight=[1e-9])
    np.testing.assert_allclose(answers(model, test[0]), before, atol=0.05)


@both_tasks
def test_a_fit_to_few_rows_gains_from_a_stream(task):
    model, test = quick(task).fit(*table(task, 100, 0)), table(task, 1000, 2)
    before = 1 - model.score(*test)
    assert 1 - feed(model, *table(task, 10_000, 1), 1000).score(*test) < before / 2


@both_tasks
@pytest.mark.parametrize("after_fit", [False, True])
def test_a_stored_stream_goes_on_to_the_bit(task, after_fit, tmp_path):
    X, y = table(task, 900, 1)
    X.loc[np.arange(900) % 300 == 299, "town"] = "Wells"
    model = copy(fitted(task)) if after_fit else feed(quick(task), X[:500], y[:500], 500)
    feed(model, X[500:600], y[500:600], 100).save(tmp_path / "model")
    twins = [copy(model), optimized_rf.load(tmp_path / "model"), copy(model).set_params(n_jobs=2)]
    expected = answers(feed(model, X[600:], y[600:], 100), X)
    assert "Wells" in levels(model, 1)
    for twin in twins:
        np.testing.assert_array_equal(answers(feed(twin, X[600:], y[600:], 100), X), expected)


def towns(n_rows, effects, seed):
    random = np.random.default_rng(seed)
    names, x = random.integers(len(effects), size=n_rows), random.normal(size=n_rows)
    X = pd.DataFrame({"town": np.array(list(effects), object)[names], "x": x})
    return X, x + np.array(list(effects.values()))[names]


@both_tasks
@pytest.mark.parametrize("new", ["York", None])
def test_a_level_or_a_gap_that_comes_later_is_learnt(task, new):
    old = {"Bath": -1.0, "Ely": 0.0}
    X, score = towns(1000, old, 0)
    model = quick(task).fit(X, target(task, score))
    X, score = towns(5000, old | {new: 1.5, "Wells": -2.0}, 1)
    feed(model, X, target(task, score), 500)
    for effects in (old, {new: 1.5}, {"Wells": -2.0}):
        X, score = towns(500, effects, 2)
        assert model.score(X, target(task, score)) > 0.9


def test_a_level_that_is_once_in_each_batch_is_learnt():
    model = quick(TabularRFRegressor).fit(*towns(1000, {"Bath": -1.0, "Ely": 0.0}, 0))
    for seed in range(150):
        X, y = towns(20, {"Bath": -1.0, "Ely": 0.0}, seed)
        X.loc[0, "town"], y[0] = "York", X.loc[0, "x"] + 2
        model.partial_fit(X, y)
    X, y = towns(200, {"York": 2.0}, 0)
    assert np.abs(model.predict(X) - y).mean() < 0.5


@pytest.mark.parametrize("after_fit", [False, True])
def test_passes_over_one_table_make_no_levels_of_its_ids(after_fit):
    X, y = towns(1200, {"Bath": -1.0, "Ely": 0.0}, 0)
    X["id"] = [f"row {row}" for row in range(1200)]
    model = quick(TabularRFRegressor)
    if after_fit:
        model.fit(X, y)
    for _ in range(5):
        feed(model, X, y, 300)
    assert levels(model, 2) == []


def test_rows_that_coincide_still_make_levels():
    X, y = pd.DataFrame({"town": ["Bath", "York"] * 100}), np.array([1.0, 3.0] * 100)
    model = feed(quick(TabularRFRegressor, max_iter=None), X, y, 1)
    np.testing.assert_allclose(model.predict(X[:2]), [1, 3], atol=0.2)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("change", ["range", "constant", "gaps"])
def test_numbers_that_the_fit_never_saw_are_learnt(change, form):
    def rows(n_rows, seed, is_late):
        X = np.random.default_rng(seed).uniform(size=(n_rows, 2))
        X[:, 0] *= {"range": 1 + is_late, "constant": 2 * is_late, "gaps": 1}[change]
        y = X.sum(axis=1)
        if change == "gaps" and is_late:
            X[::4, 0], y[::4] = np.nan, X[::4, 1] + 1.5
        return form(X), y

    model = quick(TabularRFRegressor).fit(*rows(1000, 0, False))
    assert model.score(*rows(500, 2, True)) < 0.7
    assert feed(model, *rows(8000, 1, True), 500).score(*rows(500, 2, True)) > 0.95


def test_a_wide_sparse_stream_learns_columns_that_wake_up():
    def rows(n_rows, seed, n_active):
        columns = np.random.default_rng(seed).integers(n_active, size=n_rows)
        X = sparse.csr_array((np.ones(n_rows), (np.arange(n_rows), columns)), (n_rows, 400))
        return X, columns % 2 == 1

    model = quick(TabularRFClassifier).fit(*rows(1000, 0, 20))
    assert feed(model, *rows(8000, 1, 40), 500).score(*rows(500, 2, 40)) > 0.98


def test_a_column_that_never_stops_growing_keeps_the_model_small_and_right():
    def rows(number):
        x = np.random.default_rng(number).normal(size=256)
        return np.column_stack([256 * number + np.arange(256), x]), x

    model = quick(TabularRFRegressor).fit(*rows(0))
    for number in range(1, 200):
        model.partial_fit(*rows(number))
    assert len(model._describe()["fields"][0]["knots"]) < 1100
    assert model.score(*rows(200)) > 0.95


def test_a_target_that_outgrows_its_scale_is_followed():
    X = np.random.default_rng(0).normal(size=(6000, 2))
    model = quick(TabularRFRegressor).fit(X[:500], np.full(500, 7.0))
    assert feed(model, X, 1e4 * X[:, 0], 500).score(X, 1e4 * X[:, 0]) > 0.95


def test_first_rows_do_not_settle_what_a_column_holds():
    X, y = towns(600, {"Bath": -1.0, "Ely": 2.0}, 0)
    for first in (None, 3):
        model = quick(TabularRFRegressor).partial_fit(pd.DataFrame({"town": [first], "x": 0}), [0])
        assert model.partial_fit(X, y).score(X, y) > 0.95
    model = quick(TabularRFRegressor).fit(X.assign(town=None), y)
    with pytest.warns(UserWarning, match="had only gaps"):
        model.partial_fit(X, y)


def test_numerals_that_turn_out_to_be_codes_become_levels():
    random = np.random.default_rng(0)
    codes = random.integers(100, 160, size=3000)
    X = pd.DataFrame({"code": [f"{code}.5" for code in codes]})
    X.loc[1000::10, "code"] = [f"V{row % 7}" for row in range(200)]
    y = np.where(X["code"].str.startswith("V"), 500.0, codes)
    with pytest.warns(UserWarning, match="numbers written as text"):
        model = feed(quick(TabularRFRegressor, max_iter=None), X, y, 1000)
    assert "V3" in levels(model)
    assert model.score(X, y) > 0.95


def test_batches_of_one_class_are_learnt_from():
    X, y = table(TabularRFClassifier, 2000, 1)
    order = np.argsort(y, kind="stable")
    model = feed(quick(TabularRFClassifier), X.iloc[order], y[order], 200)
    assert model.score(*table(TabularRFClassifier, 1000, 2)) > 0.85


def test_passes_over_noisy_rows_leave_the_probabilities_honest():
    random = np.random.default_rng(0)
    X = random.normal(size=(6000, 6))
    truth = 1 / (1 + np.exp(-X[:, 0]))
    y = random.random(6000) < truth
    model = TabularRFClassifier(n_members=2, n_jobs=1, random_state=0)
    for _ in range(10):
        feed(model, X[:2000], y[:2000], 500)
    best = log_loss(y[2000:], truth[2000:])
    assert log_loss(y[2000:], model.predict_proba(X[2000:])) < 1.03 * best


@both_tasks
@pytest.mark.parametrize("after_fit", [False, True])
def test_a_refused_or_weightless_batch_changes_nothing(task, after_fit):
    X, y = table(task, 300, 1)
    model = copy(fitted(task)) if after_fit else feed(quick(task), X, y, 300)
    before = pickle.dumps(model)
    model.partial_fit(X, y, sample_weight=np.zeros(300))
    with pytest.raises(ValueError, match=r"a list in column 'noise' \(first at row 17\)"):
        model.partial_fit(X.assign(noise=[0] * 17 + [[1, 2]] * 283), y)
    with pytest.raises(ValueError, match="column 'price'"):
        model.partial_fit(X.assign(price="dear"), y)
    with pytest.raises(ValueError, match="one scale"):
        model.partial_fit(X, y, sample_weight=np.full(300, 1e9))
    assert pickle.dumps(model) == before


def test_a_stream_lets_go_of_its_first_rows():
    X = np.random.default_rng(0).normal(size=(36_000, 3))
    model = feed(quick(TabularRFRegressor, max_iter=1), X[:32_000], X[:32_000, 0], 16_000)
    before = pickle.dumps(model)
    after = pickle.dumps(feed(model, X[32_000:], X[32_000:, 0], 2000))
    assert X[5, 1].tobytes() in before and X[5, 1].tobytes() not in after
    assert len(after) < len(before) / 20
    assert model.score(X, X[:, 0]) > 0.98
