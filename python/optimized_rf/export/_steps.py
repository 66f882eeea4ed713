"""The steps before the classifier, as ONNX nodes.

Containers and scalers are written here, in float64: skl2onnx rounds a scaler's offset to
float32, and finds a column by name only among separate inputs. It converts every other step.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    MinMaxScaler,
    RobustScaler,
    StandardScaler,
)
from sklearn.utils.validation import check_is_fitted

from .._optional import require
from .._sampler import OptimizedRFSampler
from ._common import Origin
from ._graph import OPSETS, Graph


@dataclass(frozen=True)
class Table:
    """A float64 tensor of rows."""

    tensor: str
    origin: Origin

    @property
    def width(self) -> int:
        return len(self.origin.labels)


def is_passthrough(step: Any) -> bool:
    if type(step) is FunctionTransformer:
        return step.func is None
    return step is None or (isinstance(step, str) and step == "passthrough")


class Converter:
    """Adds fitted steps to a graph, and notes the columns that float32 cannot resolve."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.unresolved: list[str] = []

    def transform(self, step: Any, table: Table) -> Table:
        if is_passthrough(step):
            return table
        # Exact types, since a subclass may transform in its own way.
        kind = type(step)
        if kind is Pipeline:
            for _, inner in step.steps:
                table = self.transform(inner, table)
            return table
        if kind is FeatureUnion:
            parts = [(name, inner, table) for name, inner in step.transformer_list]
            return self._side_by_side(parts, step.transformer_weights)
        check_is_fitted(step)
        if kind is ColumnTransformer:
            parts = [(name, inner, self._take(table, at)) for name, inner, at in _branches(step)]
            return self._side_by_side(parts, step.transformer_weights)
        if kind in (StandardScaler, RobustScaler, MinMaxScaler, MaxAbsScaler):
            return self._scaler(step, table)
        if kind is OptimizedRFSampler:
            return self._sampler(step, table)
        return self._through_skl2onnx(step, table)

    def waves(self, estimator: Any, table: Table) -> str:
        """An estimator's float32 features: all the cosines, then all the sines."""
        self.unresolved += table.origin.unresolved(estimator)
        add, cast = self.graph.add, self.graph.cast
        rows = self._substituted(estimator, table.tensor)
        centred = cast(add("Sub", rows, estimator.center_), np.float32)
        phases = add("MatMul", centred, estimator.frequencies_.T.astype(np.float32))
        # Taking off whole cycles is exact; multiplying a large phase by 2π is not.
        turns = add("Sub", phases, add("Round", phases))
        angles = add("Mul", turns, np.array(-2 * np.pi, np.float32))
        waves = add("Concat", add("Cos", angles), add("Sin", angles), axis=1)
        # A phase that overflowed gives zeros, as in predict. A row that is not finite gives
        # NaN, which x - x is for those values alone.
        gaps = add("Sub", table.tensor, table.tensor)
        filler = cast(add("ReduceSum", gaps, np.array([1], np.int64)), np.float32)
        return add("Where", add("IsNaN", waves), filler, waves)

    def _substituted(self, estimator: Any, rows: str) -> str:
        """``rows`` with the estimator's sentinels replaced, one of each column at a time."""
        add, left = self.graph.add, estimator._substitutions
        while len(left):
            columns, firsts = np.unique(left[:, 0].astype(int), return_index=True)
            # No number lies between two NaN, so the other columns pass unchanged.
            table = np.full((3, estimator.n_features_in_), np.nan)
            table[:, columns] = left[firsts, 1:].T
            low, high, replacement = table
            inside = add("And", add("GreaterOrEqual", rows, low), add("LessOrEqual", rows, high))
            rows, left = add("Where", inside, replacement, rows), np.delete(left, firsts, axis=0)
        return rows

    def _take(self, table: Table, columns: NDArray[np.int64]) -> Table:
        tensor = self.graph.add("Gather", table.tensor, columns, axis=1)
        return Table(tensor, table.origin.take(columns))

    def _side_by_side(
        self, parts: list[tuple[str, Any, Table]], weights: dict[str, float] | None
    ) -> Table:
        tables = []
        for name, step, table in parts:
            if step == "drop":
                continue
            table = self.transform(step, table)
            if weights and name in weights:
                tensor = self.graph.add("Mul", table.tensor, np.array(weights[name], np.float64))
                # A weight of zero leaves a constant, whose origin does not matter.
                scale = np.array(1 / (weights[name] or 1))
                table = Table(tensor, table.origin.scaled(np.zeros(1), scale))
            tables.append(table)
        tensor = self.graph.add("Concat", *(table.tensor for table in tables), axis=1)
        return Table(tensor, Origin.joined([table.origin for table in tables]))

    def _scaler(self, scaler: Any, table: Table) -> Table:
        shift, scale = (np.asarray(values, np.float64) for values in _shift_and_scale(scaler))
        add = self.graph.add
        tensor = add("Div", add("Sub", table.tensor, shift), scale)
        if getattr(scaler, "clip", False):
            bounds = getattr(scaler, "feature_range", (-1, 1))
            tensor = add("Clip", tensor, *(np.array(bound, np.float64) for bound in bounds))
        return Table(tensor, table.origin.scaled(shift, scale))

    def _sampler(self, sampler: Any, table: Table) -> Table:
        count = len(sampler.leverage_)
        order = np.arange(2 * count, dtype=np.int64).reshape(2, count).T.ravel()
        scales = np.repeat((count * sampler.leverage_) ** -0.5, 2).astype(np.float32)
        pairs = self.graph.add("Gather", self.waves(sampler, table), order, axis=1)
        return self._rounded(self.graph.add("Mul", pairs, scales), sampler, 2 * count)

    def _through_skl2onnx(self, step: Any, table: Table) -> Table:
        _require_convertible(step)
        skl2onnx = require("skl2onnx", "onnx")
        rows = skl2onnx.common.data_types.FloatTensorType([None, table.width])
        try:
            model = skl2onnx.convert_sklearn(step, initial_types=[("X", rows)], target_opset=OPSETS)
        except (AssertionError, RuntimeError, TypeError, ValueError) as error:
            kind = type(step).__name__
            raise ValueError(f"skl2onnx cannot convert the pipeline's {kind}: {error}") from error
        if hasattr(step, "get_feature_names_out"):
            width = len(step.get_feature_names_out())
        else:
            width = model.graph.output[-1].type.tensor_type.shape.dim[-1].dim_value
        # A clusterer's labels come before the distances, which are its transform.
        tensor = self.graph.embed(model, self.graph.cast(table.tensor, np.float32))
        return self._rounded(tensor, step, width)

    def _rounded(self, tensor: str, step: Any, width: int) -> Table:
        """The float32 output of ``step`` as a table."""
        labels = [f"{j} of {type(step).__name__}'s output" for j in range(width)]
        return Table(self.graph.cast(tensor, np.float64), Origin.rounded(labels))


def _require_convertible(step: Any) -> None:
    """Refuses the steps for which skl2onnx would give a wrong graph and no error."""
    kind = type(step).__name__
    if is_classifier(step):
        raise ValueError(f"skl2onnx cannot convert the pipeline's {kind} as a transformer")
    if getattr(step, "add_indicator", False):
        raise ValueError(f"skl2onnx cannot convert the pipeline's {kind} with add_indicator=True")
    for categories in getattr(step, "categories_", ()):
        if any(isinstance(category, str | bytes) for category in categories):
            raise ValueError(
                f"{kind} was fitted on text, but the ONNX input is float32; "
                "give the categories numbers before the pipeline"
            )


def _shift_and_scale(scaler: Any) -> tuple[Any, Any]:
    """The scaler as ``(x - shift) / scale``."""
    if isinstance(scaler, MinMaxScaler):
        scale = 1 / scaler.scale_.astype(np.float64)
        return -scaler.min_ * scale, scale
    if isinstance(scaler, StandardScaler):
        shift = scaler.mean_ if scaler.with_mean else None
    else:
        shift = getattr(scaler, "center_", None)
    return 0 if shift is None else shift, 1 if scaler.scale_ is None else scaler.scale_


def _branches(transformer: Any) -> list[tuple[str, Any, NDArray[np.int64]]]:
    """The name, step and input columns of each branch of a ColumnTransformer that has output."""
    every = np.arange(transformer.n_features_in_, dtype=np.int64)
    places = {name: j for j, name in enumerate(getattr(transformer, "feature_names_in_", ()))}
    branches, unused = [], np.ones(len(every), dtype=bool)
    for name, step, key in transformer.transformers_:
        # scikit-learn 1.6 warns when the remainder's own key is read.
        columns = every[unused] if name == "remainder" else every[_positions(key, places)]
        unused[columns] = False
        output = transformer.output_indices_[name]
        if output.stop > output.start:
            branches.append((name, step, columns))
    return branches


def _positions(key: Any, places: dict[str, int]) -> Any:
    """A ColumnTransformer's key, with positions for its names."""
    if isinstance(key, slice):
        # A slice of names includes its end.
        stop = places[key.stop] + 1 if key.stop in places else key.stop
        return slice(places.get(key.start, key.start), stop, key.step)
    return [places.get(item, item) for item in np.atleast_1d(key).tolist()]
