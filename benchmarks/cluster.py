"""Distributed training: accuracy on sorted partitions, a table beyond memory, and two workers."""

import os
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import common
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
from distributed import Client, LocalCluster
from raw_tables import held_out_loss

from optimized_rf import OptimizedRFClassifier, TabularRFClassifier
from optimized_rf.dask import DaskOptimizedRFClassifier, DaskTabularRFClassifier

PARTS = ("accuracy", "memory", "scaling", "tabular")
SEEDS = range(3)
FILE_ROWS = 125_000
COLUMNS = [f"x{column}" for column in range(20)]
WORKER_MEMORY = 600_000_000


def accuracy(sets, data_dir):
    common.print_header("data set", "rows", "one machine", "eight sorted partitions", "difference")
    means = []
    for name in sets:
        X, X_test, y, y_test = common.load_split(name, data_dir)
        order, length = np.argsort(y, kind="stable"), -(-len(y) // 8)
        lazy = da.from_array(X[order], (length, -1)), da.from_array(y[order], length)
        scores = [
            [
                OptimizedRFClassifier(random_state=seed).fit(X, y).score(X_test, y_test),
                DaskOptimizedRFClassifier(random_state=seed).fit(*lazy).score(X_test, y_test),
            ]
            for seed in SEEDS
        ]
        means.append(100 * np.mean(scores, axis=0))
        print_scores(name, f"{len(y):,}", *means[-1])
    print_scores("mean", "", *np.mean(means, axis=0))


def print_scores(name, rows, one, many):
    common.print_row(name, rows, f"{one:.2f}", f"{many:.2f}", f"{many - one:+.2f}")


def generate(number):
    """One file's rows. The boundary is curved, and 2% of the labels are flipped."""
    random = np.random.default_rng(number)
    X = random.standard_normal((FILE_ROWS, len(COLUMNS)), dtype=np.float32)
    score = np.sin(2 * X[:, 0]) + X[:, 1] * X[:, 2] + 0.25 * X[:, 3:].sum(axis=1)
    labels = (score > 0) ^ (random.random(FILE_ROWS) < 0.02)
    return pd.DataFrame(X, columns=COLUMNS).assign(label=labels)


def generate_raw(number):
    """The same rows, with one column as 40 levels of text and a tenth of another missing."""
    table = generate(number)
    bins = (8 * table["x2"]).clip(-20, 19).round().astype(int)
    return table.assign(x2="bin " + bins.astype(str), x3=table["x3"].mask(table.index % 10 == 0))


def write_files(folder, n_rows, generate=generate):
    paths = [Path(folder, f"{number:05}.parquet") for number in range(-(-n_rows // FILE_ROWS))]
    for number, path in enumerate(paths, start=1):
        generate(number).to_parquet(path, compression=None, use_dictionary=False)
    return paths


@contextmanager
def workers(count):
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": WORKER_MEMORY}
    with (
        LocalCluster(n_workers=count, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        # Imports are part of starting a worker, not of a fit.
        client.run(exec, "import dask.dataframe, optimized_rf.dask, pyarrow.parquet")
        yield client


@contextmanager
def peak_memory(process_ids):
    """Gives a list that holds the highest resident size of each process so far."""
    processes, peaks = list(map(psutil.Process, process_ids)), [0] * len(process_ids)
    done = threading.Event()

    def watch():
        while not done.wait(0.02):
            peaks[:] = map(max, peaks, (process.memory_info().rss for process in processes))

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield peaks
    finally:
        done.set()
        thread.join()


def fit_files(paths, estimator=DaskOptimizedRFClassifier):
    """The model, and the seconds that it took. The sample's fit gets one thread, like a task."""
    start, table = time.perf_counter(), dd.read_parquet(paths)
    model = estimator(n_jobs=1, random_state=0).fit(table[COLUMNS], table["label"])
    return model, time.perf_counter() - start


def held_out_accuracy(model):
    fresh = (generate_raw if isinstance(model, TabularRFClassifier) else generate)(0)
    return f"{100 * model.score(fresh[COLUMNS], fresh['label']):.2f}"


def loopback_bytes():
    counters = psutil.net_io_counters(pernic=True)
    return sum(counters[name].bytes_sent for name in ("lo", "lo0") if name in counters)


def memory(paths, estimator=DaskOptimizedRFClassifier):
    n_rows, size = len(paths) * FILE_ROWS, sum(path.stat().st_size for path in paths)
    with workers(2) as client:
        process_ids = [*client.run(os.getpid).values(), os.getpid()]
        sent = loopback_bytes()
        with peak_memory(process_ids) as peaks:
            model, seconds = fit_files(paths, estimator)
        sent = loopback_bytes() - sent
        between = client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total)
    common.print_header("measure", estimator.__name__)
    for row in {
        "rows": f"{n_rows:,}",
        "Parquet files": f"{size / 1e9:.2f} GB",
        "files / workers' combined memory limit": f"{size / (2 * WORKER_MEMORY):.1f}",
        "frequencies, passes": f"{model.n_components_}, {model.n_iter_}",
        "seconds": f"{seconds:.1f}",
        "rows per second": f"{n_rows / seconds:,.0f}",
        "peak memory of a worker": f"{max(peaks[:-1]) / 1e6:.0f} MB",
        "peak memory of the client and scheduler": f"{peaks[-1] / 1e6:.0f} MB",
        "bytes sent between workers": f"{sum(between.values()) / 1e6:.0f} MB",
        "bytes exchanged, all loopback traffic": f"{sent / 1e6:.0f} MB",
        "held-out accuracy (98 is the best possible)": held_out_accuracy(model),
    }.items():
        common.print_row(*row)


def scaling(paths):
    common.print_header("workers", "rows", "seconds", "speed-up", "held-out accuracy")
    times = []
    for count in (1, 2):
        with workers(count):
            model, seconds = fit_files(paths)
        times.append(seconds)
        cells = f"{seconds:.1f}", f"{times[0] / seconds:.2f}", held_out_accuracy(model)
        common.print_row(count, f"{len(paths) * FILE_ROWS:,}", *cells)
    print(f"\nSerial seconds, by Amdahl's law: {2 * times[1] - times[0]:.1f}")


def tabular(n_rows):
    with tempfile.TemporaryDirectory() as folder:
        paths = write_files(folder, n_rows, generate_raw)
        memory(paths, DaskTabularRFClassifier)
        table, fresh = pd.read_parquet(paths[:8]), generate_raw(0)
        test = fresh[COLUMNS], fresh["label"].to_numpy(int)
        local = TabularRFClassifier(random_state=0).fit(table[COLUMNS], table["label"])
        with workers(2):
            spread, _ = fit_files(paths[:8], DaskTabularRFClassifier)
    common.print_header("rows", "log loss on one machine", "on Dask")
    losses = (f"{held_out_loss(model, *test):.4f}" for model in (local, spread))
    common.print_row(f"{len(table):,}", *losses)


def main():
    parser = common.parser(__doc__, sets=("ijcnn1", "letter", "cod_rna"))
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--memory-rows", type=int, default=25_000_000)
    parser.add_argument("--scaling-rows", type=int, default=16_000_000)
    parser.add_argument("--tabular-rows", type=int, default=20_000_000)
    arguments = parser.parse_args()
    if "accuracy" in arguments.parts:
        with workers(2):
            accuracy(arguments.sets, arguments.data_dir)
    timed = [(memory, arguments.memory_rows), (scaling, arguments.scaling_rows)]
    timed = [(part, n_rows) for part, n_rows in timed if part.__name__ in arguments.parts]
    with tempfile.TemporaryDirectory() as folder:
        paths = write_files(folder, max((n_rows for _, n_rows in timed), default=0))
        for part, n_rows in timed:
            part(paths[: -(-n_rows // FILE_ROWS)])
    if "tabular" in arguments.parts:
        tabular(arguments.tabular_rows)


if __name__ == "__main__":
    main()
