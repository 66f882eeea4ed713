"""Regressors and tabular models in both formats, from raw columns to the answer."""

import ctypes
import shutil
from functools import partial

import numpy as np
import onnx
import pandas as pd
import pytest
from runtimes import compile_c, run_c, run_onnx, uses_float64
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import curved, orders

from optimized_rf import OptimizedRFRegressor, TabularRFClassifier, TabularRFRegressor
from optimized_rf.export import to_c, to_onnx

pytestmark = pytest.mark.filterwarnings("error:float32", "ignore:.*(unseen|unknown|not seen)")

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler on the PATH")
every_format = pytest.mark.parametrize(
    "run",
    [run_onnx, partial(run_onnx, float64=False), pytest.param(run_c, marks=needs_compiler)],
    ids=["onnx", "float32", "c"],
)
QUICK = {"n_components": 12, "n_members": 2, "max_iter": 10, "n_jobs": 1, "random_state": 0}
ORDERS, DAYS = orders(600)


def assert_agrees(run, model, X):
    answers, probabilities = run(model, X)
    expected = model.predict(X)
    if probabilities is None:
        np.testing.assert_allclose(answers, expected, rtol=3e-7, atol=3e-4 * expected.std())
    else:
        assert answers.tolist() == expected.tolist()
        np.testing.assert_allclose(probabilities, model.predict_proba(X), atol=3e-4)


def regressor(unit=1.0, offset=0.0):
    X, _ = curved(300)
    y = offset + unit * (np.sin(X[:, 0]) + X[:, 1])
    model = OptimizedRFRegressor(20, alpha=1e-3, refine=False, solver="ridge", random_state=0)
    return model.fit(X, y), X


@pytest.fixture(scope="module")
def days_model():
    return TabularRFRegressor(**QUICK).fit(ORDERS, DAYS)


@every_format
@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-20, 0), (1e20, -5e21), (0, 7)])
def test_a_regressor_agrees_in_any_unit(run, unit, offset):
    assert_agrees(run, *regressor(unit, offset))


@every_format
def test_a_regressor_gives_nan_for_a_gap(run):
    model, X = regressor()
    X[0, 1], X[1, 0] = np.nan, np.inf
    assert np.isnan(run(model, X[:3])[0]).tolist() == [True, True, False]


def test_a_regressor_ends_a_pipeline():
    model, X = regressor()
    pipeline = make_pipeline(StandardScaler(), model).fit(X, X[:, 0] ** 2)
    assert [end.name for end in to_onnx(pipeline, X).graph.output] == ["prediction"]
    assert_agrees(run_onnx, pipeline, X)


def test_a_target_that_float32_cannot_resolve_is_reported():
    model, X = regressor(offset=1e9)
    np.testing.assert_allclose(run_onnx(model, X)[0], model.predict(X), rtol=0, atol=1e-4)
    with pytest.warns(UserWarning, match="cannot resolve the target"):
        to_c(model)
    with pytest.raises(ValueError, match="cannot resolve the target"):
        to_onnx(model, float64=False)
    with pytest.raises(ValueError, match=r"target .* beyond the range of float32"):
        to_c(regressor(unit=1e60)[0])


@every_format
@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_a_tabular_model_agrees_on_new_rows(run, n_classes, days_model):
    model, X = days_model, orders(200, seed=1)[0]
    if n_classes:
        labels = pd.qcut(DAYS, n_classes, labels=list("abc"[:n_classes])).astype(str)
        model = TabularRFClassifier(**QUICK).fit(ORDERS, labels)
    # Gaps in every column, values beyond the knots, and a level that is new.
    for row, name in enumerate(X):
        X.loc[row, name] = None
    X.loc[10:11, "weight"], X.loc[12, "carrier"] = [-1e30, 1e30], "balloon"
    assert_agrees(run, model, X)


def test_a_tabular_graph_has_one_input_for_each_column(days_model):
    types = onnx.TensorProto
    for float64, date in ((True, types.DOUBLE), (False, types.FLOAT)):
        exported = to_onnx(days_model, float64=float64)
        onnx.checker.check_model(exported, full_check=True)
        assert uses_float64(exported) == float64
        inputs = {end.name: end.type.tensor_type for end in exported.graph.input}
        assert [(name, tensor.elem_type) for name, tensor in inputs.items()] == [
            ("carrier", types.STRING),
            ("weight", types.FLOAT),
            ("distance", types.FLOAT),
            ("placed", date),
        ]
        assert {tensor.shape.dim[1].dim_value for tensor in inputs.values()} == {1}


@every_format
def test_a_tabular_model_reads_infinity_as_the_edge_of_its_column(run, days_model):
    X = ORDERS[:2].assign(distance=[np.inf, -np.inf])
    assert_agrees(run, days_model, X)
    edges = X.assign(distance=[1e9, -1e9])
    np.testing.assert_array_equal(days_model.predict(X), days_model.predict(edges))


@every_format
def test_the_calendar_agrees_over_two_centuries(run):
    rng = np.random.default_rng(0)
    hours = pd.to_timedelta(rng.integers(24 * 1000, size=800), "h")
    times = pd.Series(pd.Timestamp("2019-01-01") + hours)
    y = times.dt.month % 3 + times.dt.day_of_week % 2 + times.dt.hour % 5
    model = TabularRFRegressor(**QUICK).fit(times.to_frame("time"), y)
    # Each month's first instant, and the last five minutes before it. float32 holds few of them.
    starts = pd.Series(pd.date_range("1899-12-01", "2101-01-01", freq="MS"))
    edges = pd.concat([times, starts, starts - pd.Timedelta(minutes=5)])
    assert_agrees(run, model, edges.to_frame("time"))


def test_what_float32_cannot_resolve_is_reported():
    noise = np.random.default_rng(0).random(400)
    seconds = pd.to_timedelta(np.rint(noise * 6e5), "ms")
    X = pd.DataFrame({"time": pd.Timestamp("2024-01-01") + seconds})
    model = TabularRFRegressor(**QUICK).fit(X, np.sin(6 * noise))
    assert_agrees(run_onnx, model, X)
    with pytest.warns(UserWarning, match="cannot resolve column 'time'"):
        to_c(model)
    with pytest.raises(ValueError, match=r"float64=False: .* cannot resolve column 'time'"):
        to_onnx(model, float64=False)
    with pytest.warns(UserWarning, match="cannot resolve column 0"):
        to_onnx(model.fit(1e8 + noise[:, None], np.sin(6 * noise)))


@every_format
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_largest_float32_may_mark_no_data(run):
    X, y = curved(200)
    X[::10, :2] = np.finfo(np.float32).max, np.finfo(np.float32).min
    assert_agrees(run, TabularRFClassifier(**QUICK).fit(X, y), X)


def model_of_levels(levels):
    X = pd.DataFrame({"level": np.resize(np.array(levels, dtype=object), 20 * len(levels))})
    y = np.resize(np.arange(len(levels), dtype=float), len(X))
    model = TabularRFRegressor(categorical_features=[0], **QUICK).fit(X, y)
    assert len(np.unique(model.predict(X[: len(levels)]))) == len(levels)
    return model


TEXTS = ['"; int x; /*', "*/ // \\", "??/ ??=", "a\nb\r\t", "é1 猫🐈", "$name %s'", "long é'" * 900]


@every_format
@pytest.mark.parametrize(
    ("levels", "others"),
    [
        (TEXTS, ["*/", "é1", "", None]),
        (["Yes", "no", "NO", "Été", " pad"], ["yes ", " YES", "No", "ÉTÉ", "été", "pad", " ", "y"]),
        (
            [98178, 7, 0.5, -20, 0],
            ["98178", "98178.0", "7.0 ", "0.5", "-20.0", "0.0", "9817", "70"],
        ),
        (["07", "7", "010", "True", "1.50"], ["7.0", "10", "TRUE", "1", "1.5"]),
        (
            [pd.Timestamp("2024-02-29"), "2024-03-01T07:30:00+01:00", "2024-13-01"],
            ["2024-02-29", "2024-02-29T00:00:00Z", "2024-03-01 06:30:00", "2024-03-01"],
        ),
    ],
    ids=["odd text", "case and spaces", "codes", "numerals", "dates"],
)
def test_levels_are_matched_as_in_predict(run, levels, others):
    X = pd.DataFrame({"level": np.array([*levels, *others], dtype=object)})
    assert_agrees(run, model_of_levels(levels), X)


@needs_compiler
def test_the_level_function():
    model = model_of_levels(["a", "12"])
    library = compile_c(model)
    level = library.model_level
    level.restype = library.model_predict.restype = ctypes.c_float
    assert level(0, b" \t0012.00\n") == level(0, b"12") != level(0, b"a") > 0
    assert level(0, b"120") == 0
    assert np.isnan([level(0, None), level(0, b"\t "), level(1, b"a"), level(-1, b"a")]).all()
    # A value that stands for no level is an unknown one.
    found = [library.model_predict(np.float32([x]).ctypes) for x in (0, -1, 1.5, 3, 1e30)]
    assert found == pytest.approx([model.predict(pd.DataFrame({"level": ["b"]}))[0]] * 5, abs=1e-4)


@needs_compiler
def test_a_level_with_a_nul_is_not_taken_for_its_start():
    model, X = model_of_levels(["a\0b", "c"]), pd.DataFrame({"level": ["a", "c", "a\0b"]})
    assert_agrees(run_onnx, model, X)
    with pytest.warns(UserWarning, match="of column 'level' holds a NUL"):
        assert_agrees(run_c, model, X[:2])


@every_format
def test_any_column_names_will_do(run):
    names = [*TEXTS[:-1], "", "_", "label", "_label", "/constant_0", "nul\0", "/* --- */\n"]
    X, y = curved(100, n_columns=len(names))
    X = pd.DataFrame(X, columns=names)
    assert_agrees(run, TabularRFClassifier(**QUICK).fit(X, y), X)


@every_format
def test_columns_that_tell_nothing_export(run):
    X = pd.DataFrame({"id": [f"row {i}" for i in range(60)], "empty": np.nan, "constant": 3})
    assert_agrees(run, TabularRFClassifier(**QUICK).fit(X, np.arange(60) % 3 == 0), X)


def test_a_tabular_model_takes_no_earlier_steps(days_model):
    assert to_onnx(make_pipeline(days_model)) == to_onnx(days_model)
    with pytest.raises(ValueError, match="pass that estimator alone"):
        to_onnx(make_pipeline(StandardScaler(), days_model))


@every_format
def test_whole_numbers_get_their_side_of_a_bound(run):
    X = np.random.default_rng(0).integers(2, size=(400, 2)).astype(float)
    model = OptimizedRFRegressor(8, random_state=0).fit(X, X[:, 0] - X[:, 1])
    rows = np.c_[np.arange(-40, 40) / 2, np.zeros(80)]
    np.testing.assert_allclose(run(model, rows)[0], model.predict(rows), atol=1e-3)


@every_format
@pytest.mark.parametrize("is_tabular", [False, True])
@pytest.mark.parametrize(
    "settings", [{"loss": "gamma"}, {"loss": "quantile", "quantile": [0.45, 0.5, 0.9]}]
)
def test_a_log_link_and_a_list_of_quantiles_agree(run, is_tabular, settings):
    if is_tabular:
        model, X = TabularRFRegressor(**QUICK, monotonic_cst={"distance": 1}), ORDERS
    else:
        model, X = OptimizedRFRegressor(12, max_iter=10, random_state=0), curved(600)[0]
    assert_agrees(run, model.set_params(**settings).fit(X, 1 + DAYS), X[:100])


def job_titles(n_rows, seed):
    """Titles that hardly repeat, in two scripts, and the rank that each one names."""
    rng = np.random.default_rng(seed)
    ranks, letters = rng.integers(3, size=n_rows), list("abcdéÖжЯ工程")
    trades = ["".join(word) for word in rng.choice(letters, (n_rows, 5))]
    titles = np.char.add(np.array(["Trainee ", "СТАРШИЙ ", "主任 "])[ranks], trades)
    return pd.DataFrame({"title": titles, "age": rng.normal(size=n_rows)}), ranks


@needs_compiler
@pytest.mark.parametrize("n_classes", [0, 2])
def test_c_reads_new_texts(n_classes):
    X, ranks = job_titles(400, seed=0)
    task, y = (TabularRFClassifier, ranks > 0) if n_classes else (TabularRFRegressor, ranks)
    model = task(**QUICK).fit(X, y)
    assert model.schema_["kind"] == ["text", "number"]
    assert_agrees(run_c, model, job_titles(100, seed=1)[0])


@needs_compiler
def test_c_takes_the_texts_themselves_for_more_classes():
    model, X = TabularRFClassifier(**QUICK).fit(*job_titles(400, seed=0)), job_titles(50, 1)[0]
    with pytest.warns(UserWarning, match="model_predict_text"):
        library = compile_c(model)
    found = np.empty((len(X), 3), np.float32)
    for (title, age), out in zip(X.itertuples(index=False), found, strict=True):
        texts = (ctypes.c_char_p * 2)(title.encode(), None)
        library.model_predict_proba_text(np.float32([0, age]).ctypes, texts, out.ctypes)
    np.testing.assert_allclose(found, model.predict_proba(X), atol=3e-4)


def test_onnx_knows_the_texts_that_recurred_and_warns_of_the_others():
    X, ranks = job_titles(100, seed=0)
    X = pd.concat([X] * 4).assign(age=np.linspace(0, 1, 400))
    model = TabularRFRegressor(**QUICK).fit(X, np.tile(ranks, 4))
    with pytest.warns(UserWarning, match=r"'title'.*text_features=\[\]"):
        assert_agrees(run_onnx, model, X)
