"""The displays, and scikit-learn's own, on tabular models and raw frames."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.inspection import PartialDependenceDisplay, permutation_importance
from support import orders

from optimized_rf import TabularRFClassifier, TabularRFRegressor
from optimized_rf.plot import (
    ContributionDisplay,
    DegreesOfFreedomDisplay,
    EffectDisplay,
    FrequencyDisplay,
    RelevanceDisplay,
    TrainingCurveDisplay,
)

QUICK = {"n_components": 16, "n_members": 2, "n_jobs": 1, "random_state": 0}
ORDERS, DAYS = orders(800)
FORMS = {
    "polars": pl.from_pandas,
    "arrow": pa.table,
    "objects": pd.DataFrame.to_numpy,
    "dicts": lambda rows: rows.iloc[:, ::-1].to_dict("records"),
    "records": lambda rows: rows.astype({"placed": "M8[ns]"}).to_records(index=False),
}


@pytest.fixture(scope="module")
def model():
    return TabularRFRegressor(**QUICK).fit(ORDERS, DAYS)


def effects_of(model, X):
    display = EffectDisplay.from_estimator(model, X, features=range(4))
    display.figure_.savefig(io.BytesIO(), dpi=30)
    return display.effects


def test_effects_recover_the_rule_behind_the_data(model):
    carrier, weight, distance, placed = effects_of(model, ORDERS[:200])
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
def test_every_form_of_table_gives_the_same_numbers(model, convert):
    rows = ORDERS[:30]
    for one, other in zip(effects_of(model, convert(rows)), effects_of(model, rows), strict=True):
        np.testing.assert_allclose(one.means, other.means, rtol=1e-5)
    found = [RelevanceDisplay.from_estimator(model, X).relevance for X in (convert(rows), rows)]
    np.testing.assert_allclose(*found, rtol=1e-4)
    pd.testing.assert_frame_equal(ORDERS, orders(800)[0])


def test_relevance_is_the_change_when_two_rows_swap_a_value(model):
    rows = ORDERS[:2].assign(carrier=["air", "sea"], weight=[1, np.nan])
    swapped = [rows.assign(**{name: rows[name].array[::-1]}) for name in rows]
    expected = [np.abs(model.predict(each) - model.predict(rows)).mean() for each in swapped]
    np.testing.assert_allclose(RelevanceDisplay.from_estimator(model, rows).relevance, expected)
    assert expected[0] == pytest.approx(4, abs=0.4)


def test_names_stay_text():
    levels = ["$5 to $10", "$\\nosuch$", "a\\$b", "Ελλάδα", "two\nlines"]
    X = pd.DataFrame({"$x_{$": np.resize(np.array([*levels, None], dtype=object), 120)})
    model = TabularRFClassifier(**QUICK).fit(X, np.resize(["$^$", "$^^$"], 120))
    display = EffectDisplay.from_estimator(model, X)
    labels = {label.get_text() for label in display.axes_[0].get_xticklabels()}
    assert labels == {*levels[:-1], "two\\nlines", "(missing)"}
    assert display.axes_[0].get_ylabel() == "Mean probability of $^^$"
    # Each of these would fail to parse as a formula.
    for figure in (display.figure_, RelevanceDisplay.from_estimator(model, X).figure_):
        figure.savefig(io.BytesIO(), dpi=30)


def test_the_training_curve_is_the_models(model):
    line = TrainingCurveDisplay.from_estimator(model).ax_.lines[0]
    np.testing.assert_array_equal(line.get_xydata(), model.training_curve_)


def test_displays_of_the_kernel_refuse_a_tabular_model(model):
    with pytest.raises(TypeError, match="got TabularRFRegressor; a tabular model's kernel"):
        FrequencyDisplay.from_estimator(model)
    with pytest.raises(TypeError, match="got TabularRFRegressor; a tabular model's kernel"):
        DegreesOfFreedomDisplay.from_estimator(model, ORDERS)


def test_scikit_learns_inspection_takes_raw_frames(model):
    rows, days = ORDERS[:100], DAYS[:100]
    importances = permutation_importance(model, rows, days, n_repeats=1, random_state=0)
    assert importances.importances_mean.argmax() == 0
    display = PartialDependenceDisplay.from_estimator(
        model, rows, ["carrier", "distance"], categorical_features=["carrier"], grid_resolution=5
    )
    np.testing.assert_allclose(np.diff(display.pd_results[0]["average"][0]), 2, atol=0.2)


def test_selectors_drop_an_idle_column_of_a_raw_frame():
    X = ORDERS.assign(idle=np.random.default_rng(1).normal(size=len(ORDERS)))
    regressor = TabularRFRegressor(**QUICK, max_iter=20)
    selector = SelectFromModel(regressor, threshold=0, max_features=4).fit(X, DAYS)
    pd.testing.assert_frame_equal(selector.set_output(transform="pandas").transform(X), ORDERS)
    # RFE itself refuses text, but passes gaps on.
    numbers = X[["idle", "weight", "distance"]]
    kept = RFE(regressor, n_features_to_select=2).fit(numbers, DAYS).get_feature_names_out()
    assert kept.tolist() == ["weight", "distance"]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_dict_and_a_record_array_are_read_by_their_names(model):
    row = ORDERS.to_dict("records")[0]
    for X in (row, ORDERS[:1].to_records(index=False)):
        display = ContributionDisplay.from_estimator(model, X)
        np.testing.assert_allclose(display.contributions, model.contributions(row))
        assert display.cells[0, 0] == row["carrier"]
    with pytest.raises(ValueError, match="same order"):
        RelevanceDisplay.from_estimator(model, ORDERS.iloc[:, ::-1].to_records(index=False))


def test_effects_warn_of_a_time_zone_only_where_the_users_rows_lack_it():
    zoned = ORDERS.assign(placed=ORDERS["placed"].dt.tz_localize("Asia/Tokyo"))
    model = TabularRFRegressor(**QUICK, max_iter=2).fit(zoned, DAYS)
    for X, count in [(zoned, 0), (ORDERS, 1)]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            EffectDisplay.from_estimator(model, X[:20], features=["placed"])
        assert sum("time zone" in str(warning.message) for warning in caught) == count
