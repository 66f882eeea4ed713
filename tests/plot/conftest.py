"""One fitted model of each kind. No test changes them."""

import pytest
from drawn import DAYS, FRAME, LABELS, ORDERS, QUICK, ROWS, quick

from optimized_rf import OptimizedRFRegressor, TabularRFRegressor


@pytest.fixture(scope="session")
def model():
    return quick().fit(FRAME, LABELS)


@pytest.fixture(scope="session")
def regressor():
    model = OptimizedRFRegressor(64, alpha=1e-3, refine=False, max_iter=5, random_state=0)
    return model.fit(FRAME, 100 * ROWS[:, 0] ** 2 + 30 * ROWS[:, 1])


@pytest.fixture(scope="session")
def tabular():
    return TabularRFRegressor(**QUICK).fit(ORDERS, DAYS)
