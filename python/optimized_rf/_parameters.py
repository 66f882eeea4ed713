"""The parameters that Python reads itself: seeds, threads, and those of plots and data sets.

The native module checks all that it is given.
"""

import os
from functools import cache
from inspect import signature
from numbers import Integral, Real
from typing import Any

import joblib
import numpy as np
from sklearn.utils import check_random_state

# The parameters that name columns.
COLUMN_ROLES = {"categorical_features", "text_features", "time_column", "monotonic_cst"}


def own_class(kind: type[Any]) -> type[Any]:
    """The package's estimator that ``kind`` is or extends."""
    return next(base for base in kind.__mro__ if base.__module__.startswith(f"{__package__}."))


@cache
def defaults(kind: type[Any]) -> dict[str, Any]:
    """The default of each parameter of that estimator."""
    return {name: each.default for name, each in signature(own_class(kind)).parameters.items()}


def refuse(name: str, allowed: str, value: object) -> ValueError:
    return ValueError(f"{name} must be {allowed}, got {value!r}")


def count(name: str, value: Any) -> int | None:
    return None if value is None else size(name, value)


def size(name: str, value: Any, least: int = 1) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) < 2**63
    ):
        raise refuse(name, f"an integer of at least {least}", value)
    return int(value)


def within(name: str, value: Any, interval: str) -> float:
    """A number in ``interval``, which is written as in "(0, 1]"."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise refuse(name, "a number", value)
    given = float(value)
    low, high = map(float, interval[1:-1].split(","))
    at_end = (given == low and interval[0] == "[") or (given == high and interval[-1] == "]")
    if not (low < given < high or at_end):
        raise refuse(name, f"in {interval}", value)
    return given


def seed(value: Any, *, draw: bool = True) -> int:
    """A seed from ``random_state``. Without ``draw``, no generator moves on, and it may be 0."""
    if not (draw or isinstance(value, Integral)):
        return 0
    try:
        generator = check_random_state(value)
    except ValueError:
        allowed = "None, an integer from 0 to 2**32 - 1, or a RandomState"
        raise refuse("random_state", allowed, value) from None
    return int(generator.randint(2**63 - 1, dtype=np.int64))


def threads(n_jobs: Any) -> int:
    """The threads that ``n_jobs`` asks for, never more than the process has cores."""
    cores = int(joblib.cpu_count())
    if n_jobs is not None:
        if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
            raise refuse("n_jobs", "a non-zero integer or None", n_jobs)
        if int(n_jobs) > 0:
            return min(int(n_jobs), cores)
    # joblib sets OMP_NUM_THREADS in its workers, to share the cores among them.
    for variable in ("OMP_NUM_THREADS", "RAYON_NUM_THREADS"):
        limit = os.environ.get(variable, "").split(",")[0].strip()
        if limit.isdecimal() and int(limit) > 0:
            cores = min(cores, int(limit))
    return cores if n_jobs is None else max(1, cores + 1 + int(n_jobs))
