"""Real jobs beside LightGBM: rates, quantiles, later rows, monotonic columns, text and reasons.

A ratio is our figure over LightGBM's, so lower is better. Our time includes the search.
"""

import argparse
import pickle
import time
import warnings

import lightgbm
import numpy as np
import pandas as pd
from common import geometric_mean, print_header, print_row, seconds
from raw_tables import LARGEST_RATIO, REGRESSION, add_table_arguments, load_table
from sklearn import metrics
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline

from optimized_rf import TabularRFClassifier, TabularRFRegressor

LEVELS = [0.05, 0.5, 0.95]
POWERS = {"poisson": 1, "tweedie": 1.5, "gamma": 2}


class Task:
    """A table, divided into training and test rows. By default a random quarter tests."""

    def __init__(self, name, X, y, rows=None):
        self.name, self.is_regression = name, name in REGRESSION
        train, test = rows or self.split(y, 0.25)
        self.X, self.y, self.X_test, self.y_test = X.iloc[train], y[train], X.iloc[test], y[test]

    def split(self, y, share):
        classes = None if self.is_regression else y
        places = np.arange(len(y))
        return train_test_split(places, test_size=share, random_state=0, stratify=classes)

    def ours(self, weights=None, **settings):
        """The fitted model, and the time that it took."""
        kind = TabularRFRegressor if self.is_regression else TabularRFClassifier
        model = kind(random_state=0, **settings)
        return model, seconds(model.fit, self.X, self.y, weights)

    def as_numbers(self, X):
        """LightGBM's columns: categories, a date's trend in its place, and its calendar last."""
        own, calendar = {}, {}
        for name, dtype in self.X.dtypes.items():
            if dtype.kind == "M":
                own[name] = (X[name] - pd.Timestamp(0)) / pd.Timedelta(seconds=1)
                calendar[name, "time"] = X[name].dt.hour + X[name].dt.minute / 60
                for part in ("day_of_week", "day", "month", "day_of_year"):
                    calendar[name, part] = getattr(X[name].dt, part)
            elif dtype.kind in "biuf":
                own[name] = X[name].astype(float)
            else:
                levels = pd.Index(self.X[name].dropna().unique())
                codes = pd.Categorical.from_codes(levels.get_indexer(X[name]), levels)
                own[name] = pd.Series(codes, X.index)
        return pd.concat([*own.values(), *calendar.values()], axis=1, ignore_index=True)

    def peer(self, weights=None, signs=None, **settings):
        """LightGBM's answers for the test rows."""
        X, (train, held) = self.as_numbers(self.X), self.split(self.y, 0.1)
        if signs:
            given = [signs.get(name, 0) for name in self.X]
            settings["monotone_constraints"] = given + [0] * (X.shape[1] - len(given))
        weights = np.ones(len(X)) if weights is None else weights / weights.mean()
        model = self.booster(n_estimators=2000, learning_rate=0.05, **settings).fit(
            X.iloc[train],
            self.y[train],
            sample_weight=weights[train],
            eval_X=X.iloc[held],
            eval_y=self.y[held],
            eval_sample_weight=[weights[held]],
            callbacks=[lightgbm.early_stopping(50, verbose=False)],
        )
        return self.answers(model, self.as_numbers(self.X_test))

    def booster(self, **settings):
        kind = lightgbm.LGBMRegressor if self.is_regression else lightgbm.LGBMClassifier
        return kind(verbose=-1, **settings)

    def answers(self, model, X):
        return model.predict(X) if self.is_regression else model.predict_proba(X)

    def loss(self, answers):
        if self.is_regression:
            return metrics.root_mean_squared_error(self.y_test, answers)
        return -np.log(answers[np.arange(len(answers)), self.y_test].clip(1e-7)).mean()

    def ratio(self, model, peer):
        return self.loss(self.answers(model, self.X_test)) / self.loss(peer)


def rates(task, loss, exposure):
    ones = np.ones(len(task.y)), np.ones(len(task.y_test))
    both = task.X, task.X_test
    weights, test_weights = [X.pop(exposure).to_numpy(float) for X in both] if exposure else ones
    task.y = task.y / weights
    model, taken = task.ours(weights, loss=loss)
    own, peer = (
        metrics.mean_tweedie_deviance(
            task.y_test / test_weights, rate, sample_weight=test_weights, power=POWERS[loss]
        )
        for rate in (model.predict(task.X_test), task.peer(weights, objective=loss))
    )
    return {
        "deviance ratio": own / peer,
        "predicted total over the true one": model.predict(task.X) @ weights / (task.y @ weights),
        "time over the default loss's": taken / task.ours(weights)[1],
    }


def quantiles(task):
    def pinball(answers):
        errors = task.y_test[:, None] - answers
        return np.mean(errors * (np.array(LEVELS) - (errors < 0)))

    model, taken = task.ours(loss="quantile", quantile=LEVELS)
    own = model.predict(task.X_test)
    peer = np.transpose([task.peer(objective="quantile", alpha=level) for level in LEVELS])
    return {
        "pinball ratio": pinball(own) / pinball(peer),
        "coverage": np.mean((own[:, 0] <= task.y_test) & (task.y_test <= own[:, -1])),
        "time over the default loss's": taken / task.ours()[1],
    }


def future(task, column):
    X = pd.concat([task.X, task.X_test]).assign(target=np.concatenate([task.y, task.y_test]))
    X = X.sort_index().sort_values(column, kind="stable")
    y, times = X.pop("target").to_numpy(), X[column].to_numpy()
    first, second = (np.searchsorted(times, times[len(y) * fifth // 5]) for fifth in (3, 4))
    told, untold = [], []
    for start, end in ((first, second), (second, len(y))):
        period = Task(task.name, X, y, (np.arange(start), np.arange(start, end)))
        peer = period.peer()
        told.append(period.ratio(period.ours(time_column=column)[0], peer))
        untold.append(period.ratio(period.ours()[0], peer))
    return {"RMSE ratio": geometric_mean(told), "without time_column": geometric_mean(untold)}


def monotone(task):
    trends = task.X.select_dtypes("number").rank().corrwith(pd.Series(task.y, task.X.index).rank())
    signs = {name: 1 if trends[name] > 0 else -1 for name in trends.abs().nlargest(6).index}
    model, _ = task.ours(monotonic_cst=signs)
    score = model.predict if task.is_regression else model.decision_function
    reversals = 0
    for name, sign in signs.items():
        grid = task.X[name].quantile(np.linspace(0, 1, 40))
        curves = sign * np.array([score(task.X_test[:200].assign(**{name: x})) for x in grid])
        reversals += np.sum(curves[:-1] - curves[1:] > 1e-5 * curves.std())
    return {"loss ratio": task.ratio(model, task.peer(signs=signs)), "reversals": reversals}


def text(task, *columns):
    model, taken = task.ours()
    own, start = task.loss(task.answers(model, task.X_test)), time.perf_counter()
    for name in columns:
        grams = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 4), min_df=2)
        steps = make_pipeline(grams, TruncatedSVD(30, random_state=0))
        names = [f"{name} {k}" for k in range(30)]
        task.X[names] = steps.fit_transform(task.X[name].fillna(""))
        task.X_test[names] = steps.transform(task.X_test[name].fillna(""))
    peer = task.loss(task.peer())
    return {"loss ratio": own / peer, "time ratio": taken / (time.perf_counter() - start)}


def reasons(task):
    model, rows = task.ours()[0], task.X_test[:2000]
    peer, numbers = task.booster().fit(task.as_numbers(task.X), task.y), task.as_numbers(rows)
    own = seconds(model.contributions, rows, repeats=3)
    return {
        "time ratio": own / seconds(lambda: peer.predict(numbers, pred_contrib=True), repeats=3),
        "µs a row": 1e6 * own / len(rows),
        "size, kB": len(pickle.dumps(model)) / 1000,
    }


def alone(names):
    return [(name,) for name in names.split()]


# Each job's tables, with its further arguments for each.
JOBS = {
    rates: [
        ("belgian_mtpl_counts", "poisson", "expo"),
        ("doctor_visits", "poisson", None),
        ("belgian_mtpl_amounts", "tweedie", "expo"),
        ("ohlsson_amounts", "tweedie", "duration"),
        ("king_county", "gamma", None),
    ],
    quantiles: alone(
        "abalone bike_sharing california_housing food_delivery house_8l king_county power_plant"
    ),
    future: [("bike_sharing", "dteday"), ("chicago_ridership", "date"), ("walmart_sales", "Date")],
    monotone: alone("adult_raw bank_churn heloc california_housing king_county"),
    text: [
        ("employee_salaries", "division", "employee_position_title"),
        ("midwest_survey", "What_would_you_call_the_part_of_the_country_you_live_in_now"),
        ("sms_spam", "message"),
    ],
    reasons: alone("adult_raw heloc steel_plates ames california_housing king_county"),
}


def main():
    arguments, names = argparse.ArgumentParser(description=__doc__), [j.__name__ for j in JOBS]
    add_table_arguments(arguments)
    arguments.add_argument("--jobs", nargs="+", choices=names, default=names)
    options = arguments.parse_args()
    warnings.simplefilter("ignore")
    for job in (job for job in JOBS if job.__name__ in options.jobs):
        figures = {
            name: job(Task(name, *load_table(options.tables_dir, name)), *more)
            for name, *more in JOBS[job]
            if name in (options.tables or [name])
        }
        if figures:
            table = pd.DataFrame(figures).T
            held = table.copy()
            losses = [name for name in table if "time" not in name.split() and "ratio" in name]
            losses += table.columns.intersection(["without time_column"]).tolist()
            held[losses] = held[losses].clip(1 / LARGEST_RATIO, LARGEST_RATIO)
            table.loc["geometric mean"] = held.prod() ** (1 / len(table))
            print_header(job.__name__, *table.columns)
            for name, row in table.iterrows():
                print_row(name, *(f"{value:.3f}" for value in row))


if __name__ == "__main__":
    main()
