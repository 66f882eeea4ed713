"""Untidy but ordinary input gives what the clean version gives."""

import numpy as np
import pytest
from scipy import sparse
from support import assert_same_model, classifier, curved, every_mode, on_linux, run

from optimized_rf import OptimizedRFClassifier, OptimizedRFSampler

X, y = curved(3000, n_columns=5)


def accuracy(X, y=y, mode="refined", **settings):
    return classifier(mode, **settings).fit(X[:1500], y[:1500]).score(X[1500:], y[1500:])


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


@every_mode
def test_units_and_offsets_change_nothing(mode):
    wild = X * [1e-9, 1e6, 1e-20, 1e25, 1] + [0, 1e9, 0, 0, 1.7e9]
    assert accuracy(wild, mode=mode) == pytest.approx(accuracy(X, mode=mode), abs=0.01)


@every_mode
@pytest.mark.parametrize(
    "sentinel", [999_999, -999, 9_999_999, -1e10, 9.97e36, np.finfo(float).min]
)
def test_a_sentinel_is_as_good_as_the_median(mode, sentinel):
    marked, imputed = X.copy(), X.copy()
    missing = np.random.default_rng(0).random(X.shape) < 0.04
    marked[missing], imputed[missing] = sentinel, 0
    assert accuracy(marked, mode=mode) > accuracy(imputed, mode=mode) - 0.015


@every_mode
@pytest.mark.parametrize("codes", [(999_998, 999_999), (-999, 999), (997, 998, 999, -1e20)])
def test_several_sentinels_in_a_column_are_as_good_as_the_median(mode, codes):
    generator = np.random.default_rng(0)
    missing = generator.random(X.shape) < 0.06
    marked = np.where(missing, generator.choice(codes, X.shape), X)
    assert accuracy(marked, mode=mode) > accuracy(np.where(missing, 0, X), mode=mode) - 0.015


@pytest.mark.parametrize("layout", [np.asarray, np.float32, sparse.csr_array])
def test_neighbouring_sentinels_keep_their_own_meanings(layout):
    marked, labels = X.copy(), y.copy()
    marked[::20, 4], labels[::20] = 99_999, 2
    marked[1::30, 4], marked[2::40, 4] = 99_998, 99_997
    model = classifier("refined").fit(marked[:1500], labels[:1500])
    predicted = model.predict(layout(marked))
    assert np.mean(predicted[1500::20] == 2) > 0.95
    assert np.mean((predicted == labels)[np.isin(marked[:, 4], [99_997, 99_998])]) > 0.9


def test_sentinels_do_not_drown_a_yes_or_no_column():
    answers = (X[:, 3] > 0.3).astype(float)
    labels = y ^ (answers > 0)
    imputed = np.c_[X[:, :3], answers]
    marked = imputed.copy()
    marked[::50, 3], marked[1::50, 3] = 98, 99
    imputed[::50, 3] = imputed[1::50, 3] = 0
    assert accuracy(marked, labels) > accuracy(imputed, labels) - 0.015


@pytest.mark.parametrize("layout", [np.asarray, np.float32, sparse.csr_array])
@pytest.mark.parametrize(("offset", "sentinel"), [(0, 1e20), (4e5, 0)])
def test_a_far_sentinel_is_read_as_the_median(layout, offset, sentinel):
    marked = X + np.array([0, 0, offset, 0, 0])
    marked[::25, 2] = sentinel
    classify = classifier("refined").fit(marked, y).partial_fit(marked, y)
    sampler = OptimizedRFSampler(8, random_state=0).fit(marked)
    for model, call in [(classify, classify.decision_function), (sampler, sampler.transform)]:
        imputed = marked[::25].copy()
        imputed[:, 2] = model.center_[2]
        np.testing.assert_allclose(call(layout(marked))[::25], call(imputed), atol=1e-4)


def test_a_sentinel_seen_in_two_columns_is_known_in_the_others():
    marked = X[:200].copy()
    marked[0, 0] = marked[1, 1] = -9999
    model = classifier("refined").fit(marked, y[:200])
    rows, imputed = X[200:].copy(), X[200:].copy()
    rows[:, 2], imputed[:, 2] = -9999, model.center_[2]
    np.testing.assert_allclose(model.predict_proba(rows), model.predict_proba(imputed), atol=0.01)


def test_a_far_sentinel_in_a_dropped_column_is_ignored():
    rows, labels = curved(3000, n_columns=30)
    marked = rows.copy()
    marked[::25, 3:] = 1e300
    model = classifier("refined").fit(marked, labels)
    assert (model.gamma_ == 0).any()
    assert model.score(marked[::25], labels[::25]) > model.score(rows[::25], labels[::25]) - 0.03


@pytest.mark.parametrize("sentinel", [9999, 999_999, 1e20])
def test_a_sentinel_that_tells_the_class_is_learnt(sentinel):
    marked, labels = X.copy(), y.copy()
    marked[::20, 4], labels[::20] = sentinel, 2
    model = classifier("refined").fit(marked[:1500], labels[:1500])
    assert np.mean(model.predict(marked[1500::20]) == 2) > 0.95


def test_outliers_set_no_scale_even_in_a_mostly_zero_column():
    generator = np.random.default_rng(0)
    clean = np.c_[X[:, :3], X[:, 3] * (generator.random(len(X)) < 0.05), X[:, 4] > 1.5]
    dirty = clean.copy()
    dirty[::150, :2] = generator.normal(size=(20, 2)) * 1e5
    dirty[::30, 3:] = 999_999
    gammas = [classifier("refined", max_iter=1).fit(rows, y).gamma_ for rows in (clean, dirty)]
    np.testing.assert_allclose(*(gamma / gamma[2] for gamma in gammas), rtol=0.2)


@every_mode
def test_constant_columns_are_ignored(mode):
    padded = np.c_[np.zeros(len(X)), X, np.full(len(X), 1e12)]
    model = classifier(mode).fit(padded[:1500], y[:1500])
    padded[:, [0, -1]] = 7.0
    assert model.score(padded[1500:], y[1500:]) == pytest.approx(accuracy(X, mode=mode), abs=0.01)


@every_mode
def test_duplicate_rows_do_no_harm(mode):
    settings = {"gamma": 0.2, "n_components": 128}
    model = classifier(mode, **settings).fit(np.repeat(X[:1500], 3, axis=0), np.repeat(y[:1500], 3))
    assert model.score(X[1500:], y[1500:]) > accuracy(X, mode=mode, **settings) - 0.015


def test_copies_are_not_held_out_from_one_another():
    noise = np.random.default_rng(0).integers(2, size=300)
    model = classifier("refined").fit(np.repeat(X[:300], 4, axis=0), np.repeat(noise, 4))
    assert model.search_results_["accuracy"].max() < 0.62


def test_rows_that_coincide_are_learnt_by_heart():
    generator = np.random.default_rng(0)
    cells, table = generator.integers(10, size=(700, 2)), generator.integers(2, size=(10, 10))
    model = classifier("refined").fit(cells, table[tuple(cells.T)])
    assert model.score(np.argwhere(table >= 0), table.ravel()) > 0.95


@every_mode
def test_identical_rows_give_the_class_shares(mode):
    labels = np.arange(400) % 4 == 0
    model = classifier(mode).fit(np.ones((400, 3)), labels)
    assert model.predict_proba([[1, 1, 1]])[0, 1] == pytest.approx(0.25, abs=0.04)


@every_mode
def test_a_zero_weight_is_a_dropped_row(mode):
    rows, weights = X[:600].copy(), np.random.default_rng(0).random(600)
    rows[::3], weights[::3] = 1e6, 0
    kept = weights > 0
    weighted = classifier(mode).fit(rows, y[:600], sample_weight=weights)
    assert_same_model(weighted, classifier(mode).fit(rows[kept], y[:600][kept], weights[kept]))


@every_mode
@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**1000])
def test_only_the_ratios_of_weights_matter(mode, scale):
    weights = np.random.default_rng(0).uniform(0.1, 3, 400)
    models = (classifier(mode).fit(X[:400], y[:400], weights * factor) for factor in (1, scale))
    assert_same_model(*models)


@every_mode
def test_balanced_classes_count_sample_weights(mode):
    rows, labels = np.zeros((600, 1)), np.arange(600) % 3 == 0
    model = classifier(mode, class_weight="balanced")
    model.fit(rows, labels, sample_weight=np.where(labels, 20.0, 1.0))
    assert model.predict_proba([[0]])[0, 1] == pytest.approx(0.5, abs=0.06)


@every_mode
def test_class_weights_are_sample_weights(mode):
    by_class = classifier(mode, class_weight={1: 4.0}).fit(X[:400], y[:400])
    assert_same_model(by_class, classifier(mode).fit(X[:400], y[:400], 1.0 + 3 * y[:400]))


@every_mode
def test_minus_one_is_a_label(mode):
    model = classifier(mode).fit(X[:400], 2 * y[:400] - 1, X_unlabeled=X[400:])
    assert model.classes_.tolist() == [-1, 1]
    assert model.score(X, 2 * y - 1) > 0.8


def test_rows_sorted_by_class_are_shuffled():
    order = np.r_[np.argsort(y[:1500]), 1500:3000]
    sorted_score = accuracy(X[order], y[order], "sgd", max_iter=1)
    assert sorted_score > accuracy(X, y, "sgd", max_iter=1) - 0.02


@pytest.mark.parametrize("settings", [{}, {"refine": False}, {"refine": False, "solver": "ridge"}])
@pytest.mark.parametrize("labels", ["ab", "abc", "aab", "aabb", "aaaaaaabbbbbbbc"])
def test_tiny_tables_and_lone_classes_fit(settings, labels):
    rows = [[ord(label) + 0.01 * place] for place, label in enumerate(labels)]
    model = OptimizedRFClassifier(random_state=0, **settings).fit(rows, list(labels))
    assert model.classes_.tolist() == sorted(set(labels))
    assert model.score(rows, list(labels)) > 0.9


@every_mode
def test_far_rows_get_finite_scores(mode):
    model = classifier(mode).fit(X[:300] * 1e-6, y[:300])
    far = np.array([[1e3], [1e30], [-1e38], [1e300]]) * np.ones(5)
    bound = np.abs(model.fourier_coef_).sum() + np.abs(model.intercept_).sum()
    assert (np.abs(model.decision_function(far)) <= bound).all()


def test_thousands_of_columns_work():
    generator = np.random.default_rng(0)
    labels = np.arange(400) % 2
    rows = generator.normal(size=(400, 3000)) + 0.3 * labels[:, None]
    model = classifier("refined", n_components=16, max_iter=10).fit(rows[:200], labels[:200])
    assert model.score(rows[200:], labels[200:]) > 0.9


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
