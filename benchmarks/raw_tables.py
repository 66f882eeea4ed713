"""The raw public tables, and their folds."""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold, StratifiedKFold

# Any other table is a classification.
REGRESSION = {
    *("abalone", "airfoil", "ames", "bike_sharing", "california_housing", "fish_toxicity"),
    *("king_county", "pol", "power_plant", "protein"),
    *("fiat_500", "food_delivery", "house_8l", "melbourne_housing"),
    *("belgian_mtpl_amounts", "belgian_mtpl_counts", "chicago_ridership", "doctor_visits"),
    *("employee_salaries", "ohlsson_amounts", "walmart_sales"),
}
# One table's ratio of losses counts for at most this factor in a mean.
LARGEST_RATIO = 1.5
WIDE = {"gas_sensor", "mnist_5k"}
# Only jobs.py takes these, unless they are named.
FOR_JOBS = {
    *("belgian_mtpl_amounts", "belgian_mtpl_counts", "chicago_ridership", "doctor_visits"),
    *("employee_salaries", "midwest_survey", "ohlsson_amounts", "sms_spam", "walmart_sales"),
}


def add_table_arguments(arguments):
    arguments.add_argument(
        "--tables-dir",
        type=Path,
        required=True,
        help="a folder of NAME.parquet files, each with a column named target",
    )
    arguments.add_argument("--tables", nargs="+", help="by default, all that the folder has")


def table_names(options):
    found = sorted(path.stem for path in options.tables_dir.glob("*.parquet"))
    if absent := sorted(set(options.tables or ()) - set(found)):
        raise SystemExit(f"{options.tables_dir} lacks the tables {absent}")
    if not found:
        raise SystemExit(f"{options.tables_dir} has no Parquet files")
    return options.tables or [name for name in found if name not in FOR_JOBS]


def load_table(folder, name):
    """The raw frame, and its targets or the codes of its labels."""
    X = pd.read_parquet(folder / f"{name}.parquet")
    y = X.pop("target").to_numpy()
    return X, y.astype(float) if name in REGRESSION else np.unique(y, return_inverse=True)[1]


def folds_of(name, y):
    """Training and test rows: four folds below 4,000 rows, two below 12,000, and else one."""
    splitter = (KFold if name in REGRESSION else StratifiedKFold)(4, shuffle=True, random_state=0)
    return list(splitter.split(y, y))[: 4 if len(y) < 4000 else 2 if len(y) < 12_000 else 1]


def large_splits(options):
    """The name, training rows and test rows of each table that is large enough for one fold."""
    for name in table_names(options):
        X, y = load_table(options.tables_dir, name)
        (train, test), *others = folds_of(name, y)
        if not others:
            yield name, (X.iloc[train], y[train]), (X.iloc[test], y[test])


def held_out_loss(model, X, y):
    """The log loss, or the root mean square error."""
    if hasattr(model, "predict_proba"):
        return -np.log(model.predict_proba(X)[np.arange(len(y)), y].clip(1e-7)).mean()
    return np.sqrt(np.mean((model.predict(X) - y) ** 2))
