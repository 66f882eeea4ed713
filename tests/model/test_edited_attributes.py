"""What happens when a program writes to the fitted arrays."""

import numpy as np
import pytest
from support import classifier, curved, features, regressor, surface

X, y = curved(60)


@pytest.mark.parametrize("name", ["center_", "frequencies_", "fourier_coef_", "intercept_"])
@pytest.mark.parametrize(
    "edit",
    [
        lambda array: array[:-1],
        lambda array: array[..., :-1],
        lambda array: np.concatenate([array, array]),
        lambda array: array[None],
        lambda array: array * np.nan,
        lambda array: "text",
    ],
)
def test_an_edited_attribute_is_refused_by_the_native_module(name, edit):
    model = classifier("sgd").fit(*curved(60, n_classes=3))
    setattr(model, name, edit(getattr(model, name)))
    with pytest.raises(ValueError, match="the model is damaged"):
        model.predict(X)


def test_an_attribute_in_another_layout_is_read_rightly():
    model = classifier("sgd").fit(X, y)
    expected = model.decision_function(X)
    model.frequencies_ = np.ascontiguousarray(model.frequencies_, dtype=np.float64)
    np.testing.assert_array_equal(model.decision_function(X), expected)


@pytest.mark.parametrize("name", ["fourier_coef_", "intercept_"])
def test_an_edited_attribute_counts_or_is_refused(name):
    X, y = surface(800)
    model = regressor("ridge").fit(X, y)
    before = model.predict(X)
    getattr(model, name).flat[0] += 2
    change = 2 if name == "intercept_" else 2 * features(model, X)[:, 0]
    np.testing.assert_allclose(model.predict(X), before + change, atol=1e-4)
    whole = getattr(model, name)
    for damaged in (whole * np.nan, whole[..., :-1], np.concatenate([whole, whole])):
        setattr(model, name, damaged)
        with pytest.raises(ValueError, match="the model is damaged"):
            model.predict(X)
