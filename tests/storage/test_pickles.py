"""Pickles, copies, joblib and skops."""

import copy
import pickle

import joblib
import numpy as np
import pytest
import skops.io
from support import MODES, classifier, curved, every_mode, regressor
from tables import TASKS, answers, fitted, shop

from optimized_rf import OptimizedRFClassifier, OptimizedRFSampler, TabularRFClassifier

X, y = curved(400, n_classes=3)


def through_pickle(model, path):
    return pickle.loads(pickle.dumps(model))


def through_copy(model, path):
    return copy.deepcopy(model)


def through_joblib(model, path):
    joblib.dump(model, path)
    return joblib.load(path, mmap_mode="r")


def through_skops(model, path):
    skops.io.dump(model, path)
    untrusted = skops.io.get_untrusted_types(file=path)
    assert untrusted == [f"{type(model).__module__}.{type(model).__name__}"]
    return skops.io.load(path, trusted=untrusted)


@pytest.mark.parametrize("store", [through_pickle, through_copy, through_joblib, through_skops])
@pytest.mark.filterwarnings("error::UserWarning")
def test_round_trips_give_identical_results(store, tmp_path):
    for mode in MODES:
        model = classifier(mode).fit(X, y).partial_fit(X, y)
        restored = store(model, tmp_path / mode)
        np.testing.assert_array_equal(restored.predict_proba(X), model.predict_proba(X))
        scores = [each.partial_fit(X, y).decision_function(X) for each in (model, restored)]
        np.testing.assert_array_equal(*scores)
        model = regressor(mode).fit(X, y)
        restored = store(model, tmp_path / f"{mode} regressor")
        values = [each.partial_fit(X, y).predict(X) for each in (model, restored)]
        np.testing.assert_array_equal(*values)
    rows, _ = shop(500, seed=1)
    for task in TASKS:
        restored = store(fitted(task), tmp_path / task.__name__)
        np.testing.assert_array_equal(answers(restored, rows), answers(fitted(task), rows))
    sampler = OptimizedRFSampler(5).fit(X)
    np.testing.assert_array_equal(store(sampler, tmp_path / "s").transform(X), sampler.transform(X))


@every_mode
def test_the_state_is_plain_and_does_not_grow_with_the_rows(mode):
    def is_plain(value):
        if isinstance(value, dict):
            return all(map(is_plain, value.values()))
        return value is None or type(value) in (np.ndarray, int, float, bool, str)

    few, many = (classifier(mode, max_iter=2).fit(*curved(n)) for n in (1000, 30_000))
    assert is_plain(many.__getstate__())
    assert len(pickle.dumps(many)) < len(pickle.dumps(few)) + 1000


def restore(**changes):
    state = classifier("sgd").fit(X, y).partial_fit(X, y).__getstate__()
    state |= {name: change(state[name]) for name, change in changes.items()}
    OptimizedRFClassifier().__setstate__({k: v for k, v in state.items() if v is not Ellipsis})


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(ValueError, match=r"format version 5.*upgrade optimized-rf"):
        restore(_format_version=lambda version: version + 1)


@pytest.mark.parametrize(
    "change",
    [
        {"_format_version": lambda _: ...},
        {"classes_": lambda array: array[:2]},
        {"n_features_in_": lambda _: 9},
        {"n_features_in_": lambda _: ...},
        {"_native": lambda _: None},
        {"_native": lambda stored: stored[:-1]},
        {"_native": lambda _: classifier("sgd").fit(X[:, :3], y).__getstate__()["_native"]},
        {"_native": lambda _: OptimizedRFSampler(5).fit(X).__getstate__()["_native"]},
    ],
)
def test_a_damaged_model_is_refused_on_loading(change):
    with pytest.raises(ValueError, match="the model is damaged"):
        restore(**change)


def test_a_damaged_tabular_pickle_is_refused():
    state = fitted(TabularRFClassifier).__getstate__()
    for edit in (
        {"_native": state["_native"][:-9]},
        {"classes_": [1, 2, 3]},
        {"n_features_in_": 2},
    ):
        with pytest.raises(ValueError, match="damaged"):
            TabularRFClassifier().__setstate__(state | edit)
