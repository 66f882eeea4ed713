"""What both formats share: finding the estimator, and how float32 and dates are handled."""

from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from .._predictor import Predictor

FLOAT32 = np.finfo(np.float32)
SECONDS_PER_DAY = 86_400
# float32 rounds a date by up to 128 s until 2106, so a multiple of this can be told from its
# neighbours, and restored.
CLOCK_SECONDS = 300
# The parts of a date besides its trend.
CYCLES = ("hour", "weekday", "month", "day_of_month", "days_to_month_end", "day_of_year")


def is_exportable(estimator: Any) -> bool:
    return isinstance(estimator, Predictor)


def unwrap(estimator: Any) -> Any:
    """The estimator that is frozen or that a fitted search has chosen, or else itself."""
    if isinstance(estimator, FrozenEstimator):
        return unwrap(estimator.estimator)
    if hasattr(estimator, "best_estimator_"):
        return unwrap(estimator.best_estimator_)
    # RFECV and RidgeCV have results too, but only a search's list its candidates.
    if isinstance(results := getattr(estimator, "cv_results_", None), dict) and "params" in results:
        raise ValueError(f"the {type(estimator).__name__} has no model, as refit is False")
    if hasattr(estimator, "refit"):
        check_is_fitted(estimator)
    return estimator
