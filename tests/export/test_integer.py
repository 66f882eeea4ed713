"""The integer C export: its answers, its arithmetic on extreme input, and the small chips."""

import itertools
import subprocess

import numpy as np
import pytest
from boards import BOARDS
from runtimes import compile_c, predict_integers, quantize, run_integer_c
from support import curved

from optimized_rf import OptimizedRFClassifier, OptimizedRFRegressor, TabularRFClassifier
from optimized_rf.export import to_c

UNITS, OFFSETS = [1, 1e-6, 1e7, 1], [3000, 0, 1.7e9, 0]


@pytest.fixture(scope="module", params=[2, 5, None], ids=["two classes", "five classes", "values"])
def fitted(request):
    """A model of columns in very different units, and rows that it has not seen."""
    X, y = curved(3000, n_classes=request.param or 2)
    if request.param is None:
        y = 500 + 40 * np.sin(2 * X[:, 0]) + 25 * X[:, 1] * X[:, 2]
    X = (X * UNITS + OFFSETS).astype(np.float32)
    X[::25, 3] = 999_999
    kind = OptimizedRFClassifier if request.param else OptimizedRFRegressor
    return kind(20, random_state=0).fit(X[:2000], y[:2000]), X[2000:]


def test_it_gives_the_answers_of_predict(fitted):
    model, X = fitted
    answers, expected = run_integer_c(model, X)[0], model.predict(X)
    if hasattr(model, "classes_"):
        assert np.mean(answers == expected) >= 0.995
    else:
        np.testing.assert_allclose(answers, expected, atol=0.01 * expected.std())


def test_no_input_overflows(fitted, tmp_path):
    corners = itertools.product([-32768, -32767, -1, 0, 1, 32767], repeat=4)
    floats = "0, -FLT_MAX, FLT_MAX, FLT_MIN, INFINITY, -INFINITY, NAN"
    (tmp_path / "model.c").write_text(to_c(fitted[0], integer=True))
    (tmp_path / "main.c").write_text(f"""
        #include <float.h>
        #include <math.h>
        #include <stdio.h>
        #include "model.c"
        static const int16_t corners[] = {{{", ".join(str(x) for row in corners for x in row)}}};
        static const float floats[] = {{{floats}}};
        int main(void) {{
            unsigned count = 0;
            volatile long answer;
            for (unsigned i = 0; i < sizeof corners / 8; i++, count++)
                answer = model_predict(corners + 4 * i);
            for (unsigned i = 0; i < 49; i++, count++) {{
                const float raw[] = {{floats[i % 7], floats[i / 7], floats[i % 7], floats[i / 7]}};
                int16_t x[4];
                model_quantize(raw, x);
                answer = model_predict(x);
            }}
            printf("%u", count);
        }}
    """)
    checks = ["-fsanitize=undefined,float-cast-overflow,bounds", "-fno-sanitize-recover=all"]
    subprocess.run(["cc", "-O1", *checks, "main.c", "-o", "main"], cwd=tmp_path, check=True)
    run = subprocess.run([tmp_path / "main"], capture_output=True, text=True)
    assert (run.stderr, run.stdout) == ("", str(6**4 + 49))


@pytest.mark.parametrize("name", ["Cortex-M3", "Cortex-M0", "ATmega328P"])
def test_a_chip_gives_the_same_integers_without_floats(fitted, name):
    board, (model, X) = BOARDS[name], fitted
    if not board.is_installed():
        pytest.skip(f"the {name} is not checked; it needs Debian's {board.packages}")
    library = compile_c(model, integer=True)
    rows = np.vstack([quantize(library, X[:20]), np.int16([[-32768] * 4, [32767] * 4])])
    result = "int" if hasattr(model, "classes_") else "int32_t"
    header = f"{result} model_predict(const int16_t *);"
    run = board.run(to_c(model, integer=True), "model_predict(x)", rows, header)
    np.testing.assert_array_equal(run.answers, predict_integers(library, rows))
    assert run.float_routines == []
    assert not {"malloc", "sinf", "cosf"} & run.symbols


def test_a_column_that_16_bits_cannot_resolve_is_named():
    X = np.random.default_rng(0).uniform(size=(300, 2)) * [1, 3e4]
    model = OptimizedRFClassifier(16, gamma=1.0, refine=False, random_state=0)
    with pytest.warns(UserWarning, match="16-bit input cannot resolve column 1"):
        to_c(model.fit(X, X[:, 0] > 0.5), integer=True)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (TabularRFClassifier(8, n_members=1), "tabular"),
        (OptimizedRFRegressor(8, loss="poisson"), "log link"),
        (OptimizedRFRegressor(8, loss="quantile", quantile=[0.1, 0.9]), "quantile"),
    ],
)
def test_what_has_no_integer_form_is_refused(model, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        to_c(model.fit(*curved(100)), integer=True)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int8])
def test_small_integers_give_the_model_that_their_floats_give(dtype):
    X = np.random.default_rng(0).random((2000, 24)) < 0.08
    y = X[:, 0] ^ X[:, 5]
    small, wide = (OptimizedRFClassifier(16, random_state=0) for _ in range(2))
    np.testing.assert_array_equal(
        small.fit(X.astype(dtype), y).decision_function(X.astype(dtype)),
        wide.fit(X.astype(float), y).decision_function(X.astype(float)),
    )
