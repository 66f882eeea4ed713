"""Checks a converted pipeline against the pipeline itself, in ONNX Runtime.

skl2onnx can ignore a step's settings without a word, so each step is tried alone on probe rows.
Its float32 arithmetic can also be too coarse for what follows, so the whole is tried as well.
"""

import copy
import warnings
from contextlib import suppress
from functools import partial, reduce
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._optional import require
from ._precision import phase_rates, rounded
from ._probes import Rows, accepted, dense, step_probes, typical_rows
from ._steps import Converted, input_reader

if TYPE_CHECKING:
    from onnx import ModelProto

# A row differs where a probability moves this far, or a prediction this share of their spread.
_LARGEST_CHANGE = 0.01
# The share of rows that may differ: rounding the input can carry a few over an edge.
_DIFFERING_SHARE = 0.002
# A probe that turns the model's phases by more radians is unlike any row that it has seen.
_FARTHEST_PHASE = 30
_ROWS_PER_RUN = 4096
_ADVICE = "Pass rows of your own as X, to check the graph on those instead."


class _RunError(Exception):
    """ONNX Runtime's errors, which have no base class of their own."""


def check_pipeline(
    steps: list[Any], converted: list[Converted], exported: "ModelProto", X: Any
) -> list[str]:
    """The warnings that the graph deserves. A graph that does not run raises ValueError."""
    if X is None and not converted:
        return []
    try:
        require("onnxruntime", "onnx")
    except ImportError as error:
        return [f"The ONNX graph of {_names(converted) or 'the model'} cannot be checked. {error}"]
    # The steps warn of probes, and of rows without names.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if X is None and (problems := _check_steps(converted)):
            return problems
        try:
            return _check_whole(steps, converted, exported, X)
        except _RunError as error:
            # Alone, the step at fault gives an error with its name.
            _check_steps(converted)
            raise ValueError(f"the graph of {_names(converted)} does not run: {error}") from error


def _check_steps(converted: list[Converted]) -> list[str]:
    problems = []
    for each in converted:
        wrong = _wrong_rows(each, step_probes(each.step, each.n_columns))
        subject = f"The ONNX graph of the pipeline's {_names([each])}"
        if not len(wrong):
            problems.append(f"{subject} cannot be checked: it refuses all probe rows. {_ADVICE}")
        elif wrong.any():
            problems.append(
                f"{subject} differs from the step itself on {wrong.sum()} of {len(wrong)} probe "
                f"rows, so the exported model may disagree with predict. {_ADVICE}"
            )
    return problems


def _wrong_rows(converted: Converted, kinds: list[Rows]) -> NDArray[np.bool_]:
    """For each row that the step takes, whether its graph errs by more than rounding can."""
    wrong, name = [np.zeros(0, dtype=bool)], _names([converted])
    for rows, expected in (accepted(converted.step.transform, rows) for rows in kinds):
        # A NaN that the step leaves matters only if another fills it, which the whole will show.
        complete = np.isfinite(expected).all(axis=1) & (np.abs(expected) < 1e38).all(axis=1)
        if not complete.any():
            continue
        rows, expected = rows[complete], expected[complete]
        try:
            found = _run(converted.model, rows)
        except _RunError as error:
            raise ValueError(f"skl2onnx's graph of {name} does not run: {error}") from error
        if found.shape != expected.shape:
            raise ValueError(
                f"skl2onnx cannot convert the pipeline's {name}: for {len(rows)} rows its graph "
                f"gives the shape {found.shape}, and the step {expected.shape}"
            )
        # Rounding errors go with the size of a sum's terms, for which its neighbours stand in.
        sizes = np.abs(expected)
        allowed = 1e-2 * sizes + 1e-3 * sizes.max(axis=0) + 1e-5 * sizes.max() + 1e-30
        wrong.append(~(np.abs(found - expected) <= allowed).all(axis=1))
    return np.concatenate(wrong)


def _check_whole(
    steps: list[Any], converted: list[Converted], exported: "ModelProto", X: Any
) -> list[str]:
    final = steps[-1]
    if X is None:
        rows, inputs = accepted(partial(_transform_array, steps), typical_rows(steps))
        if len(rows):
            phases = (inputs - final.center_) * phase_rates(final.frequencies_)
            near = np.linalg.norm(phases, axis=1) < _FARTHEST_PHASE
            rows, inputs = rows[near], inputs[near]
        if not len(rows):
            return []
    else:
        inputs = _transform(steps, copy.deepcopy(X))
        rows = dense(X)

    if hasattr(final, "classes_"):
        expected, allowed = final.predict_proba(inputs), _LARGEST_CHANGE
    else:
        expected = final.predict(inputs).reshape(len(rows), -1)
        allowed = _LARGEST_CHANGE * max(expected.std(), np.linalg.norm(final.fourier_coef_) / 10)
        allowed += 1e-7 * np.abs(expected).max()
    found = _run(exported, rows).reshape(expected.shape)
    share = np.mean(~(np.abs(found - expected) <= allowed).all(axis=1))
    if share <= _DIFFERING_SHARE:
        return []
    culprits = [c for c in converted if _wrong_rows(c, [_run(exported, rows, c.source)]).any()]
    if culprits:
        cause = f"its {_names(culprits)} differs from the step itself"
    else:
        cause = f"float32 is too coarse for {_names(converted) or 'these rows'}"
    source = f"{len(rows)} probe rows" if X is None else "the rows of X"
    problem = f"The ONNX graph disagrees with the model on {share:.1%} of {source}: {cause}."
    return [f"{problem} {_ADVICE}" if X is None else problem]


def _transform(steps: list[Any], X: Any) -> Any:
    return reduce(lambda rows, step: step.transform(rows), steps[:-1], X)


def _transform_array(steps: list[Any], rows: Rows) -> Any:
    """As `_transform`, with the names by which a ColumnTransformer may choose its columns."""
    names = getattr(input_reader(steps[0]), "feature_names_in_", ())
    for library in ("pandas", "polars") if len(names) else ():
        with suppress(ImportError):
            frame = import_module(library).DataFrame(dict(zip(names, rows.T, strict=True)))
            return _transform(steps, frame)
    return _transform(steps, rows)


def _run(model: "ModelProto", rows: Rows, tensor: str | None = None) -> Rows:
    """A model's last output for ``rows``, or else one of its inner tensors."""
    onnxruntime = require("onnxruntime", "onnx")
    if tensor is not None:
        model = copy.deepcopy(model)
        model.graph.output.add().name = tensor
    options = onnxruntime.SessionOptions()
    # Errors come as exceptions, and need not be printed too.
    options.log_severity_level, options.intra_op_num_threads = 4, 1
    batches = np.split(rounded(rows), range(_ROWS_PER_RUN, len(rows), _ROWS_PER_RUN))
    try:
        session = onnxruntime.InferenceSession(
            model.SerializeToString(), options, providers=["CPUExecutionProvider"]
        )
        return np.concatenate([dense(session.run(None, {"X": batch})[-1]) for batch in batches])
    except Exception as error:
        raise _RunError(error) from error


def _names(converted: list[Converted]) -> str:
    return " and ".join(" ".join(repr(each.step).split()) for each in converted)
