"""Fitted models for places where Python does not run: ONNX graphs and C source."""

from ._c import to_c
from ._onnx import to_onnx

__all__ = ["to_c", "to_onnx"]
