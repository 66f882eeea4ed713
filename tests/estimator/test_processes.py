"""Threads, forks, signals and memory caps. No test is timed: a deadline only catches a hang."""

import copy
import os
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from support import (
    assert_same_model,
    classifier,
    curved,
    default,
    every_mode,
    every_model,
    on_linux,
    regressor,
    run,
    surface,
)
from tables import answers, both_tasks, shop, table_for, target

from optimized_rf._call import Call

X, y = curved(7000, n_classes=3)


@every_mode
def test_the_model_has_the_same_bits_on_any_number_of_threads(mode, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    first, *others = (
        default(mode, n_components=144, n_jobs=n_jobs).fit(X, y) for n_jobs in (1, 2, 5)
    )
    for other in others:
        assert_same_model(first, other)
        np.testing.assert_array_equal(first.predict_proba(X), other.predict_proba(X))


@both_tasks
def test_members_have_the_same_bits_on_any_number_of_threads(task, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    X, score = shop(1000)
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


@every_model
@pytest.mark.parametrize("make", [classifier, regressor])
def test_many_python_threads_fit_and_predict_at_once(make, mode):
    X, y = table_for(make(mode), 500)
    shared = make(mode).fit(X, y)
    answer, many = getattr(shared, "decision_function", shared.predict), table_for(shared, 7000)[0]

    def work(_):
        return make(mode).fit(X, y), answer(many)

    with ThreadPoolExecutor(8) as pool:
        for model, scores in pool.map(work, range(8)):
            assert_same_model(model, shared)
            np.testing.assert_array_equal(scores, answer(many))


@on_linux
def test_fit_and_predict_work_after_a_fork():
    assert run("""
        import multiprocessing
        from tables import shop
        jobs = [(classifier, "refined", curved(40_000)), (regressor, "tabular", shop(3000))]
        def work(_):
            return [
                make(mode, max_iter=2, n_jobs=2).fit(*table).score(*table)
                for make, mode, table in jobs
            ]
        before = work(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(work, range(2)) == [before] * 2)
    """) == ["True"]


@on_linux
def test_ctrl_c_stops_calls_that_would_take_hours_and_keeps_the_model():
    calls = run("""
        import pickle, signal, threading
        from tables import shop
        X, y = curved(20_000)
        model, sampler = classifier("sgd").fit(X, y), OptimizedRFSampler(5).fit(X)
        huge = classifier("sgd", n_components=2**17, gamma=1.0, sampler="plain", max_iter=1)
        huge.fit(X[:8], y[:8])
        many = np.tile(X, (200, 1)), np.tile(y, 200)
        ridge = dict(refine=False, solver="ridge", n_components=2048, gamma=1.0)
        slow_draws = dict(n_components=10**5, max_samples=3000, alpha=1e-9, gamma=0.3)
        raw, values = shop(3000)
        tabular = regressor("tabular", n_components=2**14, max_iter=1).fit(raw[:9], values[:9])
        for estimator, settings, method, arguments in [
            (model, dict(max_iter=10**9), "fit", (X, y)),
            (model, dict(refine=True), "fit", (X, y)),
            (model, ridge, "fit", many),
            (sampler, slow_draws, "fit", (X,)),
            (huge, {}, "predict", many[:1]),
            (huge, {}, "partial_fit", many),
            (tabular, dict(n_components=16, max_iter=10**9), "fit", (raw, values)),
            (tabular, {}, "predict", (raw.iloc[np.arange(5_000_000) % 3000],)),
        ]:
            earlier = pickle.dumps(estimator.set_params(**settings))
            threading.Timer(1.0, signal.raise_signal, [signal.SIGINT]).start()
            try:
                getattr(estimator, method)(*arguments)
            except KeyboardInterrupt:
                print("kept" if pickle.dumps(estimator) == earlier else "changed")
    """)
    assert calls == ["kept"] * 8


@on_linux
def test_a_memory_cap_gives_a_memory_error_that_names_the_parameter():
    messages = run("""
        import resource
        X, y = curved(17_000, n_columns=400)
        sampler = OptimizedRFSampler(2**16, sampler="plain").fit(X[:9, :4])
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**30,) * 2)
        for call in [
            lambda: OptimizedRFClassifier(2**20).fit(X, y),
            lambda: OptimizedRFClassifier(8192, solver="ridge").fit(X, y),
            lambda: TabularRFRegressor(2**20, n_jobs=1).fit(X[:300], y[:300]),
            lambda: OptimizedRFClassifier(max_samples=16_384).fit(X, y),
            lambda: sampler.transform(X[:, :4]),
        ]:
            try:
                call()
            except MemoryError as error:
                print(str(error).split("lower ")[1])
        print(classifier("sgd").fit(X[:, :4], y).score(X[:, :4], y) > 0.8)
    """)
    expected = [*["n_components"] * 3, "max_samples", "the number of rows in one call"]
    assert messages == [*expected, "True"]


THREADS = Call.threads


def threads_used(monkeypatch, **settings):
    seen = []
    monkeypatch.setattr(Call, "threads", lambda call: seen.append(THREADS(call)) or 1)
    classifier("sgd", **settings).fit(X[:50], y[:50])
    return seen[-1]


@pytest.mark.parametrize("variable", ["OMP_NUM_THREADS", "RAYON_NUM_THREADS"])
def test_thread_limits_in_the_environment_are_honoured(variable, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    for name in ("OMP_NUM_THREADS", "RAYON_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    assert [threads_used(monkeypatch, n_jobs=n) for n in (None, -1, -3, 99)] == [8, 8, 6, 8]
    monkeypatch.setenv(variable, "3")
    assert [threads_used(monkeypatch, n_jobs=n) for n in (None, -1, 5)] == [3, 3, 5]


@on_linux
def test_cpu_affinity_is_honoured(monkeypatch):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(allowed)])
    try:
        assert threads_used(monkeypatch) == 1
    finally:
        os.sched_setaffinity(0, allowed)


def test_joblib_workers_share_the_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    asked = joblib.Parallel(2)(joblib.delayed(Call().threads)() for _ in range(2))
    assert sum(asked) <= max(2, joblib.cpu_count())


def test_an_exception_from_the_progress_bar_stops_the_fit_and_keeps_the_model(monkeypatch):
    model = classifier("sgd").fit(X, y)
    earlier = copy.deepcopy(model)
    monkeypatch.setattr("tqdm.tqdm.set_postfix_str", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        model.set_params(verbose=True, max_iter=10**9).fit(X, y)
    assert_same_model(model, earlier)
