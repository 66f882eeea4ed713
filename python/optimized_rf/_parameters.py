"""Single parameters as plain values for the native module, which checks their ranges."""

import os
from numbers import Integral, Real
from typing import Any

import joblib
import numpy as np
from sklearn.utils import check_random_state

from . import _core


def refuse(name: str, allowed: str, value: object) -> ValueError:
    return ValueError(f"{name} must be {allowed}, got {value!r}")


def count(name: str, value: Any) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 < int(value) < 2**63:
        raise refuse(name, "a positive integer or None", value)
    return int(value)


def size(name: str, value: Any, least: int = 1) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) < 2**63
    ):
        raise refuse(name, f"an integer of at least {least}", value)
    return int(value)


def number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise refuse(name, "a number", value)
    return float(value)


def within(name: str, value: Any, interval: str) -> float:
    """A number in ``interval``, which is written as in "(0, 1]"."""
    given, (low, high) = number(name, value), map(float, interval[1:-1].split(","))
    at_end = (given == low and interval[0] == "[") or (given == high and interval[-1] == "]")
    if not (low < given < high or at_end):
        raise refuse(name, f"in {interval}", value)
    return given


def optional_number(name: str, value: Any) -> float | None:
    return None if value is None else number(name, value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise refuse(name, "True or False", value)
    return bool(value)


def word(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise refuse(name, "a string", value)
    return value


def bandwidth(name: str, value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    try:
        gamma = np.asarray(value)
    except ValueError:
        gamma = np.asarray(None)
    if gamma.dtype.kind not in "iuf" or gamma.ndim > 1:
        raise refuse(name, 'a number, one for each column, "scale", "auto" or None', value)
    return gamma.astype(np.float64).tolist()


def per_column(gamma: Any, n_columns: int) -> list[float]:
    """A numeric ``gamma`` as one value for each column."""
    try:
        values = bandwidth("gamma", gamma)
    except ValueError:
        values = None
    if isinstance(values, float):
        if not 0 < values < np.inf:
            raise refuse("gamma", "positive and finite", gamma)
        return [values] * n_columns
    if not isinstance(values, list):
        raise refuse("gamma", "a number, or one for each column", gamma)
    if len(values) != n_columns:
        raise refuse("the length of gamma", f"{n_columns}, the number of columns", len(values))
    for value in values:
        if not 0 <= value < np.inf:
            raise refuse("gamma", "finite and not negative", value)
    return values


def simulator(value: Any) -> _core.Simulator:
    bits, precision = count("bits", value.bits), number("precision", value.precision)
    return _core.Simulator(bits=bits, precision=precision)


def loss(estimator: Any) -> _core.Loss | None:
    """A regressor's ``loss``, with its ``quantile`` and ``power``; None for any other estimator."""
    if not hasattr(estimator, "loss"):
        return None
    name, given, levels = word("loss", estimator.loss), estimator.quantile, []
    if name == "quantile":
        items = list(given) if np.iterable(given) else [given]
        if not all(isinstance(item, Real) and not isinstance(item, bool) for item in items):
            allowed = 'a level between 0 and 1, or an increasing list of them, with loss="quantile"'
            raise refuse("quantile", allowed, given)
        levels = list(map(float, items))
    return _core.Loss(name, levels, number("power", estimator.power))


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
