"""Runs exported models on an array or a raw pandas frame, as a program that serves them would.

Each function returns the answers and, for a classifier, the probabilities.
"""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pandas as pd
from boards import STRICT

from optimized_rf._description import describe
from optimized_rf.export import to_c, to_onnx

ROWS_PER_RUN = 4096


def session_of(exported):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(exported.SerializeToString(), options)


def uses_float64(exported):
    graph = onnx.shape_inference.infer_shapes(exported, strict_mode=True).graph
    types = [end.type.tensor_type.elem_type for end in (*graph.input, *graph.value_info)]
    return onnx.TensorProto.DOUBLE in types + [tensor.data_type for tensor in graph.initializer]


def raw_columns(model, X):
    """A tabular model's columns: numbers, text with "" for a gap, and dates in seconds."""
    X, columns = pd.DataFrame(X), []
    for j, column in enumerate(describe(model).columns):
        values = X.iloc[:, j]
        if column.kind == "category":
            columns.append(np.array(["" if pd.isna(v) else str(v) for v in values], dtype=object))
        elif column.kind == "date":
            since = pd.to_datetime(values, utc=True) - pd.Timestamp(0, tz="UTC")
            columns.append((since / pd.Timedelta(seconds=1)).to_numpy(float, na_value=np.nan))
        else:
            columns.append(pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan))
    return columns


def is_tabular(model):
    return hasattr(model, "categorical_features")


def run_onnx(model, X, **options):
    exported = to_onnx(model, **options)
    session, feeds = session_of(exported), {}
    inputs = [c[:, None] for c in raw_columns(model, X)] if is_tabular(model) else [np.asarray(X)]
    for end, values in zip(exported.graph.input, inputs, strict=True):
        dtype = onnx.helper.tensor_dtype_to_np_dtype(end.type.tensor_type.elem_type)
        feeds[end.name] = values.astype(dtype)
    batches = [
        session.run(None, {name: rows[i : i + ROWS_PER_RUN] for name, rows in feeds.items()})
        for i in range(0, len(X), ROWS_PER_RUN)
    ]
    answers, *probabilities = (np.concatenate(parts) for parts in zip(*batches, strict=True))
    return answers, probabilities[0] if probabilities else None


def compile_c(model, **options):
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(folder, "model.c"), Path(folder, "model.so")
        source.write_text(to_c(model, **options))
        flags = [*STRICT.split(), "-Wdouble-promotion", "-O2", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, source, "-lm", "-o", library], check=True)
        return ctypes.CDLL(str(library))


def c_rows(model, X, library):
    """The rows as the C functions take them."""
    if not is_tabular(model):
        return np.ascontiguousarray(X, dtype=np.float32)
    library.model_level.restype = ctypes.c_float
    columns = [
        [library.model_level(j, text.encode()) for text in column]
        if column.dtype == object
        else column
        for j, column in enumerate(raw_columns(model, X))
    ]
    return np.column_stack(columns).astype(np.float32, order="C")


def run_c(model, X):
    library = compile_c(model)
    rows = c_rows(model, X, library)
    if np.ndim(getattr(model, "quantile", None)) == 1:
        quantiles = np.empty((len(rows), len(model.quantile)), dtype=np.float32)
        for row, out in zip(rows, quantiles, strict=True):
            library.model_predict(row.ctypes, out.ctypes)
        return quantiles, None
    if not hasattr(model, "classes_"):
        library.model_predict.restype = ctypes.c_float
        return np.array([library.model_predict(row.ctypes) for row in rows]), None
    probabilities = np.empty((len(rows), len(model.classes_)), dtype=np.float32)
    places = [
        library.model_predict_proba(row.ctypes, out.ctypes)
        for row, out in zip(rows, probabilities, strict=True)
    ]
    return model.classes_[places], probabilities


def quantize(library, X):
    """The rows as an integer export takes them."""
    rows = np.ascontiguousarray(X, dtype=np.float32)
    whole = np.empty(rows.shape, np.int16)
    for row, out in zip(rows, whole, strict=True):
        library.model_quantize(row.ctypes, out.ctypes)
    return whole


def predict_integers(library, rows):
    """What an integer export returns for rows of int16."""
    library.model_predict.restype = ctypes.c_int32
    return np.array([library.model_predict(row.ctypes) for row in rows])


def run_integer_c(model, X):
    library = compile_c(model, integer=True)
    answers = predict_integers(library, quantize(library, X))
    if hasattr(model, "classes_"):
        return model.classes_[answers], None
    return answers * ctypes.c_float.in_dll(library, "model_unit").value, None
