"""What 16 bits lose: the columns that they cannot resolve, and a trial against the estimator."""

import warnings
from typing import Any

import numpy as np
from scipy.special import softmax

from .._description import Model, Softmax
from ._integer import IntegerModel
from ._integer_input import Ranges
from ._precision import named_columns, phase_rates
from ._probes import Rows, likely_spreads

# The phase, in radians, that one step of a column may turn. Rounding errs by a third of it.
_LARGEST_STEP = 0.02
# A row differs where a probability moves this far, or a prediction this share of their spread.
_LARGEST_CHANGE = 0.02
# The share of rows that may differ.
_DIFFERING_SHARE = 0.005
_PROBE_ROWS = 1000


def probe_rows(ranges: Ranges, model: Model) -> Rows:
    """Rows that fill each column out to its edges, where the training rows thinned out."""
    noise = np.random.default_rng(0).normal(size=(_PROBE_ROWS, len(ranges.offsets)))
    guessed = likely_spreads(model.members[0].frequencies)
    below, above = (
        np.where(side.is_bounded, np.abs(side.edge - ranges.offsets) / 3, guessed)
        for side in (ranges.low, ranges.high)
    )
    return np.asarray(ranges.offsets + noise * np.where(noise < 0, below, above))


def answers(estimator: Any, rows: Rows) -> Rows:
    """The estimator's probabilities or predictions, as a matrix."""
    predict = getattr(estimator, "predict_proba", estimator.predict)
    # It warns of rows without names.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.reshape(predict(rows), (len(rows), -1))


def resolution_problem(model: Model, integer: IntegerModel) -> str | None:
    turns = integer.quantizer.steps * phase_rates(model.members[0].frequencies)
    labels = [model.columns[j].label for j in np.flatnonzero(turns > _LARGEST_STEP)]
    if not labels:
        return None
    return (
        f"16-bit input cannot resolve {named_columns(labels)}: the range is too wide for the "
        "detail that the model reads, so the integer model may disagree with predict. Clip the "
        "values or take their logarithm before fitting, or export with integer=False."
    )


def agreement_problem(
    model: Model, integer: IntegerModel, rows: Rows, expected: Rows
) -> str | None:
    """Tries the integer arithmetic on ``rows``, for which the estimator gave ``expected``."""
    found = integer.evaluate(rows) * integer.scores.unit
    if isinstance(model.link, Softmax):
        scores = np.pad(found, ((0, 0), (expected.shape[1] - found.shape[1], 0)))
        margins = scores - scores.max(axis=1, keepdims=True)
        found, allowed = softmax(margins / float(model.link.temperature), axis=1), _LARGEST_CHANGE
    else:
        # A constant has no spread, and is held as well as float32 would hold it.
        allowed = _LARGEST_CHANGE * (expected.std() if np.ptp(expected) else 1e-5 * expected.max())
    share = np.mean((np.abs(found - expected) > abs(allowed)).any(axis=1))
    if share <= _DIFFERING_SHARE:
        return None
    if integer.scores.unit > abs(allowed) and not isinstance(model.link, Softmax):
        cause = "32 bits cannot resolve the target. Subtract a constant from it before fitting"
    else:
        cause = "16 bits are too coarse for its inputs or weights. Export with integer=False"
    return (
        f"The integer model disagrees with predict on {share:.1%} of {len(rows)} probe rows: "
        f"{cause}."
    )
