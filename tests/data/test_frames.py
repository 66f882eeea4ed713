"""Raw frames, from `fit` to `predict`. test_schema.py checks how each cell is read."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import assert_same_model
from tables import fitted, quick, shop

from optimized_rf import TabularRFClassifier, TabularRFRegressor, load

X, score = shop(1000)
LATER, later_score = shop(500, seed=1)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        pa.table,
        lambda table: table.astype(object),
        lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
        lambda table: table.astype({"town": pd.CategoricalDtype(["York", "x", "Bath", "Ely"])}),
    ],
)
def test_the_container_changes_no_bit(convert):
    expected = fitted(TabularRFRegressor).predict(LATER)
    for rows in (slice(None), slice(1)):
        found = fitted(TabularRFRegressor).predict(convert(LATER[rows]))
        np.testing.assert_array_equal(found, expected[rows])
    np.testing.assert_array_equal(
        quick(TabularRFRegressor).fit(convert(X), score).predict(LATER), expected
    )


@pytest.mark.parametrize("listed", [["zip"], [1], [False, True], np.array([1]), pd.Index(["zip"])])
def test_categorical_features_marks_codes(listed):
    rows = pd.DataFrame({"kind": pd.Categorical([3, 4] * 30), "zip": [98178, 7, 8] * 20})
    model = quick(TabularRFRegressor, categorical_features=listed).fit(rows, rows["zip"] == 7)
    assert model.schema_["kind"] == ["category"] * 2
    np.testing.assert_array_equal(model.predict(rows.astype(str)), model.predict(rows))


@pytest.mark.parametrize("listed", ["town", ["city"], [9], [-1], [True], [1.5], 3, [True, 1]])
def test_bad_categorical_features_are_named(listed):
    with pytest.raises(ValueError, match="categorical_features"):
        TabularRFRegressor(categorical_features=listed).fit(X, score)


def test_warnings_name_the_column_and_point_at_the_caller():
    rows = X.assign(price=["?" if np.isnan(price) else str(price) for price in X["price"]])
    with pytest.warns(UserWarning, match="numbers written as text in column 'price'") as fitting:
        model = quick(TabularRFRegressor).fit(rows, score)
    np.testing.assert_array_equal(model.predict(rows), fitted(TabularRFRegressor).predict(X))
    with pytest.warns(UserWarning, match="100% .* in column 'town'") as predicting:
        assert np.isfinite(model.predict(LATER.assign(town="Oslo"))).all()
    assert fitting[0].filename == predicting[0].filename == __file__


def test_a_gap_in_a_column_that_was_complete_is_a_typical_value():
    whole = X.notna().all(axis=1)
    complete = X[whole]
    model = quick(TabularRFRegressor).fit(complete, score[whole])
    row = complete[:1]
    low, high = sorted(model.predict(row.assign(price=price))[0] for price in (-0.4, 0.4))
    assert low < model.predict(row.assign(price=None))[0] < high
    known = [model.predict(row.assign(town=town))[0] for town in ("Bath", "Ely", "York")]
    assert min(known) <= model.predict(row.assign(town=None))[0] <= max(known)


def test_ids_free_text_and_empty_columns_cost_neither_accuracy_nor_size():
    def padded(table, start):
        ids = np.arange(start, start + len(table)).astype(str)
        return table.assign(id=ids, note=[f"Order {i} came late" for i in ids], empty=None)

    plain, model = fitted(TabularRFRegressor), quick(TabularRFRegressor).fit(padded(X, 0), score)
    assert model.score(padded(LATER, 9000), later_score) > plain.score(LATER, later_score) - 0.005
    assert len(pickle.dumps(model)) < len(pickle.dumps(plain)) + 2000
    assert not model.feature_importances_[-3:].any()


def test_cycles_still_count_after_the_training_period():
    when = LATER["when"] + pd.Timedelta(weeks=520)
    model = quick(TabularRFRegressor, max_iter=100).fit(X, score)
    assert model.score(LATER.assign(when=when), later_score) > 0.9
    in_japan = LATER.assign(when=when.dt.tz_localize("UTC").dt.tz_convert("Japan"))
    with pytest.warns(UserWarning, match="times with a time zone in column 'when'"):
        assert model.score(in_japan, later_score) > 0.9


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (LATER.drop(columns="price"), "now missing:\n- price"),
        (LATER.rename(columns={"town": "city"}), "unseen at fit time:\n- city"),
        (LATER.assign(price="cheap"), r"\"cheap\", in column 'price' \(first at row 0\)"),
        (LATER.assign(price=[0] * 499 + [1j]), r"a complex128 in column 'price'"),
        (LATER.assign(town=["a"] * 499 + [["b"]]), r"a list in column 'town' .*row 499"),
    ],
)
def test_a_spoilt_column_is_named(rows, message):
    with pytest.raises(ValueError, match=message):
        fitted(TabularRFClassifier).predict(rows)


def whole_numbers(names):
    rows = np.random.default_rng(0).integers(4, size=(60, 3))
    return pd.DataFrame(rows, columns=names), rows.sum(axis=1)


@pytest.mark.filterwarnings("error")
def test_an_integer_that_is_a_position_and_another_columns_name_is_warned_of():
    rows, values = whole_numbers([1, 2, 3])
    model = quick(TabularRFRegressor, categorical_features=[1, 3], monotonic_cst={1: 1})
    with pytest.warns(UserWarning) as caught:
        model.fit(rows, values)
    listed, signed = (str(warning.message) for warning in caught)
    assert listed.startswith("categorical_features has 1,") and "named 2, at position 1" in listed
    assert signed.startswith("monotonic_cst has 1,") and "named 1, at position 0" in signed
    assert caught[0].filename == __file__
    assert model.schema_["kind"] == ["number", "category", "category"]
    assert_same_model(
        model,
        quick(
            TabularRFRegressor, categorical_features=[False, True, True], monotonic_cst=[1, 0, 0]
        ).fit(rows, values),
    )
    model.set_params(categorical_features=[1], monotonic_cst={0: 1}).fit(*whole_numbers([0, 1, 2]))


@pytest.mark.parametrize(("index", "place"), [(list("cab"), 2), (None, 0)])
def test_a_series_of_roles_goes_by_name_where_it_has_the_names(index, place, tmp_path):
    mask, signs = pd.Series([True, False, False], index), pd.Series([-1, 0, 0], index)
    table = whole_numbers(list("abc"))
    model = quick(TabularRFRegressor, categorical_features=mask).fit(*table)
    assert model.schema_["kind"].index("category") == place
    model = quick(TabularRFRegressor, monotonic_cst=signs).fit(*table)
    by_position = [-(column == place) for column in range(3)]
    assert_same_model(model, quick(TabularRFRegressor, monotonic_cst=by_position).fit(*table))
    model.save(tmp_path / "model.orf")
    assert load(tmp_path / "model.orf").monotonic_cst.index(-1) == place


def test_a_lazy_frame_is_collected_once():
    (rows, values), seen = whole_numbers(list("abc")), []
    lazy = pl.from_pandas(rows).lazy().map_batches(lambda frame: seen.append(len(frame)) or frame)
    quick(TabularRFRegressor).fit(lazy, values)
    assert seen == [60]
