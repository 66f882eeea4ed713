"""The steps before the model, as ONNX nodes.

Containers, selectors and scalers are written here: skl2onnx rounds a scaler's offset to float32,
finds a column by name only among separate inputs, and takes a row's largest value for its largest
magnitude. It converts every other step, which `_check` then compares with the step itself.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import SelectorMixin
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    MinMaxScaler,
    Normalizer,
    RobustScaler,
    StandardScaler,
)
from sklearn.utils.validation import check_is_fitted

from .._description import Centering
from .._optional import require
from .._sampler import OptimizedRFSampler
from ._common import unwrap
from ._graph import ACROSS, OPSETS, Graph
from ._onnx_model import centered, fourier_features, nan_unless_finite
from ._precision import Origin

if TYPE_CHECKING:
    from onnx import ModelProto


@dataclass(frozen=True)
class Table:
    """A tensor of rows, of the graph's real type."""

    tensor: str
    origin: Origin

    @property
    def width(self) -> int:
        return len(self.origin.labels)

    @property
    def raw(self) -> NDArray[np.bool_]:
        """The columns that have not been scaled since they were float32."""
        return np.asarray((self.origin.offset == 0) & (self.origin.slope == 1))


@dataclass(frozen=True)
class Converted:
    """A step, and what skl2onnx made of it."""

    step: Any
    model: "ModelProto"
    n_columns: int
    # The tensor of the whole graph that it reads.
    source: str


def flatten(model: Any) -> list[Any]:
    """The steps that do something, in order."""
    model = unwrap(model)
    if isinstance(model, Pipeline):
        return [step for _, inner in model.steps for step in flatten(inner)]
    if type(model) is FunctionTransformer and model.func is None:
        return []
    return [] if model is None or _is_word(model, "passthrough") else [model]


def _is_word(step: Any, word: str) -> bool:
    return isinstance(step, str) and step == word


class Converter:
    """Adds fitted steps to a graph, and notes what must be checked afterwards."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        # The columns that float32 cannot resolve.
        self.unresolved: list[str] = []
        self.converted: list[Converted] = []

    def start(self, first: Any) -> Table:
        """Declares the input, which has the columns that the first step was fitted on."""
        origin = Origin.of_input(input_reader(first))
        rows = self.graph.input("X", (np.float32, ["n_samples", len(origin.labels)]))
        return Table(self.graph.cast(rows, self.graph.real), origin)

    def transform(self, steps: Any, table: Table) -> Table:
        for step in flatten(steps):
            table = self._apply(step, table)
        return table

    def _apply(self, step: Any, table: Table) -> Table:
        # Exact types, since a subclass may transform in its own way.
        kind = type(step)
        if kind is FeatureUnion:
            parts = [(name, inner, table) for name, inner in step.transformer_list]
            return self._side_by_side(parts, step.transformer_weights)
        check_is_fitted(step)
        if kind is ColumnTransformer:
            parts = [(name, inner, self._take(table, at)) for name, inner, at in branches(step)]
            return self._side_by_side(parts, step.transformer_weights)
        if getattr(kind, "transform", None) is SelectorMixin.transform:
            return self._take(table, step.get_support(indices=True).astype(np.int64))
        if kind in (StandardScaler, RobustScaler, MinMaxScaler, MaxAbsScaler):
            return self._scaler(step, table)
        if kind is Normalizer:
            return self._normalizer(step, table)
        if kind is OptimizedRFSampler:
            return self._sampler(step, table)
        return self._through_skl2onnx(step, table)

    def _take(self, table: Table, columns: NDArray[np.int64]) -> Table:
        tensor = self.graph.add("Gather", table.tensor, columns, axis=1)
        return Table(tensor, table.origin.take(columns))

    def _side_by_side(
        self, parts: list[tuple[str, Any, Table]], weights: dict[str, float] | None
    ) -> Table:
        tables = []
        for name, step, table in parts:
            if _is_word(step, "drop"):
                continue
            table = self.transform(step, table)
            if weights and name in weights:
                tensor = self.graph.add("Mul", table.tensor, self.graph.reals(weights[name]))
                # A weight of zero leaves a constant, whose origin does not matter.
                scale = np.array(1 / (weights[name] or 1))
                table = Table(tensor, table.origin.scaled(np.zeros(1), scale))
            tables.append(table)
        tensor = self.graph.add("Concat", *(table.tensor for table in tables), axis=1)
        return Table(tensor, Origin.joined([table.origin for table in tables]))

    def _scaler(self, scaler: Any, table: Table) -> Table:
        shift, scale = (np.asarray(values, np.float64) for values in _shift_and_scale(scaler))
        graph = self.graph
        tensor = graph.add("Div", graph.subtract(table.tensor, shift), graph.reals(scale))
        if getattr(scaler, "clip", False):
            tensor = graph.clip(
                tensor, *map(graph.reals, getattr(scaler, "feature_range", (-1, 1)))
            )
        return Table(tensor, table.origin.scaled(shift, scale))

    def _normalizer(self, normalizer: Any, table: Table) -> Table:
        add, reals = self.graph.add, self.graph.reals
        rows = table.tensor
        if normalizer.norm == "l2":
            norms = add("Sqrt", add("ReduceSum", add("Mul", rows, rows), ACROSS))
        else:
            operator = "ReduceSum" if normalizer.norm == "l1" else "ReduceMax"
            norms = add(operator, add("Abs", rows), ACROSS)
        # As scikit-learn does, which leaves a row of zeros alone.
        is_zero = add("Less", norms, reals(10 * np.finfo(np.float64).eps))
        scaled = add("Div", rows, add("Where", is_zero, reals(1), norms))
        return self._rounded(scaled, normalizer, table.width)

    def _sampler(self, sampler: Any, table: Table) -> Table:
        graph, centering, count = self.graph, Centering.of(sampler), len(sampler.leverage_)
        self.unresolved += table.origin.unresolved(centering, sampler.frequencies_)
        z = centered(graph, centering, table.tensor, table.raw)
        order = np.arange(2 * count, dtype=np.int64).reshape(2, count).T.ravel()
        pairs = graph.add("Gather", fourier_features(graph, sampler.frequencies_, z), order, axis=1)
        scales = np.repeat((count * sampler.leverage_) ** -0.5, 2).astype(np.float32)
        features = graph.add("Mul", pairs, scales)
        features = graph.add("Add", features, nan_unless_finite(graph, table.tensor))
        return self._rounded(features, sampler, 2 * count)

    def _through_skl2onnx(self, step: Any, table: Table) -> Table:
        _require_convertible(step)
        skl2onnx = require("skl2onnx", "onnx")
        rows = skl2onnx.common.data_types.FloatTensorType([None, table.width])
        refusal = f"skl2onnx cannot convert the pipeline's {type(step).__name__}"
        try:
            model = skl2onnx.convert_sklearn(step, initial_types=[("X", rows)], target_opset=OPSETS)
        except Exception as error:
            raise ValueError(f"{refusal}: {error}") from error
        if obstacle := self.graph.obstacle(model):
            raise ValueError(f"{refusal}: {obstacle}")
        if hasattr(step, "get_feature_names_out"):
            width = len(step.get_feature_names_out())
        else:
            width = model.graph.output[-1].type.tensor_type.shape.dim[-1].dim_value
        self.converted.append(Converted(step, model, table.width, table.tensor))
        # A clusterer's labels come before the distances, which are its transform.
        tensor = self.graph.embed(model, self.graph.cast(table.tensor, np.float32))
        return self._rounded(tensor, step, width)

    def _rounded(self, tensor: str, step: Any, width: int) -> Table:
        """The output of ``step``, which has the precision of float32, as a table."""
        labels = [f"{j} of {type(step).__name__}'s output" for j in range(width)]
        return Table(self.graph.cast(tensor, self.graph.real), Origin.rounded(labels))


def input_reader(step: Any) -> Any:
    """``step``, or the first of a union's members that knows the columns of its input."""
    if type(step) is not FeatureUnion:
        check_is_fitted(step)
        return step
    members = [inner for _, inner in step.transformer_list if not isinstance(inner, str)]
    readers = [input_reader((flatten(inner) or [inner])[0]) for inner in members]
    return next((reader for reader in readers if hasattr(reader, "n_features_in_")), step)


def _require_convertible(step: Any) -> None:
    """Refuses the steps that skl2onnx misreads, with a better reason than a check could give."""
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


def branches(transformer: Any) -> list[tuple[str, Any, NDArray[np.int64]]]:
    """The name, step and input columns of each branch of a ColumnTransformer that has output."""
    every = np.arange(transformer.n_features_in_, dtype=np.int64)
    places = {name: j for j, name in enumerate(getattr(transformer, "feature_names_in_", ()))}
    found, unused = [], np.ones(len(every), dtype=bool)
    for name, step, key in transformer.transformers_:
        # scikit-learn 1.6 warns when the remainder's own key is read.
        columns = every[unused] if name == "remainder" else every[_positions(key, places)]
        unused[columns] = False
        output = transformer.output_indices_[name]
        if output.stop > output.start:
            found.append((name, step, columns))
    return found


def _positions(key: Any, places: dict[str, int]) -> Any:
    """A ColumnTransformer's key, with positions for its names."""
    if isinstance(key, slice):
        # A slice of names includes its end.
        stop = places[key.stop] + 1 if key.stop in places else key.stop
        return slice(places.get(key.start, key.start), stop, key.step)
    return [places.get(item, item) for item in np.atleast_1d(key).tolist()]
