"""The fitted attributes show the model, and cannot change it."""

import numpy as np
import pytest
from sklearn.base import clone
from support import classifier, curved, regressor

from optimized_rf import OptimizedRFSampler

X, y = curved(200)
MODELS = [
    classifier("sgd"),
    regressor("ridge"),
    classifier("tabular"),
    regressor("tabular"),
    OptimizedRFSampler(8),
]
every_estimator = pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)


def attributes(model):
    return [name for name in dir(type(model)) if name.endswith("_") and name[0] != "_"]


@every_estimator
def test_an_edit_is_refused_rather_than_ignored(model):
    model = clone(model).fit(X, y)
    assert "n_components_" in attributes(model)
    for name in attributes(model):
        value = getattr(model, name)
        with pytest.raises(AttributeError):
            setattr(model, name, value)
        if isinstance(value, np.ndarray):
            with pytest.raises(ValueError, match="read-only"):
                value[...] = 0


@every_estimator
def test_an_unfitted_estimator_has_none(model):
    assert not any(hasattr(model, name) for name in attributes(model))


@pytest.mark.parametrize("make", [classifier, regressor])
def test_both_families_show_their_search_in_one_table(make):
    kernel, tabular = (make(mode).fit(X, y).search_results_ for mode in ("refined", "tabular"))
    assert list(kernel) == list(tabular)
    assert {"n_columns", "gamma_factor", "maps", "n_fields", "n_members"} < set(kernel)
    for table in (kernel, tabular):
        assert len({len(column) for column in table.values()}) == 1
