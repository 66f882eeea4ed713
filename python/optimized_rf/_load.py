"""Opening a model's own file as an estimator."""

import json
import os
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core, _plain
from ._classifier import OptimizedRFClassifier
from ._errors import input_error
from ._regressor import OptimizedRFRegressor
from ._sampler import OptimizedRFSampler
from ._tabular_classifier import TabularRFClassifier
from ._tabular_regressor import TabularRFRegressor
from .quantum import Simulator

# By the family, and whether there are classes.
_PREDICTORS = {
    ("kernel", True): OptimizedRFClassifier,
    ("kernel", False): OptimizedRFRegressor,
    ("tabular", True): TabularRFClassifier,
    ("tabular", False): TabularRFRegressor,
}


def load(path: str | os.PathLike[str]) -> Any:
    """Open a file that an estimator's ``save`` wrote, or that the Rust crate did.

    Nothing in the file is run, so it may come from others.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    estimator : estimator
        Fitted, with the parameters, labels, column names and training state that were saved.

    Raises
    ------
    ValueError
        If the file is damaged, or is of a newer format than this release reads.
    OSError
        If it cannot be read.

    Examples
    --------
    >>> import optimized_rf
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> optimized_rf.OptimizedRFClassifier(16, random_state=0).fit(X, y).save("iris.orf")
    >>> optimized_rf.load("iris.orf")
    OptimizedRFClassifier(n_components=16, random_state=0)
    """
    saved = _core.load(path)
    try:
        return _build(saved)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise input_error("the model", f"is damaged, or from a newer release: {error}") from error


def _build(saved: _core.SavedModel) -> Any:
    fitted, decoder = saved.fitted, _plain.Decoder()
    is_sampler = isinstance(fitted, _core.Features)
    plain = OptimizedRFSampler if is_sampler else _PREDICTORS[fitted.family, fitted.n_classes > 0]
    if saved.python_estimator is None:
        described, estimator = {}, _from_rust(plain, saved.parameters)
    else:
        described = json.loads(saved.python_estimator)
        parameters = {name: decoder.decode(each) for name, each in described["parameters"].items()}
        estimator = _find_class(described["class"], plain)(**parameters)
    if "output" in described:
        estimator.set_output(transform=described["output"])
    estimator._native, estimator.n_features_in_ = fitted, fitted.n_columns
    if saved.columns is not None:
        estimator.feature_names_in_ = np.array(saved.columns, dtype=object)
    elif "column_keys" in described:
        estimator._column_keys = _read_keys(decoder.decode(described["column_keys"]), saved)
    if saved.labels:
        estimator.classes_ = _read_classes(saved, decoder)
    return estimator


def _from_rust(kind: Any, parameters: dict[str, Any]) -> Any:
    """The estimator for a file that has only the crate's parameters."""
    if isinstance(parameters["sampler"], dict):
        parameters = parameters | {"sampler": Simulator(**parameters["sampler"])}
    return kind(**{name: parameters[name] for name in parameters.keys() & kind().get_params()})


def _find_class(name: str, plain: Any) -> Any:
    """A file can name only the ``plain`` class that holds its model, or that class for Dask."""
    if name == plain.__name__:
        return plain
    if name != f"Dask{plain.__name__}":
        raise ValueError(f"a {name} cannot hold its model")
    return getattr(import_module(".dask", __package__), name)


def _read_keys(keys: Any, saved: _core.SavedModel) -> list[Any]:
    if not isinstance(keys, list) or len(keys) != saved.fitted.n_columns or not set(keys):
        raise ValueError("its column names do not match its columns")
    return keys


def _read_classes(saved: _core.SavedModel, decoder: _plain.Decoder) -> NDArray[Any]:
    if saved.python_labels is None:
        is_text = isinstance(saved.labels[0], str)
        return decoder.texts(saved.labels, np.dtype(str)) if is_text else np.array(saved.labels)
    classes = decoder.decode(json.loads(saved.python_labels))
    if not isinstance(classes, np.ndarray) or classes.shape != (len(saved.labels),):
        raise ValueError("its labels do not match its classes")
    return classes
