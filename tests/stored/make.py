"""Stores a small model of every public estimator of the installed release, with its answers.

    python tests/stored/make.py tests/stored/release-3

Run it once for each release. It also runs on the earlier ones, and leaves out what they lack.
tests/test_stored_releases.py opens every folder that it has written.
"""

import argparse
import json
import pickle
import warnings
from inspect import signature
from pathlib import Path

import numpy as np
import pandas as pd

import optimized_rf
import optimized_rf.dask

N_ROWS = 120
NUMBERS = {"n_components": 8, "max_iter": 20}
FIXED = {**NUMBERS, "refine": False, "alpha": 1e-3}
TABULAR = {"n_components": 8, "n_members": 2, "max_iter": 20}
# The name of each model's files, its class and its parameters. A "stream" is fitted in batches.
MODELS = {
    "classifier": ("OptimizedRFClassifier", NUMBERS),
    "classifier-ridge": ("OptimizedRFClassifier", {**FIXED, "solver": "ridge"}),
    "classifier-stream": ("OptimizedRFClassifier", NUMBERS),
    "regressor": ("OptimizedRFRegressor", NUMBERS),
    "regressor-sgd": ("OptimizedRFRegressor", FIXED),
    "regressor-poisson": ("OptimizedRFRegressor", {**NUMBERS, "loss": "poisson"}),
    "sampler": ("OptimizedRFSampler", {"n_components": 2}),
    "tabular-classifier": ("TabularRFClassifier", TABULAR),
    "tabular-classifier-stream": ("TabularRFClassifier", TABULAR),
    "tabular-regressor": ("TabularRFRegressor", TABULAR),
    "tabular-text": ("TabularRFClassifier", {**TABULAR, "text_features": ["note"]}),
    "tabular-time": ("TabularRFRegressor", {**TABULAR, "time_column": "seen"}),
    "tabular-monotonic": ("TabularRFRegressor", {**TABULAR, "monotonic_cst": {"price": 1}}),
    "tabular-quantiles": (
        "TabularRFRegressor",
        {**TABULAR, "loss": "quantile", "quantile": [0.1, 0.5, 0.9]},
    ),
    "dask-classifier": ("DaskOptimizedRFClassifier", NUMBERS),
    "dask-regressor": ("DaskOptimizedRFRegressor", NUMBERS),
    "dask-tabular-classifier": ("DaskTabularRFClassifier", TABULAR),
    "dask-tabular-regressor": ("DaskTabularRFRegressor", TABULAR),
}
# Cells that training never had, which a later release might read in another way.
ODD_CELLS = {
    "price": [None, 40.0],
    "town": [None, "NA", "york ", "Hull"],
    "member": [True, "Y", None],
    "seen": [None, "2031-05-01T06:15:00+02:00"],
    "size": ["?", 3],
    "amount": ["$9,999.00", None],
    "note": ["", "late again, and broken"],
}


def table():
    """Columns of every kind as JSON holds them, and a positive value for each row."""
    random = np.random.default_rng(0)
    price, noise, size, amount = random.normal(size=(4, N_ROWS)).round(2)
    town, member, is_late = (random.integers(count, size=N_ROWS) for count in (3, 2, 2))
    seen = pd.Timestamp("2024") + pd.to_timedelta(np.sort(random.integers(9000, size=N_ROWS)), "h")
    rows = {
        "price": price.tolist(),
        "noise": [None if value > 1.3 else value for value in noise.tolist()],
        "town": [["Bath", "York", "Ély"][code] for code in town],
        "member": [["No", "Yes"][code] for code in member],
        "seen": list(map(str, seen)),
        "size": ["?" if value > 1.5 else str(value) for value in size],
        "amount": [f"${3000 + 800 * value:,.2f}" for value in amount],
        "note": [f"order {row} was {['fine', 'late'][code]}" for row, code in enumerate(is_late)],
    }
    effects = 2 * price + 0.5 * (town + member + is_late + size + amount + np.sin(seen.hour / 4))
    return rows, np.round(10 + np.asarray(effects), 2)


def odd_rows(rows):
    first = {name: cells[0] for name, cells in rows.items()}
    odd = [first | {name: cell} for name, cells in ODD_CELLS.items() for cell in cells]
    return {name: [row[name] for row in odd] for name in rows}


def read_rows(name, rows):
    """The frame that the model of this name takes."""
    frame = pd.DataFrame(rows)
    return frame if "tabular" in name else frame[["price", "noise"]].fillna(1.0)


def answer(model, X):
    method = next(m for m in ("transform", "predict_proba", "predict") if hasattr(model, m))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return getattr(model, method)(X)


def fit(name, model, X, y):
    if not name.endswith("stream"):
        return model.fit(X, y)
    for batch in (slice(None, 100), slice(100, None)):
        model.partial_fit(X[batch], y[batch], classes=np.unique(y))
    return model


def main(folder):
    rows, values = table()
    labels = np.select([values < 10, values < 12], ["low", "middle"], "high")
    stored = {"rows": rows, "labels": labels.tolist(), "values": values.tolist()}
    stored |= {"odd_rows": odd_rows(rows), "answers": {}, "odd_answers": {}}
    models = {}
    for name, (class_name, parameters) in MODELS.items():
        module = optimized_rf.dask if class_name.startswith("Dask") else optimized_rf
        kind = getattr(module, class_name, None)
        if kind is None or not parameters.keys() <= signature(kind).parameters.keys():
            continue
        X, y = read_rows(name, rows), labels if "Classifier" in class_name else values
        model = models[name] = fit(name, kind(**parameters, n_jobs=1, random_state=0), X, y)
        for key, given in (("answers", X), ("odd_answers", read_rows(name, stored["odd_rows"]))):
            stored[key][name] = answer(model, given).astype(float).round(6).tolist()

    folder.mkdir()
    (folder / "answers.json").write_text(json.dumps(stored) + "\n")
    for name, model in models.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model, protocol=4))
        if hasattr(model, "save"):
            model.save(folder / f"{name}.orf")
    print(f"stored {', '.join(models)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="a folder that does not exist yet")
    folder = parser.parse_args().folder
    if folder.exists():
        parser.error(f"{folder} exists, and stored models are never made again")
    main(folder)
