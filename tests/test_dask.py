"""Distributed training: on Dask's local scheduler, and on a cluster of worker processes."""

import pickle
import subprocess
import sys
from collections import Counter

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from clusters import EndOneWorker
from distributed import Client
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from optimized_rf import OptimizedRFClassifier
from optimized_rf.dask import DaskOptimizedRFClassifier, _cluster

# Several times the sample, so that the rounds have work to do.
N_ROWS = 16_000
RIDGE = {"refine": False, "solver": "ridge", "gamma": [0.5, 0.5, 0], "alpha": 1e-4}
SOLVERS = {"refined": {"max_iter": 4}, "sgd": RIDGE | {"solver": "sgd"}, "ridge": RIDGE}


def rings(n_rows=N_ROWS, seed=0):
    """Three concentric classes of unequal sizes."""
    X = np.random.default_rng(seed).normal(size=(n_rows, 3))
    return X, np.digitize(np.hypot(X[:, 0], X[:, 1]), [1.0, 1.8])


def by_class(X, y):
    order = np.argsort(y, kind="stable")
    return X[order], y[order]


def chunked(*arrays, rows=N_ROWS // 8):
    return [da.from_array(array, (rows, *array.shape[1:])) for array in arrays]


def frame(X, y, n_partitions=4):
    table = pd.DataFrame(X, columns=["east", "north", "age"]).assign(label=y)
    table = dd.from_pandas(table, npartitions=n_partitions)
    return table.drop(columns="label"), table["label"]


def classifier(solver="ridge", **parameters):
    return DaskOptimizedRFClassifier(32, random_state=0, **SOLVERS[solver] | parameters)


def assert_same_model(first, second):
    np.testing.assert_array_equal(first.frequencies_, second.frequencies_)
    np.testing.assert_array_equal(first.fourier_coef_, second.fourier_coef_)


def exact_ridge_scores(model, X, y, weights):
    """The minimiser of the ridge objective on all the rows, for the features of ``model``."""
    phases = 2 * np.pi * (X - model.center_) @ model.frequencies_.T
    features = np.hstack([np.cos(phases), np.sin(phases)])
    targets = np.where(y[:, None] == model.classes_, 1.0, -1.0)
    weights = weights / weights.sum()
    features -= weights @ features
    penalty = model.alpha_ * model.n_components_ * model.q_min * np.eye(features.shape[1])
    weighted = features.T * weights
    solution = np.linalg.solve(weighted @ features + penalty, weighted @ targets)
    return features @ solution + weights @ targets


@pytest.fixture(scope="module")
def fitted():
    return classifier("refined").fit(*chunked(*rings()))


def test_parameters_are_those_of_the_plain_classifier():
    assert clone(DaskOptimizedRFClassifier()).get_params() == OptimizedRFClassifier().get_params()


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


@pytest.mark.parametrize("solver", SOLVERS)
def test_uneven_and_empty_partitions_in_their_given_order(solver):
    X, y = by_class(*rings())
    lengths = (0, 1, 9000, 0, 30, 6969, 0)
    model, table = classifier(solver, shuffle=False), chunked(X, y, rows=lengths)
    scores = [model.set_params(random_state=seed).fit(*table).score(*table) for seed in range(3)]
    assert np.mean(scores) > 0.93
    assert model.predict(*chunked(X, rows=lengths)).compute().shape == y.shape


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


def test_every_kind_of_input_gives_the_same_model():
    X, y = rings()
    lazy_X, lazy_y = chunked(X, y)
    everything = lazy_y >= 0
    expected = classifier().fit(lazy_X, lazy_y)
    for data in [
        (X, y.tolist()),
        (sparse.csr_matrix(X), y),
        (lazy_X.map_blocks(sparse.csr_matrix), y),
        (lazy_X.rechunk({1: 1}), lazy_y),
        (lazy_X, lazy_y.rechunk(777)),
        (lazy_X[everything], lazy_y[everything]),
        (lazy_X[everything], lazy_y.rechunk(5000)),
        (lazy_X[everything], y),
        frame(X, y, n_partitions=8),
    ]:
        assert_same_model(classifier().fit(*data), expected)


def test_unlabeled_rows_join_the_scales():
    X, y = chunked(*rings())
    model = classifier().fit(X, y, X_unlabeled=X + 100)
    assert (model.center_ > 1).all()
    with pytest.raises(ValueError, match=r"X_unlabeled has NaN .* of partition \d"):
        model.fit(X, y, X_unlabeled=X * np.nan)


@pytest.mark.parametrize(("can_hold", "expected"), [(True, 2), (False, 9)])
def test_rows_are_read_once_a_pass_unless_they_fit_in_memory(monkeypatch, can_hold, expected):
    monkeypatch.setattr(_cluster, "_HELD_BYTES", 1 << 30 if can_hold else 1)
    (X, y), reads = chunked(*rings()), Counter()

    def read(block, block_id=None):
        reads[block_id] += 1
        return block

    classifier("refined", max_iter=8).fit(X.map_blocks(read, meta=np.empty((0, 3))), y)
    assert list(reads.values()) == [expected] * 8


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


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (X, None), "requires y"),
        (lambda X, y: (X[:, 0], y), "two-dimensional"),
        (lambda X, y: (X[:0], y[:0]), "no rows"),
        (lambda X, y: (X, y * 0), "only one class"),
        (lambda X, y: (X, y + 0.5), "continuous"),
        (lambda X, y: (X, da.arange(N_ROWS)), "number of classes"),
        (lambda X, y: (X, y[1:]), "inconsistent numbers of samples: 16000 and 15999"),
        (lambda X, y: (X[y > 0], y), r"inconsistent numbers of samples.*in partition \d"),
        (lambda X, y: (X, y, y * 0), "every sample_weight is zero"),
        (lambda X, y: (X, y, y - 1), r"not negative, got -1 \(first at row \d+ of partition"),
        (lambda X, y: (X, da.where(y == 2, np.nan, y)), r"y has NaN .* of partition \d"),
    ],
)
def test_bad_input_gets_a_clear_error(spoil, message):
    with pytest.raises(ValueError, match=message):
        classifier().fit(*spoil(*chunked(*rings())))


def test_a_bad_parameter_is_refused_before_any_row_is_read():
    unreadable = da.from_delayed(dask.delayed(divmod)(1, 0), (10, 2), dtype=float)
    with pytest.raises(ValueError, match="alpha must be positive"):
        classifier(alpha=-1.0).fit(unreadable, unreadable[:, 0])


def test_importing_without_dask_names_the_extra():
    code = "import sys; sys.modules['dask'] = None; import optimized_rf.dask"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "install optimized-rf[dask]" in result.stderr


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


def test_a_shuffled_frame_keeps_its_rows_with_their_labels(client):
    columns, labels = frame(*rings())
    table = columns.assign(label=labels).shuffle("label")
    model = classifier().fit(table.drop(columns="label"), table["label"])
    assert model.score(columns, labels) > 0.93


def test_arrays_of_a_sorted_frame_are_refused_until_it_is_persisted():
    columns, labels = frame(*rings())
    table = columns.assign(label=labels, day=(4 * columns["age"]).round()).sort_values("day")
    with pytest.raises(ValueError, match="do not come from the same shuffle"):
        classifier().fit(table[list(columns)].values, table["label"].values)
    table = table.persist()
    model = classifier().fit(table[list(columns)].values, table["label"].values)
    assert model.score(*rings(seed=1)) > 0.92


def test_labels_in_another_order_are_refused():
    columns, labels = frame(*rings())
    with pytest.raises(ValueError, match="same index in different orders"):
        classifier().fit(columns, labels.map_partitions(lambda part: part[::-1]))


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


def test_a_graph_behind_a_mean_grows_in_proportion(fitted):
    def size(n_partitions):
        rows = da.ones((10 * n_partitions, 3), chunks=(10, 3))
        graph = fitted.predict(rows - rows.mean(axis=0)).__dask_graph__()
        assert len(graph.layers) < 20
        return len(pickle.dumps(dict(graph)))

    assert size(200) < 4.5 * size(50)


def test_a_bad_value_is_named_and_the_earlier_model_stays(client):
    X, y = rings()
    model = classifier().fit(*chunked(X, y))
    before = pickle.dumps(model)
    X[8017, 2] = np.nan
    with pytest.raises(ValueError, match=r"NaN in column 'age' \(first at row 17 of partition 2\)"):
        model.fit(*frame(X, y))
    assert pickle.dumps(model) == before


def test_a_fit_survives_the_loss_of_a_worker(client, tmp_path):
    X, y = chunked(*by_class(*rings()))
    expected = classifier("refined").fit(X, y)
    client.register_plugin(EndOneWorker(tmp_path / "ended"), name="end")
    model = classifier("refined").fit(X, y)
    client.unregister_worker_plugin("end")
    assert (tmp_path / "ended").exists()
    assert_same_model(model, expected)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_far_sentinel_costs_no_accuracy(solver):
    X, y = rings()
    X[::20, 2] = 1e20
    model = classifier(solver, gamma=None).fit(*chunked(X, y)).to_local()
    assert model.score(X[::20], y[::20]) > model.score(X[1::20], y[1::20]) - 0.03
