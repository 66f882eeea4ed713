"""A fitted distributed estimator: lazy answers, scores and the local model."""

import pickle
import subprocess
import sys

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from partitioned import chunked, classifier, lazy, on_dask, rings, towns
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from support import surface
from tables import answers, both_tasks

import optimized_rf
from optimized_rf import OptimizedRFClassifier
from optimized_rf.dask import DaskOptimizedRFClassifier, DaskOptimizedRFRegressor


@pytest.fixture(scope="module")
def fitted():
    return classifier("refined").fit(*chunked(*rings()))


def test_parameters_are_those_of_the_plain_classifier():
    assert clone(DaskOptimizedRFClassifier()).get_params() == OptimizedRFClassifier().get_params()


@pytest.mark.parametrize(
    "method", ["predict", "predict_proba", "predict_log_proba", "decision_function"]
)
def test_predictions_are_lazy_and_equal_the_plain_ones(fitted, method):
    X, _ = rings(1000)
    lazy, expected = getattr(fitted, method)(*chunked(X, rows=300)), getattr(fitted, method)(X)
    assert (type(lazy), lazy.shape, lazy.dtype) == (da.Array, expected.shape, expected.dtype)
    np.testing.assert_array_equal(lazy.compute(), expected)
    X[650, 1] = np.inf
    unread = getattr(fitted, method)(*chunked(X, rows=300))
    with pytest.raises(ValueError, match=r"infinity in column 1 .*row 50 of partition 2"):
        unread.compute()


def test_score_weighs_the_rows(fitted):
    (X, y), weights = rings(1000), np.arange(1000.0)
    y[::3] = 0
    expected = fitted.to_local().score(X, y, weights)
    assert fitted.score(*chunked(X, y, rows=300), weights) == pytest.approx(expected)


def test_the_local_model_is_plain_and_separate(fitted):
    X, y = rings(1000, seed=1)
    stored, before = pickle.dumps(fitted.to_local()), fitted.predict_proba(X)
    assert b"dask" not in stored
    local = pickle.loads(stored)
    assert type(local) is OptimizedRFClassifier
    np.testing.assert_array_equal(local.predict_proba(X), before)
    assert local.partial_fit(X, y).score(X, y) > 0.95
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict_proba(X), before)
    assert not hasattr(fitted, "partial_fit")
    with pytest.raises(NotFittedError):
        classifier().predict(*chunked(X))


def test_importing_without_dask_names_the_extra():
    code = "import sys; sys.modules['dask'] = None; import optimized_rf.dask"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "install optimized-rf[dask]" in result.stderr


def test_a_graph_behind_a_mean_grows_in_proportion(fitted):
    def size(n_partitions):
        rows = da.ones((10 * n_partitions, 3), chunks=(10, 3))
        graph = fitted.predict(rows - rows.mean(axis=0)).__dask_graph__()
        assert len(graph.layers) < 20
        return len(pickle.dumps(dict(graph)))

    assert size(200) < 4.5 * size(50)


@pytest.mark.usefixtures("small_sample")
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


@both_tasks
@pytest.mark.usefixtures("small_sample")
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
