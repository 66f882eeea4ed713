"""A model's own file, which holds no code, and which the Rust crate reads and writes too."""

import json
import os
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from . import _core, _plain

# The only classes that a file can name, with their modules.
_CLASSES = {
    "OptimizedRFClassifier": "._classifier",
    "OptimizedRFRegressor": "._regressor",
    "OptimizedRFSampler": "._sampler",
    "TabularRFClassifier": "._tabular_classifier",
    "TabularRFRegressor": "._tabular_regressor",
    "DaskOptimizedRFClassifier": ".dask",
    "DaskOptimizedRFRegressor": ".dask",
    "DaskTabularRFClassifier": ".dask",
    "DaskTabularRFRegressor": ".dask",
}


def save(estimator: Any, path: str | os.PathLike[str]) -> None:
    check_is_fitted(estimator)
    estimator._check_model()
    # A user's subclass is code, so it is stored as the class that it extends.
    own = next(
        base
        for base in type(estimator).__mro__
        if base.__name__ in _CLASSES and base.__module__.startswith(f"{__package__}.")
    )
    parameters = {
        name: _plain.encode(estimator._stored_parameter(name)) for name in own().get_params()
    }
    described = {"class": own.__name__, "parameters": parameters}
    if output := getattr(estimator, "_sklearn_output_config", {}).get("transform"):
        described["output"] = output
    # Names that are not plain data do not stop a save; the loaded model then goes by position.
    with suppress(AttributeError, ValueError):
        described["column_keys"] = _plain.encode(estimator._column_keys)
    classes, names = (getattr(estimator, name, None) for name in ("classes_", "feature_names_in_"))
    _core.save(
        path,
        estimator._to_native(),
        estimator._stored_settings(),
        columns=None if names is None else list(names),
        labels=[] if classes is None else list(map(_simple_label, classes)),
        python_estimator=json.dumps(described),
        python_labels=None if classes is None else json.dumps(_plain.encode(np.asarray(classes))),
    )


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
        reason = str(error).removeprefix("the model is damaged: ")
        raise ValueError(f"the model is damaged, or from a newer release: {reason}") from error


def _build(saved: _core.SavedModel) -> Any:
    described, decoder = {}, _plain.Decoder()
    if saved.python_estimator is None:
        estimator = _find_class(saved.class_name)()
        parameters = estimator._to_parameters(saved.settings)
        estimator.set_params(
            **{name: parameters[name] for name in parameters.keys() & vars(estimator)}
        )
    else:
        described = json.loads(saved.python_estimator)
        parameters = {name: decoder.decode(each) for name, each in described["parameters"].items()}
        estimator = _find_class(described["class"])(**parameters)
        if "output" in described:
            estimator.set_output(transform=described["output"])
        if not isinstance(estimator, _find_class(saved.class_name)):
            raise ValueError(f"a {described['class']} cannot hold its model")
    attributes = estimator._from_native(saved.fitted) | {"n_features_in_": saved.n_columns}
    if (columns := saved.columns) is not None:
        attributes["feature_names_in_"] = np.array(columns, dtype=object)
    elif "column_keys" in described:
        attributes["_column_keys"] = _read_keys(decoder.decode(described["column_keys"]), saved)
    if saved.labels:
        attributes["classes_"] = _read_classes(saved, decoder)
    estimator._adopt(estimator, attributes)
    estimator._check_model()
    return estimator


def _find_class(name: str) -> Any:
    return getattr(import_module(_CLASSES[name], __package__), name)


def _simple_label(label: Any) -> bool | int | float | str:
    """A label as Rust sees it."""
    if isinstance(label, np.generic) and label.dtype.kind in "biuf":
        label = label.item()
    if isinstance(label, float) or (isinstance(label, int) and -(2**63) <= label < 2**63):
        return label
    return label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)


def _read_keys(keys: Any, saved: _core.SavedModel) -> list[Any]:
    if not isinstance(keys, list) or len(keys) != saved.n_columns or not set(keys):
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
