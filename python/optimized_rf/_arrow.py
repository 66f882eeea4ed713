"""Arrow's encoded columns, whose storage is not their values, as the values that they stand for."""

from importlib import import_module
from typing import Any

import numpy as np
from narwhals.dependencies import get_pyarrow


def is_arrow(values: Any) -> bool:
    """Whether ``values`` is an Arrow array, whole or in chunks."""
    pa = get_pyarrow()
    return pa is not None and isinstance(values, pa.Array | pa.ChunkedArray)


def is_encoded(dtype: Any) -> bool:
    types = get_pyarrow().types
    return bool(types.is_dictionary(dtype) or types.is_run_end_encoded(dtype))


def decode(array: Any) -> Any:
    """A dictionary or run-end encoded array, with each row's own value or null."""
    pa = get_pyarrow()
    if pa.types.is_dictionary(array.type):
        values, places = array.dictionary, array.indices
    else:
        runs = pa.array(range(len(array.values)), pa.int64())
        numbered = pa.RunEndEncodedArray.from_arrays(array.run_ends, runs)
        values = array.values
        places = import_module("pyarrow.compute").run_end_decode(
            numbered.slice(array.offset, len(array))
        )
    # Arrow cannot take from views.
    if (plain := _UNVIEWED.get(str(values.type))) is not None:
        values = values.cast(plain)
    return values.take(places)


_UNVIEWED = {"string_view": "large_string", "binary_view": "large_binary"}


def is_from_pandas(dtype: Any) -> bool:
    """Whether this is a period or an interval, which Arrow holds as integers or pairs."""
    return bool(getattr(dtype, "extension_name", "").startswith("pandas."))


def to_pandas(array: Any) -> Any:
    """Periods or intervals as pandas' own array, or as objects where some are missing."""
    if array.null_count:
        # pandas would cast a missing value among intervals of integers to an integer.
        objects = np.full(len(array), None)
        objects[np.asarray(array.is_valid())] = to_pandas(array.drop_null()).astype(object)
        return objects
    return array.type.to_pandas_dtype().__from_arrow__(array)


def columns(table: Any) -> list[Any]:
    """The chunked arrays of a table.

    Until pandas has told Arrow of its types, a file's periods and intervals arrive as their bare
    storage, with the type's name beside it.
    """
    schema = table.schema
    if any(_names_pandas_type(field.metadata) for field in schema):
        import_module("pandas.core.arrays.arrow.extension_types")
        typed = get_pyarrow().ipc.read_schema(schema.serialize())
        return [
            field.type.wrap_array(column) if field.type != column.type else column
            for field, column in zip(typed, table.columns, strict=True)
        ]
    return list(table.columns)


def _names_pandas_type(metadata: dict[bytes, bytes] | None) -> bool:
    return metadata is not None and metadata.get(b"ARROW:extension:name", b"").startswith(
        b"pandas."
    )
