"""RelevanceDisplay against its definition."""

import numpy as np
import pandas as pd
import pytest
from drawn import FRAME, LABELS, ORDERS, ROWS, quick
from scipy import sparse
from sklearn.base import is_classifier

from optimized_rf.plot import RelevanceDisplay


def relevance_by_swapping(model, rows):
    """The definition, for two rows, which can only swap their values."""
    rows, found = pd.DataFrame(rows), []
    for name in rows:
        swapped = rows.copy()
        swapped[name] = rows[name].array[::-1]
        if is_classifier(model):
            change = model.predict_proba(swapped) - model.predict_proba(rows)
            found.append(np.abs(change).sum(axis=1).mean() / 2)
        else:
            found.append(np.abs(model.predict(swapped) - model.predict(rows)).mean())
    return found


@pytest.mark.parametrize("n_classes", [2, 3])
def test_relevance_is_the_change_in_probability(n_classes):
    model = quick().fit(ROWS, LABELS + (n_classes - 2) * (ROWS[:, 0] > 0))
    relevance = RelevanceDisplay.from_estimator(model, ROWS[:2]).relevance
    np.testing.assert_allclose(relevance, relevance_by_swapping(model, ROWS[:2]), atol=1e-4)


def test_a_regressors_relevance_is_the_change_in_its_prediction(regressor):
    display = RelevanceDisplay.from_estimator(regressor, FRAME[:2])
    expected = relevance_by_swapping(regressor, FRAME[:2])
    np.testing.assert_allclose(display.relevance, expected, atol=1e-2)
    assert "prediction" in display.ax_.get_xlabel()


def test_relevance_is_the_change_when_two_raw_rows_swap_a_value(tabular):
    rows = ORDERS[:2].assign(carrier=["air", "sea"], weight=[1, np.nan])
    expected = relevance_by_swapping(tabular, rows)
    np.testing.assert_allclose(RelevanceDisplay.from_estimator(tabular, rows).relevance, expected)
    assert expected[0] == pytest.approx(4, abs=0.4)


def test_relevance_finds_the_columns_whatever_their_units(model):
    relevance = RelevanceDisplay.from_estimator(model, FRAME).relevance
    assert relevance[:2].min() > 3 * relevance[2]
    assert relevance[3] == 0
    X = ROWS * [1e6, 1e-9, 1e3, 1] + [1.7e9, 0, 0, 5]
    other = quick().fit(X, LABELS)
    for rows in (X, sparse.csr_array(X)):
        found = RelevanceDisplay.from_estimator(other, rows).relevance
        np.testing.assert_allclose(found, relevance, atol=1e-3)


def test_relevance_reads_a_far_sentinel_as_the_model_does():
    marked = ROWS.copy()
    marked[::20, 0] = 1e20
    model = quick().fit(marked, LABELS)
    pair = marked[[0, marked[:, 0].argmin()]]
    expected = relevance_by_swapping(model, pair)
    assert expected[0] > 0.01
    relevance = RelevanceDisplay.from_estimator(model, pair).relevance
    np.testing.assert_allclose(relevance, expected, atol=1e-4)


def test_relevance_checks_the_names_of_the_columns(model):
    assert RelevanceDisplay.from_estimator(model, FRAME).feature_names == list(FRAME.columns)
    with pytest.raises(ValueError, match="feature names should match"):
        RelevanceDisplay.from_estimator(model, FRAME[FRAME.columns[::-1]])


def test_the_longest_bars_come_first():
    ax = RelevanceDisplay([0.1, 0.3, 0.2], ["a", "b", "c"]).plot(max_features=2).ax_
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "c"]
    assert [bar.get_width() for bar in ax.patches] == [0.3, 0.2]
    assert ax.yaxis_inverted()
