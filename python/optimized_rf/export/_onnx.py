"""A classifier, or a pipeline that ends in one, as an ONNX model."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._classifier import OptimizedRFClassifier
from ._common import Origin, label_text, temperature, warn_unresolved
from ._graph import Graph
from ._steps import Converter, Table, is_passthrough

if TYPE_CHECKING:
    from onnx import ModelProto


def to_onnx(model: OptimizedRFClassifier | Pipeline) -> "ModelProto":
    """Convert a fitted classifier, or a pipeline that ends in one, to standard ONNX operators.

    The input is ``X``, float32, of shape (n_samples, n_features), with the columns in the order
    of ``fit``. The outputs are ``label``, of shape (n_samples,), and ``probabilities``, float32,
    of shape (n_samples, n_classes). Labels are int64, float64 or bool where that holds
    ``classes_``, and otherwise text. A row that reaches the classifier with NaN or infinity
    gets NaN probabilities, and a label that means nothing.

    Parameters
    ----------
    model : OptimizedRFClassifier or Pipeline
        A pipeline's other steps may be scalers, column transformers, feature unions, nested
        pipelines, ``OptimizedRFSampler``, and whatever skl2onnx converts for float input.

    Returns
    -------
    onnx_model : onnx.ModelProto

    Warns
    -----
    UserWarning
        Where float32 input cannot resolve a column.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from optimized_rf import OptimizedRFClassifier, export
    >>> model = OptimizedRFClassifier(16, random_state=0).fit(*load_iris(return_X_y=True))
    >>> [output.name for output in export.to_onnx(model).graph.output]
    ['label', 'probabilities']
    """
    graph, steps = Graph(), _flatten(model)
    if not steps or not isinstance(steps[-1], OptimizedRFClassifier):
        raise TypeError(
            "model must be an OptimizedRFClassifier or a Pipeline that ends in one, "
            f"got {type(steps[-1] if steps else model).__name__}"
        )
    classifier, converter = steps[-1], Converter(graph)
    check_is_fitted(classifier)
    check_is_fitted(steps[0])

    table = Table(graph.cast("X", np.float64), Origin.of_input(steps[0]))
    n_columns = table.width
    for step in steps[:-1]:
        table = converter.transform(step, table)
    if table.width != classifier.n_features_in_:
        raise ValueError(
            f"the pipeline gives {table.width} columns to a classifier that was fitted on "
            f"{classifier.n_features_in_}"
        )
    labels = _labels(classifier.classes_)
    _classify(graph, classifier, converter.waves(classifier, table), labels)
    warn_unresolved(converter.unresolved)
    return graph.finish(
        {"X": (np.float32, ["n_samples", n_columns])},
        {
            "label": (labels.dtype, ["n_samples"]),
            "probabilities": (np.float32, ["n_samples", len(labels)]),
        },
    )


def _flatten(model: Any) -> list[Any]:
    """The steps that do something, in order."""
    if isinstance(model, Pipeline):
        return [step for _, inner in model.steps for step in _flatten(inner)]
    return [] if is_passthrough(model) else [model]


def _classify(graph: Graph, classifier: Any, waves: str, labels: NDArray[Any]) -> None:
    add, pairs = graph.add, classifier.fourier_coef_
    # Two classes have one score, that of the second; the first scores zero.
    unscored = (len(labels) - len(pairs), 0)
    coefficients = np.pad(np.hstack([pairs[:, ::2], pairs[:, 1::2]]).T, ((0, 0), unscored))
    products = add("MatMul", waves, coefficients.astype(np.float32))
    scores = add("Add", products, np.pad(classifier.intercept_, unscored).astype(np.float32))
    add("Gather", labels, add("ArgMax", scores, axis=1, keepdims=0), output="label")
    # Margins first, or a small temperature could make a score infinite.
    margins = add("Sub", scores, add("ReduceMax", scores, np.array([1], np.int64)))
    logits = add("Div", margins, np.array(temperature(classifier)))
    add("Softmax", logits, axis=1, output="probabilities")


def _labels(classes: NDArray[Any]) -> NDArray[Any]:
    """The classes in the first ONNX type that holds them exactly."""
    values = classes.tolist() if classes.dtype.kind in "biufO" else list(classes)
    if all(isinstance(value, bool | np.bool_) for value in values):
        return np.array(values, dtype=bool)
    if classes.dtype.kind != "m" and all(
        isinstance(value, int | np.integer) and -(2**63) <= int(value) < 2**63 for value in values
    ):
        return np.array(values, dtype=np.int64)
    if all(isinstance(value, float | np.floating) for value in values):
        return np.array(values, dtype=np.float64)
    return np.array([label_text(value) for value in values], dtype=object)
