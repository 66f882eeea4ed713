"""The models that earlier releases stored. tests/stored/make.py writes a folder of them.

Each is stored by pickle, and by `save` if its release had that. answers.json has the rows, and
what each model gave for them then.
"""

import json
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import is_classifier
from stored.make import MODELS, answer, read_rows

import optimized_rf
import optimized_rf.dask

STORED = Path(__file__).parent / "stored"
PATHS = sorted([*STORED.glob("*/*.pickle"), *STORED.glob("*/*.orf")])


@cache
def record(folder):
    return json.loads((folder / "answers.json").read_text())


def open_model(path):
    return optimized_rf.load(path) if path.suffix == ".orf" else pickle.loads(path.read_bytes())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("path", PATHS, ids=lambda path: f"{path.parent.name}/{path.name}")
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
