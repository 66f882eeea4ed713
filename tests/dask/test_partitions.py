"""How partitions are read, paired and refused."""

import pickle
from collections import Counter

import dask
import dask.array as da
import numpy as np
import pytest
from partitioned import (
    N_ROWS,
    SOLVERS,
    by_class,
    chunked,
    classifier,
    frame,
    lazy,
    on_dask,
    rings,
    towns,
)
from scipy import sparse
from support import assert_same_model, surface

from optimized_rf import TabularRFRegressor
from optimized_rf.dask import (
    DaskOptimizedRFRegressor,
    DaskTabularRFRegressor,
    _cluster,
    _rounds,
    _sample,
)


@pytest.mark.parametrize("solver", SOLVERS)
def test_uneven_and_empty_partitions_in_their_given_order(solver):
    X, y = by_class(*rings())
    lengths = (0, 1, 9000, 0, 30, 6969, 0)
    model, table = classifier(solver, shuffle=False), chunked(X, y, rows=lengths)
    scores = [model.set_params(random_state=seed).fit(*table).score(*table) for seed in range(3)]
    assert np.mean(scores) > 0.93
    assert model.predict(*chunked(X, rows=lengths)).compute().shape == y.shape


def test_every_kind_of_input_gives_the_same_model():
    X, y = rings()
    lazy_X, lazy_y = chunked(X, y)
    everything = lazy_y >= 0
    expected = classifier().fit(lazy_X, lazy_y)
    for data in [
        (X, y.tolist()),
        (sparse.csr_matrix(X), y),
        (lazy_X.map_blocks(sparse.csr_matrix), y),
        (lazy_X.rechunk({1: 1}), lazy_y),
        (lazy_X, lazy_y.rechunk(777)),
        (lazy_X[everything], lazy_y[everything]),
        (lazy_X[everything], lazy_y.rechunk(5000)),
        (lazy_X[everything], y),
        frame(X, y, n_partitions=8),
    ]:
        assert_same_model(classifier().fit(*data), expected)


@pytest.mark.parametrize(("can_hold", "expected"), [(True, 2), (False, 9)])
def test_rows_are_read_once_a_pass_unless_they_fit_in_memory(monkeypatch, can_hold, expected):
    monkeypatch.setattr(_cluster, "_HELD_BYTES", 1 << 30 if can_hold else 1)
    (X, y), reads = chunked(*rings()), Counter()

    def read(block, block_id=None):
        reads[block_id] += 1
        return block

    classifier("refined", max_iter=8).fit(X.map_blocks(read, meta=np.empty((0, 3))), y)
    assert list(reads.values()) == [expected] * 8


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (X, None), "requires y"),
        (lambda X, y: (X[:, 0], y), "two-dimensional"),
        (lambda X, y: (X[:0], y[:0]), "no rows"),
        (lambda X, y: (X, y * 0), "only one class"),
        (lambda X, y: (X, y + 0.5), "continuous"),
        (lambda X, y: (X, da.arange(N_ROWS)), "number of classes"),
        (lambda X, y: (X, y[1:]), "inconsistent numbers of samples: 16000 and 15999"),
        (lambda X, y: (X[y > 0], y), r"inconsistent numbers of samples.*in partition \d"),
        (lambda X, y: (X, y, y * 0), "every sample_weight is zero"),
        (lambda X, y: (X, y, y - 1), r"not negative, got -1 \(first at row \d+ of partition"),
        (lambda X, y: (X, da.where(y == 2, np.nan, y)), r"y has NaN .* of partition \d"),
    ],
)
def test_bad_input_gets_a_clear_error(spoil, message):
    with pytest.raises(ValueError, match=message):
        classifier().fit(*spoil(*chunked(*rings())))


def test_a_bad_parameter_is_refused_before_any_row_is_read():
    unreadable = da.from_delayed(dask.delayed(divmod)(1, 0), (10, 2), dtype=float)
    with pytest.raises(ValueError, match="alpha must be positive"):
        classifier(alpha=-1.0).fit(unreadable, unreadable[:, 0])


def test_arrays_of_a_sorted_frame_are_refused_until_it_is_persisted():
    columns, labels = frame(*rings())
    table = columns.assign(label=labels, day=(4 * columns["age"]).round()).sort_values("day")
    with pytest.raises(ValueError, match="do not come from the same shuffle"):
        classifier().fit(table[list(columns)].values, table["label"].values)
    table = table.persist()
    model = classifier().fit(table[list(columns)].values, table["label"].values)
    assert model.score(*rings(seed=1)) > 0.92


def test_labels_in_another_order_are_refused():
    columns, labels = frame(*rings())
    with pytest.raises(ValueError, match="same index in different orders"):
        classifier().fit(columns, labels.map_partitions(lambda part: part[::-1]))


@pytest.mark.parametrize("estimator", [DaskOptimizedRFRegressor, DaskTabularRFRegressor])
@pytest.mark.usefixtures("small_sample")
def test_arrays_may_arrive_at_any_offset(estimator, monkeypatch):
    def received(*arguments, **job):
        buffers = []
        sent = pickle.dumps(arguments, 5, buffer_callback=buffers.append)
        shifted = [memoryview(bytearray(1) + buffer.raw())[1:] for buffer in buffers]
        return train(*pickle.loads(sent, buffers=shifted), **job)

    X, y = surface(N_ROWS)
    model, train = estimator(16, max_iter=8, random_state=0), _rounds.train
    expected = model.fit(X, y).predict(X)
    monkeypatch.setattr(_rounds, "train", received)
    np.testing.assert_array_equal(model.fit(X, y).predict(X), expected)


@pytest.mark.usefixtures("small_sample")
def test_a_bad_cell_outside_the_sample_is_named():
    X, y = towns(TabularRFRegressor)
    X["noise"] = X["noise"].astype(object)
    X.at[4017, "noise"] = [1, 2]
    with (
        dask.config.set({"dataframe.convert-string": False}),
        pytest.raises(ValueError, match=r"column 'noise' \(first at row 17 of partition 2\)"),
    ):
        on_dask(TabularRFRegressor).fit(*lazy(X, y))


@pytest.mark.parametrize("row", [50, 250])
@pytest.mark.parametrize(
    ("kind", "cell"), [(DaskOptimizedRFRegressor, np.nan), (DaskTabularRFRegressor, "many")]
)
@pytest.mark.usefixtures("small_sample")
def test_a_bad_validation_row_keeps_its_number(kind, cell, row):
    X, y = surface(300)
    X_val = X.astype(object)
    X_val[row, 1] = cell
    with pytest.raises(ValueError, match=rf"X_val has .* column 1 \(first at row {row}\)"):
        kind(4, max_iter=2).fit(X[:120], y[:120], X_val=X_val, y_val=y)


@pytest.mark.usefixtures("small_sample")
def test_a_refit_keeps_the_old_model_and_the_users_attributes_from_the_workers(monkeypatch):
    X, y = surface(120)
    model, sent = DaskOptimizedRFRegressor(4, max_iter=2).fit(X, y), set()
    model.mean_, draw = 3, _sample._draw_rows

    def spy(*pieces, reader, **options):
        sent.update(vars(reader.columns))
        return draw(*pieces, reader=reader, **options)

    monkeypatch.setattr(_sample, "_draw_rows", spy)
    with dask.config.set(scheduler="sync"):
        assert model.fit(X, y).mean_ == 3
    assert sent == {*model.get_params(), "n_features_in_"}
