"""How many rows the sampler reads by default."""

import numpy as np
import pytest

from optimized_rf import OptimizedRFClassifier, OptimizedRFSampler

ALPHA = 1e-6
SETTINGS = {"n_components": 4, "gamma": 1.0, "alpha": ALPHA, "n_jobs": 1, "random_state": 0}


def distant(n_rows, start=0):
    return 10.0 * np.arange(start, start + n_rows)[:, None]


def rows_read(model):
    """n rows far from each other have d(λ) = n / (1 + nλ)."""
    return round(1 / (1 / model.degrees_of_freedom_ - ALPHA))


def classifier_reads(refine, n_labelled, n_unlabeled=0):
    model = OptimizedRFClassifier(refine=refine, max_iter=1, **SETTINGS)
    unlabeled = distant(n_unlabeled, n_labelled) if n_unlabeled else None
    return rows_read(
        model.fit(distant(n_labelled), np.arange(n_labelled) % 2, X_unlabeled=unlabeled)
    )


@pytest.mark.parametrize("refine", [False, True])
def test_more_unlabeled_rows_never_mean_fewer_read(refine):
    counts = [classifier_reads(refine, 500, more) for more in (0, 5, 13, 100_000)]
    assert counts == [256 if refine else 500, 505, 512, 512]


@pytest.mark.parametrize("refine", [False, True])
def test_more_labelled_rows_never_mean_fewer_read(refine):
    counts = [classifier_reads(refine, n_rows) for n_rows in (200, 512, 513, 2000)]
    assert counts == [200] + [256 if refine else 512] * 3


def test_the_transformer_never_reads_fewer_of_more_rows():
    samplers = [OptimizedRFSampler(**SETTINGS).fit(distant(n)) for n in (500, 513, 2000)]
    assert [rows_read(sampler) for sampler in samplers] == [500, 512, 512]
