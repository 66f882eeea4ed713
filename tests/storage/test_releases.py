"""The models that earlier releases stored. tests/stored/make.py writes a folder of them.

Each is stored by pickle, and by `save` if its release had that. answers.json has the rows, and
what each model gave for them then. attributes.json has its fitted attributes, as the last release
of format 3 showed them.
"""

import copy
import json
import pickle
import random
import struct
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import is_classifier
from sklearn.metrics import log_loss
from stored.make import MODELS, answer, attributes, read_rows

import optimized_rf
import optimized_rf.dask
from optimized_rf._base import Estimator

STORED = Path(__file__).parents[1] / "stored"
PATHS = sorted([*STORED.glob("*/*.pickle"), *STORED.glob("*/*.orf")])
every_model = pytest.mark.parametrize(
    "path", PATHS, ids=lambda own: f"{own.parent.name}/{own.name}"
)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@cache
def record(folder, name="answers"):
    return json.loads((folder / f"{name}.json").read_text())


def open_model(path):
    return optimized_rf.load(path) if path.suffix == ".orf" else pickle.loads(path.read_bytes())


@every_model
def test_a_model_opens_whole_and_goes_on_learning(path):
    model, name, stored = open_model(path), path.stem, record(path.parent)
    X = read_rows(name, stored["rows"])
    if not name.endswith("sparse"):
        assert model.feature_names_in_.tolist() == list(X)
    assert model.get_params()["random_state"] == 0
    if name in MODELS and "odd_rows" in stored:
        expected = type(model)(**MODELS[name][1], n_jobs=1, random_state=0)
        assert model.get_params() == expected.get_params()
    np.testing.assert_allclose(answer(model, X), stored["answers"][name], atol=1e-4)
    if "odd_rows" in stored:
        odd = read_rows(name, stored["odd_rows"])
        np.testing.assert_allclose(answer(model, odd), stored["odd_answers"][name], atol=1e-4)
    if name == "sampler":
        return
    assert hasattr(model, "to_local") == name.startswith("dask")
    model = model.to_local() if name.startswith("dask") else model
    y = stored["labels" if is_classifier(model) else "values"]
    before = model.score(X, y)
    assert model.partial_fit(X, y).score(X, y) > before - 0.05
    assert not np.allclose(answer(model, X), stored["answers"][name], atol=1e-4)


def assert_has(found, expected):
    """``found`` may have further attributes, and its tables further columns."""
    for name, value in expected.items():
        if isinstance(value, dict):
            assert_has(found[name], value)
        elif np.asarray(value).dtype.kind == "f":
            np.testing.assert_allclose(found[name], value, rtol=1e-4, atol=1e-6, err_msg=name)
        else:
            assert found[name] == value, name


@every_model
def test_a_model_keeps_its_fitted_attributes(path):
    assert_has(attributes(open_model(path)), record(path.parent, "attributes")[path.stem])


@every_model
def test_a_model_is_the_same_once_it_is_stored_again(path, tmp_path):
    model, X = open_model(path), read_rows(path.stem, record(path.parent)["rows"])
    model.save(tmp_path / "model.orf")
    for again in (optimized_rf.load(tmp_path / "model.orf"), pickle.loads(pickle.dumps(model))):
        assert type(again) is type(model)
        assert again._native.to_bytes() == model._native.to_bytes()
        np.testing.assert_array_equal(answer(again, X), answer(model, X))


# The accuracy and log loss of each stored classifier after five more passes over its rows, in the
# last release of format 3. They are means over 48 seeds, since one seed moves a loss by up to 5%.
RESUMED = {
    "format-1": [
        (0.7851, 0.5286),
        (0.8024, 0.5147),
        (0.8333, 0.4999),
        (0.9293, 0.21),
        (0.9311, 0.1958),
    ],
    "format-1-codes": [(0.9801, 0.052)],
    "format-1-sentinels": [(0.9911, 0.0301)],
}


def resumed(model, seed, rows, labels):
    model = copy.deepcopy(model).set_params(random_state=seed)
    for _ in range(5):
        model.partial_fit(rows, labels)
    return model.score(rows, labels), log_loss(labels, model.predict_proba(rows))


@pytest.mark.parametrize("path", sorted(STORED.glob("*.pickle")), ids=lambda path: path.stem)
def test_every_released_format_opens_whole_and_goes_on_learning(path):
    """Each file holds rows, labels, and models with the results that they gave when stored."""
    stored = pickle.loads(path.read_bytes())
    rows, labels = stored["X"], stored["y"]
    for (model, expected), (accuracy, loss) in zip(
        stored["classifiers"], RESUMED[path.stem], strict=True
    ):
        np.testing.assert_allclose(model.predict_proba(rows), expected, atol=1e-4)
        found = np.mean([resumed(model, seed, rows, labels) for seed in range(12)], axis=0)
        # Another processor may round one row to the other side.
        assert found[0] > accuracy - 1.5 / len(rows)
        assert found[1] < 1.02 * loss
    sampler, expected = stored["sampler"]
    np.testing.assert_allclose(sampler.transform(rows), expected, atol=1e-4)


def test_every_public_estimator_is_stored():
    public = {*optimized_rf.__all__, *optimized_rf.dask.__all__}
    stored = {MODELS[path.stem][0] for path in PATHS if path.stem in MODELS}
    assert stored == {name for name in public if "RF" in name}


def test_a_pickle_takes_the_defaults_of_parameters_that_it_lacks():
    class Mine(optimized_rf.TabularRFRegressor):
        def __init__(self, extra=1):
            super().__init__(n_members=3)
            self.extra = extra

    state, model = Mine(extra=2).__getstate__(), object.__new__(Mine)
    del state["verbose"]
    model.__setstate__(state)
    assert (model.verbose, model.n_members, model.extra) == (False, 3, 2)


@pytest.fixture
def edited(monkeypatch):
    """Opens a stored pickle, with a function applied to named parts of its state, or more added."""
    restore = Estimator.__setstate__

    def open_edited(name, added=(), **changes):
        def edit(model, state):
            state |= {key: change(state[key]) for key, change in changes.items() if key in state}
            state.update(added)
            restore(model, {key: value for key, value in state.items() if value is not ...})

        monkeypatch.setattr(Estimator, "__setstate__", edit)
        return open_model(STORED / f"{name}.pickle")

    return open_edited


@pytest.mark.parametrize("name", ["release-3/classifier", "release-3/tabular-monotonic"])
def test_a_pickle_keeps_an_invalid_parameter_and_an_attribute_of_the_users_own(name, edited):
    model = edited(name, {"n_components": "many", "author_": "me"})
    assert (model.n_components, model.n_components_, model.author_) == ("many", 8, "me")


def test_two_classes_of_format_1_round_a_sentinel_as_several_do(edited):
    """That format let a sentinel's long phases through, so their rounding is in its scores."""
    stored = edited("format-1")
    model, X = stored["classifiers"][3][0], stored["X"]
    sgd = {"sgd": np.ones(1)}
    binary = edited(
        "format-1",
        fourier_coef_=lambda array: array[1:2],
        intercept_=lambda array: array[1:2],
        classes_=lambda array: array[:2],
        _state=lambda state: {key: state[key] for key in ("gain", "sentinels", "settings")} | sgd,
    )["classifiers"][3][0]
    scores = model.decision_function(X)[:, 1]
    np.testing.assert_allclose(binary.decision_function(X), scores, atol=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        {"frequencies_": lambda _: ...},
        {"frequencies_": lambda array: array[:-1]},
        {"fourier_coef_": lambda array: array * np.inf},
        {"intercept_": lambda array: array[:0]},
        {"leverage_": lambda _: "text"},
        {"classes_": lambda array: array[:2]},
        {"temperature_": lambda _: -1.0},
        {"n_features_in_": lambda _: 9},
        {"_substitutions": lambda _: np.array([[99.0, 1, 2, 0]])},
        {"_substitutions": lambda _: np.ones((1, 3))},
        {"_state": lambda _: None},
        {"_state": lambda state: state[:-1]},
        {"_state": lambda _: np.frombuffer((STORED / "release-3/sampler.orf").read_bytes(), "u1")},
    ],
)
def test_a_damaged_pickle_of_format_3_is_refused(change, edited):
    with pytest.raises(ValueError, match="the model is damaged"):
        edited("release-3/classifier-stream", **change)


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
def test_a_damaged_state_of_format_1_is_refused(change, edited):
    with pytest.raises(ValueError, match="the model is damaged"):
        edited("format-1", _state=change)


def places(node):
    """Every container in a JSON tree, with each of its keys."""
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])


def with_an_edit(file, generator):
    """A file of format 2 or 3 with one thing changed, and a checksum that holds."""
    odd = [None, True, 0, 1, -1, 3, 2**31, 2**64 - 1, 1e-320, 1e300, "", [], {}, {"$float": "NaN"}]
    (length,) = struct.unpack_from("<Q", file, 12)
    header, arrays = json.loads(file[28 : 28 + length]), file[28 + length : -4]
    node, key = generator.choice(list(places(header)))
    match generator.randrange(5):
        case 0:
            del node[key]
        case 1:
            # The arrays keep their total length, so only the model's own checks can tell.
            lengths = [(node, key) for node, key in places(header) if key == "$f64"]
            for (node, key), step in zip(generator.sample(lengths, 2), (1, -1), strict=True):
                node[key] += step
        case 2:
            start = generator.randrange(len(arrays) - 8)
            arrays = arrays[:start] + b"\xff" * 8 + arrays[start + 8 :]
        case _:
            node[key] = generator.choice(odd)
    text = json.dumps(header).encode()
    file = file[:12] + struct.pack("<QQ", len(text), len(arrays)) + text + arrays
    return file + struct.pack("<I", zlib.crc32(file))


@pytest.mark.filterwarnings("ignore")
def test_an_inconsistent_file_with_a_valid_checksum_is_refused_or_works(tmp_path):
    generator, edited = random.Random(0), tmp_path / "model.orf"
    for path in 10 * sorted(STORED.glob("*/*.orf")):
        edited.write_bytes(with_an_edit(path.read_bytes(), generator))
        try:
            model = optimized_rf.load(edited)
        except ValueError as error:
            assert "damaged" in str(error)
            continue
        # What still loads may hold a parameter out of range, which gets its usual error.
        with suppress(ValueError):
            answers = answer(model, read_rows(path.stem, record(path.parent)["rows"]))
            assert np.isfinite(answers).all()
