"""C export, compiled and run."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from boards import STRICT
from sklearn.datasets import load_wine
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from optimized_rf import OptimizedRFClassifier
from optimized_rf.export import to_c

pytestmark = pytest.mark.filterwarnings("error:float32 input")

COMPILER = shutil.which("gcc") or shutil.which("clang")
FLAGS = [*STRICT.split(), "-O2"]

CLASSIFY = r"""
#include <stdio.h>
#include "model.c"
int main(void) {
    float x[64], p[64];
    while (scanf("%f", x) == 1) {
        for (int j = 1; j < model_column_count; j++) if (scanf("%f", x + j) != 1) return 1;
        printf("%d %d", model_predict(x), model_predict_proba(x, p));
        for (int k = 0; k < model_class_count; k++) printf(" %.9g", p[k]);
        puts("");
    }
    return 0;
}
"""


@pytest.fixture
def execute(tmp_path):
    """Compiles main.c, and the sources that it does not include, and returns the output."""
    if COMPILER is None:
        pytest.skip("no C compiler: neither gcc nor clang is on the PATH")

    def execute(main, text="", **sources):
        for name, source in (sources | {"main": main}).items():
            (tmp_path / f"{name}.c").write_text(source, encoding="ascii")
        units = [f"{name}.c" for name in ("main", *sources) if f'"{name}.c"' not in main]
        subprocess.run([COMPILER, *FLAGS, *units, "-lm", "-o", "main"], cwd=tmp_path, check=True)
        program = [tmp_path / "main"]
        return subprocess.run(
            program, input=text, capture_output=True, text=True, check=True
        ).stdout

    return execute


def quick(**settings):
    fixed = {"n_components": 20, "alpha": 1e-3, "refine": False, "max_iter": 3, "random_state": 0}
    return OptimizedRFClassifier(**fixed | settings)


def disc(n_rows=400):
    X = np.random.default_rng(0).normal(size=(n_rows, 3))
    return X, (X[:, 0] ** 2 + X[:, 1] ** 2 > 1.4).astype(int)


def classify(execute, model, X):
    text = " ".join(map(repr, np.asarray(X, dtype=np.float32).ravel().tolist()))
    results = np.loadtxt(execute(CLASSIFY, text, model=to_c(model)).splitlines(), ndmin=2)
    np.testing.assert_array_equal(results[:, 0], results[:, 1])
    return results[:, 0].astype(int), results[:, 2:]


def assert_agrees(execute, model, X, atol=1e-4):
    places, probabilities = classify(execute, model, X)
    np.testing.assert_array_equal(model.classes_[places], model.predict(X))
    np.testing.assert_allclose(probabilities, model.predict_proba(X), atol=atol)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    "settings", [{"n_components": 1}, {"solver": "ridge"}, {"refine": True, "n_components": 32}]
)
def test_agrees_with_the_classifier(execute, settings, n_classes):
    X, y = load_wine(return_X_y=True)
    assert_agrees(execute, quick(**settings).fit(X, y % n_classes), X)


def test_an_offset_warns_and_costs_only_the_rounding_of_the_input(execute):
    X, y = disc()
    X = X * [1000, 1, 1] + [1.7e9 + 50, 0, 0]
    with pytest.warns(UserWarning, match="cannot resolve column 0:") as caught:
        assert_agrees(execute, quick().fit(X, y), X.astype(np.float32))
    assert caught[0].filename == __file__


def test_wide_timestamps_tiny_units_and_constant_columns_need_no_warning(execute):
    X, y = disc()
    X = X * [1e7, 1e-9, 0] + [1.7e9, 0, 1.7e9 + 1]
    assert_agrees(execute, quick().fit(X, y), X)


@pytest.mark.parametrize("sentinel", [99_999, 999_999, 9.97e36, (9997, 9998, 9999, -999)])
def test_sentinel_rows_agree(execute, sentinel):
    X, y = disc(2000)
    X = (X * 10).astype(np.float32)
    X[::20, 2] = np.resize(sentinel, 100)
    assert_agrees(execute, quick().fit(X, y), X, atol=0.02)


def test_overflowing_phases_vanish_and_missing_values_show(execute):
    X, y = disc()
    model = quick().fit(X * 1e-9, y)
    rows = [[3e38, 0, 0], [np.nan, 0, 0], [0, 0, -np.inf]]
    places, probabilities = classify(execute, model, rows)
    assert places.tolist() == [model.predict(rows[:1])[0], -1, -1]
    np.testing.assert_allclose(probabilities[:1], model.predict_proba(rows[:1]), atol=1e-4)
    assert np.isnan(probabilities[1:]).all()


TEXTS = ['"; int x; /*', "*/ // \\", "??/ ??=", "a\nb\r\t", "nul\x007", "é1 猫🐈", "$name %s'", ""]


@pytest.mark.parametrize(
    "classes",
    [[*TEXTS, "long é'" * 900], [False, True], [-1.0, 2.0], [-1, 2**40]],
    ids=["text", "bool", "float", "int"],
)
def test_labels_and_column_names_stay_text(execute, classes):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(90, len(TEXTS))), columns=TEXTS)
    model = quick().fit(X, np.resize(np.array(classes, dtype=object), len(X)))
    texts = {f"model_labels[{k}]": str(label) for k, label in enumerate(sorted(classes))}
    texts |= {f"model_columns[{j}]": name for j, name in enumerate(TEXTS)}
    calls = "\n".join(f"dump({key}, {len(text.encode())});" for key, text in texts.items())
    main = f"""#include <stdio.h>
        #include "model.c"
        static void dump(const char *text, int length) {{
            for (int i = 0; i <= length; i++) printf("%02x", (unsigned char)text[i]);
            puts("");
        }}
        int main(void) {{ {calls} return 0; }}
    """
    dumped = execute(main, model=to_c(model)).split()
    assert [bytes.fromhex(line).decode() for line in dumped] == [t + "\0" for t in texts.values()]


@pytest.mark.parametrize(
    "header",
    [
        "int a_predict(const float *), a_n_predict(const float *);",
        '#include "first.c"\n#include "second.c"',
    ],
    ids=["linked", "included"],
)
def test_two_models_share_a_program(execute, header):
    X, y = disc()
    main = f"""#include <stdio.h>
        {header}
        int main(void) {{
            const float x[3] = {{0}};
            printf("%d %d", a_predict(x), a_n_predict(x));
            return 0;
        }}
    """
    first, second = to_c(quick().fit(X, y), "a"), to_c(quick().fit(X, 1 - y), "a_n")
    assert execute(main, first=first, second=second) == "0 1"


@pytest.mark.parametrize("name", ["", "1a", "a-b", "a b", "a\n", "é", "int", "_Bool", None, b"a"])
def test_refuses_a_name_that_is_no_identifier(name):
    with pytest.raises(ValueError, match="name must be a C identifier"):
        to_c(quick().fit(*disc(50)), name)


def test_a_search_exports_its_best_model():
    search = GridSearchCV(quick(), {"alpha": [1e-3, 1]}, cv=2).fit(*disc(100))
    assert to_c(search) == to_c(search.best_estimator_) == to_c(FrozenEstimator(search))


def test_refuses_unfitted_models_and_pipelines():
    with pytest.raises(NotFittedError):
        to_c(quick())
    with pytest.raises(TypeError, match="only to_onnx takes pipelines"):
        to_c(make_pipeline(quick()))
