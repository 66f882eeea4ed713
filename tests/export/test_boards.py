"""Exported C, built for microcontrollers and run in their emulators."""

import numpy as np
import pandas as pd
import pytest
from boards import BOARDS
from runtimes import raw_columns
from support import classifier, curved, orders

from optimized_rf import TabularRFRegressor
from optimized_rf.export import to_c

CARRIERS = ["air", "road", " Sea", "balloon", ""]


@pytest.fixture(params=BOARDS)
def board(request):
    board = BOARDS[request.param]
    if not board.is_installed():
        pytest.skip(f"the {request.param} is not checked; it needs Debian's {board.packages}")
    return board


def test_a_classifier_gives_its_labels_and_probabilities(board):
    X, y = curved(500, n_classes=3)
    X = (X * [1, 1e-6, 1e7, 1] + [3000, 0, 1.7e9, 0]).astype(np.float32)
    X[::20, 3] = 999_999
    model, rows = classifier("ridge").fit(X, y), X[:25].copy()
    labels, probabilities = model.predict(rows), model.predict_proba(rows)
    rows[-1, 1], labels[-1], probabilities[-1] = np.nan, -1, np.nan
    header = "int model_predict(const float *), model_predict_proba(const float *, float *);"

    run = board.run(to_c(model), "model_predict(x)", rows, header)
    np.testing.assert_array_equal(run.answers, labels)
    # The weights, of 1.9 kB, stay in flash.
    assert run.ram < 200
    assert 0 < run.stack.max() < 400

    answer = "(model_predict_proba(x, p), p[2])"
    run = board.run(to_c(model), answer, rows, header + "static float p[3];")
    np.testing.assert_allclose(run.answers, probabilities[:, 2], atol=1e-4)


@pytest.mark.parametrize("board", ["ATmega328P"], indirect=True)
def test_a_model_beyond_an_avrs_pointers_does_not_compile(board):
    # No single array is too large.
    X, y = curved(100, n_columns=30)
    model = TabularRFRegressor(128, n_members=16, max_iter=1, n_jobs=1, random_state=0).fit(X, y)
    with pytest.raises(RuntimeError, match="pass the 64 kB that an AVR can address"):
        board.run(to_c(model), "0", X[:1])


@pytest.mark.parametrize("board", ["Cortex-M4F"], indirect=True)
def test_the_board_counts_instructions_and_stack(board):
    source = """__attribute__((naked)) int spin(void) {
        __asm__("sub sp, #400; str sp, [sp]; movw r0, #5000;"
                "1: subs r0, #1; bne 1b; add sp, #400; bx lr");
    }"""
    run = board.run(source, "spin()", [[0]], "int spin(void);", flags="")
    assert run.instructions[0] == pytest.approx(10_000, abs=20)
    assert run.stack[0] == 400


def test_a_tabular_regressor_reads_text_gaps_and_dates(board):
    X, y = orders(300)
    X["weight"], X["distance"] = X["weight"].round(), X["distance"].round(-2)
    X["placed"] = X["placed"].dt.to_period("Q").dt.start_time + pd.to_timedelta(y.round(), "h")
    model = TabularRFRegressor(8, n_members=1, n_jobs=1, random_state=0).fit(X, y)
    rows = X[:20].assign(carrier=np.resize(CARRIERS, 20))
    assert rows["weight"].hasnans

    # The board finds each level from its text, which x[0] points to.
    numbers = np.column_stack([np.arange(20) % len(CARRIERS), *raw_columns(model, rows)[1:]])
    header = f"""float model_predict(const float *), model_level(int, const char *);
        static const char *const texts[] = {{"{'", "'.join(CARRIERS)}"}};"""
    answer = "(x[0] = model_level(0, texts[(int)x[0]]), model_predict(x))"
    run = board.run(to_c(model), answer, numbers, header)
    np.testing.assert_allclose(run.answers, model.predict(rows), atol=1e-3)
    assert run.ram < 200
