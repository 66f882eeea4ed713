"""The rows that the displays are drawn from."""

import numpy as np
import pandas as pd
from support import orders

from optimized_rf import OptimizedRFClassifier

ROWS = np.random.default_rng(0).normal(size=(400, 4)) * [1, 1, 1, 0]
LABELS = (ROWS[:, 0] ** 2 + ROWS[:, 1] ** 2 > 1.4).astype(int)
FRAME = pd.DataFrame(ROWS, columns=["east", "$\\north$", "noise", "constant"])


def quick(**settings):
    fixed = {"n_components": 64, "alpha": 1e-3, "refine": False, "max_iter": 5, "random_state": 0}
    return OptimizedRFClassifier(**fixed | settings)


QUICK = {"n_components": 16, "n_members": 2, "n_jobs": 1, "random_state": 0}
ORDERS, DAYS = orders(800)
