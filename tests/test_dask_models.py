"""The regressor and the tabular estimators on Dask. test_dask.py covers what all four share."""

import pickle

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from clusters import EndOneWorker
from support import surface
from tables import answers, shop, target

import optimized_rf
from optimized_rf import OptimizedRFRegressor, TabularRFClassifier, TabularRFRegressor
from optimized_rf.dask import (
    DaskOptimizedRFRegressor,
    DaskTabularRFClassifier,
    DaskTabularRFRegressor,
    _rounds,
    _sample,
)

ON_DASK = {TabularRFClassifier: DaskTabularRFClassifier, TabularRFRegressor: DaskTabularRFRegressor}
both_tasks = pytest.mark.parametrize("task", ON_DASK)
N_ROWS = 16_000


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    """So that a small table needs the rounds."""
    monkeypatch.setattr(_sample, "_FULL_ROWS", 4096)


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


@pytest.mark.parametrize("settings", [{}, {"refine": False, "solver": "ridge"}, {"refine": False}])
def test_a_regressor_of_rows_in_order_of_their_target_nears_one_machine(settings):
    X, y = surface(N_ROWS + 2000)
    y = 1e9 + 1e3 * y
    order = np.argsort(y[:N_ROWS])
    model = DaskOptimizedRFRegressor(64, random_state=0, **settings).fit(X[order], y[order])
    plain = OptimizedRFRegressor(**model.get_params()).fit(X[order], y[order])
    assert model.score(X[N_ROWS:], y[N_ROWS:]) > plain.score(X[N_ROWS:], y[N_ROWS:]) - 0.05
    assert type(model.to_local()) is OptimizedRFRegressor


@both_tasks
def test_parquet_files_of_text_and_gaps_near_one_machine(task, client, tmp_path):
    (X, y), test = towns(task), towns(task, 4000, seed=1)
    dd.from_pandas(X.assign(y=y), npartitions=8).to_parquet(tmp_path)
    table = dd.read_parquet(tmp_path)
    model = on_dask(task).fit(table.drop(columns="y"), table["y"])
    plain = task(**model.get_params()).fit(X, y)
    assert model.score(*test) > plain.score(*test) - 0.005
    lazily = answers(model, lazy(*test)[0]).compute()
    np.testing.assert_array_equal(lazily, answers(model.to_local(), test[0]))


def test_levels_that_the_sample_missed_are_learnt():
    X, y = towns(TabularRFRegressor)
    shops = np.arange(N_ROWS) // 8
    X["shop"], effects = [f"shop {number}" for number in shops], 3.0 * (shops % 2)
    model = on_dask(TabularRFRegressor, max_iter=30).fit(*lazy(X, y + effects)).to_local()
    assert f"{N_ROWS // 8} levels" in model.schema_["note"][-1]
    assert model.score(X, y + effects) > 0.9


@both_tasks
def test_the_local_model_is_stored_and_goes_on_learning(task, tmp_path):
    X, y = towns(task)
    model = on_dask(task, max_iter=2).fit(*lazy(X, y))
    model.to_local().save(tmp_path / "model")
    for local in (
        optimized_rf.load(tmp_path / "model"),
        pickle.loads(pickle.dumps(model.to_local())),
    ):
        assert type(local) is task
        np.testing.assert_array_equal(answers(local, X), answers(model, X))
        assert local.partial_fit(X[::16], y[::16]).score(X, y) > 0.9


@pytest.mark.parametrize("estimator", [DaskOptimizedRFRegressor, DaskTabularRFRegressor])
def test_arrays_may_arrive_at_any_offset(estimator, monkeypatch):
    def received(*arguments, **job):
        buffers = []
        sent = pickle.dumps(arguments, 5, buffer_callback=buffers.append)
        shifted = [memoryview(bytearray(1) + buffer.raw())[1:] for buffer in buffers]
        return train(*pickle.loads(sent, buffers=shifted), **job)

    X, y = surface(N_ROWS)
    model, train = estimator(16, max_iter=8, random_state=0), _rounds.train
    expected = model.fit(X, y).predict(X)
    monkeypatch.setattr(_rounds, "train", received)
    np.testing.assert_array_equal(model.fit(X, y).predict(X), expected)


def test_a_bad_cell_outside_the_sample_is_named():
    X, y = towns(TabularRFRegressor)
    X["noise"] = X["noise"].astype(object)
    X.at[4017, "noise"] = [1, 2]
    with (
        dask.config.set({"dataframe.convert-string": False}),
        pytest.raises(ValueError, match=r"column 'noise' \(first at row 17 of partition 2\)"),
    ):
        on_dask(TabularRFRegressor).fit(*lazy(X, y))


def test_a_tabular_fit_survives_the_loss_of_a_worker(client, tmp_path):
    X, y = towns(TabularRFClassifier)
    expected = on_dask(TabularRFClassifier, max_iter=8).fit(*lazy(X, y))
    client.register_plugin(EndOneWorker(tmp_path / "ended"), name="end")
    model = on_dask(TabularRFClassifier, max_iter=8).fit(*lazy(X, y))
    client.unregister_worker_plugin("end")
    assert (tmp_path / "ended").exists()
    np.testing.assert_array_equal(model.predict_proba(X), expected.predict_proba(X))


@pytest.mark.parametrize("estimator", [DaskTabularRFRegressor, DaskOptimizedRFRegressor])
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


def test_quantiles_are_scored_on_paired_rows_only():
    X, y = surface(120)
    X = pd.DataFrame(X, columns=list("abcd"))
    rows, values = lazy(X, y, 3)
    settings = {"loss": "quantile", "quantile": [0.2, 0.8], "max_iter": 30, "random_state": 0}
    with dask.config.set(scheduler="sync"):
        model = DaskOptimizedRFRegressor(8, **settings).fit(rows, values)
        for weights in (None, np.arange(120) // 50):
            expected = model.to_local().score(X, y, weights)
            assert model.score(rows, values, weights) == pytest.approx(expected)
        with pytest.raises(ValueError, match="same index in different orders"):
            model.score(rows, values.map_partitions(lambda part: part[::-1]))
        with pytest.raises(ValueError, match="same shuffle"):
            model.score(rows.shuffle("a"), values)


@pytest.mark.parametrize("row", [50, 250])
@pytest.mark.parametrize(
    ("kind", "cell"), [(DaskOptimizedRFRegressor, np.nan), (DaskTabularRFRegressor, "many")]
)
def test_a_bad_validation_row_keeps_its_number(kind, cell, row):
    X, y = surface(300)
    X_val = X.astype(object)
    X_val[row, 1] = cell
    with pytest.raises(ValueError, match=rf"X_val has .* column 1 \(first at row {row}\)"):
        kind(4, max_iter=2).fit(X[:120], y[:120], X_val=X_val, y_val=y)


def test_a_refit_keeps_the_old_model_and_the_users_attributes_from_the_workers(monkeypatch):
    X, y = surface(120)
    model, sent = DaskOptimizedRFRegressor(4, max_iter=2).fit(X, y), set()
    model.mean_, draw = 3, _sample._draw_rows

    def spy(*pieces, reader, **options):
        sent.update(vars(reader.columns))
        return draw(*pieces, reader=reader, **options)

    monkeypatch.setattr(_sample, "_draw_rows", spy)
    with dask.config.set(scheduler="sync"):
        assert model.fit(X, y).mean_ == 3
    assert sent == {*model.get_params(), "n_features_in_"}
