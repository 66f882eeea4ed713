"""An ONNX graph under construction."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._core import __version__
from .._optional import require

if TYPE_CHECKING:
    from onnx import ModelProto

# Fixed, since the newest that the onnx package knows is often ahead of the runtimes.
OPSETS = {"": 18, "ai.onnx.ml": 3}
_IR_VERSION = 8

# A tensor's element type and shape.
Signature = tuple[DTypeLike, list[int | str]]


class Graph:
    """Nodes in order. A tensor is known by its name."""

    def __init__(self) -> None:
        self._onnx = require("onnx", "onnx")
        self._nodes: list[Any] = []
        self._constants: list[Any] = []

    def add(
        self, operator: str, *inputs: str | NDArray[Any], output: str = "", **attributes: Any
    ) -> str:
        """Applies an operator to tensors and constant arrays."""
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        output = output or f"{operator.lower()}_{len(self._nodes)}"
        self._nodes.append(self._onnx.helper.make_node(operator, names, [output], **attributes))
        return output

    def cast(self, tensor: str, dtype: DTypeLike) -> str:
        return self.add("Cast", tensor, to=self._element_type(dtype))

    def embed(self, model: "ModelProto", tensor: str) -> str:
        """Applies a model of one input to ``tensor``, and returns its last output."""
        graph = self._onnx.compose.add_prefix_graph(model.graph, f"step_{len(self._nodes)}_")
        self.add("Identity", tensor, output=graph.input[0].name)
        self._nodes.extend(graph.node)
        self._constants.extend(graph.initializer)
        return str(graph.output[-1].name)

    def finish(self, inputs: dict[str, Signature], outputs: dict[str, Signature]) -> "ModelProto":
        helper = self._onnx.helper
        ends = [
            [
                helper.make_tensor_value_info(name, self._element_type(dtype), shape)
                for name, (dtype, shape) in tensors.items()
            ]
            for tensors in (inputs, outputs)
        ]
        domains = sorted({node.domain for node in self._nodes})
        if foreign := [domain for domain in domains if domain not in OPSETS]:
            raise ValueError(f"a step of the pipeline needs operators outside ONNX: {foreign}")
        model: ModelProto = helper.make_model(
            helper.make_graph(self._nodes, "optimized_rf", *ends, self._constants),
            opset_imports=[helper.make_opsetid(domain, OPSETS[domain]) for domain in domains],
            ir_version=_IR_VERSION,
            producer_name="optimized-rf",
            producer_version=__version__,
        )
        return model

    def _element_type(self, dtype: DTypeLike) -> int:
        return int(self._onnx.helper.np_dtype_to_tensor_dtype(np.dtype(dtype)))

    def _constant(self, values: NDArray[Any]) -> str:
        name = f"constant_{len(self._constants)}"
        self._constants.append(self._onnx.numpy_helper.from_array(values, name))
        return name
