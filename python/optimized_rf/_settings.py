"""The parameters of the Fourier estimators, as the native module takes them."""

from collections.abc import Callable
from typing import Any

from . import _core
from ._parameters import (
    bandwidth,
    count,
    flag,
    loss,
    number,
    optional_number,
    refuse,
    seed,
    simulator,
    threads,
    word,
)
from .quantum import Simulator


def _sampler(name: str, value: Any) -> str | _core.Simulator:
    if isinstance(value, Simulator):
        return simulator(value)
    if not isinstance(value, str):
        raise refuse(name, '"leverage", "quantum", "plain" or a quantum.Simulator', value)
    return value


_CONVERTERS: dict[str, Callable[[str, Any], Any]] = {
    "n_components": count,
    "gamma": bandwidth,
    "alpha": optional_number,
    "sampler": _sampler,
    "q_min": number,
    "max_samples": count,
    "solver": word,
    "radius": optional_number,
    "refine": flag,
    "max_iter": count,
    "shuffle": flag,
    "fit_intercept": flag,
}


def read_settings(estimator: Any, *, draw: bool = True) -> _core.Settings:
    """An estimator's parameters, with their types checked. ``draw`` is as in ``seed``."""
    given = vars(estimator)
    plain = {name: check(name, given[name]) for name, check in _CONVERTERS.items() if name in given}
    return _core.Settings(
        **plain,
        loss=loss(estimator),
        seed=seed(given["random_state"], draw=draw),
        threads=threads(given["n_jobs"]),
    )


def to_parameters(settings: _core.Settings) -> dict[str, Any]:
    """The parameters that stand for ``settings``. Python draws other seeds than Rust does."""
    parameters = {name: getattr(settings, name) for name in _CONVERTERS}
    if isinstance(circuit := settings.sampler, _core.Simulator):
        parameters["sampler"] = Simulator(circuit.bits, circuit.precision)
    return parameters | settings.loss.to_parameters() | {"random_state": settings.seed % 2**32}
