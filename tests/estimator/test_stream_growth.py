"""Streams whose later rows hold what the first ones lacked."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import classifier, curved, describe, every_mode, every_task, regressor, surface
from tables import both_tasks, feed, quick, target

from optimized_rf import OptimizedRFClassifier, TabularRFClassifier, TabularRFRegressor

pytestmark = pytest.mark.filterwarnings("ignore:The first batch")


def streamed(model, X, y, cuts):
    arguments = (np.unique(y),) if isinstance(model, OptimizedRFClassifier) else ()
    for rows in np.split(np.arange(len(y)), cuts):
        model = pickle.loads(pickle.dumps(model.partial_fit(X[rows], y[rows], *arguments)))
    return model


@every_mode
@every_task
@pytest.mark.parametrize("first_cuts", [[1], [1, 2, 3, 4, 9, 30, 150, 220]], ids=["one", "trickle"])
def test_a_stream_that_starts_with_one_row_catches_up(mode, make, table, first_cuts):
    X, y = table(4000)
    cuts = list(range(500, 3000, 500))
    poor, good = (streamed(make(mode), X[:3000], y[:3000], c) for c in (first_cuts + cuts, cuts))
    assert poor.score(X[3000:], y[3000:]) > good.score(X[3000:], y[3000:]) - 0.06
    assert len(pickle.dumps(poor)) < len(pickle.dumps(good)) + 1000


@every_mode
@every_task
@pytest.mark.parametrize("constant", [[1], [0, 1, 2, 3]])
def test_columns_that_start_constant_are_taken_up(mode, make, table, constant):
    X, y = table(7000)
    late = X.copy()
    late[:150, constant] = 0.5
    cuts = [150, *range(1000, 6000, 1000)]
    poor, good = (streamed(make(mode), rows[:6000], y[:6000], cuts) for rows in (late, X))
    assert poor.score(X[6000:], y[6000:]) > good.score(X[6000:], y[6000:]) - 0.08


@pytest.mark.filterwarnings("error")
def test_refinement_takes_up_a_column_that_was_constant():
    X, y = curved(5000, n_classes=3)
    model = classifier("refined").partial_fit(X[:150] * [0, 1, 1, 1], y[:150], [0, 1, 2])
    for _ in range(8):
        model.partial_fit(X, y)
    assert model.score(X, y) > 0.9


@pytest.mark.filterwarnings("error")
@every_mode
def test_scales_that_stop_suiting_the_stream_are_not_silent(mode):
    X, y = curved(5000, n_classes=3)
    model = classifier(mode).partial_fit(X[:150] * [1, 1e-3, 1, 1], y[:150], [0, 1, 2])
    with pytest.warns(UserWarning, match="X varies far more in column 1"):
        model.partial_fit(X, y)


@pytest.mark.filterwarnings("ignore:Column 3 varies")
def test_a_stream_that_leaves_its_first_range_is_followed():
    X, y = surface(9000)
    X[1000:, 3] += 12
    y = y + np.where(np.arange(9000) < 1000, 0, 2 * (X[:, 3] - 12))
    model = streamed(regressor("refined"), X[:8000], y[:8000], list(range(1000, 8000, 500)))
    # Held at its first edge, the column would explain none of the new term.
    assert model.score(X[8000:], y[8000:]) > 0.7


@every_mode
def test_a_target_that_starts_constant_is_taken_up(mode):
    X, y = surface(7000)
    y = 1e9 + 1e4 * np.where(np.arange(7000) < 150, 0, y)
    model = streamed(regressor(mode), X[:6000], y[:6000], [150, *range(1000, 6000, 1000)])
    assert model.score(X[6000:], y[6000:]) > 0.6


def levels(model, column=0):
    return describe(model).encoder[column].levels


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
    assert len(describe(model).encoder[0].knots) < 1100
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
    with pytest.warns(UserWarning, match="had only missing values"):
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
