"""A classifier as one C99 file."""

import re
import textwrap
from collections.abc import Iterable
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from .._classifier import OptimizedRFClassifier
from .._core import __version__
from ._common import Origin, label_text, temperature, warn_unresolved

# Those of C23, which hold those of C99.
_KEYWORDS = re.compile(
    "alignas|alignof|auto|bool|break|case|char|const|constexpr|continue|default|do|double|else|"
    "enum|extern|false|float|for|goto|if|inline|int|long|nullptr|register|restrict|return|short|"
    "signed|sizeof|static|static_assert|struct|switch|thread_local|true|typedef|typeof|"
    "typeof_unqual|union|unsigned|void|volatile|while|_Alignas|_Alignof|_Atomic|_BitInt|_Bool|"
    "_Complex|_Decimal128|_Decimal32|_Decimal64|_Generic|_Imaginary|_Noreturn|_Static_assert|"
    "_Thread_local"
)
# The longest string literal that C99 promises.
_LITERAL_BYTES = 4095
# Frequencies whose phases are summed together: a fixed stack, and a loop that vectorises.
_BLOCK = 16
_SUBSTITUTION = """\
    if (j == {:.0f} && value >= {:.16e} && value <= {:.16e})
        value = {:.16e}; /* A sentinel. */
"""

# Every name at file scope has the prefix, and no suffix ends in another, so the files of two
# models can be linked together or included in one.
_SOURCE = Template("""\
/* A classifier exported by optimized-rf $version. C99; link with -lm. */

#include <math.h>

/* x holds one row's $n_columns raw values. Both functions return the predicted class as an index
 * into ${name}_labels, or -1 if x holds NaN or infinity. They keep no state. */
int ${name}_predict(const float *x);
/* Also writes the probabilities of the $n_classes classes, which are NaN where it returns -1. */
int ${name}_predict_proba(const float *x, float *probabilities);

extern const int ${name}_class_count;
extern const int ${name}_column_count;
/* In UTF-8. */
extern const char *const ${name}_labels[$n_classes];
extern const char *const ${name}_columns[$n_columns];

const int ${name}_class_count = $n_classes;
const int ${name}_column_count = $n_columns;
const char *const ${name}_labels[$n_classes] = {
$labels
};
const char *const ${name}_columns[$n_columns] = {
$columns
};

static const double ${name}_center[$n_columns] = {
$center
};
/* By block of $block frequencies, then by column, in cycles per unit. */
static const float ${name}_frequencies[$n_frequencies] = {
$frequencies
};
/* By frequency, then by score: the cosine's and the sine's. */
static const float ${name}_coefficients[$n_coefficients] = {
$coefficients
};
/* Two classes have one score, that of the second; the first scores zero. */
static const float ${name}_intercept[$n_classes] = {
$intercept
};

/* Column j, less its centre. In double, so that a large offset costs no digits. */
static float ${name}_read(const float *x, long j)
{
    double value = (double)x[j];
$substitutions    return (float)(value - ${name}_center[j]);
}

static int ${name}_score(const float *x, float *scores)
{
    const float *frequency = ${name}_frequencies, *coefficient = ${name}_coefficients;
    int best = 0;

    for (long j = 0; j < $n_columns; j++) {
        if (!isfinite(x[j])) return -1;
    }
    for (int k = 0; k < $n_classes; k++) scores[k] = ${name}_intercept[k];
    for (long block = 0; block < $n_blocks; block++) {
        float phases[$block] = {0};
        for (long j = 0; j < $n_columns; j++, frequency += $block) {
            const float z = ${name}_read(x, j);
            for (int m = 0; m < $block; m++) phases[m] += z * frequency[m];
        }
        for (int m = 0; m < $block; m++) {
            /* Taking off whole cycles is exact; multiplying a large phase by 2 pi is not. */
            const float angle = -6.28318531f * (phases[m] - rintf(phases[m]));
            /* The kernel vanishes so far out that a phase overflows. */
            const float cosine = isfinite(angle) ? cosf(angle) : 0.0f;
            const float sine = isfinite(angle) ? sinf(angle) : 0.0f;
            for (int k = $first_scored; k < $n_classes; k++, coefficient += 2) {
                scores[k] += cosine * coefficient[0] + sine * coefficient[1];
            }
        }
    }
    for (int k = 1; k < $n_classes; k++) {
        if (scores[k] > scores[best]) best = k;
    }
    return best;
}

int ${name}_predict(const float *x)
{
    float scores[$n_classes];
    return ${name}_score(x, scores);
}

int ${name}_predict_proba(const float *x, float *probabilities)
{
    const int best = ${name}_score(x, probabilities);
    const float top = best < 0 ? NAN : probabilities[best];
    float total = 0.0f;

    for (int k = 0; k < $n_classes; k++) {
        probabilities[k] = best < 0 ? NAN : expf((probabilities[k] - top) / $temperature);
        total += probabilities[k];
    }
    for (int k = 0; k < $n_classes; k++) probabilities[k] /= total;
    return best;
}
""")


def to_c(model: OptimizedRFClassifier, name: str = "model") -> str:
    """Write a fitted classifier as one C99 file that needs no heap and only libm.

    The file defines these, with ``name`` in the place of ``NAME``::

        int NAME_predict(const float *x);
        int NAME_predict_proba(const float *x, float *probabilities);
        const char *const NAME_labels[], *const NAME_columns[];
        const int NAME_class_count, NAME_column_count;

    Both functions return an index into ``classes_``, or -1 if ``x`` holds NaN or infinity.

    Parameters
    ----------
    model : OptimizedRFClassifier
        A fitted classifier. For a pipeline, see :func:`to_onnx`.
    name : str, default="model"
        The prefix of every name in the file: a C identifier, in ASCII.

    Returns
    -------
    source : str
        The file's text, in ASCII.

    Warns
    -----
    UserWarning
        Where float32 input cannot resolve a column.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from optimized_rf import OptimizedRFClassifier, export
    >>> model = OptimizedRFClassifier(16, random_state=0).fit(*load_iris(return_X_y=True))
    >>> "int iris_predict(const float *x)" in export.to_c(model, "iris")
    True
    """
    if not isinstance(model, OptimizedRFClassifier):
        raise TypeError(
            f"model must be an OptimizedRFClassifier, got {type(model).__name__}; "
            "only to_onnx takes pipelines"
        )
    if not (isinstance(name, str) and name.isascii() and name.isidentifier()) or (
        _KEYWORDS.fullmatch(name)
    ):
        raise ValueError(
            "name must be a C identifier (ASCII letters, digits and _, with no digit first, and "
            f"no keyword), got {name!r}"
        )
    check_is_fitted(model)
    warn_unresolved(Origin.of_input(model).unresolved(model))

    n_columns, n_classes = model.n_features_in_, len(model.classes_)
    n_scores, padding = len(model.intercept_), ((0, -len(model.frequencies_) % _BLOCK), (0, 0))
    blocks = np.pad(model.frequencies_, padding).reshape(-1, _BLOCK, n_columns).swapaxes(1, 2)
    pairs = model.fourier_coef_.reshape(n_scores, -1, 2).swapaxes(0, 1).reshape(-1, 2 * n_scores)
    pairs = np.pad(pairs, padding)
    columns = getattr(model, "feature_names_in_", (f"x{j}" for j in range(n_columns)))
    return _SOURCE.substitute(
        name=name,
        version=__version__,
        n_columns=n_columns,
        n_classes=n_classes,
        first_scored=n_classes - n_scores,
        block=_BLOCK,
        n_blocks=len(blocks),
        n_frequencies=blocks.size,
        n_coefficients=pairs.size,
        labels=_strings(model.classes_),
        columns=_strings(columns),
        center=_lines([f"{value:.16e}" for value in model.center_], 3),
        substitutions="".join(_SUBSTITUTION.format(*each) for each in model._substitutions),
        frequencies=_floats(blocks),
        coefficients=_floats(pairs),
        intercept=_floats(np.pad(model.intercept_, (n_classes - n_scores, 0))),
        temperature=f"{temperature(model):.8e}f",
    )


def _lines(items: list[str], per_line: int) -> str:
    starts = range(0, len(items), per_line)
    return textwrap.indent(",\n".join(", ".join(items[i : i + per_line]) for i in starts), "    ")


def _floats(values: NDArray[Any]) -> str:
    # Nine digits tell every float32 from its neighbours.
    return _lines([f"{value:.8e}f" for value in values.astype(np.float32).ravel().tolist()], 5)


def _strings(labels: Iterable[object]) -> str:
    return _lines([_string(label_text(label)) for label in labels], 1)


def _string(text: bytes) -> str:
    """An expression for ``text``, in which nothing can end the literal or form a trigraph."""
    # An octal escape stops after three digits, whereas a hexadecimal one takes all that follow.
    parts = [chr(b) if 32 <= b < 127 and b not in b"\"'\\?*" else f"\\{b:03o}" for b in text]
    if len(text) <= _LITERAL_BYTES:
        return '"' + "".join(parts) + '"'
    return "(const char[]){\n" + _lines([f"'{part}'" for part in parts] + ["0"], 12) + "}"
