"""The claims that docs/paper.md measures, on the same seeds and with fewer test rows."""

import numpy as np

from optimized_rf import OptimizedRFClassifier, theory
from optimized_rf.datasets import Bumps, Rings

RINGS = Rings()
FRESH, _ = RINGS.sample(5000, random_state=10**6)
BAYES = RINGS.bayes_predict(FRESH)
ALGORITHM_1 = {"refine": False, "max_iter": 1, "shuffle": False, "fit_intercept": False}


def disagreement(n_labels, count, runs, **settings):
    """The mean share of rows on which a model differs from the Bayes classifier."""
    scores = [
        OptimizedRFClassifier(count, max_samples=256, random_state=seed, **settings)
        .fit(*RINGS.sample(n_labels, seed))
        .score(FRESH, BAYES)
        for seed in range(runs)
    ]
    return 1 - np.mean(scores)


def test_low_noise_makes_the_error_fall_far_faster_than_a_power_law():
    bumps = Bumps()
    rows, _ = bumps.sample(200, random_state=0)
    found = theory.prescribe(rows, bumps.gamma, delta=bumps.delta, epsilon=0.01, norm=bumps.norm)
    settings = {"gamma": bumps.gamma, "alpha": found.alpha, "radius": found.radius, **ALGORITHM_1}

    def excess_error(problem, n_labels):
        fresh, _ = problem.sample(1000, random_state=10**6)
        target, errors = problem.conditional_mean(fresh), []
        for seed in range(200):
            model = OptimizedRFClassifier(found.n_components, random_state=seed, **settings)
            labels = model.fit(*problem.sample(n_labels, seed)).predict(fresh)
            errors.append(np.mean(np.abs(target) * (labels != np.sign(target))))
        return np.mean(errors)

    # A rate of 1/N would cut the error sixfold.
    assert excess_error(bumps, 32) > 60 * excess_error(bumps, 192)
    touching = Bumps(margin=0)
    assert 3 < excess_error(touching, 32) / excess_error(touching, 192) < 15


def test_64_times_the_labels_cut_the_disagreement_more_than_256_fold():
    settings = {"gamma": 1.0, "alpha": 1e-3, "q_min": 0, **ALGORITHM_1}
    few, many = (disagreement(n_labels, 32, 100, **settings) for n_labels in (250, 16_000))
    assert few > 256 * many


def test_16_optimized_features_beat_32_plain_ones():
    settings = {"gamma": 0.3, "alpha": 1e-3, **ALGORITHM_1}
    optimized = disagreement(16_000, 16, 100, q_min=0, **settings)
    assert optimized < disagreement(16_000, 32, 100, sampler="plain", **settings)


def test_fixed_features_come_within_a_point_of_sun_et_al():
    settings = {"gamma": 0.18, "alpha": 1e-6, "q_min": 0, "refine": False, "solver": "ridge"}
    shares = [disagreement(*size, 30, **settings) for size in [(1000, 4), (3162, 5), (10_000, 6)]]
    accuracy = 1 - RINGS.bayes_error - RINGS.delta * np.mean(shares)
    assert accuracy > np.mean([0.8932, 0.8991, 0.8991]) - 0.01
