"""Invariants, on generated input."""

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse
from support import MODES, assert_same_model, classifier, curved

seeded = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
modes = st.sampled_from(list(MODES))
seeds = st.integers(0, 2**31)


def problem(seed, n_columns, n_classes, density):
    X, y = curved(120, n_columns, n_classes, seed)
    X[:, 1:] *= np.random.default_rng(seed).random((120, n_columns - 1)) < density
    return X, y


problems = st.builds(problem, seeds, st.integers(3, 70), st.integers(2, 6), st.floats(0.02, 1))


@settings(seeded, max_examples=40)
@given(problems, st.integers(1, 150), st.data())
def test_a_score_is_independent_of_its_batch(table, count, data):
    X, y = table
    model = classifier("sgd", n_components=count, gamma=0.1).fit(X, y)
    rows = data.draw(st.lists(st.integers(0, 119), min_size=1, max_size=30))
    scores = model.decision_function(X)
    np.testing.assert_array_equal(model.decision_function(X[rows]), scores[rows])


@settings(seeded, max_examples=30)
@given(problems, modes)
def test_sparse_equals_dense(table, mode):
    X, y = table
    model = classifier(mode, max_iter=3).fit(sparse.csr_array(X), y)
    assert_same_model(model, classifier(mode, max_iter=3).fit(X, y))
    np.testing.assert_array_equal(model.predict_proba(sparse.csr_array(X)), model.predict_proba(X))


@settings(seeded, max_examples=30)
@given(problems, st.sampled_from(["sgd", "ridge"]), st.floats(1e-4, 3))
def test_coefficients_stay_in_the_ball(table, mode, radius):
    model = classifier(mode, radius=radius, gamma=0.1).fit(*table).partial_fit(*table)
    assert np.linalg.norm(model.fourier_coef_, axis=1).max() <= radius * (1 + 1e-5)


def faults(X, weights, gamma):
    """The words of each refusal that this input deserves. No input deserves divergence."""
    # A weight may round to nothing beside the greatest.
    counted = np.ones(len(X), bool) if weights is None else weights > weights.max() * 1e-300
    rows = (X if weights is None else X[weights > 0]).astype(np.float64)
    sizes = np.abs(rows[rows != 0])
    if not np.isfinite(rows).all():
        yield from ("NaN in column", "infinity in column")
    if len(np.unique(np.flatnonzero(counted) % 3)) < 2:
        yield from ("only one class", "nothing to fit")
    # Either spread may be past what float32 frequencies can serve.
    if ((sizes < 1e-14) | (sizes > 1e28)).any():
        yield "varies on a scale of"
    if gamma is not None and ((sizes < 1e-14) | (sizes > 1e14)).any():
        yield from ("gamma is too large for the spread", "the frequencies overflow float32")


@settings(seeded, max_examples=300)
@given(
    st.sampled_from([np.float64, np.float32, np.int64]).flatmap(
        lambda dtype: arrays(dtype, array_shapes(min_dims=2, max_dims=2, max_side=12))
    ),
    modes,
    st.sampled_from([None, "scale", 1.0]),
    st.data(),
)
def test_any_array_gives_a_finite_model_or_a_clear_error(X, mode, gamma, data):
    weights = data.draw(st.none() | arrays(float, len(X), elements=st.floats(0, 1e308)))
    model = classifier(mode, gamma=gamma, n_components=8, max_iter=2)
    try:
        model.fit(X, np.arange(len(X)) % 3, sample_weight=weights)
    except ValueError as error:
        assert any(cause in str(error) for cause in faults(X, weights, gamma)), error
    else:
        # Only a row with no share of the weight, which is dropped, may hold NaN or infinity.
        finite = np.isfinite(X).all(axis=1)
        assert finite.all() or not (weights[~finite] / weights.max()).any()
        assert np.isfinite(model.frequencies_).all()
        assert np.isfinite(model.predict_log_proba(X[finite])).all()
