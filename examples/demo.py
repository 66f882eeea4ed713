"""OptimizedRFClassifier beside scikit-learn's SVC, on data that ships with scikit-learn."""

import pickle
import time

import numpy as np
from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from optimized_rf import OptimizedRFClassifier


def seconds(call, *arguments, repeats=1):
    """The shortest time of several calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def contestants(n_columns):
    grid = {"svc__C": [1, 10, 100], "svc__gamma": np.array([0.1, 0.3, 1, 3, 10]) / n_columns}
    return {
        "OptimizedRFClassifier()": OptimizedRFClassifier(random_state=0),
        "scaler + SVC()": make_pipeline(StandardScaler(), SVC()),
        "scaler + SVC, grid search": GridSearchCV(make_pipeline(StandardScaler(), SVC()), grid),
    }


def main():
    for name, load in [("digits", load_digits), ("breast cancer", load_breast_cancer)]:
        X, y = load(return_X_y=True)
        X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)
        title = f"{name}, {len(X_train)} x {X.shape[1]}"
        print(f"\n{title:27}{'accuracy':>9}{'fit':>10}{'predict':>14}{'size':>10}")
        for label, model in contestants(X.shape[1]).items():
            fit = seconds(model.fit, X_train, y_train)
            model = getattr(model, "best_estimator_", model)
            predict = seconds(model.predict, X_test, repeats=5) / len(X_test)
            print(
                f"{label:27}{model.score(X_test, y_test):9.4f}{fit:8.2f} s"
                f"{predict * 1e6:7.2f} us/row{len(pickle.dumps(model)) / 1000:7.0f} kB"
            )


if __name__ == "__main__":
    main()
