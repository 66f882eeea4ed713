"""An estimator, or a pipeline that ends in one, as an ONNX model."""

from typing import TYPE_CHECKING, Any

from .._description import Centering, Model, describe
from ._check import check_pipeline
from ._common import is_exportable
from ._graph import Graph
from ._onnx_model import add_outputs, centered, member_scores, nan_unless_finite
from ._onnx_tabular import tabular_terms, text_problem
from ._precision import columns_problem, target_problem, unresolved_columns, warn
from ._steps import Converter, flatten

if TYPE_CHECKING:
    from onnx import ModelProto


def to_onnx(model: Any, X: Any = None, *, float64: bool = True) -> "ModelProto":
    """Convert a fitted estimator, or a pipeline that ends in one, to standard ONNX operators.

    A kernel model has one input, ``X``: float32, of shape (n_samples, n_features). A tabular
    model has one for each column, of shape (n_samples, 1): float32 numbers with NaN for missing,
    text with "" for missing, or float64 seconds since 1970 in UTC. Columns are in the order of
    ``fit``.

    A classifier's outputs are ``label``, of shape (n_samples,), and ``probabilities``, float32,
    of shape (n_samples, n_classes). Labels are int64, float64 or bool where that holds
    ``classes_``, and otherwise text. A regressor's is ``prediction``, float64, of shape
    (n_samples,), or (n_samples, n_quantiles) for a list. A row that ``predict`` would refuse for
    NaN or infinity gets NaN, and a label that means nothing.

    Parameters
    ----------
    model : estimator, Pipeline or fitted search
        The steps before a kernel model may be scalers, selectors, column transformers,
        feature unions, nested pipelines, ``OptimizedRFSampler``, and whatever skl2onnx converts
        for float input. A tabular model takes raw columns, so no step may come before it.
    X : array-like or frame of shape (n_samples, n_features), default=None
        Rows on which the graph of a kernel model is checked against ``model``. By default,
        what skl2onnx converts is checked on probe rows, with missing and edge values.
    float64 : bool, default=True
        ``False`` gives a graph with no float64 in it, for runtimes that lack the type. Dates,
        float labels and ``prediction`` are then float32.

    Returns
    -------
    onnx_model : onnx.ModelProto

    Raises
    ------
    ValueError
        Where a step cannot be converted, or its graph does not run. With ``float64=False``, also
        where float32 cannot resolve a column or the target.

    Warns
    -----
    UserWarning
        Where float32 input cannot resolve a column, where a column's spelling is read, and where
        a converted step differs from the step itself or cannot be checked.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from optimized_rf import OptimizedRFClassifier, export
    >>> model = OptimizedRFClassifier(16, random_state=0).fit(*load_iris(return_X_y=True))
    >>> [output.name for output in export.to_onnx(model).graph.output]
    ['label', 'probabilities']
    """
    graph, steps = Graph(float64), flatten(model)
    if not steps or not is_exportable(steps[-1]):
        raise TypeError(
            "model must be one of optimized-rf's classifiers or regressors, or a Pipeline that "
            f"ends in one, got {type(steps[-1] if steps else model).__name__}"
        )
    final, converter = describe(steps[-1]), Converter(graph)
    if isinstance(final.encoder, Centering):
        terms = _numeric_terms(converter, steps, final, final.encoder)
        unresolved = converter.unresolved
    elif len(steps) > 1 or X is not None:
        raise ValueError(
            f"a {type(steps[-1]).__name__} is exported from its own raw columns, with no earlier "
            "step to convert or to check on X; pass that estimator alone"
        )
    else:
        terms = tabular_terms(graph, final, final.encoder)
        unresolved = unresolved_columns(final, exact_dates=float64)
    add_outputs(graph, final, terms)

    coarse = columns_problem(unresolved)
    if not float64 and (problem := coarse or target_problem(final)):
        raise ValueError(f"cannot export with float64=False: {problem}")
    exported = graph.finish()
    warn(coarse, text_problem(final), *check_pipeline(steps, converter.converted, exported, X))
    return exported


def _numeric_terms(
    converter: Converter, steps: list[Any], final: Model, centering: Centering
) -> list[str]:
    """Declares the input, and returns the terms of the scores."""
    graph, (member,) = converter.graph, final.members
    table = converter.start(steps[0])
    for step in steps[:-1]:
        table = converter.transform(step, table)
    if table.width != len(final.columns):
        raise ValueError(
            f"the pipeline gives {table.width} columns to a model that was fitted on "
            f"{len(final.columns)}"
        )
    converter.unresolved += table.origin.unresolved(centering, member.frequencies)
    z = centered(graph, centering, table.tensor, table.raw)
    return [member_scores(graph, member, z), nan_unless_finite(graph, table.tensor)]
