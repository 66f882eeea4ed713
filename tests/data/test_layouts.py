"""How a matrix is stored changes nothing, and costs no copy."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import assert_same_model, classifier, curved, every_mode, on_linux, regressor, run
from tables import answers, both_tasks, quick, shop, target

from optimized_rf import OptimizedRFClassifier

X, y = curved(3000, n_columns=5)


def misaligned(X):
    copy = np.zeros(X.nbytes + 1, np.uint8)[1:].view(X.dtype).reshape(X.shape)
    copy[:] = X
    assert not copy.flags.aligned
    return copy


LAYOUTS = {
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "reversed": lambda X: X[::-1].copy()[::-1],
    "misaligned": misaligned,
    "big-endian": lambda X: X.astype(">f8"),
    "list": np.ndarray.tolist,
    "masked": np.ma.array,
    "csr": sparse.csr_array,
    "csc": sparse.csc_matrix,
    "coo": sparse.coo_array,
} | {
    name: lambda X, name=name: X.astype(name)
    for name in ("float16", "float32", "longdouble", "int8", "uint16", "int64", "object")
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_and_dtype_change_nothing(layout):
    whole = np.round(10 * X[:300] + 40).clip(0)
    clean = classifier("sgd").fit(whole, y[:300])
    model = classifier("sgd").fit(LAYOUTS[layout](whole), y[:300])
    assert_same_model(model, clean)
    scores = model.decision_function(LAYOUTS[layout](whole))
    np.testing.assert_array_equal(scores, clean.decision_function(whole))


def test_unsorted_and_repeated_sparse_entries_are_summed_without_changing_the_input():
    model = classifier("sgd").fit(X, y)
    row = sparse.csr_matrix(([1.0, 2.0, 0.5], [3, 0, 3], [0, 3]), shape=(1, 5))
    assert model.decision_function(row) == model.decision_function([[2, 0, 0, 1.5, 0]])
    assert row.indices.tolist() == [3, 0, 3]


@on_linux
def test_a_read_only_memory_map_is_used_in_place(tmp_path):
    rows, labels = curved(200_000, n_columns=100)
    np.save(tmp_path / "X.npy", rows.astype(np.float32))
    np.save(tmp_path / "y.npy", labels)
    shown = run(f"""
        X, y = (np.load(f"{tmp_path}/{{name}}.npy", mmap_mode="r") for name in "Xy")
        X.max()  # The map's own pages count once they are read.
        model = classifier("sgd", max_iter=1, gamma=[0.3] * 3 + [1e-4] * 97)
        print(extra_memory(lambda: model.fit(X, y).predict(X)) / X.nbytes, model.score(X, y))
        print(extra_memory(X.copy) / X.nbytes)
    """)
    used, score, used_by_a_copy = map(float, " ".join(shown).split())
    assert score > 0.8
    assert used < 0.5
    assert used_by_a_copy > 0.9


@on_linux
def test_wide_sparse_rows_are_never_densified():
    # 16 GB if dense, and 0.8 MB for each dense row. Each class favours columns of its own.
    used, score = run("""
        from scipy import sparse
        generator = np.random.default_rng(0)
        y = np.arange(20_000) % 2
        columns = generator.integers(100_000, size=(20_000, 20))
        columns[:, :3] = generator.integers(50, size=(20_000, 3)) + 50 * y[:, None]
        X = sparse.csr_array((np.ones(columns.size), columns.ravel(), np.arange(0, 400_001, 20)))
        model = classifier("refined", n_components=16, max_iter=2)
        print(extra_memory(lambda: model.fit(X[:15_000], y[:15_000]).predict(X)))
        print(model.score(X[15_000:], y[15_000:]))
    """)
    assert float(score) > 0.95
    assert int(used) < 0.02 * 16e9


@both_tasks
@pytest.mark.parametrize("n_columns", [12, 300], ids=["narrow", "zeros are skipped"])
def test_sparse_and_dense_rows_give_the_same_model(task, n_columns):
    rng, shares = np.random.default_rng(0), np.where(np.arange(n_columns) < 12, 0.2, 0.02)
    dense = rng.integers(-3, 4, (400, n_columns)) * (rng.random((400, n_columns)) < shares) * 1.0
    y = target(task, dense[:, 0] - dense[:, 1] + (dense[:, 2] == 0) - 0.5)
    dense[::17, 3] = np.nan
    tables = (dense, sparse.csr_array(dense), pd.DataFrame(dense))
    first, *others = (quick(task, categorical_features=[2]).fit(table, y) for table in tables)
    assert (set(first.search_results_["maps"]) == {"fixed"}) == (n_columns > 256)
    for other, table in zip(others, tables[1:], strict=True):
        assert_same_model(first, other)
        np.testing.assert_array_equal(answers(first, table), answers(first, dense))


@every_mode
def test_inputs_are_left_unchanged(mode):
    inputs = [X[:300].copy(), y[:300].copy(), np.linspace(0, 2, 300), X[300:400].copy()]
    before = [array.copy() for array in inputs]
    classifier(mode, class_weight="balanced").fit(*inputs).predict_proba(inputs[0])
    for array, original in zip(inputs, before, strict=True):
        np.testing.assert_array_equal(array, original)


@pytest.mark.parametrize("kind", [bool, np.uint8, np.float64, sparse.csr_array])
def test_rows_of_zeros_among_others_get_the_formulas_answer(kind):
    X = np.random.default_rng(0).random((700, 24)) < 0.03
    model = OptimizedRFClassifier(16, max_iter=3, random_state=0).fit(X, X[:, :9].sum(axis=1) % 3)
    phases = -2 * np.pi * (X - model.center_) @ model.frequencies_.T
    features = np.stack([np.cos(phases), np.sin(phases)], axis=2).reshape(len(X), -1)
    expected = features @ model.fourier_coef_.T + model.intercept_
    rows = kind(X * 1.0) if kind is sparse.csr_array else X.astype(kind)
    np.testing.assert_allclose(model.decision_function(rows), expected, atol=1e-4)


def test_a_raw_frame_is_left_unchanged():
    (rows, values), weights = shop(1000), np.ones(1000)
    regressor("tabular").fit(rows, values, weights).predict(rows)
    pd.testing.assert_frame_equal(rows, shop(1000)[0])
    np.testing.assert_array_equal([values, weights], [shop(1000)[1], np.ones(1000)])
