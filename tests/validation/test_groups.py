"""Rows that are not independent: several of one subject, or made up from others."""

import numpy as np
import pytest
import sklearn
from sklearn.metrics import log_loss, mean_squared_error, r2_score
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.neighbors import NearestNeighbors
from support import assert_same_model, default, every_task

from optimized_rf import OptimizedRFClassifier, OptimizedRFRegressor


def subjects(n_subjects, visits, seed):
    """Each subject's rows lie close together and share one noisy target."""
    generator = np.random.default_rng(seed)
    centers = generator.normal(size=(n_subjects, 8))
    values = centers[:, 0] + generator.normal(size=n_subjects)
    groups = np.repeat(np.arange(n_subjects), visits)
    return centers[groups] + 0.1 * generator.normal(size=(len(groups), 8)), values[groups], groups


def test_groups_keep_the_classifier_from_learning_subjects_by_heart():
    (X, values, groups), (X_new, new, _) = subjects(100, 8, 0), subjects(2000, 1, 1)
    grouped, blind = (
        OptimizedRFClassifier(64, random_state=0).fit(X, values > 0, groups=given)
        for given in (groups, None)
    )
    coin = np.log(2)
    assert log_loss(new > 0, grouped.predict_proba(X_new)) < coin
    assert log_loss(new > 0, blind.predict_proba(X_new)) > coin


def test_groups_keep_the_regressor_from_learning_subjects_by_heart():
    (X, values, groups), (X_new, new, _) = subjects(100, 8, 0), subjects(2000, 1, 1)
    grouped, blind = (
        mean_squared_error(
            new,
            OptimizedRFRegressor(64, random_state=0).fit(X, values, groups=given).predict(X_new),
        )
        for given in (groups, None)
    )
    assert grouped < 0.8 * new.var()
    assert grouped < 0.9 * blind


@every_task
def test_groups_of_any_type_are_routed_to_fit(make, table):
    (X, y), groups = table(400), np.array([f"site {row % 20}" for row in range(400)])
    with sklearn.config_context(enable_metadata_routing=True):
        results = cross_validate(
            make("refined").set_fit_request(groups=True),
            X,
            y,
            cv=GroupKFold(2),
            params={"groups": groups},
            return_estimator=True,
            return_indices=True,
        )
    routed, train = results["estimator"][0], results["indices"]["train"][0]
    expected = make("refined").fit(X[train], y[train], groups=groups[train])
    assert_same_model(routed, expected)
    np.testing.assert_equal(routed.search_results_, expected.search_results_)
    with pytest.raises(AssertionError):
        blind = make("refined").fit(X[train], y[train])
        np.testing.assert_equal(routed.search_results_, blind.search_results_)


@every_task
def test_groups_of_another_length_are_refused(make, table):
    with pytest.raises(ValueError, match="groups"):
        make("sgd").fit(*table(50), groups=np.arange(49))


def traits():
    """50 subjects of 20 rows each, then 1,000 new ones, with a noisy trait of each."""
    generator = np.random.default_rng(0)
    centres = generator.normal(size=(1050, 6))
    trait = centres[:, 0] + centres[:, 1] + 0.7 * generator.normal(size=1050)
    of = np.r_[np.repeat(np.arange(50), 20), 50 + np.arange(1000)]
    return centres[of] + 0.1 * generator.normal(size=(2000, 6)), trait[of], of


@pytest.mark.parametrize(
    ("mode", "settings"), [("refined", {}), ("sgd", {"n_components": 16}), ("tabular", {})]
)
def test_groups_give_probabilities_that_hold_for_new_subjects(mode, settings):
    X, trait, of = traits()
    y = trait > 0
    blind, told = (
        default(mode, **settings).fit(X[:1000], y[:1000], groups=g) for g in (None, of[:1000])
    )
    blind, told = (log_loss(y[1000:], model.predict_proba(X[1000:])) for model in (blind, told))
    assert told < min(blind, 0.6)


def test_groups_stop_a_regressor_from_memorising():
    X, trait, of = traits()
    model = OptimizedRFRegressor(random_state=0).fit(X[:1000], trait[:1000], groups=of[:1000])
    assert r2_score(trait[1000:], model.predict(X[1000:])) > 0.6


def imbalanced(n_common, n_rare, seed):
    X = np.random.default_rng(seed).normal(size=(n_common + n_rare, 10))
    y = np.arange(len(X)) >= n_common
    X[y, :2] += 1.2
    return X, y


def smote(X, y):
    """Evens the classes with points between each rare row and its five nearest rare neighbours."""
    generator, rare = np.random.default_rng(0), X[y]
    count = len(y) - 2 * len(rare)
    neighbours = NearestNeighbors(n_neighbors=5).fit(rare).kneighbors(return_distance=False)
    starts = generator.integers(len(rare), size=count)
    ends = neighbours[starts, generator.integers(5, size=count)]
    made = rare[starts] + generator.random((count, 1)) * (rare[ends] - rare[starts])
    return np.vstack([X, made]), np.r_[y, np.ones(count, bool)]


def test_balanced_class_weights_beat_smote():
    (X, y), (X_new, y_new) = imbalanced(950, 50, 0), imbalanced(2000, 2000, 1)
    weighted = OptimizedRFClassifier(64, class_weight="balanced", random_state=0).fit(X, y)
    resampled = OptimizedRFClassifier(64, random_state=0).fit(*smote(X, y))
    assert weighted.score(X_new, y_new) > resampled.score(X_new, y_new) + 0.05
    losses = [log_loss(y_new, model.predict_proba(X_new)) for model in (weighted, resampled)]
    assert losses[0] < np.log(2) < losses[1]
