"""Distributed training on a cluster of worker processes."""

import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pytest
from clusters import EndOneWorker
from distributed import Client, LocalCluster
from partitioned import (
    N_ROWS,
    SOLVERS,
    by_class,
    chunked,
    classifier,
    frame,
    lazy,
    on_dask,
    rings,
    towns,
)
from sklearn.base import clone
from support import assert_same_model
from tables import answers, both_tasks

from optimized_rf import TabularRFClassifier


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    # Each process would otherwise sample its own stack a hundred times a second.
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
    ):
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        client.wait_for_workers(2)
        yield client


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_cluster_gives_the_local_schedulers_model(cluster, solver):
    X, y = chunked(*by_class(*rings()))
    expected = classifier(solver, max_iter=2).fit(X, y)
    with Client(cluster):
        assert_same_model(classifier(solver, max_iter=2).fit(*dask.persist(X, y)), expected)


def test_parquet_files_of_unknown_lengths(client, tmp_path):
    X, y = rings()
    columns, labels = frame(X, np.array(["a", "b", "c"])[y], n_partitions=12)
    columns.assign(label=labels).to_parquet(tmp_path)
    table = dd.read_parquet(tmp_path)
    table = table[table["age"] > -1]
    model = classifier("refined", max_iter=2).fit(table.drop(columns="label"), table["label"])
    assert model.feature_names_in_.tolist() == ["east", "north", "age"]
    assert model.score(columns, labels) > 0.93
    assert model.predict_proba(columns).compute().shape == (N_ROWS, 3)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(columns[["north", "east", "age"]])


@both_tasks
@pytest.mark.usefixtures("small_sample")
def test_parquet_files_of_text_and_gaps_near_one_machine(task, client, tmp_path):
    (X, y), test = towns(task), towns(task, 4000, seed=1)
    dd.from_pandas(X.assign(y=y), npartitions=8).to_parquet(tmp_path)
    table = dd.read_parquet(tmp_path)
    model = on_dask(task).fit(table.drop(columns="y"), table["y"])
    plain = task(**model.get_params()).fit(X, y)
    assert model.score(*test) > plain.score(*test) - 0.005
    lazily = answers(model, lazy(*test)[0]).compute()
    np.testing.assert_array_equal(lazily, answers(model.to_local(), test[0]))


def test_a_shuffled_frame_keeps_its_rows_with_their_labels(client):
    columns, labels = frame(*rings())
    table = columns.assign(label=labels).shuffle("label")
    model = classifier().fit(table.drop(columns="label"), table["label"])
    assert model.score(columns, labels) > 0.93


def test_a_read_that_fails_once_is_retried_where_the_user_asked(client, tmp_path):
    X, y = rings(6000)

    def read(number):
        marker = tmp_path / str(number)
        if not marker.exists():
            marker.touch()
            raise OSError("not yet")
        return X[2000 * number :][:2000]

    with dask.annotate(retries=2):
        parts = [dask.delayed(read)(number) for number in range(3)]
    rows = da.concatenate([da.from_delayed(part, (2000, 3), float) for part in parts])
    assert classifier().fit(rows, y).score(X, y) > 0.92


def test_a_bad_value_is_named_and_the_earlier_model_stays(client):
    X, y = rings()
    model = classifier().fit(*chunked(X, y))
    before = pickle.dumps(model)
    X[8017, 2] = np.nan
    with pytest.raises(ValueError, match=r"NaN in column 'age' \(first at row 17 of partition 2\)"):
        model.fit(*frame(X, y))
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("mode", ["refined", "tabular"])
def test_a_fit_survives_the_loss_of_a_worker(mode, client, tmp_path, request):
    if mode == "tabular":
        request.getfixturevalue("small_sample")
        model, table = on_dask(TabularRFClassifier, max_iter=8), lazy(*towns(TabularRFClassifier))
    else:
        model, table = classifier(mode), chunked(*by_class(*rings()))
    expected = clone(model).fit(*table)
    client.register_plugin(EndOneWorker(tmp_path / "ended"), name="end")
    model.fit(*table)
    client.unregister_worker_plugin("end")
    assert (tmp_path / "ended").exists()
    assert_same_model(model.to_local(), expected.to_local())
