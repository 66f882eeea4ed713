"""One file between Python and the Rust crate, through the crate's examples."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import classifier, curved, regressor, surface

import optimized_rf
from optimized_rf import OptimizedRFClassifier, TabularRFClassifier, TabularRFRegressor

pytestmark = pytest.mark.skipif(shutil.which("cargo") is None, reason="needs Rust")

X, values = surface(300)
labels = np.array(["low", "middle", "très haut"])[curved(300, n_classes=3)[1]]
NUMBERS = pd.DataFrame(X, columns=list("abcd"))
RAW = NUMBERS.assign(
    a=NUMBERS.a.mask(X[:, 3] > 1),
    b=np.where(X[:, 1] > 0, "up", np.where(X[:, 1] < -1, None, "down")),
    c=pd.Timestamp("2024-01-01") + pd.to_timedelta((1e6 * X[:, 2]).round(), "s"),
    d=pd.Categorical((X[:, 3] > 0) + 98177),
)


def example(name, path, rows=""):
    # As `make test-rust` builds them, so that nothing is compiled again.
    options = ["--quiet", "--release", "--config", ".cargo/tests.toml"]
    command = ["cargo", "run", *options, "--example", name, "--", str(path)]
    root = Path(__file__).parents[2]
    return subprocess.run(command, cwd=root, input=rows, capture_output=True, encoding="utf-8")


def served(model, frame, path):
    """Rust's answers. The columns go backwards, so it must find them by name."""
    model.save(path)
    done = example("serve", path, frame.iloc[:, ::-1].to_csv(sep="\t", index=False))
    assert done.returncode == 0, done.stderr
    return np.array([line.split("\t") for line in done.stdout.splitlines()]).T


@pytest.mark.parametrize(
    ("model", "frame"),
    [(classifier("refined"), NUMBERS), (TabularRFClassifier(16, n_members=2, max_iter=20), RAW)],
    ids=["numbers", "raw"],
)
def test_rust_serves_a_classifier_from_python(model, frame, tmp_path):
    predicted, probabilities = served(model.fit(frame, labels), frame, tmp_path / "model.orf")
    assert predicted.tolist() == model.predict(frame).tolist()
    assert len(set(predicted)) == 3
    np.testing.assert_array_equal(probabilities.astype(float), model.predict_proba(frame).max(1))


@pytest.mark.parametrize(
    ("model", "frame"),
    [(regressor("refined"), NUMBERS), (TabularRFRegressor(16, n_members=2, max_iter=20), RAW)],
    ids=["numbers", "raw"],
)
def test_rust_serves_a_regressor_from_python(model, frame, tmp_path):
    [predicted] = served(model.fit(frame, values + 1e9), frame, tmp_path / "model.orf")
    np.testing.assert_array_equal(predicted.astype(float), model.predict(frame))


def test_rust_serves_every_quantile(tmp_path):
    model = regressor("refined", loss="quantile", quantile=[0.1, 0.5, 0.9]).fit(NUMBERS, values)
    predicted = served(model, NUMBERS, tmp_path / "model.orf")
    np.testing.assert_array_equal(predicted.T.astype(float), model.predict(NUMBERS))


def test_rust_refuses_a_damaged_file(tmp_path):
    path = tmp_path / "model.orf"
    classifier("sgd").fit(X, labels).save(path)
    path.write_bytes(path.read_bytes()[:-1])
    done = example("serve", path)
    assert (done.returncode, done.stderr[:20]) == (1, "the model is damaged")


def test_python_goes_on_from_a_stream_in_rust(tmp_path):
    done = example("stream", tmp_path / "rings.orf")
    assert done.returncode == 0, done.stderr
    model = optimized_rf.load(tmp_path / "rings.orf")
    assert model.get_params() == OptimizedRFClassifier(32, random_state=0).get_params()
    assert model.n_iter_ == 10
    points = pd.DataFrame(0.7 * X[:, :2], columns=["x", "y"])
    sides = np.where(np.hypot(points.x, points.y) > 1, "outside", "inside")
    assert model.score(points, sides) > 0.95
    assert model.partial_fit(points, sides).score(points, sides) > 0.95
