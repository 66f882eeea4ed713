"""What both formats share: labels as text, and the limits of float32 input."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input import column_label

_FLOAT32 = np.finfo(np.float32)
# The phase, in radians, that one float32 step of a column may turn before it gets a warning.
_PHASE_STEP = 0.005
_COLUMNS_NAMED = 5


def label_text(label: object) -> bytes:
    """A label or a column's name in UTF-8, with a backslash escape for what has none."""
    text = label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)
    return text.encode(errors="backslashreplace")


def temperature(classifier: Any) -> np.float32:
    """The temperature, kept from zero and infinity."""
    return np.float32(min(max(classifier.temperature_, float(_FLOAT32.tiny)), float(_FLOAT32.max)))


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

    def unresolved(self, estimator: Any) -> list[str]:
        """The columns whose float32 steps are coarse for the estimator's frequencies."""
        typical = np.abs(self.offset + self.slope * estimator.center_)
        if (typical > _FLOAT32.max).any():
            raise ValueError(
                f"Column {self.labels[typical.argmax()]} has values near {typical.max():.3g}, "
                "beyond the range of float32 input; change its unit and fit again"
            )
        steps = np.spacing(typical.astype(np.float32)) / self.slope
        rates = 2 * np.pi * np.sqrt(np.square(estimator.frequencies_, dtype=float).mean(axis=0))
        return list(self.labels[steps * rates > _PHASE_STEP])


def warn_unresolved(labels: list[str]) -> None:
    """Warns, if there is cause, at the caller of the function that calls this."""
    if not labels:
        return
    labels = list(dict.fromkeys(labels))
    named = ", ".join(labels[:_COLUMNS_NAMED])
    if len(labels) > _COLUMNS_NAMED:
        named += f" and {len(labels) - _COLUMNS_NAMED} more"
    warnings.warn(
        f"float32 input cannot resolve column{'s' * (len(labels) > 1)} {named}: the offset is "
        "large against the spread, so the exported model may disagree with predict. Subtract a "
        "constant in float64, both before fitting and before calling the exported model.",
        stacklevel=3,
    )
