"""docs/guarantees.md, for the tabular estimators. No test is timed."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import on_linux, run, surface
from tables import TASKS, answers, fitted, quick, shop, target

from optimized_rf import TabularRFClassifier, TabularRFRegressor

X, score = shop(1000)
both_tasks = pytest.mark.parametrize("task", TASKS)


def assert_same_model(one, other):
    np.testing.assert_equal(one._describe(), other._describe())


@both_tasks
def test_the_model_has_the_same_bits_on_any_number_of_threads(task, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    many = pd.concat([X] * 40)
    rows, values = surface(3000)
    first, other = (
        task(80, n_jobs=n_jobs, random_state=0).fit(rows, target(task, values)) for n_jobs in (1, 5)
    )
    # A member of a later round goes on from its run in the search.
    results = first.search_results_
    assert results["n_iter"][results["chosen"]].max() > results["n_iter"][0]
    assert first.training_curve_[0, 0] > results["n_iter"][0]
    assert_same_model(first, other)

    first, other = (
        task(max_iter=5, n_jobs=n_jobs, random_state=0).fit(X, target(task, score))
        for n_jobs in (1, 5)
    )
    assert_same_model(first, other)
    np.testing.assert_array_equal(answers(first, many), answers(other, many))


@both_tasks
def test_a_row_does_not_depend_on_the_others_in_the_call(task):
    together = answers(fitted(task), X)
    for rows in (slice(7, 8), slice(3, 20), slice(None, None, -3)):
        np.testing.assert_array_equal(answers(fitted(task), X[rows]), together[rows])


def test_many_python_threads_fit_and_predict_at_once():
    shared = fitted(TabularRFRegressor)

    def work(_):
        return quick(TabularRFRegressor).fit(X, score), shared.predict(X)

    with ThreadPoolExecutor(3) as pool:
        for model, values in pool.map(work, range(3)):
            assert_same_model(model, shared)
            np.testing.assert_array_equal(values, shared.predict(X))


@both_tasks
def test_a_row_of_zero_weight_affects_nothing(task):
    odd = X[:50].astype(object).assign(price="word", town="Oslo", when=5, noise=np.inf)
    rows, scores = pd.concat([odd, X.astype(object)]), np.r_[np.full(50, 1e9), score]
    weights = np.random.default_rng(0).uniform(1, 2, 1000)
    assert_same_model(
        quick(task).fit(rows, target(task, scores), np.r_[np.zeros(50), weights]),
        quick(task).fit(X, target(task, score), weights),
    )


@both_tasks
def test_weights_count_by_their_ratios(task):
    # Each row twice, with opposite targets: the heavier one must win.
    rows, y = pd.concat([X, X]), target(task, np.r_[score, -score])
    weights = np.repeat([1e-30, 1e-32], 1000)
    assert quick(task).fit(rows, y, weights).score(X, target(task, score)) > 0.85


def test_class_weights_are_weights_of_rows():
    weighted = quick(TabularRFClassifier, class_weight={True: 3}).fit(X, score > 0)
    weights = np.where(score > 0, 3, 1)
    assert_same_model(weighted, quick(TabularRFClassifier).fit(X, score > 0, weights))


@both_tasks
@pytest.mark.parametrize("n_columns", [12, 300], ids=["narrow", "zeros are skipped"])
def test_sparse_and_dense_rows_give_the_same_model(task, n_columns):
    rng, shares = np.random.default_rng(0), np.where(np.arange(n_columns) < 12, 0.2, 0.02)
    dense = rng.integers(-3, 4, (400, n_columns)) * (rng.random((400, n_columns)) < shares) * 1.0
    y = target(task, dense[:, 0] - dense[:, 1] + (dense[:, 2] == 0) - 0.5)
    dense[::17, 3] = np.nan
    tables = (dense, sparse.csr_array(dense), pd.DataFrame(dense))
    first, *others = (quick(task, categorical_features=[2]).fit(table, y) for table in tables)
    assert (set(first.search_results_["maps"]) == {"fixed"}) == (n_columns > 256)
    for other, table in zip(others, tables[1:], strict=True):
        assert_same_model(first, other)
        np.testing.assert_array_equal(answers(first, table), answers(first, dense))


@both_tasks
@pytest.mark.parametrize(
    "rows",
    [[[0], [1]], [["a"], ["b"]], [[None], [None]], [[1, "a"]] * 4, [[1e308], [-1e308], [0], [1]]],
)
def test_tiny_and_degenerate_tables_give_finite_answers(task, rows):
    is_usable = isinstance(rows[0][0], int | float) and rows[0] != rows[1]
    with (
        nullcontext() if is_usable else pytest.warns(UserWarning, match="No column of X is usable")
    ):
        model = task(n_jobs=1).fit(rows, np.arange(len(rows)) % 2)
    assert np.isfinite(answers(model, rows)).all()
    assert model.feature_importances_.sum() == pytest.approx(int(is_usable))


def test_probabilities_sum_to_one_and_agree_with_predict():
    labels = np.r_[["single"], np.array(["low", "mid", "high"])[np.digitize(score, [-1, 1])][1:]]
    model = quick(TabularRFClassifier).fit(X, labels)
    rows = pd.concat([X, X.assign(price=1e300), X.assign(price=-1e300)])
    probabilities = model.predict_proba(rows)
    assert probabilities.shape == (3000, 4)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    np.testing.assert_array_equal(model.classes_[probabilities.argmax(axis=1)], model.predict(rows))
    np.testing.assert_allclose(np.exp(model.predict_log_proba(rows)), probabilities, atol=1e-12)


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e12, 0), (1, 1.7e9)])
def test_units_and_offsets_do_not_matter(unit, offset):
    rows, y = X.assign(price=X["price"] * unit + offset), score * unit + offset
    found = quick(TabularRFRegressor).fit(rows, y).score(rows, y)
    assert found == pytest.approx(fitted(TabularRFRegressor).score(X, score), abs=0.01)


@both_tasks
@pytest.mark.parametrize(
    ("settings", "arguments", "message"),
    [
        ({"n_components": 2**20 + 1}, {}, "n_components must be"),
        ({"n_members": 10**9}, {}, "n_members must be"),
        ({"n_members": 0}, {}, "n_members must be"),
        ({"max_iter": 2**30 + 1}, {}, "max_iter must be"),
        ({"sampler": "quantum"}, {}, "sampler must be"),
        ({}, {"X": X.assign(noise=[0] * 999 + [[1, 2]])}, "'noise' .first at row 999"),
        ({}, {"X": sparse.csr_array((1000, 2**24 + 1))}, "columns of X must be"),
        ({}, {"sample_weight": np.zeros(1000)}, "every sample_weight is zero"),
        ({}, {"groups": [1, 2]}, "groups must have"),
    ],
)
def test_a_refused_fit_keeps_the_earlier_model(task, settings, arguments, message):
    model = pickle.loads(pickle.dumps(fitted(task))).set_params(**settings)
    earlier = pickle.dumps(model)
    with pytest.raises(ValueError, match=message):
        model.fit(**{"X": X, "y": target(task, score)} | arguments)
    assert pickle.dumps(model) == earlier


def test_inputs_are_left_unchanged():
    rows, y, weights = X.copy(), score.copy(), np.ones(1000)
    quick(TabularRFRegressor).fit(rows, y, weights).predict(rows)
    pd.testing.assert_frame_equal(rows, X)
    np.testing.assert_array_equal([y, weights], [score, np.ones(1000)])


@on_linux
def test_forks_ctrl_c_and_memory_caps():
    assert (
        run("""
        import multiprocessing, pickle, resource, signal, threading
        from tables import quick, shop
        X, y = shop(3000)
        def work(_):
            return quick(TabularRFRegressor, max_iter=2, n_jobs=2).fit(X, y).score(X, y)
        before = work(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(work, range(2)) == [before] * 2)

        model = quick(TabularRFRegressor, n_components=2**14, max_iter=1, sampler="plain")
        model.fit(X[:9], y[:9]).set_params(n_components=16, max_iter=10**9)
        earlier, many = pickle.dumps(model), X.iloc[np.arange(5_000_000) % 3000]
        for call in (lambda: model.fit(X, y), lambda: model.predict(many)):
            threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
            try:
                call()
            except KeyboardInterrupt:
                print(pickle.dumps(model) == earlier)

        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**30,) * 2)
        try:
            TabularRFRegressor(2**20, n_jobs=1).fit(*curved(300, n_columns=400))
        except MemoryError as error:
            print("n_components" in str(error))
    """)
        == ["True"] * 4
    )
