"""The stages that every model shares, as ONNX nodes: centring, Fourier features and the link."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._description import Centering, Member, Model, Regression, Softmax
from ._graph import ACROSS, Graph
from ._precision import rounded
from ._text import label_text


def centered(graph: Graph, centering: Centering, rows: str, raw: NDArray[np.bool_]) -> str:
    """z, in float32. ``raw`` marks the columns that still hold float32 values."""
    add, left, replaced = graph.add, centering.substitutions, rows
    # One range of each column at a time.
    while len(left):
        columns, firsts = np.unique(left[:, 0].astype(int), return_index=True)
        # No number lies between two NaN, so the other columns pass unchanged.
        table = np.full((3, len(centering.center)), np.nan)
        table[:, columns] = left[firsts, 1:].T
        # A value in the range must stay in it when it is rounded.
        table[:2, raw] = rounded(table[:2, raw])
        low, high, replacement = graph.reals(table)
        inside = add("And", add("GreaterOrEqual", rows, low), add("LessOrEqual", rows, high))
        replaced = add("Where", inside, replacement, replaced)
        left = np.delete(left, firsts, axis=0)
    return graph.cast(graph.subtract(replaced, centering.center), np.float32)


def fourier_features(graph: Graph, frequencies: NDArray[Any], z: str) -> str:
    """The float32 features: all the cosines, then all the sines."""
    add = graph.add
    phases = add("MatMul", z, frequencies.T.astype(np.float32))
    # Taking off whole cycles is exact; multiplying a large phase by 2π is not.
    turns = add("Sub", phases, add("Round", phases))
    angles = add("Mul", turns, np.array(-2 * np.pi, np.float32))
    features = add("Concat", add("Cos", angles), add("Sin", angles), axis=1)
    # A phase that overflowed gives zeros, as in predict.
    return add("Where", add("IsNaN", features), np.zeros((), np.float32), features)


def nan_unless_finite(graph: Graph, rows: str) -> str:
    """A float32 column of zeros, with NaN for each row that holds NaN or infinity."""
    return graph.cast(graph.add("ReduceSum", graph.add("Sub", rows, rows), ACROSS), np.float32)


def member_scores(graph: Graph, member: Member, z: str) -> str:
    pairs = member.coefficients
    coefficients = np.hstack([pairs[:, ::2], pairs[:, 1::2]]).T
    return graph.add("MatMul", fourier_features(graph, member.frequencies, z), coefficients)


def add_outputs(graph: Graph, model: Model, terms: list[str]) -> None:
    """Sums the terms of the scores, and ends the graph with the model's answers."""
    scores = graph.add("Sum", model.intercept, *terms)
    if isinstance(model.link, Regression):
        _add_prediction(graph, model.link, scores, len(model.intercept))
        return
    if len(model.intercept) < len(model.link.classes):
        scores = graph.add("Pad", scores, np.array([0, 1, 0, 0], np.int64))
    _add_probabilities(graph, model.link, scores)


def _add_prediction(graph: Graph, link: Regression, scores: str, n_scores: int) -> None:
    add = graph.add
    if n_scores > 1:
        # Quantiles that cross are sorted, by exchanging neighbours.
        parts = [add("Gather", scores, np.array([k], np.int64), axis=1) for k in range(n_scores)]
        for sweep in range(n_scores):
            for k in range(sweep % 2, n_scores - 1, 2):
                parts[k : k + 2] = add("Min", *parts[k : k + 2]), add("Max", *parts[k : k + 2])
        scores = add("Add", add("Concat", *parts, axis=1), nan_unless_finite(graph, scores))
    values = graph.cast(scores if link.is_list else add("Squeeze", scores, ACROSS), graph.real)
    values = add("Add", add("Mul", values, graph.reals(link.scale)), graph.reals(link.offset))
    values = add("Exp", values) if link.is_log else values
    values = graph.clip(values, graph.reals(link.low), graph.reals(link.high))
    graph.output("prediction", values, (graph.real, ["n_samples", *[n_scores] * link.is_list]))


def _add_probabilities(graph: Graph, link: Softmax, scores: str) -> None:
    add, labels = graph.add, _labels(link.classes, graph.real)
    best = add("Gather", labels, add("ArgMax", scores, axis=1, keepdims=0))
    graph.output("label", best, (labels.dtype, ["n_samples"]))
    # Margins first, or a small temperature could make a score infinite.
    margins = add("Sub", scores, add("ReduceMax", scores, ACROSS))
    probabilities = add("Softmax", add("Div", margins, np.array(link.temperature)), axis=1)
    # Not every runtime's softmax passes NaN on.
    probabilities = add("Add", probabilities, nan_unless_finite(graph, scores))
    graph.output("probabilities", probabilities, (np.float32, ["n_samples", len(labels)]))


def _labels(classes: NDArray[Any], real: type[np.floating[Any]]) -> NDArray[Any]:
    """The classes in the first ONNX type that holds them exactly."""
    values = classes.tolist() if classes.dtype.kind in "biufO" else list(classes)
    if all(isinstance(value, bool | np.bool_) for value in values):
        return np.array(values, dtype=bool)
    if classes.dtype.kind != "m" and all(
        isinstance(value, int | np.integer) and -(2**63) <= int(value) < 2**63 for value in values
    ):
        return np.array(values, dtype=np.int64)
    if all(isinstance(value, float | np.floating) for value in values):
        exact = np.array(values, dtype=np.float64)
        if real is np.float64 or (rounded(exact) == exact).all():
            return exact.astype(real)
    return np.array([label_text(value) for value in values], dtype=object)
