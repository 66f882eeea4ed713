"""ONNX export, run in ONNX Runtime."""

import subprocess
import sys

import numpy as np
import onnx
import pandas as pd
import pytest
from runtimes import session_of, uses_float64
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.compose import ColumnTransformer, make_column_selector, make_column_transformer
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import RFE, RFECV, SelectKBest, VarianceThreshold
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import FeatureUnion, make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    MinMaxScaler,
    Normalizer,
    OneHotEncoder,
    PolynomialFeatures,
    RobustScaler,
    StandardScaler,
)
from sklearn.svm import SVC

from optimized_rf import OptimizedRFClassifier, OptimizedRFSampler
from optimized_rf.export import to_onnx

pytestmark = pytest.mark.filterwarnings("error:float32 input", "error:The ONNX graph")

WINE, CULTIVAR = load_wine(return_X_y=True, as_frame=True)


def quick(**settings):
    fixed = {"n_components": 20, "alpha": 1e-3, "refine": False, "max_iter": 3, "random_state": 0}
    return OptimizedRFClassifier(**fixed | settings)


def disc(n_rows=400):
    X = np.random.default_rng(0).normal(size=(n_rows, 3))
    return X, (X[:, 0] ** 2 + X[:, 1] ** 2 > 1.4).astype(int)


def run(model, X, **options):
    exported = to_onnx(model, **options)
    onnx.checker.check_model(exported, full_check=True)
    return session_of(exported).run(
        ["label", "probabilities"], {"X": np.asarray(X, dtype=np.float32)}
    )


def assert_agrees(model, X, atol=1e-3, **options):
    labels, probabilities = run(model, X, **options)
    assert labels.tolist() == model.predict(X).tolist()
    np.testing.assert_allclose(probabilities, model.predict_proba(X), atol=atol)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("settings", [{}, {"solver": "ridge"}, {"refine": True}], ids=str)
def test_agrees_with_the_classifier(settings, n_classes):
    assert_agrees(quick(**settings).fit(WINE, CULTIVAR % n_classes), WINE)


def test_interface_and_standard_operators():
    model = quick().fit(WINE, CULTIVAR)
    graph = to_onnx(model).graph
    assert [(end.name, end.type.tensor_type.elem_type) for end in graph.input] == [
        ("X", onnx.TensorProto.FLOAT)
    ]
    assert [end.name for end in graph.output] == ["label", "probabilities"]
    assert {node.domain for node in graph.node} == {""}
    assert [result.shape for result in run(model, WINE[:1])] == [(1,), (1, 3)]


@pytest.mark.parametrize(
    ("classes", "kind"),
    [
        (np.array([False, True]), "b"),
        (np.array([False, True], dtype=object), "b"),
        (np.array([-1, 2**40]), "i"),
        (np.array([3, 200], dtype=np.uint8), "i"),
        (np.array([3, 200], dtype=object), "i"),
        (np.array([-1.0, 1e300]), "f"),
        (np.array(['a"*/\\??/\n', "né\0e 猫"]), "O"),
        (np.array(["", "1"], dtype=object), "O"),
    ],
    ids=ascii,
)
def test_labels_keep_their_value_and_kind(classes, kind):
    X, y = disc()
    model = quick().fit(X, classes[y])
    labels, _ = run(model, X)
    assert labels.dtype.kind == kind
    assert labels.tolist() == model.predict(X).tolist()


@pytest.mark.parametrize(
    "classes",
    [np.array(["2020-01-01", "2021-01-01"], "M8[D]"), np.array([1, 2**63], np.uint64)],
    ids=str,
)
def test_other_labels_become_text(classes):
    X, y = disc()
    model = quick().fit(X, classes[y])
    assert run(model, X)[0].tolist() == [str(label) for label in model.predict(X)]


@pytest.mark.parametrize("scaler", ["passthrough", StandardScaler(), MinMaxScaler()], ids=str)
def test_an_offset_warns_and_costs_only_the_rounding_of_the_input(scaler):
    X, y = disc()
    X = pd.DataFrame(X * [1000, 1, 1] + [1.7e9 + 50, 0, 0], columns=["time", "b", "c"])
    model = make_pipeline(scaler, quick()).fit(X, y)
    with pytest.warns(UserWarning, match="cannot resolve column 'time':") as caught:
        assert_agrees(model, X.astype(np.float32).astype(np.float64), atol=1e-4)
    assert caught[0].filename == __file__


def test_the_warning_follows_a_column_through_a_pipeline():
    X, y = disc()
    X[:, 2] += 1e7
    reordered = make_column_transformer((RobustScaler(), [2, 0]), remainder="passthrough")
    with pytest.warns(UserWarning, match="column 2:"):
        to_onnx(make_pipeline(reordered, OptimizedRFSampler(8, random_state=0), quick()).fit(X, y))
    with pytest.warns(UserWarning, match="column 2 of SimpleImputer's output:"):
        to_onnx(make_pipeline(SimpleImputer(), StandardScaler(), quick()).fit(X, y))


def test_wide_timestamps_tiny_units_and_constant_columns_need_no_warning():
    X, y = disc()
    X = X * [1e7, 1e-9, 0] + [1.7e9, 0, 1.7e9 + 1]
    model = quick().fit(X, y)
    assert model.gamma_[2] == 0
    assert_agrees(model, X)


@pytest.mark.parametrize("scaler", ["passthrough", StandardScaler()], ids=str)
def test_sentinel_rows_agree(scaler):
    X, y = disc(2000)
    X = (X * 10).astype(np.float32).astype(np.float64)
    X[::20, 2] = 999999
    assert_agrees(make_pipeline(scaler, quick()).fit(X, y), X)


def test_several_sentinels_in_a_column_agree():
    X, y = disc(2000)
    X[::20, 0], X[::25, 1] = np.resize([997, 998, 999, -1e20], 100), np.resize([98, 99], 80)
    assert_agrees(quick().fit(X, y), X)


@pytest.mark.parametrize("sentinel", [-1e20, np.finfo(np.float32).max])
def test_far_sentinel_rows_agree(sentinel):
    X, y = disc(2000)
    X[::20, 0] = sentinel
    assert_agrees(quick().fit(X, y), X)


def test_overflowing_phases_vanish_and_missing_values_show():
    X, y = disc()
    model = quick().fit(X * 1e-9, y)
    assert_agrees(model, np.array([[3e38, 0, 0]]))
    _, probabilities = run(model, [[np.nan, 0, 0], [0, np.inf, 0], [0, 0, 0]])
    assert np.isnan(probabilities).tolist() == [[True, True], [True, True], [False, False]]


STEPS = {
    "standard": [StandardScaler()],
    "half scalers": [StandardScaler(with_mean=False), RobustScaler(with_scaling=False)],
    "more scalers": [MaxAbsScaler(), RobustScaler(with_centering=False)],
    "clipped": [MinMaxScaler((-2, 3), clip=True)],
    "idle": ["passthrough", None, FunctionTransformer(), make_pipeline(StandardScaler())],
    "sampler": [OptimizedRFSampler(10, random_state=0)],
    "skl2onnx": [StandardScaler(), SelectKBest(k=6), PCA(3), PolynomialFeatures(), Normalizer()],
    "norms": [StandardScaler(), Normalizer("max"), Normalizer("l1")],
    "selectors": [StandardScaler(), RFE(LogisticRegression(), step=4), VarianceThreshold()],
    "dropped first": [FeatureUnion([("none", "drop"), ("pca", PCA(2))])],
    "clusters": [StandardScaler(), KMeans(4, random_state=0)],
    "names": [
        make_column_transformer(
            (StandardScaler(), ["proline", "alcohol"]),
            ("drop", ["ash"]),
            (MinMaxScaler(), slice("magnesium", "flavanoids")),
            (PCA(1), make_column_selector("^color|^hue")),
            (StandardScaler(), []),
            remainder="passthrough",
        )
    ],
    "positions": [
        ColumnTransformer(
            [
                ("negative", RobustScaler(), [-1, 0]),
                ("mask", "passthrough", np.arange(13) % 3 == 0),
                ("open", make_pipeline(StandardScaler(), PCA(2)), slice(8, None)),
            ],
            transformer_weights={"mask": 3, "open": -0.5},
        )
    ],
    "reversed": [make_column_transformer(("passthrough", list(range(13))[::-1]))],
    "union": [
        StandardScaler().set_output(transform="pandas"),
        FeatureUnion(
            [("pca", PCA(2)), ("none", "drop"), ("all", "passthrough")],
            transformer_weights={"pca": 2},
        ),
    ],
}


@pytest.mark.parametrize("steps", STEPS.values(), ids=STEPS)
def test_pipelines_agree(steps):
    assert_agrees(make_pipeline(*steps, quick()).fit(WINE[::2], CULTIVAR[::2]), WINE)


def test_a_search_exports_its_best_model():
    grid = {"optimizedrfclassifier__alpha": [1e-3, 1]}
    search = GridSearchCV(make_pipeline(StandardScaler(), quick()), grid, cv=2)
    with pytest.raises(NotFittedError):
        to_onnx(search)
    assert_agrees(search.fit(WINE, CULTIVAR), WINE)
    with pytest.raises(ValueError, match="refit is False"):
        to_onnx(clone(search).set_params(refit=False).fit(WINE, CULTIVAR))


def test_a_selector_with_cross_validation_is_no_search():
    selector = RFECV(LinearDiscriminantAnalysis(), step=4, cv=2)
    assert_agrees(make_pipeline(selector, quick()).fit(WINE, CULTIVAR), WINE)


@pytest.mark.parametrize("name", ["idle", "clipped", "sampler", "skl2onnx", "positions"])
def test_a_graph_without_float64_agrees(name):
    model = make_pipeline(*STEPS[name], quick()).fit(WINE[::2], CULTIVAR[::2] * 1.0)
    assert not uses_float64(to_onnx(model, float64=False))
    assert uses_float64(to_onnx(model))
    assert_agrees(model, WINE, float64=False)


def test_without_float64_a_centre_keeps_its_digits_and_a_coarse_column_is_refused():
    X, y = disc()
    model = quick().fit(X + np.array([5000.00024, 0, 0]), y)
    rows = (X + np.array([5000.00024, 0, 0])).astype(np.float32)
    assert_agrees(model, rows, atol=1e-5, float64=False)
    with pytest.raises(ValueError, match="float64=False: float32 input cannot resolve column 1:"):
        to_onnx(quick().fit(X + np.array([0, 1e7, 0]), y), float64=False)


def test_imputed_and_encoded_columns_agree():
    X, y = disc()
    X[::7, 0], X[:, 2] = np.nan, np.arange(len(X)) % 3
    columns = make_column_transformer((SimpleImputer(), [0, 1]), (OneHotEncoder(), [2]))
    assert_agrees(make_pipeline(columns, quick()).fit(X, y), X)


def test_refuses_what_it_cannot_convert():
    X, y = disc()
    for unfitted in (quick(), make_pipeline(StandardScaler(), quick())):
        with pytest.raises(NotFittedError):
            to_onnx(unfitted)
    for other in (SVC(), make_pipeline(StandardScaler(), SVC())):
        with pytest.raises(TypeError, match="got SVC"):
            to_onnx(other)
    with pytest.raises(ValueError, match="cannot convert the pipeline's FunctionTransformer"):
        to_onnx(make_pipeline(FunctionTransformer(np.tanh), quick()).fit(X, y))
    with pytest.raises(ValueError, match="LinearDiscriminantAnalysis as a transformer"):
        to_onnx(make_pipeline(LinearDiscriminantAnalysis(), quick()).fit(X, y))
    with pytest.raises(ValueError, match="add_indicator=True"):
        to_onnx(make_pipeline(SimpleImputer(add_indicator=True), quick()).fit(X, y))
    with pytest.raises(ValueError, match="OneHotEncoder was fitted on text"):
        to_onnx(make_pipeline(OneHotEncoder(), quick()).fit(np.where(X > 0, "up", "down"), y))
    with pytest.raises(ValueError, match=r"Column 2 .* beyond the range of float32"):
        to_onnx(quick().fit(X * [1, 1, 0] + [0, 0, 1e300], y))


@pytest.mark.parametrize("package", ["onnx", "skl2onnx"])
def test_a_missing_package_names_the_extra(package, monkeypatch):
    model = make_pipeline(PCA(2), quick()).fit(*disc())
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=rf"needs {package},.*optimized-rf\[onnx\]"):
        to_onnx(model)


def test_importing_needs_no_optional_package():
    code = (
        "import sys; sys.modules.update(onnx=None, skl2onnx=None, matplotlib=None);"
        "import optimized_rf.export, optimized_rf.plot"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
