"""Each loss estimates what it names, in every way that a regressor learns."""

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import d2_pinball_score

import optimized_rf
from optimized_rf import OptimizedRFRegressor, TabularRFRegressor

LEVELS = [0.05, 0.5, 0.95]


@pytest.fixture(params=[OptimizedRFRegressor, TabularRFRegressor])
def make(request):
    return lambda **settings: request.param(random_state=0, **settings)


def inputs(n_rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (n_rows, 3))
    return rng, X, np.exp(0.8 * X[:, 0] - 0.5 * X[:, 1])


def amounts(loss, rng, mean):
    if loss == "poisson":
        return rng.poisson(mean).astype(float)
    if loss == "gamma":
        return rng.gamma(2, mean / 2)
    return rng.gamma(2 * rng.poisson(mean / 2), 1)


def noisy(n_rows, seed=0):
    """The noise's width grows tenfold along the second column."""
    rng, X, _ = inputs(n_rows, seed)
    width = 1.1 + 0.9 * X[:, 1]
    truth = 3 * X[:, :1] + width[:, None] * stats.norm.ppf(LEVELS)
    return X, 3 * X[:, 0] + width * rng.normal(size=n_rows), truth


def test_a_skewed_target_has_its_mean_and_its_median(make):
    rng, X, scale = inputs(8000)
    y = scale * rng.lognormal(size=len(X))
    mean, median = (make(loss=loss).fit(X, y) for loss in ("squared_error", "absolute_error"))
    assert mean.predict(X).sum() == pytest.approx(y.sum(), rel=0.02)
    # The mean is 1.65 times the median, and has 69% of the rows below it.
    assert np.median(median.predict(X) / scale) == pytest.approx(1, abs=0.12)
    assert np.mean(y < median.predict(X)) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("loss", ["poisson", "gamma", "tweedie"])
def test_a_log_link_finds_the_mean_and_keeps_the_total(make, loss):
    rng, X, mean = inputs(6000)
    y = amounts(loss, rng, mean)
    predicted = make(loss=loss).fit(X, y).predict(X)
    assert np.abs(np.log(predicted / mean)).mean() < 0.1
    assert predicted.sum() == pytest.approx(y.sum(), rel=0.01)


def test_exposure_may_span_orders_of_magnitude(make):
    rng, X, rate = inputs(6000)
    exposure = 10 ** rng.uniform(-4, 1, len(X))
    counts = rng.poisson(rate * exposure)
    predicted = make(loss="poisson").fit(X, counts / exposure, sample_weight=exposure).predict(X)
    assert np.abs(np.log(predicted / rate)).mean() < 0.1
    assert predicted @ exposure == pytest.approx(counts.sum(), rel=0.01)


@pytest.mark.parametrize(("loss", "value"), [("poisson", -1), ("tweedie", -1), ("gamma", 0)])
def test_a_target_out_of_range_names_the_loss_and_the_row(make, loss, value):
    _, X, y = inputs(50)
    y[7] = value
    with pytest.raises(ValueError, match=rf"(?s)(?=.*{loss})(?=.*row 7)"):
        make(loss=loss).fit(X, y)


def test_quantiles_follow_the_noise_and_never_cross(make, tmp_path):
    (X, y, _), (Z, z, truth) = noisy(6000), noisy(4000, 1)
    model = make(loss="quantile", quantile=LEVELS).fit(X, y)
    predicted = model.predict(Z)
    assert np.abs(predicted - truth).mean() < 0.15
    assert (z[:, None] <= predicted).mean(axis=0) == pytest.approx(LEVELS, abs=0.025)
    assert (np.diff(model.predict(50 * Z)) >= 0).all()
    scores = [d2_pinball_score(z, predicted[:, k], alpha=level) for k, level in enumerate(LEVELS)]
    assert model.score(Z, z) == pytest.approx(np.mean(scores))
    model.save(tmp_path / "model")
    loaded = optimized_rf.load(tmp_path / "model")
    assert loaded.get_params()["loss"] == "quantile"
    np.testing.assert_array_equal(loaded.predict(Z), predicted)


@pytest.mark.parametrize("loss", ["poisson", "gamma", "tweedie", "quantile", "absolute_error"])
def test_a_stream_learns_each_loss(make, loss):
    model = make(loss=loss, quantile=0.9)
    for seed in range(30):
        rng, X, truth = inputs(500, seed)
        if loss in ("quantile", "absolute_error"):
            y = truth + 0.3 * rng.normal(size=len(X))
            truth = truth + 0.3 * stats.norm.ppf(0.9) * (loss == "quantile")
        else:
            y = amounts(loss, rng, truth)
        model.partial_fit(X, y)
    assert np.abs(model.predict(X) - truth).mean() < 0.4 * np.abs(truth - truth.mean()).mean()


def test_a_stream_follows_a_shifted_target(make):
    model = make()
    for seed in range(60):
        _, X, y = inputs(500, seed)
        y = y + 1000 * (seed >= 10)
        model.partial_fit(X, y)
    assert model.score(X, y) > 0.9


def test_a_code_of_nines_is_set_aside_with_a_warning(make):
    _, X, y = inputs(1000)
    with pytest.warns(UserWarning, match="999999"):
        model = make().fit(X, np.where(np.arange(len(y)) % 50, y, 999999))
    assert model.score(X, y) > 0.98


def test_a_common_price_of_nines_is_no_code(make):
    plans = np.arange(600) % 3
    prices = np.array([9.99, 19.99, 99.99])[plans]
    predicted = make().fit(plans[:, None], prices).predict([[2]])
    assert predicted == pytest.approx(99.99, rel=0.05)


def test_wild_targets_warn_of_huber_which_resists_them(make):
    rng, X, y = inputs(1000)
    wild = np.where(np.arange(len(y)) % 200, y, rng.uniform(1e4, 1e5, len(y)))
    with pytest.warns(UserWarning, match='loss="huber"'):
        make().fit(X, wild)
    assert make(loss="huber").fit(X, wild).score(X, y) > 0.9


@pytest.mark.parametrize("settings", [{"solver": "sgd"}, {"solver": "ridge"}])
def test_least_squares_solvers_refuse_other_losses(settings):
    _, X, y = inputs(50)
    with pytest.raises(ValueError, match="poisson"):
        OptimizedRFRegressor(loss="poisson", refine=False, **settings).fit(X, y)


@pytest.mark.parametrize(
    "settings",
    [
        {"loss": "mean"},
        {"loss": "quantile", "quantile": 1.0},
        {"loss": "quantile", "quantile": []},
        {"loss": "tweedie", "power": 2.5},
    ],
)
def test_bad_settings_are_named(make, settings):
    _, X, y = inputs(50)
    with pytest.raises(ValueError, match=[*settings][-1]):
        make(**settings).fit(X, y)


def test_a_tabular_stream_keeps_the_rows_before_a_jump_that_a_column_explains():
    model, batches = TabularRFRegressor(random_state=0), []
    for seed in range(6):
        _, X, y = inputs(500, seed)
        X[:, 2] = seed >= 4
        batches.append((X, y + 1000 * X[:, 2]))
        model.partial_fit(*batches[-1])
    assert all(np.abs(model.predict(X) - y).mean() < 20 for X, y in batches)
