"""How time, memory and accuracy grow with the input, and how soon Ctrl-C is obeyed."""

import argparse
import signal
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import in_own_process, peak_megabytes, print_header, print_row, seconds
from scipy import sparse
from sklearn.datasets import make_friedman1
from sklearn.metrics import root_mean_squared_error

from optimized_rf import (
    OptimizedRFClassifier,
    OptimizedRFSampler,
    TabularRFClassifier,
    TabularRFRegressor,
)


def dense(n_rows=50_000, n_columns=20, n_classes=2):
    """Float32 rows, whose class is a noisy, non-linear function of all their columns."""
    generator = np.random.default_rng(0)
    directions = generator.normal(size=(n_columns, 4)).astype(np.float32) / n_columns**0.5
    X = generator.standard_normal((n_rows, n_columns), dtype=np.float32)
    score = np.sin(2 * X @ directions).sum(axis=1) + 0.1 * generator.normal(size=n_rows)
    return X, np.digitize(score, np.quantile(score, np.arange(1, n_classes) / n_classes))


def wide(n_rows, n_columns):
    """100 non-zeros in each row, five of them in columns that its class favours."""
    generator = np.random.default_rng(0)
    y = np.arange(n_rows) % 2
    columns = generator.integers(n_columns, size=(n_rows, 100))
    columns[:, :5] = generator.integers(200, size=(n_rows, 5)) + 100 * y[:, None]
    X = sparse.csr_array((np.ones(columns.size), columns.ravel(), 100 * np.arange(n_rows + 1)))
    X.sum_duplicates()
    return X, y


def raw(n_rows):
    """Ten numbers with gaps, and two columns of text, of 20 and 2,000 levels."""
    X, y = dense(n_rows, 10)
    generator, table = np.random.default_rng(1), pd.DataFrame(X).add_prefix("x")
    table["x0"] = table["x0"].mask(generator.random(n_rows) < 0.1)
    for n_levels in (20, 2000):
        names = pd.array([f"level {level}" for level in range(n_levels)], dtype="string[pyarrow]")
        table[f"of {n_levels}"] = names.take(
            2 * generator.integers(n_levels // 2, size=n_rows) + (y & (X[:, 1] > 1))
        )
    return table, y


def measure(X, y, estimator, settings):
    if isinstance(X, np.memmap):
        # The file's own pages are the input, not extra memory.
        X.sum()
    model, before = estimator(random_state=0, **settings), peak_megabytes()
    fit, predict = seconds(model.fit, X, y), seconds(model.predict, X)
    return f"{fit:.2f}", f"{predict:.3f}", f"{peak_megabytes() - before:.0f}", model.n_components_


def report(name, X, y, estimator=OptimizedRFClassifier, **settings):
    if isinstance(X, pd.DataFrame):
        size = X.memory_usage(deep=True).sum()
    else:
        size = X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes
    print_row(name, f"{size / 1e6:.0f}", *in_own_process(measure, X, y, estimator, settings))


def growth():
    print_header("table", "input, MB", "fit, s", "predict, s", "extra memory, MB", "M")
    report("500,000 rows", *dense(500_000))
    X, y = dense(5_000_000)
    report("5,000,000 rows", X, y)
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "X.npy", X)
        report("the same, memory-mapped", np.load(Path(folder) / "X.npy", mmap_mode="r"), y)
    report("50,000 rows, 20 columns, 2 classes", *dense())
    report("200 columns", *dense(n_columns=200))
    report("20 classes", *dense(n_classes=20))
    for count in (128, 1280):
        report(f"n_components={count}", *dense(), n_components=count)
    for n_rows, n_columns in [(20_000, 10_000), (20_000, 100_000), (200_000, 100_000)]:
        report(f"sparse, {n_rows:,} × {n_columns:,}", *wide(n_rows, n_columns))
    for n_rows in (500_000, 5_000_000):
        report(f"tabular, {n_rows:,} rows", *dense(n_rows), TabularRFClassifier)
        report(f"tabular, a raw frame of {n_rows:,} rows", *raw(n_rows), TabularRFClassifier)
    report("tabular, sparse, 20,000 × 10,000", *wide(20_000, 10_000), TabularRFClassifier)


def accuracy():
    X_test, truth = make_friedman1(20_000, 6, noise=0, random_state=1)
    print_header("rows of make_friedman1", "fit, s", "error against the true function")
    for n_rows in (100_000, 1_600_000):
        model = TabularRFRegressor(random_state=0)
        taken = seconds(model.fit, *make_friedman1(n_rows, 6, noise=1, random_state=0))
        error = root_mean_squared_error(truth, model.predict(X_test))
        print_row(f"{n_rows:,}", f"{taken:.2f}", f"{error:.4f}")


def interruptions():
    X, y = dense(1_000_000)
    fixed = {"refine": False, "gamma": 0.05, "alpha": 1e-4}
    huge = OptimizedRFClassifier(2**16, max_iter=1, **fixed).fit(X[:50], y[:50])
    calls = {
        "refinement": OptimizedRFClassifier(4096, max_iter=1000).fit,
        "a tabular fit": TabularRFClassifier(512, max_iter=1000).fit,
        "Algorithm 1": OptimizedRFClassifier(max_iter=1000, **fixed).fit,
        "ridge, M=4096": OptimizedRFClassifier(4096, solver="ridge", **fixed).fit,
        "sampler, max_samples=10,000": OptimizedRFSampler(max_samples=10_000).fit,
        "prediction, M=65,536": lambda X, _: huge.predict(X),
    }
    # A job in the background starts with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    print_header("interrupted call", "longest wait, s")
    for name, call in calls.items():
        waits = []
        for delay in (0.2, 0.7, 1.5, 3):
            start = time.perf_counter()
            threading.Timer(delay, signal.raise_signal, [signal.SIGINT]).start()
            try:
                call(X, y)
            except KeyboardInterrupt:
                waits.append(time.perf_counter() - start - delay)
        print_row(name, f"{max(waits):.2f}")


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    growth()
    accuracy()
    interruptions()
