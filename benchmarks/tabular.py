"""What the tabular model's settings give, what a second core does, and the slow corners."""

import argparse

import numpy as np
import pandas as pd
from boosters import LightGBM, Ours
from common import geometric_mean, print_header, print_row, seconds
from raw_tables import (
    REGRESSION,
    WIDE,
    add_table_arguments,
    folds_of,
    held_out_loss,
    load_table,
    table_names,
)
from speed import race

from optimized_rf import TabularRFClassifier, TabularRFRegressor

VARIANTS = {
    "the defaults": {},
    "`n_members=1`": {"n_members": 1},
    '`sampler="leverage"`': {"sampler": "leverage"},
}


def task_of(name):
    return TabularRFRegressor if name in REGRESSION else TabularRFClassifier


def loss(name, X, y, parameters):
    model = task_of(name)(random_state=0, **parameters)
    train, test = folds_of(name, y)[0]
    return held_out_loss(model.fit(X.iloc[train], y[train]), X.iloc[test], y[test])


def ablation(tables):
    print_header("over the defaults'", "log loss", "RMSE", "the worst table")
    names, defaults = list(tables), None
    is_regression = np.isin(names, list(REGRESSION))
    for label, variant in VARIANTS.items():
        losses = np.array([loss(name, *tables[name], variant) for name in names])
        if defaults is None:
            defaults = losses
            continue
        ratios = losses / defaults
        means = (f"{geometric_mean(ratios[is_regression == kind]):.3f}" for kind in (False, True))
        print_row(label, *means, f"{ratios.max():.2f}, {names[ratios.argmax()]}")


def two_cores(tables):
    print_header("default fit", "one core, s", "two cores", "ratio")
    ratios = []
    for name, (X, y) in tables.items():
        train, _ = folds_of(name, y)[0]
        data = X.iloc[train], y[train]
        models = (task_of(name)(n_jobs=count, random_state=0) for count in (1, 2))
        one, two = race(*(lambda m=m, data=data: m.fit(*data) for m in models), repeats=5)
        ratios.append(one / two)
        print_row(name, f"{one:.3f}", f"{two:.3f}", f"{one / two:.2f}")
    print_row("geometric mean", "", "", f"{geometric_mean(ratios):.2f}")


def corners(_):
    """Generated tables, in which a dozen columns or a twentieth decide the class."""
    print_header("one core", "LightGBM, s", "ours, s", "its accuracy", "ours")
    for n_rows, n_columns, n_classes in [
        (60, 4000, 2),
        (10_000, 300, 2),
        (10_000, 16, 2),
        (10_000, 16, 26),
    ]:
        generator, n_useful = np.random.default_rng(0), max(12, n_columns // 20)
        y = generator.permutation(n_rows + 2000) % n_classes
        X = generator.normal(size=(len(y), n_columns))
        X[:, :n_useful] += generator.normal(0, 0.5, (n_classes, n_useful))[y]
        X, models = pd.DataFrame(X), [kind(False, 1) for kind in (LightGBM, Ours)]
        times = [f"{seconds(model.fit, X[:n_rows], y[:n_rows]):.2f}" for model in models]
        answers = (model.answer(X[n_rows:]).argmax(axis=1) for model in models)
        scores = (f"{np.mean(labels == y[n_rows:]):.3f}" for labels in answers)
        print_row(f"{n_rows:,} × {n_columns:,}, {n_classes} classes", *times, *scores)


def main():
    parts = {"ablation": ablation, "two-cores": two_cores, "corners": corners}
    arguments = argparse.ArgumentParser(description=__doc__)
    add_table_arguments(arguments)
    arguments.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    options = arguments.parse_args()
    names = (name for name in table_names(options) if name not in WIDE)
    tables = {name: load_table(options.tables_dir, name) for name in names}
    for part in options.parts:
        parts[part](tables)


if __name__ == "__main__":
    main()
