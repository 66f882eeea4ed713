"""Writing a model's own file, which holds no code, and which the Rust crate reads too."""

import json
import os
from contextlib import suppress
from typing import Any

import numpy as np

from . import _core, _plain
from ._column_roles import without_index
from ._parameters import own_class


def save(estimator: Any, path: str | os.PathLike[str]) -> None:
    fitted = estimator._fitted
    estimator._check_model()
    # A user's subclass is code, so it is stored as the class that it extends.
    own = own_class(type(estimator))
    names = own().get_params()
    parameters = {name: _plain.encode(without_index(estimator, name)) for name in names}
    described = {"class": own.__name__, "parameters": parameters}
    if output := getattr(estimator, "_sklearn_output_config", {}).get("transform"):
        described["output"] = output
    # Names that are not plain data do not stop a save; the loaded model then goes by position.
    with suppress(AttributeError, ValueError):
        described["column_keys"] = _plain.encode(estimator._column_keys)
    classes = getattr(estimator, "classes_", None)
    columns = getattr(estimator, "feature_names_in_", None)
    _core.save(
        path,
        fitted,
        estimator._read_parameters(draw=False) | estimator._read_column_roles(),
        columns=None if columns is None else list(columns),
        labels=[] if classes is None else list(map(_simple_label, classes)),
        python_estimator=json.dumps(described),
        python_labels=None if classes is None else json.dumps(_plain.encode(np.asarray(classes))),
    )


def _simple_label(label: Any) -> bool | int | float | str:
    """A label as Rust sees it."""
    if isinstance(label, np.generic) and label.dtype.kind in "biuf":
        label = label.item()
    if isinstance(label, float) or (isinstance(label, int) and -(2**63) <= label < 2**63):
        return label
    return label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)
