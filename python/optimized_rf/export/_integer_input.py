"""How a raw column of a kernel model becomes a 16-bit input."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._description import Centering
from ._common import FLOAT32
from ._precision import phase_rates, rounded

INT16_MAX = 2**15 - 1
# The radians that a column's range covers on a side where the model sets no bound. The kernel
# has long vanished there, and a step still turns the phases by under 0.004.
_OPEN_RADIANS = 60.0


@dataclass(frozen=True)
class Side:
    """One side of each column: a value past ``limit`` is read as ``edge``."""

    limit: NDArray[np.float64]
    edge: NDArray[np.float64]
    # Where this is false, the model has no limit, and the integers stop at one of their own.
    is_bounded: NDArray[np.bool_]


@dataclass(frozen=True)
class Ranges:
    """The raw values that the integers must cover."""

    center: NDArray[np.float64]
    low: Side
    high: Side
    # The substitutions that are no limits: rows of (column, low, high, replacement).
    sentinels: NDArray[np.float64]

    @classmethod
    def of(cls, centering: Centering, frequencies: NDArray[np.float32]) -> "Ranges":
        center, rates = centering.center, phase_rates(frequencies)
        reach = _OPEN_RADIANS / np.where(rates > 0, rates, np.inf)
        low, high = (
            Side(end, end.copy(), np.zeros(len(center), bool))
            for end in (center - reach, center + reach)
        )
        sentinels = []
        # The widest come first, so a side's edge is known before its other pieces are met.
        for row in centering.substitutions:
            j, replacement = int(row[0]), row[3]
            side, near, far = (
                (low, row[2], row[1]) if row[2] < center[j] else (high, row[1], row[2])
            )
            if side.is_bounded[j] and replacement == side.edge[j]:
                side.limit[j] = (np.maximum if side is low else np.minimum)(side.limit[j], near)
            elif not side.is_bounded[j] and abs(far) > max(float(FLOAT32.max), abs(near)) * 1.01:
                side.limit[j], side.edge[j], side.is_bounded[j] = near, replacement, True
            else:
                sentinels.append(row)
        for column, _, _, replacement in sentinels:
            # What stands in for a sentinel must not be replaced in turn.
            j = int(column)
            low.limit[j] = min(low.limit[j], replacement)
            high.limit[j] = max(high.limit[j], replacement)
        # The C file takes a zero to be within its limits.
        np.minimum(low.limit, rounded(center), out=low.limit)
        np.maximum(high.limit, rounded(center), out=high.limit)
        return cls(center, low, high, np.reshape(sentinels, (-1, 4)))

    @property
    def offsets(self) -> NDArray[np.float64]:
        """The centre, as float32 holds it. A mostly constant column is then mostly zero."""
        return rounded(self.center).astype(np.float64)

    @property
    def reach(self) -> NDArray[np.float64]:
        """How far each column's limits lie from its offset."""
        ends = rounded([self.low.limit, self.high.limit])
        return np.asarray(np.abs(ends - self.offsets).max(axis=0))


@dataclass(frozen=True)
class Quantizer:
    """``x = round((raw - offset) / step)``, held within 16 bits."""

    ranges: Ranges
    # Powers of two, so that whole numbers stay exact, and firmware divides by a shift.
    steps: NDArray[np.float64]

    def integers(self, values: NDArray[np.float64]) -> NDArray[np.int64]:
        """For values in the columns' own units, whose last axis is the column."""
        scaled = np.clip((values - self.ranges.offsets) / self.steps, -INT16_MAX, INT16_MAX)
        return np.asarray(np.trunc(scaled + np.copysign(0.5, scaled)), np.int64)

    def stand_in(self, column: int, replacement: float) -> int:
        return int(self.integers(np.full(len(self.steps), replacement))[column])

    def read(self, rows: NDArray[np.float64]) -> NDArray[np.int64]:
        """What the phases are computed from, for raw rows without sentinels."""
        x, low, high = self.integers(rows), self.ranges.low, self.ranges.high
        x = np.where(x < self.integers(low.limit), self.integers(low.edge), x)
        return np.where(x > self.integers(high.limit), self.integers(high.edge), x)
