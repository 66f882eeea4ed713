"""A kernel model as C that predicts without floating point."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import __version__
from .._description import Centering, Model, Softmax
from ._c_source import Source, number, string
from ._integer import BLOCK, SINES, IntegerModel
from ._integer_check import agreement_problem, answers, probe_rows, resolution_problem
from ._integer_input import Quantizer, Ranges


@dataclass(frozen=True)
class IntegerExport:
    text: str
    # What the user should be warned of.
    problem: str | None


def export_integers(estimator: Any, model: Model, name: str) -> IntegerExport:
    """For a kernel estimator, and the ``model`` that was read from it."""
    assert isinstance(model.encoder, Centering)
    (member,), link = model.members, model.link
    ranges = Ranges.of(model.encoder, member.frequencies)
    rows = probe_rows(ranges, model)
    expected = answers(estimator, rows)
    intercept, scale = model.intercept.astype(np.float64), 1.0
    if not isinstance(link, Softmax):
        intercept, scale = link.offset + link.scale * intercept, link.scale
    integer = IntegerModel.of(ranges, member, intercept, scale)
    problem = resolution_problem(model, integer) or agreement_problem(
        model, integer, rows, expected
    )
    return IntegerExport(_write(model, integer, name), problem)


def _write(model: Model, integer: IntegerModel, name: str) -> str:
    source = Source(name, n_columns=len(model.columns), n_scores=len(model.intercept))
    source.add("integer_header", version=__version__)
    source.add("columns", columns=[string(column.name) for column in model.columns])
    _add_quantizer(source, integer.quantizer)
    _add_scores(source, integer)
    if isinstance(model.link, Softmax):
        n_classes = len(model.link.classes)
        source.add("labels", n_classes=n_classes, labels=list(map(string, model.link.classes)))
        first_scored = n_classes - len(model.intercept)
        source.add("integer_classifier", n_classes=n_classes, first_scored=first_scored)
    else:
        unit = integer.scores.unit
        source.add("integer_regressor", unit=number(unit), exponent=int(np.log2(unit)))
    return source.text()


def _add_quantizer(source: Source, quantizer: Quantizer) -> None:
    offsets, steps = quantizer.ranges.offsets, quantizer.steps
    table = [
        f" * {j:6}  {offset:15.9g}  {step:15.9g} = 2^{int(np.log2(step))}"
        for j, (offset, step) in enumerate(zip(offsets, steps, strict=True))
    ]
    sentinels = []
    for column, low, high, replacement in quantizer.ranges.sentinels:
        j, x = int(column), quantizer.stand_in(int(column), replacement)
        sentinels.append(f"{{{j}, {number(low)}, {number(high)}, {x}}}")
        table.append(f" * In column {j}, the code {low / 2 + high / 2:.9g} is x = {x}.")
    source.flash_bytes += 8 * len(steps) + 14 * len(sentinels)
    source.add(
        "integer_input",
        table="\n".join(table),
        offsets=list(map(number, offsets)),
        steps=list(map(number, steps)),
        n_sentinels=len(sentinels),
        sentinels=[*sentinels, "{0, 0, 0, 0}"],
    )


def _add_scores(source: Source, integer: IntegerModel) -> None:
    quantizer, phases, scores = integer.quantizer, integer.phases, integer.scores
    # A column that turns no phase is left out. C has no empty arrays, so one always stays.
    used = np.flatnonzero(phases.frequencies.any(axis=0)).tolist() or [0]
    low, high = quantizer.ranges.low, quantizer.ranges.high
    limits = quantizer.integers(np.array([low.limit, high.limit, low.edge, high.edge]))
    inputs = [f"{{{j}, {', '.join(map(str, limits[:, j]))}}}" for j in used]
    source.flash_bytes += 10 * len(inputs)
    weights = np.column_stack([phases.starts, phases.frequencies[:, used]])
    blocks = weights.reshape(-1, BLOCK, 1 + len(used)).swapaxes(1, 2)
    source.add(
        "integer_scores",
        index="uint16_t" if BLOCK * quantizer.steps.size < 2**16 else "uint32_t",
        width=len(used),
        inputs=inputs,
        n_blocks=len(blocks),
        n_parts=scores.coefficients.shape[1],
        start_input=phases.start_input,
        phase_bits=phases.bits,
        phase_shift=phases.shift,
        score_shift=scores.shift,
        sines=source.integers("sines", SINES, np.int16),
        frequencies=source.integers("frequencies", blocks, np.int16),
        coefficients=source.integers("coefficients", scores.coefficients, np.int16),
        intercept=source.integers("intercept", scores.intercept, np.int32),
    )
