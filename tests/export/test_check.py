"""to_onnx checks what skl2onnx converts against the steps themselves."""

import sys

import numpy as np
import pandas as pd
import pytest
import skl2onnx
from runtimes import session_of
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.cluster import KMeans
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA, KernelPCA
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import (
    Binarizer,
    KBinsDiscretizer,
    OneHotEncoder,
    OrdinalEncoder,
    PowerTransformer,
    StandardScaler,
)
from support import classifier, curved

from optimized_rf.export import to_onnx

pytestmark = pytest.mark.filterwarnings("error:float32 input", "error:The ONNX graph")

ROWS, LABELS = curved(200)
CODES = np.floor(np.abs(ROWS) * 2)
GAPS = np.where(np.random.default_rng(1).random(ROWS.shape) < 0.2, np.nan, ROWS)
REDUNDANT = np.c_[ROWS, ROWS[:, 0] + ROWS[:, 1]]


class Faulty(TransformerMixin, BaseEstimator):
    """A step whose registered converter passes every value on unchanged."""

    def __init__(self, function, mark=-7.5):
        self.function, self.mark = function, mark

    def fit(self, X, y=None):
        self.n_features_in_ = X.shape[1]
        return self

    def transform(self, X):
        return self.function(np.asarray(X))


def identity(scope, operator, container):
    container.add_node("Identity", operator.input_full_names, operator.output_full_names)


def same_shape(operator):
    operator.outputs[0].type = operator.inputs[0].type


skl2onnx.update_registered_converter(Faulty, "Faulty", same_shape, identity)


def fitted(*steps, X=ROWS):
    return make_pipeline(*steps, classifier("ridge", n_components=16)).fit(X, LABELS)


def assert_agrees(model, X, checked_on=None):
    session = session_of(to_onnx(model, checked_on))
    found = session.run(None, {"X": np.asarray(X, np.float32)})[1]
    np.testing.assert_allclose(found, model.predict_proba(X), atol=1e-3)


FAULTS = {
    "negatives": np.abs,
    "gaps": np.nan_to_num,
    "zeros": lambda X: np.where(X == 0, 1, X),
    "large values": lambda X: np.minimum(X, 20),
    "a setting's value": lambda X: np.where(X == -7.5, 0, X),
}


@pytest.mark.parametrize("function", FAULTS.values(), ids=FAULTS)
def test_an_unknown_step_that_errs_on_one_kind_of_value_is_named(function):
    with pytest.warns(UserWarning, match=r"Faulty\(.* differs from the step itself") as caught:
        to_onnx(fitted(PCA(3), Faulty(function), StandardScaler()))
    assert [warning.filename for warning in caught] == [__file__]
    assert "PCA" not in str(caught[0].message)


def test_steps_inside_containers_are_checked():
    columns = make_column_transformer((make_union(PCA(1), Faulty(np.abs)), ["a", "b"]))
    with pytest.warns(UserWarning, match="Faulty"):
        to_onnx(fitted(columns, X=pd.DataFrame(ROWS, columns=list("abcd"))))


def test_a_gap_that_one_step_loses_before_another_fills_it_is_noticed():
    with pytest.warns(UserWarning, match="PowerTransformer"):
        to_onnx(
            fitted(PowerTransformer(), SimpleImputer(strategy="constant", fill_value=2), X=GAPS)
        )


@pytest.mark.parametrize(
    ("steps", "X", "name"),
    [
        ([PCA(), StandardScaler()], REDUNDANT, "PCA"),
        ([KMeans(4, random_state=0)], ROWS + 1e4, "KMeans"),
    ],
    ids=["noise scaled up", "offset"],
)
@pytest.mark.parametrize("own_rows", [False, True])
def test_float32_that_is_too_coarse_for_a_step_is_noticed(steps, X, name, own_rows):
    X = pd.DataFrame(X).add_prefix("x")
    model = fitted(make_column_transformer((make_pipeline(*steps), list(X))), X=X)
    with pytest.warns(UserWarning, match=f"The ONNX graph .*{name}"):
        to_onnx(model, X if own_rows else None)


@pytest.mark.filterwarnings("ignore:Skipping features")
@pytest.mark.parametrize("own_rows", [False, True])
def test_a_graph_that_cannot_run_is_refused(own_rows):
    with pytest.raises(ValueError, match=r"OrdinalEncoder\(max_categories=3\) does not run"):
        to_onnx(fitted(OrdinalEncoder(max_categories=3), X=CODES), CODES if own_rows else None)
    X = np.c_[np.full(len(ROWS), np.nan), ROWS]
    with pytest.raises(ValueError, match=r"SimpleImputer\(\): .* shape"):
        to_onnx(fitted(SimpleImputer(), X=X), X if own_rows else None)


@pytest.mark.parametrize(
    ("steps", "X"),
    [
        ([PCA(3, whiten=True)], ROWS * 1e-6),
        ([KernelPCA(3, kernel="rbf")], ROWS),
        ([SimpleImputer(), PowerTransformer()], GAPS),
        # Not log-normal, since float32 cannot hold a power near 0.
        ([PowerTransformer("box-cox")], 1 + np.exp(ROWS)),
        ([Binarizer(threshold=0.1)], ROWS),
        ([KBinsDiscretizer(encode="ordinal", strategy="uniform")], CODES),
        ([OneHotEncoder(handle_unknown="ignore")], CODES),
        ([OrdinalEncoder()], CODES),
    ],
    ids=lambda value: type(value[-1]).__name__,
)
def test_right_graphs_pass_in_silence(steps, X):
    assert_agrees(fitted(*steps, X=X), X)


def test_the_users_rows_take_the_place_of_the_probes():
    model = fitted(Faulty(np.abs), X=np.abs(ROWS))
    assert_agrees(model, np.abs(ROWS), checked_on=np.abs(ROWS))
    with pytest.warns(UserWarning, match=r"of the rows of X: its Faulty\(.* differs"):
        to_onnx(model, ROWS)


def test_a_step_that_cannot_be_checked_is_named(monkeypatch):
    with pytest.warns(UserWarning, match="Faulty.* cannot be checked: it refuses all probe rows"):
        to_onnx(fitted(Faulty(lambda X: X.reshape(len(ROWS), 4))))
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.warns(UserWarning, match=r"PCA\(\) cannot be checked.*optimized-rf\[onnx\]"):
        to_onnx(fitted(PCA()))
    to_onnx(fitted(StandardScaler()))
