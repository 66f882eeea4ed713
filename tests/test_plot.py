"""The displays: what they compute, and that they draw."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn.base import is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.inspection import partial_dependence
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.pipeline import make_pipeline

from optimized_rf import OptimizedRFClassifier, OptimizedRFRegressor, OptimizedRFSampler
from optimized_rf.plot import (
    ContributionDisplay,
    DegreesOfFreedomDisplay,
    EffectDisplay,
    FrequencyDisplay,
    RelevanceDisplay,
    TrainingCurveDisplay,
)

pyplot = pytest.importorskip("matplotlib.pyplot")
pyplot.switch_backend("agg")

ROWS = np.random.default_rng(0).normal(size=(400, 4)) * [1, 1, 1, 0]
LABELS = (ROWS[:, 0] ** 2 + ROWS[:, 1] ** 2 > 1.4).astype(int)
FRAME = pd.DataFrame(ROWS, columns=["east", "$\\north$", "noise", "constant"])

DISPLAYS = {
    FrequencyDisplay: (),
    TrainingCurveDisplay: (),
    DegreesOfFreedomDisplay: (FRAME,),
    RelevanceDisplay: (FRAME,),
    EffectDisplay: (FRAME,),
}
every_display = pytest.mark.parametrize("kind", DISPLAYS)


def quick(**settings):
    fixed = {"n_components": 64, "alpha": 1e-3, "refine": False, "max_iter": 5, "random_state": 0}
    return OptimizedRFClassifier(**fixed | settings)


@pytest.fixture(scope="module")
def model():
    return quick().fit(FRAME, LABELS)


@pytest.fixture(scope="module")
def regressor():
    model = OptimizedRFRegressor(64, alpha=1e-3, refine=False, max_iter=5, random_state=0)
    return model.fit(FRAME, 100 * ROWS[:, 0] ** 2 + 30 * ROWS[:, 1])


@pytest.mark.parametrize("kind", [kind for kind in DISPLAYS if kind is not EffectDisplay])
@pytest.mark.parametrize("estimator", ["model", "regressor"])
def test_draws_on_new_and_given_axes(kind, estimator, request):
    model = request.getfixturevalue(estimator)
    display = kind.from_estimator(model, *DISPLAYS[kind])
    assert display.ax_.has_data()
    display.figure_.savefig(io.BytesIO(), dpi=30)

    figure, ax = pyplot.subplots()
    assert display.plot(ax=ax, color="red") is display
    assert (display.ax_, display.figure_) == (ax, figure)
    assert kind.from_estimator(model, *DISPLAYS[kind], ax=ax, label="again").ax_ is ax
    assert "again" in ax.get_legend_handles_labels()[1]
    assert len(pyplot.get_fignums()) == 2


@every_display
def test_refuses_unfitted_and_foreign_estimators(kind, model):
    with pytest.raises(NotFittedError):
        kind.from_estimator(quick(), *DISPLAYS[kind])
    with pytest.raises(TypeError, match="got Pipeline"):
        kind.from_estimator(make_pipeline(model), *DISPLAYS[kind])


@every_display
def test_missing_matplotlib_names_the_extra(kind, model, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"optimized-rf\[plot\]"):
        kind.from_estimator(model, *DISPLAYS[kind])


def test_plain_frequencies_follow_the_drawn_spectrum():
    sampler = OptimizedRFSampler(1000, sampler="plain", random_state=0)
    display = FrequencyDisplay.from_estimator(sampler.fit(ROWS * [1e6, 1e-6, 1, 1]))
    assert display.frequencies.shape == (1000, 3)
    assert stats.kstest(display.frequencies.ravel(), "norm").statistic < 0.04
    grid, density = display.ax_.lines[0].get_data()
    np.testing.assert_allclose(density, stats.norm.pdf(grid))


def test_one_column_of_the_frequencies(model):
    pooled = FrequencyDisplay.from_estimator(model).frequencies
    for feature in (1, FRAME.columns[1]):
        display = FrequencyDisplay.from_estimator(model, feature=feature)
        np.testing.assert_array_equal(display.frequencies, pooled[:, [1]])
    display.figure_.savefig(io.BytesIO(), dpi=30)
    with pytest.raises(ValueError, match="'constant' is constant or was dropped"):
        FrequencyDisplay.from_estimator(model, feature="constant")
    for feature in (4, -1, "west"):
        with pytest.raises(ValueError, match="position from 0 to 3"):
            FrequencyDisplay.from_estimator(model, feature=feature)


def test_the_training_curve_is_the_models(model):
    line = TrainingCurveDisplay.from_estimator(model).ax_.lines[0]
    np.testing.assert_array_equal(line.get_xydata(), model.training_curve_)


def test_the_ridge_solver_has_no_curve():
    with pytest.raises(ValueError, match="ridge solver"):
        TrainingCurveDisplay.from_estimator(quick(solver="ridge").fit(ROWS, LABELS))


def test_degrees_of_freedom_are_the_trace_formula(model):
    display = DegreesOfFreedomDisplay.from_estimator(model, FRAME, alphas=[1e-1, 1e-3])
    eigenvalues = np.linalg.eigvalsh(rbf_kernel(ROWS * np.sqrt(model.gamma_), gamma=1))
    expected = [np.sum(eigenvalues / (eigenvalues + len(ROWS) * alpha)) for alpha in (1e-3, 1e-1)]
    np.testing.assert_allclose(display.ax_.lines[0].get_ydata(), expected, rtol=1e-4)
    assert (display.alpha, display.n_components) == (1e-3, 64)


def test_degrees_of_freedom_come_from_a_subsample():
    sampler = OptimizedRFSampler(8, random_state=0).fit(ROWS)
    many = sparse.csr_matrix(np.tile(ROWS, (100, 1)))
    display = DegreesOfFreedomDisplay.from_estimator(sampler, many, max_samples=50)
    assert display.n_samples == 50
    assert display.degrees_of_freedom.max() < 50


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
    expected = relevance_by_swapping(model, marked[:2])
    assert expected[0] > 0.01
    relevance = RelevanceDisplay.from_estimator(model, marked[:2]).relevance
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


@pytest.mark.parametrize("kind", [TrainingCurveDisplay, RelevanceDisplay, EffectDisplay])
def test_a_sampler_has_no_display_of_answers(kind):
    sampler = OptimizedRFSampler(8, random_state=0).fit(FRAME)
    with pytest.raises(TypeError, match="got OptimizedRFSampler; a sampler is not trained"):
        kind.from_estimator(sampler, *DISPLAYS[kind])


def test_names_that_are_not_text_are_shown_found_and_checked():
    X = pd.DataFrame(ROWS, columns=[2019, 2020, 2021, 2022])
    model = quick().fit(X, LABELS)
    assert RelevanceDisplay.from_estimator(model, X).feature_names == list(map(str, X))
    display = EffectDisplay.from_estimator(model, X[:20], features=[2020, 1, "x1"])
    for effect in display.effects:
        assert effect.name == "2020"
        np.testing.assert_array_equal(effect.values, np.sort(ROWS[:20, 1]))
    with pytest.raises(ValueError, match="same order"):
        DegreesOfFreedomDisplay.from_estimator(model, X.iloc[:, ::-1])


def test_a_model_of_numbers_is_drawn_from_dicts(model):
    rows = FRAME[:30]
    one, other = (
        DegreesOfFreedomDisplay.from_estimator(model, X).degrees_of_freedom
        for X in (rows, rows.iloc[:, ::-1].to_dict("records"))
    )
    np.testing.assert_allclose(one, other)


def test_displays_follow_the_loss_that_was_trained():
    model = OptimizedRFRegressor(8, max_iter=5, loss="quantile", quantile=[0.1, 0.5, 0.9])
    model.fit(ROWS, ROWS[:, 0]).set_params(quantile=[0.5, 0.99])
    median = ContributionDisplay.from_estimator(model, ROWS[:1], target=0.5).contributions.sum()
    assert median == pytest.approx(model.predict(ROWS[:1])[0, 1], abs=1e-4)
    [effect] = EffectDisplay.from_estimator(model, ROWS[:20], features=[0]).effects
    assert effect.means.shape[1] == 3
    model.set_params(loss="poisson").fit(ROWS, LABELS).set_params(loss="quantile")
    assert ContributionDisplay.from_estimator(model, ROWS[:1]).quantity == "log of the prediction"
