"""What the benchmarks share: the data sets, their tuned SVCs, timing and tables."""

import argparse
import csv
import multiprocessing
import os
import resource
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse
from sklearn.datasets import fetch_openml
from sklearn.model_selection import train_test_split


@dataclass(frozen=True)
class DataSet:
    openml_id: int
    # The best of a 5 x 3 grid, for standardised columns, on at most 10,000 training rows.
    gamma: float
    C: float
    # The first rows train and the last rows test; otherwise a random quarter tests.
    split: tuple[int, int] | None = None
    # Whether the peers need the columns clipped at the 0.1 and 99.9 percentiles.
    outliers: bool = False


SETS = {
    "magic04": DataSet(1120, 0.1, 100),
    "eeg_eye_state": DataSet(1471, 0.714, 100, outliers=True),
    "letter": DataSet(6, 0.188, 10),
    "pendigits": DataSet(32, 0.0625, 10),
    "spambase": DataSet(44, 0.00526, 10),
    "shuttle": DataSet(40685, 0.0111, 100, outliers=True),
    "skin": DataSet(1502, 3.33, 10),
    "adult": DataSet(1590, 0.000926, 100, (32_561, 16_281)),
    "cod_rna": DataSet(351, 0.0375, 10, (59_535, 271_617)),
    "ijcnn1": DataSet(1575, 0.0455, 10, (49_990, 91_701)),
}
# Those of 14,000 rows or more.
LARGE = [name for name in SETS if name not in ("pendigits", "spambase")]


def parser(description, sets=tuple(SETS)):
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument(
        "--data-dir", type=Path, help="a folder of NAME.npz files with X and y; otherwise OpenML"
    )
    arguments.add_argument("--sets", nargs="+", choices=list(SETS), default=list(sets))
    return arguments


def _fetch(name):
    X, y = fetch_openml(data_id=SETS[name].openml_id, as_frame="auto", return_X_y=True)
    if sparse.issparse(X):
        X = X.toarray()
    else:
        import pandas as pd

        X = pd.get_dummies(X.astype({c: object for c in X.select_dtypes("category")}).fillna("?"))
    # OpenML's cod_rna goes on past the published test rows.
    end = 331_152 if name == "cod_rna" else None
    return np.array(X, dtype=np.float64)[:end], np.unique(y, return_inverse=True)[1][:end]


def load(name, data_dir):
    """All of a set's raw rows and labels."""
    if data_dir is None:
        return _fetch(name)
    with np.load(data_dir / f"{name}.npz") as stored:
        return np.ascontiguousarray(stored["X"]), stored["y"]


def load_split(name, data_dir):
    """X_train, X_test, y_train, y_test, with raw columns."""
    X, y = load(name, data_dir)
    if SETS[name].split is None:
        return train_test_split(X, y, test_size=0.25, random_state=0)
    n_train, n_test = SETS[name].split
    return X[:n_train], X[-n_test:], y[:n_train], y[-n_test:]


def standardise(name, X_train, X_test):
    """The columns as the peers need them."""
    if SETS[name].outliers:
        low, high = np.percentile(X_train, [0.1, 99.9], axis=0)
        X_train, X_test = X_train.clip(low, high), X_test.clip(low, high)
    mean, scale = X_train.mean(axis=0), X_train.std(axis=0)
    scale[scale == 0] = 1
    return (X_train - mean) / scale, (X_test - mean) / scale


def seconds(call, *arguments, repeats=1):
    """The shortest time of several calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(list(values)))))


RESULTS = Path(__file__).with_name("results.csv")
# The headings of the table that is being printed, and the tables that this run has begun.
_headings, _begun = [], set()


def instruction_set():
    """The widest that our kernels use in this process."""
    from numpy._core._multiarray_umath import __cpu_features__ as features

    is_capped = os.environ.get("OPTIMIZED_RF_SIMD", "").lower() == "avx2"
    if features.get("AVX512_ICL") and not is_capped:
        return "AVX-512"
    return "AVX2" if features.get("AVX2") else "other"


def _record(cells):
    """Adds a row to results.csv, in which a table replaces its earlier run."""
    n_labels = 2 if _headings[1] in ("model", "frequencies") else 1
    table = (Path(sys.argv[0]).name, instruction_set(), " / ".join(_headings[:2]))
    lines = [["script", "instructions", "table", "row", "measure", "value"]]
    if RESULTS.exists():
        lines = list(csv.reader(RESULTS.read_text("utf-8").splitlines()))
    if table not in _begun:
        _begun.add(table)
        lines = [line for line in lines if tuple(line[:3]) != table]
    label, figures = ", ".join(cells[:n_labels]), list(zip(_headings, cells, strict=False))
    lines += [[*table, label, *figure] for figure in figures[n_labels:] if figure[1]]
    with RESULTS.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(lines)


def _print(cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def print_row(*cells):
    """A row of a Markdown table, whose figures also go into results.csv."""
    _print([str(cell) for cell in cells])
    _record([str(cell) for cell in cells])


def print_header(*cells):
    _headings[:] = map(str, cells)
    print()
    _print(_headings)
    _print(["---"] * len(cells))


def in_own_process(call, *arguments):
    """Runs a call in a fork, where its memory can be measured apart."""
    forks = multiprocessing.get_context("fork")
    receiver, sender = forks.Pipe(duplex=False)
    process = forks.Process(target=lambda: sender.send(call(*arguments)))
    process.start()
    sender.close()
    result = receiver.recv()
    process.join()
    return result


def peak_megabytes():
    """The most memory that this process has held. A fork starts from what it holds at birth."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6
