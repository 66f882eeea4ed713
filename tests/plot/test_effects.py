"""EffectDisplay against partial dependence, and against the rule behind the data."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from drawn import DAYS, FRAME, LABELS, ORDERS, QUICK, ROWS, quick
from matplotlib import pyplot
from scipy import sparse
from sklearn.inspection import PartialDependenceDisplay, partial_dependence, permutation_importance
from support import orders

from optimized_rf import TabularRFRegressor
from optimized_rf.plot import EffectDisplay, RelevanceDisplay


@pytest.mark.parametrize("estimator", ["model", "regressor"])
def test_effects_are_partial_dependence(estimator, request):
    model = request.getfixturevalue(estimator)
    # With few rows, the grid is every value, as scikit-learn's is.
    rows = FRAME[:20]
    display = EffectDisplay.from_estimator(model, rows, features=["east", 1])
    for column, (effect, ax) in enumerate(zip(display.effects, display.axes_, strict=True)):
        expected = partial_dependence(model, rows, [column])
        curve = np.c_[expected["grid_values"][0], expected["average"][0]]
        np.testing.assert_allclose(ax.lines[0].get_xydata(), curve, rtol=1e-4, atol=1e-5)
        assert ax.get_xlabel() == effect.name == FRAME.columns[column]
    display.figure_.savefig(io.BytesIO(), dpi=30)


def test_effects_of_the_important_columns_for_each_class():
    model = quick().fit(ROWS, np.array(["_a", "$b$", "c"])[LABELS + (ROWS[:, 0] > 0)])
    display = EffectDisplay.from_estimator(model, sparse.csr_array(ROWS), max_features=2)
    assert {effect.name for effect in display.effects} == {"x0", "x1"}
    np.testing.assert_allclose(display.effects[0].means.sum(axis=1), 1, rtol=1e-5)
    assert [text.get_text() for text in display.axes_[1].get_legend().texts] == ["$b$", "_a", "c"]
    assert display.axes_[0].get_ylim() == display.axes_[1].get_ylim()

    _, axes = pyplot.subplots(2)
    one = EffectDisplay.from_estimator(model, ROWS, max_features=2, target="c", ax=axes, c="red")
    np.testing.assert_allclose(axes[0].lines[0].get_ydata(), display.effects[0].means[:, 2], 1e-3)
    with pytest.raises(ValueError, match="one Axes for each of the 2 columns, got 1"):
        one.plot(axes[0])
    with pytest.raises(ValueError, match="target must be one of the classes"):
        EffectDisplay.from_estimator(model, ROWS, target="d")


FORMS = {
    "polars": pl.from_pandas,
    "arrow": pa.table,
    "objects": pd.DataFrame.to_numpy,
    "dicts": lambda rows: rows.iloc[:, ::-1].to_dict("records"),
    "records": lambda rows: rows.astype({"placed": "M8[ns]"}).to_records(index=False),
}


def effects_of(model, X):
    display = EffectDisplay.from_estimator(model, X, features=range(4))
    display.figure_.savefig(io.BytesIO(), dpi=30)
    return display.effects


def test_effects_recover_the_rule_behind_the_data(tabular):
    carrier, weight, distance, placed = effects_of(tabular, ORDERS[:200])
    days = dict(zip(carrier.values, carrier.means[:, 0], strict=True))
    assert days["road"] - days["air"] == pytest.approx(2, abs=0.2)
    assert days["sea"] - days["air"] == pytest.approx(4, abs=0.2)
    assert carrier.missing is None
    assert weight.missing[0] - np.median(weight.means) == pytest.approx(3, abs=0.3)
    slope = np.polyfit(distance.values, distance.means[:, 0], 1)[0]
    assert slope == pytest.approx(1 / 300, rel=0.15)
    # Weekends cost a day, but there is no trend.
    assert ORDERS["placed"].min() <= placed.values[0] < placed.values[-1] <= ORDERS["placed"].max()
    assert np.ptp(placed.means) < 0.5


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("convert", FORMS.values(), ids=FORMS)
def test_every_form_of_table_gives_the_same_numbers(tabular, convert):
    rows = ORDERS[:30]
    for one, other in zip(
        effects_of(tabular, convert(rows)), effects_of(tabular, rows), strict=True
    ):
        np.testing.assert_allclose(one.means, other.means, rtol=1e-5)
    found = [RelevanceDisplay.from_estimator(tabular, X).relevance for X in (convert(rows), rows)]
    np.testing.assert_allclose(*found, rtol=1e-4)
    pd.testing.assert_frame_equal(ORDERS, orders(800)[0])


def test_scikit_learns_inspection_takes_raw_frames(tabular):
    rows, days = ORDERS[:100], DAYS[:100]
    importances = permutation_importance(tabular, rows, days, n_repeats=1, random_state=0)
    assert importances.importances_mean.argmax() == 0
    display = PartialDependenceDisplay.from_estimator(
        tabular, rows, ["carrier", "distance"], categorical_features=["carrier"], grid_resolution=5
    )
    np.testing.assert_allclose(np.diff(display.pd_results[0]["average"][0]), 2, atol=0.2)


def test_effects_warn_of_a_time_zone_only_where_the_users_rows_lack_it():
    zoned = ORDERS.assign(placed=ORDERS["placed"].dt.tz_localize("Asia/Tokyo"))
    model = TabularRFRegressor(**QUICK, max_iter=2).fit(zoned, DAYS)
    for X, count in [(zoned, 0), (ORDERS, 1)]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            EffectDisplay.from_estimator(model, X[:20], features=["placed"])
        assert sum("time zone" in str(warning.message) for warning in caught) == count
