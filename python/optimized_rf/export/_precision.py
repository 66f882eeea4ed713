"""The limits of float32: which columns it cannot resolve, and how to lose least to it."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._columns import column_label
from .._description import Centering, Field, Model, Regression
from ._common import CLOCK_SECONDS, FLOAT32

# The phase, in radians, that one float32 step of a column may turn. A step may move a score, or
# a prediction in units of its scale, as far.
_LARGEST_STEP = 0.005
_COLUMNS_NAMED = 5
# A time in the present, for a date of which the model keeps no trend.
_TYPICAL_DATE = 2e9


def rounded(values: ArrayLike) -> NDArray[np.float32]:
    """The nearest finite float32 values. NaN stays NaN."""
    return np.asarray(np.clip(np.asarray(values, np.float64), FLOAT32.min, FLOAT32.max), np.float32)


def split(values: ArrayLike) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Two float32 arrays that sum to ``values``. Subtracting each in turn keeps all digits."""
    leading = rounded(values)
    return leading, rounded(np.asarray(values, np.float64) - leading)


def phase_rates(frequencies: NDArray[Any]) -> NDArray[np.float64]:
    """How fast each column turns the phases, in radians per unit, as a root mean square."""
    return np.asarray(2 * np.pi * np.sqrt(np.square(frequencies, dtype=float).mean(axis=0)))


@dataclass(frozen=True)
class Origin:
    """Where some columns were last rounded to float32, as ``offset + slope * value``."""

    labels: NDArray[np.object_]
    offset: NDArray[np.float64]
    slope: NDArray[np.float64]

    @classmethod
    def rounded(cls, labels: list[str]) -> "Origin":
        return cls(np.array(labels, dtype=object), np.zeros(len(labels)), np.ones(len(labels)))

    @classmethod
    def of_input(cls, estimator: Any) -> "Origin":
        return cls.rounded([column_label(estimator, j) for j in range(estimator.n_features_in_)])

    @classmethod
    def joined(cls, parts: list["Origin"]) -> "Origin":
        return cls(
            np.concatenate([part.labels for part in parts]),
            np.concatenate([part.offset for part in parts]),
            np.concatenate([part.slope for part in parts]),
        )

    def take(self, columns: NDArray[np.int64]) -> "Origin":
        return Origin(self.labels[columns], self.offset[columns], self.slope[columns])

    def scaled(self, shift: NDArray[np.float64], scale: NDArray[np.float64]) -> "Origin":
        """The origin of ``(value - shift) / scale``."""
        return Origin(self.labels, self.offset + self.slope * shift, self.slope * scale)

    def unresolved(self, centering: Centering, frequencies: NDArray[Any]) -> list[str]:
        """The columns whose float32 steps are coarse for these frequencies."""
        typical = np.abs(self.offset + self.slope * centering.center)
        _require_in_range(f"Column {self.labels[typical.argmax()]}", typical.max())
        steps = np.spacing(typical.astype(np.float32)) / np.abs(self.slope)
        return list(self.labels[steps * phase_rates(frequencies) > _LARGEST_STEP])


def unresolved_columns(model: Model, exact_dates: bool) -> list[str]:
    """The input columns for which rounding to float32 would change the model's answers."""
    labels = [column.label for column in model.columns]
    if isinstance(model.encoder, Centering):
        return Origin.rounded(labels).unresolved(model.encoder, model.members[0].frequencies)
    ends = {f.column: np.abs(f.knots).max() for f in model.encoder if f.kind == "trend"}
    unresolved = []
    for field, effects in zip(model.encoder, _row_effects(model, model.encoder), strict=True):
        if len(field.knots) < 2 or (exact_dates and field.kind != "number"):
            continue
        label = labels[field.column]
        _require_in_range(f"Column {label}", float(np.median(np.abs(field.knots))))
        steps = _rounding_steps(field, ends.get(field.column, _TYPICAL_DATE))
        # Knots are quantiles, so each interval holds about as many rows.
        moves = np.minimum(steps / np.diff(field.knots), 1)
        if np.mean(moves * effects[: len(moves)]) > _LARGEST_STEP:
            unresolved.append(label)
    return unresolved


def _rounding_steps(field: Field, date: float) -> NDArray[Any] | float:
    """How far float32 input may move a value between each two knots, in the field's unit.

    Knots that come through unchanged are taken to show that all of the column's values do.
    """
    if field.kind in ("number", "trend"):
        knots = rounded(field.knots)
        # Halved, since the largest float32, a common mark of no data, has no next value.
        return 0.0 if (knots == field.knots).all() else 2 * np.spacing(np.abs(knots[:-1]) / 2)
    ticks = field.knots * (3600 / CLOCK_SECONDS)
    if field.kind != "hour" or np.allclose(ticks, np.rint(ticks), rtol=0, atol=1e-6):
        return 0.0
    return float(np.spacing(rounded(date))) / 3600


def _row_effects(model: Model, fields: list[Field]) -> list[NDArray[np.float64]]:
    """For each field, how far a move to its tables' next row turns the phases and the scores."""
    effects = [np.abs(np.diff(field.additive, axis=0)).max(axis=1, initial=0) for field in fields]
    for member in model.members:
        ends = np.cumsum([table.shape[1] for table in member.tables])
        rates = np.split(phase_rates(member.frequencies), ends[:-1])
        for place, (table, rate) in enumerate(zip(member.tables, rates, strict=True)):
            turns = np.linalg.norm(np.diff(table, axis=0) * rate, axis=1)
            effects[place] = effects[place] + turns / len(model.members)
    return effects


def target_problem(model: Model) -> str | None:
    """Why float32 cannot hold a regressor's predictions, if it cannot."""
    link = model.link
    if not isinstance(link, Regression):
        return None
    _require_in_range("The target", max(abs(link.offset), abs(link.scale)))
    if not 0 < abs(link.scale) * _LARGEST_STEP < np.spacing(rounded(abs(link.offset))):
        return None
    return (
        f"float32 output cannot resolve the target, which varies by about {abs(link.scale):.2g} "
        f"around {link.offset:.9g}. Subtract a constant or change its unit before fitting."
    )


def columns_problem(labels: list[str]) -> str | None:
    """What to tell the user of unresolved columns, if there are any."""
    if not labels:
        return None
    return (
        f"float32 input cannot resolve {named_columns(labels)}: the offset is "
        "large against the spread, so the exported model may disagree with predict. Subtract a "
        "constant in float64, or round a date to five minutes, both before fitting and before "
        "calling the exported model."
    )


def named_columns(labels: list[str]) -> str:
    """The first few, as a message names them."""
    labels = list(dict.fromkeys(labels))
    named = ", ".join(labels[:_COLUMNS_NAMED])
    if len(labels) > _COLUMNS_NAMED:
        named += f" and {len(labels) - _COLUMNS_NAMED} more"
    return f"column{'s' * (len(labels) > 1)} {named}"


def warn(*problems: str | None) -> None:
    """Warns of each problem, at the caller of the function that calls this."""
    for problem in filter(None, problems):
        warnings.warn(problem, stacklevel=3)


def _require_in_range(subject: str, typical: float) -> None:
    if typical > float(FLOAT32.max):
        raise ValueError(
            f"{subject} has values near {typical:.3g}, beyond the range of float32; "
            "change its unit and fit again"
        )
