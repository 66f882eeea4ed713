"""The same cells give the same answer in any dtype, container, chunking and batch size."""

import datetime
import subprocess
import sys
from decimal import Decimal
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from optimized_rf import OptimizedRFClassifier, OptimizedRFRegressor, TabularRFRegressor, _targets

# A warning would mean that some container had been read in another way.
pytestmark = pytest.mark.filterwarnings("error")

N_ROWS, N_VALUES = 160, 24
START = datetime.datetime(2023, 10, 20, 1, 30)
UTC = datetime.timezone.utc
TINY = {"max_iter": 3, "n_jobs": 1, "random_state": 0}

# For each kind of column: its value for a small integer, and the Arrow types that hold it exactly.
KINDS = {
    "fraction": (lambda k: k / 4 - 2, [pa.float64(), pa.float32(), pa.float16()]),
    "count": (lambda k: k, [pa.int64(), pa.int8(), pa.uint16(), pa.uint64(), pa.float32()]),
    "rank": (lambda k: -k, [pa.int64(), pa.int16(), pa.int32()]),
    "flag": (lambda k: k % 2 == 0, [pa.bool_()]),
    "price": (lambda k: Decimal(k) / 8, [pa.decimal128(9, 3)]),
    "code": (lambda k: 2**60 + k, [pa.int64(), pa.uint64()]),
    "town": (lambda k: f"é{k}", [pa.string(), pa.large_string(), pa.string_view(), pa.binary()]),
    "local": (
        lambda k: START + k * datetime.timedelta(hours=31),
        [pa.timestamp(unit) for unit in ("s", "ms", "us", "ns")],
    ),
    "instant": (
        lambda k: START.replace(tzinfo=UTC) + k * datetime.timedelta(hours=31),
        [pa.timestamp("us", "UTC"), pa.timestamp("ns", "America/New_York")],
    ),
    "day": (lambda k: START.date() + datetime.timedelta(9 * k), [pa.date32(), pa.date64()]),
    "wait": (lambda k: datetime.timedelta(seconds=k), [pa.duration("s"), pa.duration("ns")]),
    "clock": (lambda k: datetime.time(k, k), [pa.time32("s"), pa.time64("us"), pa.time64("ns")]),
    "month": (lambda k: pd.Period("2020-01", "M") + k, None),
    "bin": (lambda k: pd.Interval(k, k + 1), None),
}
NUMBERS = ["fraction", "count", "rank", "flag", "price"]


def pick(random, options):
    return options[random.integers(len(options))]


def with_junk_under_nulls(array):
    """Arrow leaves the content of a null slot undefined."""
    junk = pc.fill_null(array.cast(pa.binary()), b"\xff\xfe")
    buffers = [array.is_valid().buffers()[1], *junk.buffers()[1:]]
    return pa.Array.from_buffers(pa.string(), len(array), buffers, offset=junk.offset)


def plain_arrow(random, kind, values):
    if KINDS[kind][1] is None:
        return pa.array(pd.array([KINDS[kind][0](0), *values]))[1:]
    return pa.array(values, KINDS[kind][1][0]).cast(pick(random, KINDS[kind][1]))


def encoded_arrow(random, kind, values):
    """The values in one of Arrow's layouts, as a slice of a longer array."""
    distinct = [KINDS[kind][0](int(k)) for k in random.permutation(N_VALUES)]
    distinct = list(dict.fromkeys(distinct))
    values, layout = [distinct[0], *values], random.integers(5)
    if layout == 0:
        places = [None if value is None else distinct.index(value) for value in values]
        codes, dictionary = pa.array(places, pa.int8()), plain_arrow(random, kind, distinct)
        return pa.DictionaryArray.from_arrays(codes, dictionary)[1:]
    if layout == 1:
        distinct.insert(1, None)
        codes = pa.array(map(distinct.index, values), pa.uint32())
        return pa.DictionaryArray.from_arrays(codes, plain_arrow(random, kind, distinct))[1:]
    array = plain_arrow(random, kind, values)
    if layout == 2:
        return pa.RunEndEncodedArray.from_arrays(np.arange(len(array)) + 1, array)[1:]
    return (with_junk_under_nulls(array) if array.type == pa.string() else array)[1:]


def in_chunks(random, array):
    cuts = [0, *np.sort(random.integers(len(array) + 1, size=random.integers(4))), len(array)]
    return pa.chunked_array([array[start:stop] for start, stop in pairwise(cuts)])


def arrow_column(random, kind, values):
    return in_chunks(random, encoded_arrow(random, kind, values))


def pandas_column(random, kind, values):
    objects, form = pd.Series(values, dtype=object), random.integers(6)
    if form == 0:
        return objects
    if form == 1:
        distinct = list(dict.fromkeys(KINDS[kind][0](int(k)) for k in random.permutation(N_VALUES)))
        codes = [-1 if value is None else distinct.index(value) for value in values]
        return pd.Series(pd.Categorical.from_codes(codes, distinct))
    if form == 2 or (kind == "code" and None in values):
        return pd.Series(pd.array(values))
    array = in_chunks(random, plain_arrow(random, kind, values))
    if form == 3 and array.type != pa.string_view():
        return pd.Series(pd.arrays.ArrowExtensionArray(array))
    return array.to_pandas()


def polars_column(random, kind, values):
    if KINDS[kind][1] is None:
        return pl.Series([None if value is None else plain_text(value) for value in values])
    chunks = in_chunks(random, plain_arrow(random, kind, values)).chunks
    series = pl.concat([pl.Series(chunk) for chunk in chunks], rechunk=False)
    is_coded = series.dtype == pl.String and random.integers(2)
    return series.cast(pl.Categorical) if is_coded else series


def plain_text(value):
    """polars has neither periods nor intervals."""
    return str(value.start_time if isinstance(value, pd.Period) else value)


def rows_as_dicts(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


CONTAINERS = {
    "pandas": (pandas_column, pd.DataFrame),
    "polars": (polars_column, pl.DataFrame),
    "arrow": (arrow_column, pa.table),
    "arrow batch": (encoded_arrow, pa.record_batch),
    "dicts": (lambda random, kind, values: values, rows_as_dicts),
}


@cache
def fitted(family):
    """A model, its training columns as lists of Python's objects, and its answers for them."""
    random = np.random.default_rng(0)
    kinds = {"raw": list(KINDS), "integers": ["count", "rank"]}.get(family, NUMBERS)
    places = random.integers(N_VALUES, size=(len(kinds), N_ROWS))
    gaps = random.random(places.shape) < (0 if family == "numbers" else 0.1)
    columns = {
        kind: [None if gap else KINDS[kind][0](int(k)) for k, gap in zip(*cells, strict=True)]
        for kind, *cells in zip(kinds, places, gaps, strict=True)
    }
    X, y = pd.DataFrame(columns, dtype=object), np.where(gaps, 40, places).sum(axis=0)
    if family == "numbers":
        model = OptimizedRFRegressor(16, gamma=0.01, alpha=1e-3, **TINY)
    else:
        listed = ["code"] if family == "raw" else None
        model = TabularRFRegressor(16, n_members=1, categorical_features=listed, **TINY)
    return model.fit(X, y), columns, model.predict(X)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("family", ["raw", "integers", "raw numbers", "numbers"])
def test_any_dtype_chunking_and_batch_gives_the_same_answer(family, container):
    model, columns, expected = fitted(family)
    make_column, make_table = CONTAINERS[container]
    for seed in range(30):
        random = np.random.default_rng(seed)
        # Short and long batches are handed over in different ways.
        n_rows = pick(random, [1, 2, 16, 17, N_VALUES + 1, 64, 65, N_ROWS])
        start = random.integers(N_ROWS - n_rows + 1)
        span = slice(start, start + n_rows)
        batch = {kind: make_column(random, kind, cells[span]) for kind, cells in columns.items()}
        answer = model.predict(make_table(batch))
        np.testing.assert_allclose(answer, expected[span], rtol=1e-5, err_msg=f"seed {seed}")


def test_the_answer_depends_on_every_column():
    """Or else the test above could not see that column misread."""
    model, columns, expected = fitted("raw")
    for kind, cells in columns.items():
        moved = pd.DataFrame(columns | {kind: cells[::-1]}, dtype=object)
        assert not np.allclose(model.predict(moved), expected, rtol=1e-4), kind


@pytest.mark.parametrize("container", ["pandas", "polars", "arrow", "arrow batch"])
def test_labels_and_groups_are_the_same_in_any_container(container):
    make_column = CONTAINERS[container][0]
    for seed, kind in enumerate(["count", "flag", "code", "town", "day", "month", "bin"] * 8):
        random = np.random.default_rng(seed)
        places = random.integers(N_VALUES, size=pick(random, [5, 40]))
        values = [KINDS[kind][0](int(k)) for k in places]
        column = make_column(random, kind, values)
        expected = pd.factorize(pd.Series(values, dtype=object))[0]
        assert _targets.read_groups(column, len(values)).tolist() == expected.tolist()
        labels = _targets.read_labels(column, len(values))
        codes = _targets.encode(labels, _targets.find_classes(labels))
        assert pd.factorize(codes)[0].tolist() == expected.tolist()

        values[3] = None
        column = make_column(random, kind, values)
        with pytest.raises(ValueError, match=r"missing label \(first at row 3\)"):
            _targets.find_classes(_targets.read_labels(column, len(values)))
        with pytest.raises(ValueError, match=r"missing label \(first at row 3\)"):
            _targets.read_groups(column, len(values))


@pytest.mark.parametrize("kind", ["count", "code", "town", "local", "day", "month", "bin"])
def test_a_classifier_scores_any_labels_that_it_fits(kind):
    random = np.random.default_rng(0)
    X, places = random.normal(size=(60, 2)), random.integers(3, size=60)
    values, weights = [KINDS[kind][0](int(k)) for k in places], random.random(60)
    y = pd.Series(values).astype("category")
    model = OptimizedRFClassifier(8, gamma=1.0, alpha=1e-3, **TINY).fit(X, y)
    is_right = model.predict_proba(X).argmax(axis=1) == places
    assert 0 < is_right.mean() < 1
    for labels in (y, values, pa.table({"y": y})["y"]):
        assert model.score(X, labels) == pytest.approx(is_right.mean())
    assert model.score(X, y, weights) == pytest.approx(np.average(is_right, weights=weights))


def test_labels_of_another_kind_are_not_scored_as_all_wrong():
    X, y = np.arange(40.0)[:, None], np.arange(40) // 20
    model = OptimizedRFClassifier(8, gamma=1.0, alpha=1e-3, **TINY).fit(X, y)
    with pytest.raises(ValueError, match="mixes labels"):
        model.score(X, y.astype(str))
    with pytest.raises(ValueError, match="continuous"):
        model.score(X, y + 0.5)


def test_text_that_is_not_utf_8_is_refused():
    raw = pa.array([b"a", None, b"\xff"] * 10)
    column = pa.Array.from_buffers(pa.string(), len(raw), raw.buffers())
    with pytest.raises(ValueError, match="not UTF-8"):
        TabularRFRegressor(**TINY).fit(pa.table({"town": column}), np.arange(30))


READ_IN_A_NEW_PROCESS = """
import sys, numpy as np, optimized_rf, pyarrow.parquet as pq
model, table = optimized_rf.load(sys.argv[1]), pq.ParquetFile(sys.argv[2]).read()
np.save(sys.argv[3], model.predict(table))
"""


def test_periods_and_intervals_are_read_before_pandas_has_registered_them(tmp_path):
    X = pd.DataFrame({kind: pd.array(fitted("raw")[1][kind]) for kind in ("month", "bin")})
    model = TabularRFRegressor(8, n_members=1, **TINY).fit(X, fitted("raw")[2])
    paths = [tmp_path / name for name in ("model.orf", "rows.parquet", "answers.npy")]
    model.save(paths[0])
    pq.write_table(pa.table(X), paths[1])
    subprocess.run([sys.executable, "-c", READ_IN_A_NEW_PROCESS, *paths], check=True)
    np.testing.assert_allclose(np.load(paths[2]), model.predict(X), rtol=1e-5)
