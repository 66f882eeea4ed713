"""A kernel model in fixed point: 16-bit inputs and weights, and 32-bit sums.

Phases are in cycles, so an unsigned sum may wrap: it loses only whole cycles. The scores are
scaled so that their sums cannot overflow, whatever the features' values.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._description import Member
from ._integer_input import INT16_MAX, Quantizer, Ranges

# The frequencies that templates/integer_scores.c.in sums at a time, in a Cortex-M's registers.
BLOCK = 8
# One cycle, with its end. Interpolation between these errs by under 1e-4.
SINES = np.rint(INT16_MAX * np.sin(np.linspace(0, 2 * np.pi, 257))).astype(np.int64)
# A sine reads this many bits of a phase. With so few in a cycle, every frequency fits as well.
_SINE_BITS = 16
# With more in a cycle, the constant input that carries the starting phases would not fit.
_MOST_PHASE_BITS = 30
# The powers of two that float32 holds, with their inverses.
_EXPONENTS = (-126, 126)


@dataclass(frozen=True)
class Phases:
    """Each frequency's phase, as ``starts * start_input + frequencies @ x``."""

    # A cycle is 2 ** bits.
    bits: int
    # Of shape (M, n_columns), and (M,). M is a multiple of BLOCK.
    frequencies: NDArray[np.int64]
    starts: NDArray[np.int64]

    @property
    def shift(self) -> int:
        """From a phase to the bits that a sine reads."""
        return self.bits - _SINE_BITS

    @property
    def start_input(self) -> int:
        return 1 << self.shift


@dataclass(frozen=True)
class Scores:
    """Each score, as its intercept and a sum of sines, in multiples of ``unit``."""

    # Of shape (n_blocks, n_parts, n_scores, BLOCK). A second part is a quarter of a cycle on.
    coefficients: NDArray[np.int64]
    # What a block's sum is shifted right by, before it joins the score.
    shift: int
    intercept: NDArray[np.int64]
    unit: float


@dataclass(frozen=True)
class IntegerModel:
    quantizer: Quantizer
    phases: Phases
    scores: Scores

    @classmethod
    def of(
        cls, ranges: Ranges, member: Member, intercept: NDArray[np.float64], scale: float
    ) -> "IntegerModel":
        """The model whose scores are ``intercept + scale *`` the member's."""
        padding = -len(member.frequencies) % BLOCK
        frequencies = np.pad(member.frequencies.astype(np.float64), ((0, padding), (0, 0)))
        pairs = scale * np.pad(member.coefficients.astype(np.float64), ((0, 0), (0, 2 * padding)))
        # The model's angle is -2π times the phase, which turns the sine's sign.
        cosines, sines = pairs[:, ::2], -pairs[:, 1::2]
        starts = frequencies @ (ranges.offsets - ranges.center)
        if len(intercept) == 1:
            # For one score, a cosine and a sine are one sine that starts elsewhere.
            parts = np.hypot(cosines, sines)[None]
            starts += np.arctan2(cosines[0], sines[0]) / (2 * np.pi)
        else:
            parts = np.stack([sines, cosines])
        bits, steps = _share_bits(ranges.reach, np.abs(frequencies).max(axis=0))
        phases = Phases(bits, _wrapped(frequencies * steps, bits), _wrapped(starts, _SINE_BITS))
        return cls(Quantizer(ranges, steps), phases, _scores(parts, intercept))

    def evaluate(self, rows: NDArray[np.float64]) -> NDArray[np.int64]:
        """The scores of raw rows without sentinels, by the arithmetic of the C file."""
        phases, scores = self.phases, self.scores
        sums = phases.starts * phases.start_input + self.quantizer.read(rows) @ phases.frequencies.T
        angles = (sums >> phases.shift).reshape(len(rows), -1, BLOCK)
        total = np.tile(scores.intercept, (len(rows), 1))
        for block, parts in enumerate(scores.coefficients):
            for part, coefficients in enumerate(parts):
                waves = interpolated(SINES, angles[:, block] + part * 2 ** (_SINE_BITS - 2))
                total += (waves @ coefficients.T) >> scores.shift
        return total


def interpolated(table: NDArray[np.int64], places: NDArray[np.int64]) -> NDArray[np.int64]:
    """A table of 257 values, read at the low 16 bits of ``places``."""
    row, fraction = (places >> 8) & 255, places & 255
    return np.asarray(table[row] + (((table[row + 1] - table[row]) * fraction + 128) >> 8))


def power_of_two(least: ArrayLike) -> NDArray[np.float64]:
    """The first one from ``least`` on that float32 holds."""
    return np.asarray(2.0 ** np.ceil(np.log2(np.clip(least, *np.exp2(_EXPONENTS)))))


def _share_bits(
    reach: NDArray[np.float64], fastest: NDArray[np.float64]
) -> tuple[int, NDArray[np.float64]]:
    """The bits of a cycle, and each column's step.

    A finer step resolves the input better, and leaves its frequencies fewer digits. The column
    that turns the most cycles sets the bits; each of the others has some to spare, and shares
    them evenly between the two.
    """
    # One integer is kept past each limit, for the values that lie beyond it.
    finest = power_of_two(reach / (INT16_MAX - 1))
    cycles_per_step = max((finest * fastest).max(), 2.0**-_MOST_PHASE_BITS)
    bits = int(np.clip(np.log2(INT16_MAX / cycles_per_step), _SINE_BITS, _MOST_PHASE_BITS))
    coarsest = INT16_MAX / 2.0**bits / np.where(fastest > 0, fastest, 1)
    spare_bits = np.log2(coarsest / finest).clip(0)
    return bits, np.where(fastest > 0, power_of_two(finest * 2 ** (spare_bits // 2)), 1.0)


def _wrapped(cycles: NDArray[np.float64], bits: int) -> NDArray[np.int64]:
    """In units of 2 ** -bits, less whole cycles, which a whole number of them leaves whole."""
    half = 2 ** (bits - 1)
    return np.asarray((np.rint(cycles % 1 * 2**bits).astype(np.int64) + half) % 2**bits - half)


def _scores(parts: NDArray[np.float64], intercept: NDArray[np.float64]) -> Scores:
    """For coefficients of shape (n_parts, n_scores, M)."""
    blocks = parts.reshape(*parts.shape[:2], -1, BLOCK).transpose(2, 0, 1, 3)
    sizes = np.abs(blocks)
    # Half of the range is to spare, which covers all rounding.
    largest = (np.abs(intercept) + sizes.sum(axis=(0, 1, 3))).max()
    unit = float(power_of_two(largest / INT16_MAX**2))
    # The finest unit in which each coefficient fits 16 bits, and each block's sum 32.
    least = max(sizes.max() / INT16_MAX, sizes.sum(axis=3).max() / (2**16 - BLOCK)) / INT16_MAX
    shift = int(np.clip(np.log2(unit / max(least, unit / 2**30)), 0, 30))
    coefficients = np.rint(blocks / unit * 2**shift / INT16_MAX).astype(np.int64)
    return Scores(coefficients, shift, np.rint(intercept / unit).astype(np.int64), unit)
