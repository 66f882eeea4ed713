"""What every display does, and the displays of training and of the kernel."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from drawn import FRAME, LABELS, ORDERS, QUICK, ROWS, quick
from matplotlib import pyplot
from scipy import sparse, stats
from sklearn.exceptions import NotFittedError
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.pipeline import make_pipeline

from optimized_rf import OptimizedRFRegressor, OptimizedRFSampler, TabularRFClassifier
from optimized_rf.plot import (
    ContributionDisplay,
    DegreesOfFreedomDisplay,
    EffectDisplay,
    FrequencyDisplay,
    RelevanceDisplay,
    TrainingCurveDisplay,
)

DISPLAYS = {
    FrequencyDisplay: (),
    TrainingCurveDisplay: (),
    DegreesOfFreedomDisplay: (FRAME,),
    RelevanceDisplay: (FRAME,),
    EffectDisplay: (FRAME,),
}
every_display = pytest.mark.parametrize("kind", DISPLAYS)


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


@pytest.mark.parametrize("kind", [TrainingCurveDisplay, RelevanceDisplay, EffectDisplay])
def test_a_sampler_has_no_display_of_answers(kind):
    sampler = OptimizedRFSampler(8, random_state=0).fit(FRAME)
    with pytest.raises(TypeError, match="got OptimizedRFSampler; a sampler is not trained"):
        kind.from_estimator(sampler, *DISPLAYS[kind])


def test_displays_of_the_kernel_refuse_a_tabular_model(tabular):
    with pytest.raises(TypeError, match="got TabularRFRegressor; a tabular model's kernel"):
        FrequencyDisplay.from_estimator(tabular)
    with pytest.raises(TypeError, match="got TabularRFRegressor; a tabular model's kernel"):
        DegreesOfFreedomDisplay.from_estimator(tabular, ORDERS)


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


@pytest.mark.parametrize("estimator", ["model", "regressor", "tabular"])
def test_the_training_curve_is_the_models(estimator, request):
    model = request.getfixturevalue(estimator)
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


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_dict_and_a_record_array_are_read_by_their_names(tabular):
    row = ORDERS.to_dict("records")[0]
    for X in (row, ORDERS[:1].to_records(index=False)):
        display = ContributionDisplay.from_estimator(tabular, X)
        np.testing.assert_allclose(display.contributions, tabular.contributions(row))
        assert display.cells[0, 0] == row["carrier"]
    with pytest.raises(ValueError, match="same order"):
        RelevanceDisplay.from_estimator(tabular, ORDERS.iloc[:, ::-1].to_records(index=False))
