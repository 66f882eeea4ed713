"""From a raw table to columns that the native module reads, in place wherever it can.

Only storage is described here. What a column means, and which level a cell is, is decided in
Rust, so that a model reads a table in the same way wherever it is served.

A column is an iterable of Python objects, or a tuple that names its layout:

- ``("numbers", values, mask)``
- ``("ticks", int64 values, mask, ticks in a second, whether they are dates, and have a zone)``
- ``("text", offsets, UTF-8 bytes, mask)``
- ``("coded", codes, dictionary)``, both of which are columns
- ``("chunks", columns)``

A mask is None, or bytes that are set at the missing values.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.dependencies import get_pandas, get_pyarrow
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import check_array

from . import _arrow as arrow
from . import _core
from ._cells import plain_cell, ticks
from ._columns import as_frame, check_names, check_width, frame_names
from ._input import Rows, count_rows, plain_matrix, read_rows, small_matrix, sparse_frame
from ._requests import is_request, request_rows

Column: TypeAlias = Any

# Up to this many rows, Python objects are quicker to hand over than buffers.
_FEW_ROWS = 16
# Past this many rows, saving a copy of a column is worth some time.
_LONG = 100_000
# Past this many columns, a table of plain numbers goes as one matrix, even if that copies it:
# borrowing many views of one array takes quadratic time.
_WIDE = 256

_core.read_objects_with(plain_cell)


class Table(NamedTuple):
    """A table as the native module takes it."""

    data: Rows | list[Column]
    n_rows: int
    # The columns of a categorical dtype, in the table that a fit starts from.
    categories: Sequence[int] = ()


def read_numbers(estimator: Any, X: Any, *, reset: bool) -> Table:
    """As :func:`read_table`, for an estimator that takes nothing but numbers."""
    rows = read_rows(estimator, X, reset=reset)
    return Table(rows, count_rows(rows))


def read_table(estimator: Any, X: Any, *, reset: bool, numeric: bool = False) -> Table:
    """Checks ``X`` against the estimator's columns, or with ``reset`` records them in it.

    ``numeric`` says that the model reads every column as a number, which allows a short cut.
    """
    if is_request(X):
        rows = request_rows(estimator, X, reset=reset)
        if numeric and (plain := plain_matrix(rows)) is not None:
            return Table(plain, len(rows))
        return Table(list(map(list, zip(*rows, strict=True))), len(rows))
    frame = as_frame(X)
    if frame is not None:
        names, shape = frame_names(frame), frame.shape
    elif isinstance(X, np.ndarray) and X.dtype.names and X.ndim == 1:
        names, shape = list(X.dtype.names), (len(X), len(X.dtype.names))
    elif sparse.issparse(X):
        return _matrix(estimator, X, reset)
    else:
        X = _two_dimensional(X)
        names, shape = None, X.shape
    matrix = small_matrix(frame) if numeric and frame is not None else None
    if matrix is None and (0 in shape or _is_matrix(X if frame is None else frame)):
        return _matrix(estimator, X if frame is None else frame, reset)
    check_names(estimator, names, reset=reset)
    check_width(estimator, shape[1], reset=reset)
    if matrix is not None:
        return Table(matrix, shape[0])
    if frame is None:
        columns = [_numpy(X[name]) for name in names] if names else list(map(_numpy, X.T))
    elif isinstance(frame, nw.DataFrame):
        columns = _narwhals_columns(frame)
    else:
        columns = list(map(_pandas, _pandas_arrays(frame)))
    return Table(columns, shape[0], declared_categories(frame) if reset else ())


def declared_categories(X: Any) -> list[int]:
    """The positions of the columns whose dtype says that they are categories."""
    frame = as_frame(X)
    if frame is None:
        return []
    if isinstance(frame, nw.DataFrame):
        marks = [dtype in (nw.Categorical, nw.Enum) for dtype in frame.schema.dtypes()]
    else:
        marks = [str(dtype).startswith(("category", "dictionary")) for dtype in frame.dtypes]
    return [column for column, mark in enumerate(marks) if mark]


def _matrix(estimator: Any, X: Any, reset: bool) -> Table:
    if isinstance(X, np.ndarray) and np.can_cast(X.dtype, np.float32):
        X = X.astype(np.float32, copy=False)
    return read_numbers(estimator, X, reset=reset)


def read_raw(X: Any) -> Any:
    """``X`` with its cells as they are, as a frame, a CSR matrix or an array."""
    if (frame := as_frame(X)) is not None:
        return frame
    if sparse.issparse(X):
        return X.tocsr()
    # As objects, since NumPy would make text of a list's numbers if one cell were text.
    return np.array(X, dtype=object) if isinstance(X, list | tuple) else np.asanyarray(X)


def _two_dimensional(X: Any) -> NDArray[Any]:
    array: NDArray[Any] = read_raw(X)
    if array.ndim != 2 or isinstance(array, np.matrix):
        check_array(array, dtype=None, ensure_all_finite=False)
    return array


def _is_matrix(X: Any) -> bool:
    """Whether ``X`` holds plain numbers, and is best read as a whole."""
    if isinstance(X, np.ndarray):
        kind = X.dtype.kind
        in_place = kind == "f" and X.flags.forc and not np.ma.is_masked(X)
        return in_place or kind == "c" or (kind in "biuf" and X.shape[1] > _WIDE)
    if X.shape[1] <= _WIDE or isinstance(X, nw.DataFrame):
        return False
    dtypes = set(X.dtypes)
    return sparse_frame(X) or all(isinstance(d, np.dtype) and d.kind == "f" for d in dtypes)


def _aligned(values: NDArray[Any]) -> NDArray[Any]:
    is_usable = values.flags.aligned and values.dtype.isnative
    return values if is_usable else values.astype(values.dtype.newbyteorder("="))


def _numpy(
    values: NDArray[Any], gaps: NDArray[np.bool_] | None = None, *, has_zone: bool = False
) -> Column:
    kind = values.dtype.kind
    if type(values) is not np.ndarray:
        if np.ma.is_masked(values):
            gaps = np.ma.getmaskarray(values)
        values = np.asarray(values)
    mask = None if gaps is None else gaps.view(np.uint8)
    if kind in "mM":
        counts, per_second = ticks(values)
        return "ticks", _aligned(counts), mask, per_second, kind == "M", has_zone
    if kind not in "biuf":
        return values if gaps is None else np.where(gaps, np.array(None), values.astype(object))
    if gaps is None and len(values) <= _FEW_ROWS:
        return values.tolist()
    if kind == "b":
        values = values.view(np.uint8)
    elif kind == "f" and values.itemsize not in (4, 8):
        values = values.astype(np.float32 if values.itemsize < 4 else np.float64)
    return "numbers", _aligned(values), mask


def _pandas_arrays(frame: Any) -> Any:
    # This private method is ten times as quick as the public way, which stands in if it goes.
    if hasattr(type(frame), "_iter_column_arrays"):
        return frame._iter_column_arrays()
    return (series.array for _, series in frame.items())


def _pandas(array: Any) -> Column:
    return _pandas_reader(array.__class__)(array)


@cache
def _pandas_reader(array_type: type) -> Callable[[Any], Column]:
    arrays = get_pandas().arrays
    readers: dict[Any, Callable[[Any], Column]] = {
        np.ndarray: _numpy,
        arrays.ArrowExtensionArray: lambda array: _arrow(array.__arrow_array__()),
        arrays.Categorical: _categorical,
        arrays.PeriodArray: lambda array: _instants(array.to_timestamp()),
        arrays.DatetimeArray: _instants,
        (arrays.IntegerArray, arrays.FloatingArray, arrays.BooleanArray): _nullable,
        object: lambda array: _numpy(np.asarray(array)),
    }
    return next(reader for base, reader in readers.items() if issubclass(array_type, base))


def _categorical(array: Any) -> Column:
    codes, levels = array.codes, array.categories.array
    if len(codes) < len(levels) and len(codes) <= _FEW_ROWS:
        return [None if code < 0 else levels[code] for code in codes.tolist()]
    return "coded", _numpy(codes), _pandas(levels)


def _instants(array: Any) -> Column:
    # The integers are in UTC whatever the time zone.
    times = array.asi8.view(f"M8[{getattr(array, 'unit', 'ns')}]")
    return _numpy(times, has_zone=array.tz is not None)


def _nullable(array: Any) -> Column:
    # The public way, which stands in if this attribute goes, copies the column.
    values = getattr(array, "_data", None)
    if not isinstance(values, np.ndarray):
        values = array.to_numpy(array.dtype.numpy_dtype, na_value=array.dtype.type(0))
    return _numpy(values, array.isna())


def _arrow(column: Any) -> Column:
    """A chunked array."""
    if len(column) <= _FEW_ROWS and column.type.id in _arrow_builtins():
        return column.to_pylist()
    chunks = [_arrow_chunk(chunk) for chunk in column.chunks if len(chunk)]
    return chunks[0] if len(chunks) == 1 else ("chunks", chunks)


@cache
def _arrow_builtins() -> set[int]:
    """The types whose values Arrow gives as Python's own scalars."""
    names = ("large_string", "string", "float64", "float32", "int64", "int32", "bool")
    return {get_pyarrow().type_for_alias(name).id for name in names}


def _arrow_chunk(array: Any) -> Column:
    pa, dtype = get_pyarrow(), array.type
    types, span = pa.types, slice(array.offset, array.offset + len(array))
    if types.is_dictionary(dtype) and len(array) >= len(array.dictionary):
        return "coded", _arrow_chunk(array.indices), _arrow(pa.chunked_array([array.dictionary]))
    if arrow.is_encoded(dtype):
        return _arrow_chunk(arrow.decode(array))
    if arrow.is_from_pandas(dtype):
        return _pandas(arrow.to_pandas(array))
    if str(dtype) == "string_view":
        return _arrow_chunk(array.cast(pa.large_string()))
    gaps = array.is_null().to_numpy(zero_copy_only=False) if array.null_count else None
    if types.is_string(dtype) or types.is_large_string(dtype):
        _, offsets, text = array.buffers()
        width = np.int32 if types.is_string(dtype) else np.int64
        offsets = _aligned(np.frombuffer(offsets, width, span.stop + 1)[span.start :])
        mask = None if gaps is None else gaps.view(np.uint8)
        return "text", offsets, np.frombuffer(text or b"", np.uint8), mask
    if types.is_timestamp(dtype) or types.is_duration(dtype):
        element = f"{'M' if types.is_timestamp(dtype) else 'm'}8[{dtype.unit}]"
    elif types.is_time(dtype):
        return _arrow_chunk(array.cast(pa.time64("ns")).view(pa.duration("ns")))
    elif types.is_date(dtype):
        return _arrow_chunk(array.cast(pa.timestamp("ms")))
    elif types.is_integer(dtype) or types.is_floating(dtype):
        kind = "f" if types.is_floating(dtype) else "i" if types.is_signed_integer(dtype) else "u"
        element = f"{kind}{dtype.bit_width // 8}"
    elif types.is_boolean(dtype):
        return _numpy(array.fill_null(False).to_numpy(zero_copy_only=False), gaps)
    else:
        return array.to_pylist()
    values = np.frombuffer(array.buffers()[1], element, span.stop)[span]
    return _numpy(values, gaps, has_zone=getattr(dtype, "tz", None) is not None)


def _narwhals_columns(frame: nw.DataFrame[Any]) -> list[Column]:
    if frame.implementation.is_pyarrow():
        return list(map(_arrow, arrow.columns(frame.to_native())))
    # Python's own dates and durations would lose the nanoseconds.
    if len(frame) <= _FEW_ROWS and all(
        getattr(dtype, "time_unit", "") != "ns" for dtype in frame.schema.dtypes()
    ):
        return list(map(list, zip(*frame.rows(), strict=True)))
    return list(map(_narwhals, frame.iter_columns()))


def _narwhals(series: Any) -> Column:
    dtype, is_long = series.dtype, len(series) > _LONG
    if dtype in (nw.String, nw.Categorical, nw.Enum):
        return _narwhals_text(series)
    is_integer = dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128)
    is_inexact = dtype.is_float() or dtype in (nw.Datetime, nw.Date, nw.Duration)
    if not (is_integer or is_inexact or dtype == nw.Boolean):
        return series.to_list()
    if is_long and series.implementation.is_polars() and series.to_native().n_chunks() > 1:
        chunks = series.to_native().get_chunks()
        return "chunks", [_narwhals(nw.from_native(chunk, series_only=True)) for chunk in chunks]
    has_zone = getattr(dtype, "time_zone", None) is not None
    if not series.null_count():
        return _numpy(series.to_numpy(), has_zone=has_zone)
    if get_pyarrow() is not None:
        return _arrow_chunk(series.to_arrow())
    if is_inexact:
        return _numpy(series.to_numpy(), has_zone=has_zone)
    # NumPy would get floats, which merge large codes.
    filled = series.fill_null(0 if is_integer else False)
    return _numpy(filled.to_numpy(), series.is_null().to_numpy())


def _narwhals_text(series: Any) -> Column:
    # Arrow's copy of the text is quicker to make. Codes are smaller, unless few values repeat.
    is_worth_coding = len(series) > _LONG and series.head(_LONG).n_unique() < _LONG / 2
    if get_pyarrow() is not None and series.dtype == nw.String and not is_worth_coding:
        return _arrow_chunk(series.to_arrow())
    levels = series.drop_nulls().unique().to_list()
    if not levels:
        return [None] * len(series)
    places = list(range(len(levels)))
    codes = series.cast(nw.String).replace_strict(levels, places, return_dtype=nw.Int32)
    return "coded", _numpy(codes.fill_null(-1).to_numpy()), levels
