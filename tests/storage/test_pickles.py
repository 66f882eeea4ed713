"""Stored models."""

import copy
import pickle
from pathlib import Path

import joblib
import numpy as np
import pytest
import skops.io
from sklearn.metrics import log_loss
from support import MODES, classifier, curved, every_mode, regressor
from tables import TASKS, answers, fitted, shop

from optimized_rf import OptimizedRFClassifier, OptimizedRFSampler, TabularRFClassifier

X, y = curved(400, n_classes=3)
STORED = Path(__file__).parents[1] / "stored"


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
    with pytest.raises(ValueError, match=r"format version 4.*upgrade optimized-rf"):
        restore(_format_version=lambda version: version + 1)


@pytest.mark.parametrize(
    "change",
    [
        {"_format_version": lambda _: ...},
        {"frequencies_": lambda _: ...},
        {"frequencies_": lambda array: array[:-1]},
        {"fourier_coef_": lambda array: array * np.inf},
        {"classes_": lambda array: array[:2]},
        {"temperature_": lambda _: -1.0},
        {"n_features_in_": lambda _: 9},
        {"_substitutions": lambda _: np.array([[99.0, 1, 2, 0]])},
        {"_substitutions": lambda _: np.ones((1, 3))},
        {"_state": lambda _: None},
        {"_state": lambda state: state[:-1]},
        {"_state": lambda _: classifier("sgd").fit(X[:, :3], y).__getstate__()["_state"]},
    ],
)
def test_a_damaged_model_is_refused_on_loading(change):
    with pytest.raises(ValueError, match="the model is damaged"):
        restore(**change)


@pytest.mark.parametrize(
    "change",
    [
        lambda _: None,
        lambda state: state | {"settings": state["settings"][1:]},
        lambda state: state | {"gain": state["gain"] * np.nan},
        lambda state: state | {"gain": "text"},
        lambda state: state | {"sentinels": np.array([99.0, 1, 0])},
    ],
)
def test_a_damaged_state_of_format_1_is_refused(change, monkeypatch):
    def damage(model, state):
        restore(model, state | {"_state": change(state["_state"])})

    restore = OptimizedRFClassifier.__setstate__
    monkeypatch.setattr(OptimizedRFClassifier, "__setstate__", damage)
    with pytest.raises(ValueError, match="the model is damaged"):
        pickle.loads((STORED / "format-1.pickle").read_bytes())


# The accuracy and log loss of each stored classifier after five more passes over its rows, in
# the release that stored it.
RESUMED = {
    "format-1": [
        (0.7583, 0.541),
        (0.7583, 0.5345),
        (0.8333, 0.5003),
        (0.9333, 0.2062),
        (0.9333, 0.1934),
    ],
    "format-1-codes": [(0.985, 0.0512)],
    "format-1-sentinels": [(0.995, 0.027)],
}


@pytest.mark.parametrize("path", sorted(STORED.glob("*.pickle")), ids=lambda path: path.stem)
def test_every_released_format_opens_whole_and_goes_on_learning(path):
    """Each file holds rows, labels, and models with the results that they gave when stored."""
    stored = pickle.loads(path.read_bytes())
    rows, labels = stored["X"], stored["y"]
    for (model, expected), (accuracy, loss) in zip(
        stored["classifiers"], RESUMED[path.stem], strict=True
    ):
        np.testing.assert_allclose(model.predict_proba(rows), expected, atol=1e-4)
        for _ in range(5):
            model.partial_fit(rows, labels)
        # Another processor may round one row to the other side.
        assert model.score(rows, labels) > accuracy - 1.5 / len(rows)
        assert log_loss(labels, model.predict_proba(rows)) < 1.02 * loss
    sampler, expected = stored["sampler"]
    np.testing.assert_allclose(sampler.transform(rows), expected, atol=1e-4)


def test_a_damaged_tabular_pickle_is_refused():
    state = fitted(TabularRFClassifier).__getstate__()
    for edit in ({"_model": state["_model"][:-9]}, {"classes_": [1, 2, 3]}, {"n_features_in_": 2}):
        with pytest.raises(ValueError, match="damaged"):
            TabularRFClassifier().__setstate__(state | edit)
