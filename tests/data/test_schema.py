"""How raw tables are read, cell by cell."""

import datetime
import enum
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator

from optimized_rf import _core
from optimized_rf._call import Call
from optimized_rf._frame import declared_categories, read_table

NAN = np.nan
# Short and long columns are handed over in different ways.
REPEATS = pytest.mark.parametrize("repeats", [1, 20])


def read(training, later=None, categorical=()):
    owner, marked = BaseEstimator(), {*declared_categories(training), *categorical}
    first = read_table(owner, training, reset=True)
    second = first if later is None else read_table(owner, later, reset=False)
    marks = [column in marked for column in range(owner.n_features_in_)]
    with Call(owner) as call:
        return _core.read_fields(first.data, marks, second.data, call)


def column(values, dtype=None):
    return pd.DataFrame({"x": pd.Series(values, dtype=dtype)})


def kinds(result):
    return [field["kind"] for field in result["fields"]]


def assert_values(result, *expected):
    np.testing.assert_array_equal(result["values"], expected)


def chunked(values):
    array = pa.array([values[0], *values])[1:]
    return pa.table({"x": pa.chunked_array([array[:1], array[:0], array[1:]])})


def reversed_category(values):
    levels = sorted({value for value in values if value is not None} | {"unused"}, reverse=True)
    return column(values, pd.CategoricalDtype(levels))


TEXT_HOLDERS = {
    "object": lambda values: column(values, object),
    "python string": lambda values: column(values, "string[python]"),
    "arrow string": lambda values: column(values, "string[pyarrow]"),
    "category": reversed_category,
    "polars": lambda values: pl.DataFrame({"x": values}),
    "polars categorical": lambda values: pl.DataFrame({"x": values}).cast(pl.Categorical),
    "polars lazy": lambda values: pl.LazyFrame({"x": values}),
    "arrow": lambda values: pa.table({"x": values}),
    "arrow view": lambda values: pa.table({"x": pa.array(values, pa.string_view())}),
    "arrow dictionary": lambda values: pa.table({"x": pa.array(values).dictionary_encode()}),
    "arrow chunks": chunked,
    "arrow batch": lambda values: pa.record_batch({"x": values}),
    "records": lambda values: np.array([(value,) for value in values], [("x", object)]),
}


@REPEATS
@pytest.mark.parametrize("holder", TEXT_HOLDERS.values(), ids=TEXT_HOLDERS)
def test_levels_are_matched_by_value_in_any_container(holder, repeats):
    training = ["é"] * 20 + ["b"] * 30 + ["once", None]
    later = ["é", None, "new", "b", "once", ""] * repeats
    for first, second in [(holder(training), column(later)), (column(training), holder(later))]:
        result = read(first, second)
        assert result["fields"][0]["levels"] == ["b", "é"]
        assert_values(result, [2, NAN, 0, 1, 0, NAN] * repeats)


@REPEATS
def test_lists_and_numpy_arrays_keep_each_column_its_own_kind(repeats):
    rows = [[1.5, "a"], [None, "a"], [3, None]] * repeats
    for table in (rows, np.array(rows, dtype=object)):
        assert_values(read(table), [1.5, NAN, 3] * repeats, [1, 1, NAN] * repeats)
    text = np.array([["a"], ["a"], ["b"]] * repeats)
    for table in (text, text.astype("S")):
        masked = np.ma.array(table, mask=text == "b")
        assert_values(read(masked), [1, 1, NAN] * repeats)


SPELLINGS = [
    column([98178, 7]),
    column([98178.0, 7.0]),
    column([98178.0, 7.0], "float32"),
    column(["98178", "7"]),
    column(["98178.0", " 07"]),
    column([Decimal("98178.00"), np.int8(7)], object),
    column([98178, 7], "category"),
]


@pytest.mark.parametrize("training", SPELLINGS)
def test_a_code_is_one_level_whatever_its_type(training):
    training = training.iloc[[0, 0, 0, 1, 1]]
    for later in SPELLINGS:
        assert_values(read(training, later, categorical=[0]), [1, 2])


def test_codes_that_floats_would_merge_stay_apart():
    codes = [2**60 + 1] * 20 + [2**60 + 2] * 10
    later = column([str(2**60 + 2), str(2**60 + 1), str(2**60)])
    for training in (column(codes), column(codes, "Int64"), column(codes, object)):
        assert_values(read(training, later, categorical=[0]), [2, 1, 0])
    nullable = pl.DataFrame({"x": [*codes, None]})
    assert_values(read(nullable, later, categorical=[0]), [2, 1, 0])


def test_fractions_booleans_and_dates_can_be_levels():
    assert_values(read(column([0.1, 0.1], "float32"), column(["0.1", "0.2"]), [0]), [1, 0])
    assert_values(read(column(["True"] * 3 + ["False"] * 2), column([False, True])), [2, 1])
    days = column(pd.to_datetime(["2020-03-01"] * 2))
    assert_values(read(days, column(["2020-03-01", "2020-03-02"]), [0]), [1, 0])


def test_case_and_outer_spaces_count_only_between_known_levels():
    training = column(["Yes"] * 5 + ["a"] * 4 + ["A"] * 3 + ["Ça"] * 2)
    later = column(["yes ", " YES", "a", "A", " A", "ça", "y es"])
    assert_values(read(training, later), [1, 1, 2, 3, 2, 4, 0])
    versions = column(["v", "v", "v", "v", "1.10", "1.10", "1.10", "1.1", "1.1"])
    assert_values(read(versions, column(["1.1", "1.10", 1.1], object)), [3, 2, 3])


def test_a_mostly_unseen_column_is_warned_of_unless_it_was_mostly_unique():
    known, ids = column(["a", "b"] * 50), column([f"id{i}" for i in range(100)])
    assert read(known, column(["c"] * 16 + ["a"] * 4))["warnings"][0].startswith("80% of")
    assert not read(known, column(["c"] * 4 + ["a"] * 6 + [None] * 20))["warnings"]
    assert not read(known, column(["c"]))["warnings"]
    assert not read(ids, known)["warnings"]


rng = np.random.default_rng(0)
AGES = rng.integers(17, 90, 2000)
ZIP_CODES = rng.choice(np.arange(98001, 98200, 3), 2000)
# A few are common, and most are rare.
EMPLOYEES = rng.integers(1, 300_000, 9000)[rng.zipf(1.1, 2000) % 9000]


@pytest.mark.parametrize("gap", ["?", "", " ", "N/A", "refused"])
@pytest.mark.parametrize(
    "numbers", [AGES, AGES + 1930, AGES * 1000, rng.integers(10**6, size=2000), rng.normal(size=99)]
)
def test_numerals_with_a_few_gaps_are_numbers(numbers, gap):
    result = read(column([gap, *map(str, numbers)]))
    assert_values(result, [NAN, *numbers])
    assert "numbers written as text" in result["warnings"][0]


@pytest.mark.parametrize(
    "codes",
    [
        list(map(str, AGES)),
        list(map(str, ZIP_CODES)),
        list(map(str, EMPLOYEES)),
        ["?", *map(str, ZIP_CODES)],
        ["", *map(str, EMPLOYEES)],
        ["?", *(f"{age:03}" for age in AGES)],
        ["1", "2", "3", "4+"] * 50,
    ],
)
def test_codes_stay_categories(codes):
    result = read(column(codes))
    assert kinds(result) == ["category"]
    assert not result["warnings"]


@pytest.mark.parametrize("pattern", ["{}", "user-{}", "Order {} came late, and was damaged."])
def test_ids_and_free_text_leave_no_levels(pattern):
    result = read(column([pattern.format(i) for i in [*range(3000), 5, 6, 7]]))
    assert [(field["kind"], field["levels"]) for field in result["fields"]] == [("category", [])]


def test_the_commonest_hundred_thousand_levels_are_kept():
    codes = np.r_[np.arange(100_500), np.arange(100_500), np.arange(500, 100_500)]
    levels = read(codes[:, None], codes[:1, None], categorical=[0])["fields"][0]["levels"]
    assert set(levels) == set(map(str, range(500, 100_500)))


@pytest.mark.parametrize("training", [[1.0, 2.0], ["a", "a"], pd.to_datetime(["2020-01-01"] * 2)])
def test_every_kind_of_gap_is_missing_in_every_kind_of_column(training):
    gaps = [None, NAN, pd.NaT, pd.NA, np.datetime64("NaT", "s"), np.float32(NAN), Decimal("NaN")]
    tables = [column([gap]) for gap in gaps] + [column(gaps * 5, object)]
    tables += [column([None] * 20, dtype) for dtype in ("Int8", "boolean", "string", "category")]
    for count in (1, 20):
        tables += [pl.DataFrame({"x": [None] * count}), pa.table({"x": [None] * count})]
    for later in tables:
        assert np.isnan(read(column(training), later)["values"]).all()


def test_a_column_that_was_all_missing_takes_anything():
    later = column(["word", datetime.date(2020, 1, 1), 2.0], object)
    for training in (column([NAN, NAN]), column([None, None], object)):
        assert_values(read(training, later), [NAN, NAN, 2])


INSTANTS = pd.to_datetime(["1969-12-31 23:30:00.000", "2024-02-29 06:15:00.125", None])


@REPEATS
def test_the_same_instant_reads_alike_in_any_unit_and_zone(repeats):
    base = pd.Series(list(INSTANTS) * repeats)
    utc = base.dt.tz_localize("UTC")
    tables = [column(base.astype(f"M8[{unit}]")) for unit in ("ms", "us", "ns")]
    tables += [column(utc.dt.tz_convert(zone)) for zone in ("Asia/Kolkata", "America/New_York")]
    tables += [convert(table) for table in tables for convert in (pl.from_pandas, pa.table)]
    tokyo = utc.dt.tz_convert("Asia/Tokyo")
    tables += [column(list(times), object) for times in (base, tokyo, base.to_numpy())]
    tables += [column([str(time) for time in times]) for times in (base, tokyo)]
    seconds = [
        -1800,
        datetime.datetime(2024, 2, 29, 6, 15, tzinfo=datetime.timezone.utc).timestamp() + 0.125,
        NAN,
    ]
    expected = [seconds, [23.5, 22500.125 / 3600, NAN], [2, 3, NAN], [11, 1, NAN]]
    # Both are their months' last days, so the days that are left do not vary.
    expected += [[30, 28, NAN], [365, 59, NAN]]
    for table in tables:
        result = read(table)
        assert kinds(result) == ["trend", "hour", "weekday", "month", "day_of_month", "day_of_year"]
        assert_values(result, *np.tile(expected, repeats))


def test_calendar_parts_agree_with_pandas_over_centuries():
    days = pd.DatetimeIndex(rng.integers(-100_000, 100_000, 500).astype("M8[D]").astype("M8[s]"))
    dates = list(days.date)
    parts = [days.to_numpy("M8[s]").astype(int), days.day_of_week, days.month - 1, days.day - 1]
    skips_a_day = ~days.is_leap_year & (days.month > 2)
    parts += [days.days_in_month - days.day, days.day_of_year - 1 + skips_a_day]
    for table in (column(days), column(dates), pl.DataFrame({"x": dates}), pa.table({"x": dates})):
        assert_values(read(table), *parts)
    assert_values(read(days.to_numpy().astype("M8[D]")[:, None]), *parts)


def test_a_date_gives_only_the_cycles_that_vary():
    assert kinds(read(column(pd.date_range("2021-03-01", periods=9, freq="h")))) == [
        "trend",
        "hour",
    ]
    weeks = pd.period_range("2021-03-01", periods=9, freq="W")
    assert kinds(read(column(weeks))) == ["trend", "month"]


@REPEATS
@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([True, False], [1, 0]),
        ([3, -4], [3, -4]),
        ([Decimal("1.25"), Decimal("-3.00")], [1.25, -3]),
        ([datetime.timedelta(days=1), datetime.timedelta(seconds=-1.5)], [86400, -1.5]),
        ([datetime.time(1, 2, 3, 500_000), datetime.time(0)], [3723.5, 0]),
    ],
)
def test_booleans_decimals_durations_and_times_are_numbers(values, expected, repeats):
    values, arrow = [*values, None] * repeats, chunked([*values, None] * repeats)
    tables = [column(values), column(values).convert_dtypes(), pl.DataFrame({"x": values}), arrow]
    for table in [*tables, arrow.to_pandas(types_mapper=pd.ArrowDtype)]:
        result = read(table)
        assert kinds(result) == ["number"]
        assert_values(result, [*expected, NAN] * repeats)


@pytest.mark.parametrize("dtype", ["?", "i1", "u2", ">i4", "u8", "f2", "f4", ">f8", "g"])
def test_arrays_of_any_dtype_and_layout(dtype):
    table = rng.integers(0, 100, (40, 6)).astype(dtype)
    misaligned = np.frombuffer(b"\0" + table.tobytes(), table.dtype, offset=1).reshape(40, 6)
    for view in (table, table[::-1, ::2], np.asfortranarray(table), misaligned):
        assert_values(read(view), *view.T.astype(float))


def test_numbers_and_dates_are_read_in_place():
    frame = pd.DataFrame(
        {dtype: np.arange(99).astype(dtype) for dtype in ("f4", "i2", "?", "M8[ns]")}
    )
    for name, source in zip(
        frame, read_table(BaseEstimator(), frame, reset=True).data, strict=True
    ):
        assert np.shares_memory(source[1], frame[name].to_numpy())


@pytest.mark.parametrize("has_pyarrow", [True, False])
def test_long_polars_frames_in_chunks_with_nulls(has_pyarrow, monkeypatch):
    if not has_pyarrow:
        monkeypatch.setattr("optimized_rf._frame.get_pyarrow", lambda: None)
    day = datetime.date(1970, 1, 2)
    values = {
        "a": [2.5, None],
        "b": [None, 3],
        "c": [True, None],
        "d": [None, "x"],
        "e": [day, None],
    }
    chunk = pl.DataFrame(values)[np.arange(60_000) % 2]
    expected = [[2.5, NAN], [NAN, 3], [1, NAN], [NAN, 1], [86400, NAN]]
    assert_values(read(pl.concat([chunk, chunk], rechunk=False)), *np.tile(expected, 60_000))


def test_a_sparse_matrix_reads_as_the_dense_one():
    table = np.array([[0, 5, NAN], [0, 0, 2], [7, 5, 0], [0, 0, 0]])
    for matrix in (table, sparse.csr_array(table), sparse.coo_matrix(table.astype("f4"))):
        assert_values(read(matrix, categorical=[1]), [0, 0, 7, 0], [2, 1, 2, 1], [NAN, 2, 0, 0])


def test_other_scalars_are_known_by_their_text():
    key, colour = uuid.UUID(int=1), enum.Enum("Colour", "red").red
    bins = column(pd.cut([1, 1, 1, 5, 5], [0, 2, 9]))
    assert read(bins)["fields"][0]["levels"] == ["(0, 2]", "(2, 9]"]
    assert read(column([key, colour] * 2))["fields"][0]["levels"] == [str(key), "Colour.red"]


@pytest.mark.parametrize("row", [3, 40])
@pytest.mark.parametrize(
    ("usual", "odd", "problem"),
    [
        (1.5, "many", 'text, "many",'),
        (1.5, datetime.date(2020, 1, 1), "a date"),
        (datetime.date(2020, 1, 1), 5, "a number"),
        (datetime.date(2020, 1, 1), "soon", 'text, "soon",'),
        (1.5, [1, 2], "a list"),
        ("a", {"b": 1}, "a dict"),
        (1.5, 1j, "a complex"),
    ],
)
def test_a_cell_that_its_column_cannot_hold_is_named(usual, odd, problem, row):
    with pytest.raises(ValueError, match=rf"{problem} in column 'x' \(first at row {row}\)"):
        read(column([usual] * 5), column([usual] * row + [odd], object))


@pytest.mark.parametrize("holder", [pl.DataFrame, pa.table])
def test_a_nested_column_is_named(holder):
    with pytest.raises(ValueError, match=r"a list in column 'x' \(first at row 1\)"):
        read(holder({"x": [None, [1, 2]]}))


@pytest.mark.parametrize("rows", [{"x": [1, 2]}, [{"x": 1}, {"x": 2}]])
def test_dicts_are_refused_with_the_way_to_a_frame(rows):
    with pytest.raises(ValueError, match=r"a dict or a list of dicts.*pandas\.DataFrame"):
        read(rows)


@pytest.mark.parametrize(
    ("later", "message"),
    [
        (["a"], "now missing:\n- b"),
        (["a", "c"], "unseen at fit time:\n- c"),
        (["b", "a"], "'b' in place of 'a'"),
    ],
)
def test_changed_columns_are_named(later, message):
    with pytest.raises(ValueError, match=message):
        read(pd.DataFrame({"a": [1], "b": [2]}), pl.DataFrame({name: [1] for name in later}))
