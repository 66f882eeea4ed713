import os
import sys

# NumPy's idle threads spin, and the references here are too small to gain from them. This must
# come before NumPy is imported, and it reaches the notebooks and the workers too.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def digits():
    """X_train, X_test, y_train, y_test."""
    return train_test_split(*load_digits(return_X_y=True), test_size=0.5, random_state=0)


@pytest.fixture(autouse=True)
def seeded():
    """Every random_state=None, scikit-learn's too, draws from NumPy's global generator."""
    np.random.seed(0)  # noqa: NPY002


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
