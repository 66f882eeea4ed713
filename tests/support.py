"""Data, NumPy references and process helpers that several test files share."""

import os
import subprocess
import sys
import textwrap
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from optimized_rf import (
    OptimizedRFClassifier,
    OptimizedRFRegressor,
    TabularRFClassifier,
    TabularRFRegressor,
)
from optimized_rf._description import describe

# Settings that leave little to search for, one for each way of training a kernel estimator.
MODES = {
    "sgd": {"refine": False, "n_components": 48, "alpha": 1e-4, "max_iter": 5},
    "ridge": {"refine": False, "n_components": 48, "alpha": 1e-4, "solver": "ridge"},
    "refined": {"n_components": 48, "max_iter": 30},
}
TABULAR = {"n_components": 16, "n_members": 2, "max_iter": 20, "n_jobs": 1}
every_mode = pytest.mark.parametrize("mode", MODES)
every_model = pytest.mark.parametrize("mode", [*MODES, "tabular"])
both_families = pytest.mark.parametrize("mode", ["refined", "tabular"])
# Settings that leave the search all its work.
DEFAULTS = {
    "sgd": {"refine": False},
    "ridge": {"refine": False, "solver": "ridge"},
    "refined": {},
}
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's process controls")


def default(mode="refined", **settings):
    """A classifier that searches for its own settings."""
    if mode == "tabular":
        return TabularRFClassifier(random_state=0, **settings)
    return OptimizedRFClassifier(random_state=0, **DEFAULTS[mode] | settings)


def classifier(mode, **settings):
    if mode == "tabular":
        return TabularRFClassifier(**{"random_state": 0, **TABULAR, **settings})
    return OptimizedRFClassifier(**{"random_state": 0, **MODES[mode], **settings})


def regressor(mode, **settings):
    if mode == "tabular":
        return TabularRFRegressor(**{"random_state": 0, **TABULAR, **settings})
    return OptimizedRFRegressor(**{"random_state": 0, **MODES[mode], **settings})


def surface(n_rows, n_columns=4, seed=0):
    """Normal rows, whose value is a noiseless, non-linear function of the first three columns."""
    X = np.random.default_rng(seed).normal(size=(n_rows, n_columns))
    return X, np.sin(1.5 * X[:, 0]) + 0.7 * X[:, 1] * X[:, 2] + 0.5 * X[:, 1]


def curved(n_rows, n_columns=4, n_classes=2, seed=0):
    """The same rows, with those values cut into classes."""
    X, score = surface(n_rows, n_columns, seed)
    return X, np.digitize(score, np.linspace(-1.5, 1.5, n_classes + 1)[1:-1])


every_task = pytest.mark.parametrize(
    ("make", "table"), [(classifier, curved), (regressor, surface)], ids=["classes", "values"]
)


def is_tabular(model):
    return isinstance(model, TabularRFClassifier | TabularRFRegressor)


def features(model, X):
    """φ(x), in float64."""
    angles = -2 * np.pi * (X - model.center_) @ model.frequencies_.T.astype(np.float64)
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(X), -1)


def assert_same_model(one, other):
    if is_tabular(one):
        np.testing.assert_equal(asdict(describe(one)), asdict(describe(other)))
        return
    for name in ("center_", "frequencies_", "fourier_coef_", "intercept_"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name), err_msg=name)
    assert getattr(one, "temperature_", None) == getattr(other, "temperature_", None)


def run(script):
    """Runs a script in a process of its own, and returns what it prints."""
    preamble = "import os, numpy as np\nfrom support import *\nfrom optimized_rf import *\n"
    path = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    done = subprocess.run(
        [sys.executable, "-c", preamble + textwrap.dedent(script)],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def extra_memory(call):
    """The most bytes that the process holds during a call, beyond those that it held before.

    The kernel counts them, so native allocations are included. It knows only the peak of the
    process's whole life, so call this through `run`.
    """

    def status(name):
        return 1024 * int(Path("/proc/self/status").read_text().split(f"{name}:")[1].split()[0])

    before = status("VmRSS")
    call()
    return status("VmHWM") - before


def orders(n_rows, seed=0):
    """A raw frame with text, gaps and a date, and the days that each order took."""
    rng = np.random.default_rng(seed)
    carrier, weight = rng.integers(3, size=n_rows), rng.lognormal(size=n_rows)
    distance = rng.integers(10, 900, size=n_rows)
    placed = pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(17_000, size=n_rows), "h")
    is_weighed = rng.random(n_rows) > 0.15
    days = 2.0 * carrier + distance / 300 + (placed.day_of_week.to_numpy() > 4) + 3 * ~is_weighed
    columns = {
        "carrier": np.array(["air", "road", "sea"], dtype=object)[carrier],
        "weight": np.where(is_weighed, weight, np.nan),
        "distance": distance.astype(float),
        "placed": placed,
    }
    return pd.DataFrame(columns), days + rng.normal(scale=0.1, size=n_rows)
