"""An estimator as one C99 file."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import __version__
from .._description import Centering, Member, Model, Regression, Softmax, describe
from ._c_integer import export_integers
from ._c_source import Source, number, string
from ._c_tabular import add_column_maps
from ._c_text import text_problem
from ._common import is_exportable, unwrap
from ._precision import columns_problem, split, target_problem, unresolved_columns, warn

# Those of C23, which hold those of C99.
_KEYWORDS = re.compile(
    "alignas|alignof|auto|bool|break|case|char|const|constexpr|continue|default|do|double|else|"
    "enum|extern|false|float|for|goto|if|inline|int|long|nullptr|register|restrict|return|short|"
    "signed|sizeof|static|static_assert|struct|switch|thread_local|true|typedef|typeof|"
    "typeof_unqual|union|unsigned|void|volatile|while|_Alignas|_Alignof|_Atomic|_BitInt|_Bool|"
    "_Complex|_Decimal128|_Decimal32|_Decimal64|_Generic|_Imaginary|_Noreturn|_Static_assert|"
    "_Thread_local"
)
# Frequencies whose phases templates/waves.c.in sums together, in registers or in one vector.
_BLOCK = 8


def to_c(model: Any, name: str = "model", integer: bool = False) -> str:
    """Write a fitted estimator as one C99 file that needs no heap, no double and only libm.

    The file defines these, with ``name`` in the place of ``NAME``::

        const char *const NAME_columns[];
        const int NAME_column_count;

        /* A classifier. Both return an index into classes_. */
        int NAME_predict(const float *x);
        int NAME_predict_proba(const float *x, float *probabilities);
        const char *const NAME_labels[];
        const int NAME_class_count;

        /* A regressor. */
        float NAME_predict(const float *x);

        /* A regressor with a list of quantiles. It returns their number. */
        int NAME_predict(const float *x, float *quantiles);

        /* A tabular model: the value that stands for a category in x. */
        float NAME_level(int column, const char *text);

    Where a model reads the spelling of a column, each prediction has a twin whose name ends in
    ``_text``. It takes ``const char *const *texts`` after ``x``, with such a column's cell at
    its position. Only a model of more than two classes needs the twins.

    A tabular model takes NaN for a missing value, and a date as seconds since 1970 in UTC. A row
    that ``predict`` would refuse, for infinity or NaN, gives -1 or NaN.

    With ``integer=True`` prediction uses no floating point and no library. The names of the
    columns and labels stay, and the functions are::

        /* x[j] is (raw[j] - NAME_offsets[j]) / NAME_steps[j], rounded. */
        void NAME_quantize(const float *raw, int16_t *x);

        /* A classifier. */
        int NAME_predict(const int16_t *x);

        /* A regressor, in multiples of NAME_unit. */
        int32_t NAME_predict(const int16_t *x);

    Parameters
    ----------
    model : estimator or fitted search
        Any of the classifiers and regressors. For a pipeline, see :func:`to_onnx`.
    name : str, default="model"
        The prefix of every name in the file: a C identifier, in ASCII.
    integer : bool, default=False
        Whether to predict in integers, for a chip without a floating-point unit. It takes
        ``OptimizedRFClassifier`` and ``OptimizedRFRegressor``.

    Returns
    -------
    source : str
        The file's text, in ASCII.

    Warns
    -----
    UserWarning
        Where float32 cannot resolve a column or the target, or a C string cannot hold a level.
        With ``integer=True``, also where 16 bits cannot resolve a column, and where the integer
        arithmetic disagrees with the model on probe rows.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from optimized_rf import OptimizedRFClassifier, export
    >>> model = OptimizedRFClassifier(16, random_state=0).fit(*load_iris(return_X_y=True))
    >>> "int iris_predict(const float *x)" in export.to_c(model, "iris")
    True
    """
    estimator = unwrap(model)
    if not is_exportable(estimator):
        raise TypeError(
            "model must be one of optimized-rf's classifiers or regressors, got "
            f"{type(estimator).__name__}; only to_onnx takes pipelines"
        )
    if not (isinstance(name, str) and name.isascii() and name.isidentifier()) or (
        _KEYWORDS.fullmatch(name)
    ):
        raise ValueError(
            "name must be a C identifier (ASCII letters, digits and _, with no digit first, and "
            f"no keyword), got {name!r}"
        )
    if not isinstance(integer, bool | np.bool_):
        raise TypeError(f"integer must be True or False, got {integer!r}")
    final = describe(estimator)
    if integer and not isinstance(final.encoder, Centering):
        raise ValueError(
            "integer=True takes a kernel estimator, OptimizedRFClassifier or OptimizedRFRegressor, "
            f"got a {type(estimator).__name__}; a tabular model exports with integer=False"
        )
    coarse_input = columns_problem(unresolved_columns(final, exact_dates=False))
    coarse_target = target_problem(final)
    if integer:
        if isinstance(final.link, Regression) and (final.link.is_log or final.link.is_list):
            raise ValueError(
                "integer=True has no exponential and gives one value, so it takes neither a log "
                "link nor a list of quantiles; export this model with integer=False"
            )
        exported = export_integers(estimator, final, name)
        warn(coarse_input, exported.problem)
        return exported.text
    warn(coarse_input, coarse_target, _level_problem(final), text_problem(final, name))
    return _write(final, name)


def _level_problem(model: Model) -> str | None:
    for field in [] if isinstance(model.encoder, Centering) else model.encoder:
        for level in field.levels:
            if "\0" in level:
                return (
                    f"The level {level!r} of column {model.columns[field.column].label} holds a "
                    "NUL, which ends a C string, so the level function cannot find it."
                )
    return None


def _write(model: Model, name: str) -> str:
    source = Source(name, n_columns=len(model.columns), n_scores=len(model.intercept))
    columns = [f"{string(c.name)} /* {j}: a {c.kind} */" for j, c in enumerate(model.columns)]
    source.add("header", version=__version__)
    source.add("columns", columns=columns)
    source.add("waves")
    if isinstance(model.encoder, Centering):
        _add_centering(source, model.encoder, model.members[0], model.intercept)
    else:
        expansions = [_expansion(source, m.frequencies, m.coefficients) for m in model.members]
        add_column_maps(source, model, model.encoder, expansions)
    link, n_scores = model.link, len(model.intercept)
    if isinstance(link, Softmax):
        source.add("labels", n_classes=len(link.classes), labels=list(map(string, link.classes)))
    forms = [{"suffix": "", "parameters": "const float *x", "arguments": "x"}]
    if any(column.text for column in model.columns):
        parameters = "const float *x, const char *const *texts"
        forms.append({"suffix": "_text", "parameters": parameters, "arguments": "x, texts"})
    for form in forms:
        if isinstance(link, Softmax):
            _add_classifier(source, link, n_scores, form)
        else:
            _add_regressor(source, link, form)
    return source.text()


def _expansion(source: Source, frequencies: NDArray[Any], coefficients: NDArray[Any]) -> str:
    """Stores a member's weights, and returns the call that adds its scores."""
    (count, width), n_scores = frequencies.shape, len(coefficients)
    padding = ((0, -count % _BLOCK), (0, 0))
    blocks = np.pad(frequencies, padding).reshape(-(-count // _BLOCK), _BLOCK, width).swapaxes(1, 2)
    pairs = coefficients.reshape(n_scores, count, 2).swapaxes(0, 1).reshape(count, 2 * n_scores)
    stored = source.floats("frequencies", blocks), source.floats("coefficients", pairs)
    return f"{source.name}_waves(z, {width}, {count}, {', '.join(stored)}, scores);"


def _add_centering(
    source: Source, centering: Centering, member: Member, intercept: NDArray[np.float32]
) -> None:
    # A column that turns no phase is left out. C has no empty arrays, so one always stays.
    used = np.flatnonzero(member.frequencies.any(axis=0)).tolist() or [0]
    places = {column: place for place, column in enumerate(used)}
    center, rest = split(centering.center)
    inputs = [f"{{{j}, {number(center[j])}, {number(rest[j])}}}" for j in used]
    ranges = []
    for column, low, high, replacement in centering.substitutions:
        if (j := int(column)) in places:
            values = map(number, (low, high, replacement - centering.center[j]))
            ranges.append(f"{{{j}, {places[j]}, {', '.join(values)}}}")
    source.flash_bytes += 12 * len(inputs) + 20 * len(ranges)
    source.add(
        "centering",
        width=len(used),
        inputs=inputs,
        n_ranges=len(ranges),
        ranges=[*ranges, "{0, 0, 0, 0, 0}"],
        intercept=source.floats("intercept", intercept),
        body=[_expansion(source, member.frequencies[:, used], member.coefficients)],
    )


def _add_classifier(source: Source, link: Softmax, n_scores: int, form: dict[str, str]) -> None:
    source.add(
        "classifier",
        **form,
        n_classes=len(link.classes),
        first_scored=len(link.classes) - n_scores,
        temperature=number(link.temperature),
    )


def _add_regressor(source: Source, link: Regression, form: dict[str, str]) -> None:
    source.add(
        "quantiles" if link.is_list else "regressor",
        **form,
        link="expf" if link.is_log else "",
        offset=number(link.offset),
        scale=number(link.scale),
        low=number(link.low),
        high=number(link.high),
    )
