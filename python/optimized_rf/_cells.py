"""Single Python objects as the cells of a table."""

import datetime
from collections.abc import Collection, Iterator
from decimal import Decimal
from numbers import Complex, Integral, Real
from typing import Any, TypeAlias

import numpy as np
from narwhals.dependencies import get_pandas

from ._errors import NotScalarError, input_error

TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
# Seconds since 1970, and whether they came with a zone.
Date: TypeAlias = tuple[float, bool]

_EPOCH = datetime.datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=datetime.timezone.utc)
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def is_missing(value: Any) -> bool:
    """Whether ``value`` is None, NaN, NaT, ``pandas.NA`` or masked."""
    if value is None or value is np.ma.masked:
        return True
    if (pandas := get_pandas()) is not None and value is pandas.NA:
        return True
    if isinstance(value, Decimal):
        return value.is_nan()
    return isinstance(value, (Real, *TIMES)) and bool(value != value)


def ticks(times: Any) -> tuple[Any, int]:
    """NumPy's dates or durations as int64, and how many of those make a second."""
    unit, count = np.datetime_data(times.dtype)
    if unit not in _TICKS_PER_SECOND or count != 1 or not times.dtype.isnative:
        unit = "ns" if unit.endswith("s") and unit != "s" else "s"
        times = times.astype(f"{times.dtype.kind}8[{unit}]")
    return times.view(np.int64), _TICKS_PER_SECOND[unit]


def _seconds(span: Any) -> float:
    # Rounded as the native module rounds ticks, so that one instant is always one number.
    nanoseconds = 1000 * span.microseconds + getattr(span, "nanoseconds", 0)
    return float(86400 * span.days + span.seconds + nanoseconds / 1e9)


def _instant(time: datetime.datetime) -> Date:
    has_zone = time.utcoffset() is not None
    return _seconds(time - (_UTC_EPOCH if has_zone else _EPOCH)), has_zone


def plain_cell(value: Any, column: int, row: int) -> float | int | str | Date | None:
    """What the native module reads for an object."""
    # First, since it is the commonest object in a request. NaT is not equal to itself.
    if isinstance(value, datetime.datetime):
        return _instant(value) if value == value else None
    if is_missing(value):
        return None
    if isinstance(value, np.datetime64 | np.timedelta64):
        count, per_second = ticks(value)
        whole, rest = divmod(int(count), per_second)
        seconds = whole + rest / per_second
        return (seconds, False) if isinstance(value, np.datetime64) else seconds
    if isinstance(value, Integral | np.bool_):
        return int(value) if abs(int(value)) < 2**127 else str(value)
    if isinstance(value, Decimal) and value.is_finite() and value == int(value):
        return plain_cell(int(value), column, row)
    if isinstance(value, Real | Decimal):
        return float(value)
    if isinstance(value, datetime.date):
        return _seconds(value - _EPOCH.date()), False
    if isinstance(value, datetime.timedelta):
        return _seconds(value)
    if isinstance(value, datetime.time):
        return 3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if (pandas := get_pandas()) is not None and isinstance(value, pandas.Period):
        return plain_cell(value.start_time, column, row)
    # Intervals, UUIDs, enums and the like are known by their text. A bare object has none.
    has_text = str(value) != object.__repr__(value)
    if has_text and not isinstance(value, Collection | Iterator | Complex):
        return str(value)
    advice = "each cell of this argument must be a string, a date or a real number"
    problem = f"has a {type(value).__name__}"
    raise input_error("X", problem, column=column, row=row, advice=advice, kind=NotScalarError)
