"""Parameters and labels as JSON values, and back. Only the types listed here are ever built."""

import datetime
import math
import re
import sys
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from importlib import import_module
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from .quantum import Simulator

_DTYPE = re.compile(r"[<>|]([biufSU]\d+|[Mm]8(\[\w+\])?|O)|T")
# All of a file's arrays of text may be padded by this many bytes together.
_PADDING_BYTES = 2**24
# A decimal's few characters can stand for an integer of any length, so its exponent is bounded.
_MOST_DIGITS = 4300
_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


def encode(value: Any) -> Any:
    """``value`` itself where JSON has its type, and otherwise ``{type: arguments}``."""
    if isinstance(value, np.ndarray | np.generic):
        kind = "array" if isinstance(value, np.ndarray) else "scalar"
        return {kind: _array_arguments(np.asarray(value))}
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, int) and abs(value) < 2**63:
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    kind, *arguments = _pandas_arguments(value) or _arguments(value)
    return {kind: encode(arguments)}


class Decoder:
    """Undoes :func:`encode` for the values of one file, in memory that follows the file's size."""

    def __init__(self) -> None:
        self._spare_bytes = _PADDING_BYTES

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        [(kind, arguments)] = value.items()
        if kind not in ("array", "scalar"):
            return _BUILDERS[kind](*self.decode(arguments))
        name, shape, values = self.decode(arguments)
        array = self._vector(name, values).reshape(shape)
        return array if kind == "array" else array[()]

    def _vector(self, name: str, values: list[Any]) -> NDArray[Any]:
        if not _DTYPE.fullmatch(name):
            raise ValueError(f"{name!r} is no dtype of plain data")
        dtype = np.dtype(name)
        if dtype.kind in "SU":
            return self.texts(values, dtype)
        return np.fromiter(values, dtype, len(values))

    def texts(self, values: list[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
        """Text in the width of ``dtype``, else in its own, else as objects: the first that fits."""
        kind, size = (bytes, 1) if dtype.kind == "S" else (str, 4)
        if not all(isinstance(value, kind) for value in values):
            raise ValueError("an array of text holds something else")
        lengths = [size * len(value) for value in values]
        needed = max(lengths, default=0)
        for width in (max(dtype.itemsize, needed), needed):
            if (padding := width * len(values) - sum(lengths)) <= self._spare_bytes:
                self._spare_bytes -= padding
                return np.array(values, f"{dtype.byteorder}{dtype.kind}{width // size}")
        return np.fromiter(values, object, len(values))


def _arguments(value: Any) -> tuple[Any, ...]:
    match value:
        case int():
            return "int", hex(value)
        case float():
            return "float", repr(value)
        case bytes():
            return "bytes", value.hex()
        case Decimal():
            return "decimal", str(value)
        case Fraction():
            return "fraction", value.numerator, value.denominator
        case tuple():
            return "tuple", *value
        case set():
            return "set", *value
        case dict():
            return "dict", *map(list, value.items())
        case datetime.datetime():
            return "datetime", value.isoformat(), getattr(value.tzinfo, "key", None)
        case datetime.date():
            return "date", value.isoformat()
        case datetime.time():
            return "time", value.isoformat()
        case datetime.timedelta():
            return "timedelta", value.days, value.seconds, value.microseconds
        case np.random.RandomState():
            return "random_state", value.get_state(legacy=False)
        case Simulator():
            return "simulator", value.get_params()
        case range():
            return "same", list(value)
    if hasattr(value, "__array__"):
        return "same", np.asarray(value)
    raise ValueError(
        f"save cannot store {value!r}, since a {type(value).__name__} is not plain data; use "
        "numbers, text or dates in its place, or store the model with pickle"
    )


def _pandas_arguments(value: Any) -> tuple[Any, ...] | None:
    """The scalars that a pandas column gives as labels, such as the bins of ``cut``."""
    if (pandas := sys.modules.get("pandas")) is None:
        return None
    match value:
        case pandas.Interval():
            return "pandas.Interval", value.left, value.right, value.closed
        case pandas.Period():
            return "pandas.Period", value.ordinal, value.freqstr
        case pandas.Timedelta():
            return "pandas.Timedelta", value.to_timedelta64()
        case pandas.Timestamp():
            zone = getattr(value.tzinfo, "key", getattr(value.tzinfo, "zone", None))
            return "pandas.Timestamp", value.isoformat(), zone
    return None


def _array_arguments(array: NDArray[Any]) -> list[Any]:
    dtype, values = array.dtype, array.ravel()
    name = "T" if dtype.kind == "T" else dtype.str
    if not _DTYPE.fullmatch(name):
        raise ValueError(f"save cannot store an array of {dtype}; store the model with pickle")
    if dtype.kind in "Mm":
        values = values.astype(np.int64)
    elif dtype.kind == "f" and dtype.itemsize > 8:
        values = values.astype(str)
    return [name, list(array.shape), encode(values.tolist())]


def _decimal(text: str) -> Decimal:
    value = Decimal(text)
    if abs(value.adjusted()) > _MOST_DIGITS:
        raise ValueError(f"the decimal {text} is out of range")
    return value


def _random_state(state: dict[str, Any]) -> np.random.RandomState:
    if state["bit_generator"] not in _GENERATORS:
        raise ValueError(f"{state['bit_generator']!r} is none of NumPy's generators")
    # NumPy trusts these places in its buffers.
    if not (0 <= state["state"].get("pos", 0) <= 624 and 0 <= state.get("buffer_pos", 0) <= 4):
        raise ValueError("random_state is past the end of its buffer")
    generator = np.random.RandomState(getattr(np.random, state["bit_generator"])())
    generator.set_state(state)
    return generator


def _in_zone(instant: Any, zone: str | None) -> Any:
    return instant if zone is None else instant.astimezone(ZoneInfo(zone))


def _pandas() -> Any:
    return import_module("pandas")


_BUILDERS: dict[str, Callable[..., Any]] = {
    "same": lambda value: value,
    "int": lambda text: int(text, 16),
    "float": float,
    "bytes": bytes.fromhex,
    "decimal": _decimal,
    "fraction": lambda numerator, denominator: Fraction(numerator, int(denominator)),
    "tuple": lambda *items: items,
    "set": lambda *items: set(items),
    "dict": lambda *pairs: dict(pairs),
    "datetime": lambda text, zone: _in_zone(datetime.datetime.fromisoformat(text), zone),
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "timedelta": datetime.timedelta,
    "random_state": _random_state,
    "simulator": lambda parameters: Simulator(**parameters),
    "pandas.Interval": lambda *arguments: _pandas().Interval(*arguments),
    "pandas.Period": lambda ordinal, freq: _pandas().Period(ordinal=ordinal, freq=freq),
    "pandas.Timedelta": lambda value: _pandas().Timedelta(value),
    "pandas.Timestamp": lambda text, zone: _in_zone(_pandas().Timestamp(text), zone),
}
