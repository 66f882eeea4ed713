"""The tabular estimators beside four boosters, on raw tables: loss, time, memory and size.

Every model gets the same cores and its native categories, and is timed from the raw frame to the
answer. Each fit runs in a process of its own. Results go into a JSON file as they come, and a
later run skips those that the file has, so a run can be split or resumed.
"""

import argparse
import json
import multiprocessing
import os
import pickle
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import psutil
from boosters import MODELS, REFERENCE
from common import geometric_mean, print_header, print_row, seconds
from raw_tables import (
    LARGEST_RATIO,
    REGRESSION,
    WIDE,
    add_table_arguments,
    folds_of,
    load_table,
    table_names,
)
from sklearn.metrics import balanced_accuracy_score

# Batch prediction is timed on this many rows, with the test rows repeated if they are fewer.
TIMED_ROWS = 20_000
LEAST_PROBABILITY = 1e-7
COLUMNS = {
    "loss": ("loss", "{:.5g}"),
    "accuracy": ("accuracy", "{:.4f}"),
    "balanced": ("balanced accuracy", "{:.4f}"),
    "fit": ("fit, s", "{:.2f}"),
    "batch": (f"{TIMED_ROWS:,} rows, ms", "{:.1f}"),
    "row": ("one row, µs", "{:.0f}"),
    "memory": ("fit's memory, MB", "{:.0f}"),
    "size": ("size, kB", "{:.0f}"),
}


@contextmanager
def watching_memory(result):
    """Notes how far the process grows, in MB, as sampled every 5 ms."""
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch():
        while not done.wait(0.005):
            sizes.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
    result["memory"] = (max(*sizes, process.memory_info().rss) - sizes[0]) / 1e6


def quality(answers, y, is_regression):
    if is_regression:
        return {"loss": float(np.sqrt(np.mean((answers - y) ** 2)))}
    right = np.maximum(answers[np.arange(len(y)), y], LEAST_PROBABILITY)
    labels = answers.argmax(axis=1)
    return {
        "loss": float(-np.log(right).mean()),
        "accuracy": float(np.mean(labels == y)),
        "balanced": float(balanced_accuracy_score(y, labels)),
    }


def measure(folder, table, label, fold, threads):
    warnings.simplefilter("ignore")
    X, y = load_table(folder, table)
    train, test = folds_of(table, y)[fold]
    is_regression = table in REGRESSION
    X_train, X_test = X.iloc[train], X.iloc[test]
    # A first, small fit keeps the loading of libraries out of the time and the memory.
    small = pd.DataFrame({"number": np.arange(60.0), "text": ["a", "b"] * 30})
    MODELS[label](is_regression, threads).fit(small, np.arange(60) % 2).answer(small)

    model, result = MODELS[label](is_regression, threads), {}
    with watching_memory(result):
        result["fit"] = seconds(model.fit, X_train, y[train])
    result |= quality(model.answer(X_test), y[test], is_regression)
    batch = X_test.iloc[np.arange(TIMED_ROWS) % len(test)]
    result["batch"] = 1e3 * seconds(model.answer, batch, repeats=5)
    rows = [X_test.iloc[[i]] for i in range(100)]
    result["row"] = 1e6 * float(np.median([seconds(model.answer, row) for row in rows]))
    result["size"] = len(pickle.dumps(model)) / 1000
    return result


def in_new_process(call, *arguments):
    # Not a fork of this process, which has read tables and started threads.
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload(["pandas", "sklearn.model_selection", "optimized_rf"])
    with ProcessPoolExecutor(1, processes) as pool:
        return pool.submit(call, *arguments).result()


def averaged(by_model):
    """Each model's means over the folds that all of a table's models have."""
    folds = set.intersection(*(set(by_fold) for by_fold in by_model.values()))
    runs = {label: [by_model[label][f] for f in folds] for label in MODELS if label in by_model}
    return {
        label: {key: np.mean([run[key] for run in each]) for key in each[0]}
        for label, each in runs.items()
        if each
    }


def print_task(title, tables):
    """Prints every figure of one task's tables, and then the means."""
    keys = [
        key for key in COLUMNS if any(key in row for t in tables.values() for row in t.values())
    ]
    print_header(title, "model", *(COLUMNS[key][0] for key in keys))
    for name, table in tables.items():
        for label, row in table.items():
            print_row(name, label, *(COLUMNS[key][1].format(row[key]) for key in keys))

    shares = [key for key in keys if key in ("accuracy", "balanced")]
    costs = ["fit speed", "batch speed", "one-row speed", "less memory", "smaller"]
    headings = [*(f"mean {COLUMNS[key][0]}" for key in shares), *costs]
    print_header(f"{title}, against {REFERENCE}", "tables", "loss ratio", *headings)
    for label in MODELS:
        pairs = [
            (table[label], table[REFERENCE])
            for name, table in tables.items()
            if name not in WIDE and label in table and REFERENCE in table
        ]
        if not pairs:
            continue
        losses = [row["loss"] / reference["loss"] for row, reference in pairs]
        cells = [f"{geometric_mean(np.clip(losses, 1 / LARGEST_RATIO, LARGEST_RATIO)):.3f}"]
        cells += [f"{np.mean([row[key] for row, _ in pairs]):.4f}" for key in shares]
        for key in ("fit", "batch", "row", "memory", "size"):
            # Memory is not resolved below a megabyte.
            least = 1 if key == "memory" else 0
            gains = [max(reference[key], least) / max(row[key], least) for row, reference in pairs]
            cells.append(f"{geometric_mean(gains):.2f}×")
        print_row(label, len(pairs), *cells)


def print_results(results):
    tables = {name: averaged(by_model) for name, by_model in sorted(results.items())}
    for title, is_regression in (("classification", False), ("regression", True)):
        chosen = {name: t for name, t in tables.items() if (name in REGRESSION) == is_regression}
        if chosen:
            print_task(title, chosen)


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    add_table_arguments(arguments)
    arguments.add_argument("--models", nargs="*", choices=list(MODELS), default=list(MODELS))
    arguments.add_argument("--folds", type=int, default=4, help="the most folds of each table")
    arguments.add_argument("--threads", type=int, default=joblib.cpu_count())
    arguments.add_argument("--again", action="store_true", help="replace results that are stored")
    arguments.add_argument("--output", type=Path, default=Path("target/benchmarks/tables.json"))
    options = arguments.parse_args()

    stored = {"threads": options.threads, "results": {}}
    if options.output.exists():
        stored = json.loads(options.output.read_text())
    if stored["threads"] != options.threads:
        arguments.error(
            f"{options.output} is for {stored['threads']} threads; give another --output"
        )
    options.output.parent.mkdir(parents=True, exist_ok=True)
    os.environ["OMP_NUM_THREADS"] = str(options.threads)

    for table in table_names(options):
        n_folds = len(folds_of(table, load_table(options.tables_dir, table)[1])[: options.folds])
        # CatBoost takes too long on the wide tables, and no mean counts them.
        for label in (m for m in options.models if not (m == REFERENCE and table in WIDE)):
            for fold in range(n_folds):
                known = stored["results"].setdefault(table, {}).setdefault(label, {})
                if str(fold) in known and not options.again:
                    continue
                job = (options.tables_dir, table, label, fold, options.threads)
                known[str(fold)] = in_new_process(measure, *job)
                draft = options.output.with_suffix(".tmp")
                draft.write_text(json.dumps(stored, indent=1))
                draft.replace(options.output)
    print_results(stored["results"])


if __name__ == "__main__":
    main()
