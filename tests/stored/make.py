"""Stores a small model of every public estimator of the installed release, with its answers.

    python tests/stored/make.py tests/stored/release-3

Run it once for each release, with a new folder: what is stored is never made again. It also runs
on the earlier releases, and leaves out the models whose classes or parameters they lack. Names
after the folder store only those models.
tests/storage/test_releases.py opens every folder that it has written.
"""

import argparse
import json
import pickle
import warnings
from inspect import signature
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import is_classifier

import optimized_rf
import optimized_rf.dask

N_ROWS = 120
NUMBERS = {"n_components": 8, "max_iter": 20}
FIXED = {**NUMBERS, "refine": False, "alpha": 1e-3}
TABULAR = {"n_components": 8, "n_members": 2, "max_iter": 20}
TINY = {**TABULAR, "n_components": 4, "n_members": 1}
# The name of each model's files, its class and its parameters. The last word of a name may also
# choose its rows, in `read_rows`, or its batches, in `BATCHES`.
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
    "classifier-quantum": ("OptimizedRFClassifier", {**FIXED, "sampler": "quantum", "gamma": 0.1}),
    "classifier-sentinels": ("OptimizedRFClassifier", NUMBERS),
    "classifier-trickle": ("OptimizedRFClassifier", NUMBERS),
    "regressor-drift": ("OptimizedRFRegressor", NUMBERS),
    "regressor-gammas": ("OptimizedRFRegressor", {**NUMBERS, "gamma": [0.3, 0.01]}),
    "regressor-noise": ("OptimizedRFRegressor", NUMBERS),
    "regressor-sgd-stream": ("OptimizedRFRegressor", FIXED),
    "regressor-sparse": ("OptimizedRFRegressor", {**NUMBERS, "n_components": 2}),
    "tabular-drift": ("TabularRFRegressor", TINY),
    "tabular-noise": ("TabularRFRegressor", TINY),
    "tabular-sparse": ("TabularRFRegressor", {**TINY, "n_components": 2}),
}
# The rows of each batch, and what is added to their targets.
BATCHES = {
    "stream": [(slice(100), 0), (slice(100, None), 0)],
    # So few rows that the model still keeps them.
    "trickle": [(slice(32), 0), (slice(32, 45), 0)],
    # The level jumps, and the last few targets wait to be judged.
    "drift": [(slice(None), -100), *[(slice(None), 0)] * 3, (slice(5), 0)],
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
    """The table that the model of this name takes."""
    frame = pd.DataFrame(rows)
    numbers = frame[["price", "noise"]].fillna(1.0)
    match name.split("-")[-1]:
        case "sentinels":
            return frame[["price", "noise"]].fillna(-9999.0)
        case "noise":
            # A constant that wavers in its last digit.
            return numbers.assign(total=1 + 2.0**-52 * (np.round(100 * numbers["noise"]) % 3))
        case "sparse":
            # A tabular model skips zeros only in a table of over 256 columns.
            flags = np.eye(260 if "tabular" in name else 20)
            places = np.round(100 * numbers["noise"]).astype(int) % len(flags)
            return sparse.csr_matrix(np.c_[numbers["price"], flags[places]])
    return frame if "tabular" in name and "drift" not in name else numbers


def answer(model, X):
    method = next(m for m in ("transform", "predict_proba", "predict") if hasattr(model, m))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return getattr(model, method)(X)


def attributes(model):
    """The public fitted attributes as JSON holds them, to six digits."""

    def plain(value):
        if isinstance(value, dict):
            return {key: plain(each) for key, each in value.items()}
        array = np.asarray(value)
        rounded = np.vectorize(lambda number: float(f"{number:.6g}"), otypes=[float])
        return (rounded(array) if array.dtype.kind == "f" else array).tolist()

    names = (name for name in dir(model) if name.endswith("_") and not name.startswith("_"))
    return {name: plain(getattr(model, name)) for name in names if hasattr(model, name)}


def fit(name, model, X, y):
    batches = BATCHES.get(name.split("-")[-1])
    if batches is None:
        return model.fit(X, y)
    classes = {"classes": np.unique(y)} if is_classifier(model) else {}
    for batch, shift in batches:
        model.partial_fit(X[batch], y[batch] + shift if shift else y[batch], **classes)
    return model


def main(folder, names):
    rows, values = table()
    labels = np.select([values < 10, values < 12], ["low", "middle"], "high")
    stored = {"rows": rows, "labels": labels.tolist(), "values": values.tolist()}
    stored |= {"odd_rows": odd_rows(rows), "answers": {}, "odd_answers": {}}
    models = {}
    for name in names:
        class_name, parameters = MODELS[name]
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
    found = {name: attributes(model) for name, model in models.items()}
    (folder / "attributes.json").write_text(json.dumps(found) + "\n")
    for name, model in models.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model, protocol=4))
        if hasattr(model, "save"):
            model.save(folder / f"{name}.orf")
    print(f"stored {', '.join(models)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="a folder that does not exist yet")
    parser.add_argument("names", nargs="*", help="the models to store; by default, all")
    arguments = parser.parse_args()
    if arguments.folder.exists():
        parser.error(f"{arguments.folder} exists, and stored models are never made again")
    main(arguments.folder, arguments.names or list(MODELS))
