"""Opening the pickles of formats 1 to 3, whose fitted attributes were plain values.

A tabular model was the bytes ``_model``. A kernel model was its arrays and a ``_state``, which is
a dictionary of arrays in format 1 and bytes after that. A sampler had no state.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._errors import damaged

# A fitted estimator has some of these, and no other has any.
_FITTED = {"_model", "_state", "center_", "frequencies_"}
# The attributes that a kernel model or a sampler is rebuilt from.
_READ = (
    "_substitutions",
    "alpha_",
    "center_",
    "degrees_of_freedom_",
    "fourier_coef_",
    "frequencies_",
    "gamma_",
    "intercept_",
    "leverage_",
    "n_iter_",
    "radius_",
    "temperature_",
    "training_curve_",
)
# All those that the native fit now holds. Any others, such as a subclass's, stay.
_REPLACED = {
    *_READ,
    "_model",
    "_state",
    "feature_importances_",
    "n_components_",
    "n_members_",
    "refined_",
    "search_results_",
}


def migrate(estimator: Any) -> dict[str, Any]:
    """Today's ``__dict__`` for an estimator that has that of an earlier format."""
    state: dict[str, Any] = vars(estimator)
    if _FITTED.isdisjoint(state):
        return state
    kept = {name: value for name, value in state.items() if name not in _REPLACED}
    return kept | {"_native": _native(estimator, state)}


def _native(estimator: Any, state: dict[str, Any]) -> _core.Fit | _core.Features:
    if "_model" in state:
        return _core.migrate_tabular(state["_model"].tobytes(), _parameters(estimator))
    arrays = {"_substitutions": ()} | {name: state[name] for name in _READ if name in state}
    # The native module has them a column at a time.
    arrays["frequencies_"] = np.transpose(state.get("frequencies_", ()))
    if estimator._native_class is _core.Features:
        return _core.migrate_features(_flat(arrays))
    training: Any = state.get("_state")
    return _core.migrate_kernel(
        _flat(arrays),
        _flat(state.get("search_results_", {})),
        _flat(training) if isinstance(training, dict) else training.tobytes(),
        _parameters(estimator),
    )


def _parameters(estimator: Any) -> dict[str, Any]:
    """Its parameters; or the defaults, where they were set to something invalid after the fit."""
    try:
        parameters = estimator._read_parameters(draw=False) | estimator._read_column_roles()
        _core.check_parameters(parameters)
    except (TypeError, ValueError):
        parameters = estimator._implied_parameters | {"sampler": "plain"}
    return dict(parameters)


def _flat(arrays: Mapping[str, Any]) -> dict[str, NDArray[np.float64]]:
    try:
        return {name: np.array(value, np.float64).ravel() for name, value in arrays.items()}
    except ValueError as error:
        raise damaged(error) from error
