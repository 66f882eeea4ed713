"""A model's own file: `save` and `load`."""

import datetime
import json
import os
import struct
import sys
import tracemalloc
import zlib
from contextlib import suppress
from decimal import Decimal
from zoneinfo import ZoneInfo

import msgpack
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sklearn.exceptions import NotFittedError
from support import (
    MODES,
    classifier,
    curved,
    every_mode,
    every_task,
    on_linux,
    regressor,
    run,
    surface,
)

from optimized_rf import (
    OptimizedRFClassifier,
    OptimizedRFSampler,
    TabularRFClassifier,
    TabularRFRegressor,
    load,
)
from optimized_rf.quantum import Simulator

X, y = curved(200)
FRAME = pd.DataFrame(X, columns=["a", 'b "quoted"', "$f32", "否"])
RAW = FRAME.assign(
    a=FRAME.a.mask(X[:, 3] > 1),
    否=np.where(y, "yes", "$no"),
    **{"$f32": pd.Timestamp("2024") + pd.to_timedelta(100 * X[:, 2], "D")},
)
PREFIX = struct.Struct("<8sIQ")
seeded = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.orf"


def reloaded(model, path):
    model.save(path)
    return load(path)


def assert_same(one, other):
    """Equal in value and in type, all the way down."""
    assert type(one) is type(other)
    if isinstance(one, dict):
        assert one.keys() == other.keys()
        for name in one:
            assert_same(one[name], other[name])
    elif isinstance(one, np.ndarray) and one.dtype != object:
        np.testing.assert_array_equal(one, other, strict=True)
    else:
        assert repr(one) == repr(other)


@every_task
@every_mode
def test_a_loaded_model_has_every_attribute_and_learns_on_alike(make, table, mode, path):
    _, target = table(200)
    model = make(mode).fit(FRAME, target).partial_fit(FRAME, target)
    loaded = reloaded(model, path)
    assert type(loaded) is type(model)
    assert_same(loaded.__getstate__(), model.__getstate__())
    np.testing.assert_array_equal(loaded.predict(FRAME), model.predict(FRAME))
    assert_same(*(each.partial_fit(FRAME, target).__getstate__() for each in (loaded, model)))


@pytest.mark.parametrize("kind", [TabularRFClassifier, TabularRFRegressor])
def test_a_loaded_tabular_model_has_every_attribute(kind, path):
    model = kind(16, n_members=2, max_iter=5, categorical_features={"否"}).fit(RAW, y)
    loaded = reloaded(model, path)
    assert type(loaded) is kind
    assert_same(loaded.__getstate__(), model.__getstate__())
    np.testing.assert_array_equal(loaded.predict(RAW), model.predict(RAW))


@pytest.mark.parametrize(
    "model",
    [
        classifier("sgd", gamma=[0.5, 0.0, 0.0, 0.0], sampler=Simulator(5), alpha=0.1),
        regressor("ridge", gamma="scale", sampler="plain", radius=3.0, shuffle=False),
        TabularRFRegressor(16, n_members=2, max_iter=5),
        OptimizedRFSampler(5, q_min=0.25),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_part_that_rust_writes_is_enough_to_load(model, path):
    model.fit(FRAME, y).save(path)
    content = unpack(path.read_bytes()) | {"python_estimator": None, "python_labels": None}
    path.write_bytes(seal(content))
    loaded = load(path).set_params(random_state=model.random_state)
    assert_same(loaded.__getstate__(), model.__getstate__())


def test_a_loaded_sampler_gives_the_same_features_in_the_same_container(path):
    sampler = OptimizedRFSampler(5).set_output(transform="pandas").fit(FRAME)
    loaded = reloaded(sampler, str(path))
    assert_same(loaded.__getstate__(), sampler.__getstate__())
    pd.testing.assert_frame_equal(loaded.transform(FRAME), sampler.transform(FRAME))


@pytest.mark.parametrize(
    "parameters",
    [
        {"gamma": np.array([0.1, 0.2, 0, 1], np.float32), "n_components": np.int16(8)},
        {"gamma": [0.1, 2, 0.0, 1], "radius": np.inf, "shuffle": np.False_},
        {"gamma": (1, 1, 1, 1), "class_weight": "balanced", "n_jobs": -1, "random_state": None},
        {"gamma": [0.5, 0, 0, 0], "alpha": 0.1, "sampler": Simulator(5, precision=0.01)},
    ],
)
def test_parameters_come_back_with_their_types(parameters, path):
    model = classifier("sgd", **parameters).fit(X, y)
    assert_same(reloaded(model, path).get_params(), model.get_params())


@pytest.mark.parametrize("seed", [0, np.random.PCG64(0), np.random.Philox(0)])
def test_a_random_state_is_stored_where_it_stands(seed, path):
    model = classifier("sgd", random_state=np.random.RandomState(seed)).fit(X, y)
    model.random_state.normal()
    before = model.random_state.get_state(legacy=False)
    loaded = reloaded(model, path)
    np.testing.assert_equal(model.random_state.get_state(legacy=False), before)
    np.testing.assert_equal(loaded.random_state.normal(size=9), model.random_state.normal(size=9))


@pytest.mark.parametrize(
    "classes",
    [
        np.array(["ja", "否"], "U9"),
        np.array([b"a", b"\xff"]),
        np.array([False, True]),
        np.array([-3, 1e4], np.float16),
        np.array([-3, 2**70], np.longdouble),
        np.array([-1, 1], ">i2"),
        np.array([2**63, 2**64 - 1], np.uint64),
        np.array([9, 10**30], object),
        np.array(["2020-01-01", "2021-01-01"], "datetime64[D]"),
        np.array([1, 2], "timedelta64[ns]"),
        np.array([Decimal(9), Decimal(10)]),
        np.array([datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)]),
        np.array([datetime.datetime(2020, m, 1, tzinfo=ZoneInfo("Europe/Paris")) for m in (1, 7)]),
        pd.array(["cat", "dog"], dtype="string"),
        pd.cut([1, 9], [0, 5, 10]),
        pd.period_range("2020-01", periods=2, freq="M"),
        pd.date_range("2020", periods=2, tz="Asia/Tokyo"),
    ],
    ids=lambda classes: str(classes.dtype),
)
def test_labels_of_any_type_come_back_and_key_the_class_weights(classes, path):
    model = classifier("sgd", class_weight={classes[0]: 2, classes[1]: 0.5}).fit(X, classes[y])
    loaded = reloaded(model, path)
    assert_same(loaded.classes_, model.classes_)
    assert loaded.class_weight == model.class_weight
    assert_same(*(each.partial_fit(X, classes[y]).predict(X) for each in (loaded, model)))


def test_a_subclass_is_stored_as_the_class_that_it_extends(path):
    class Mine(OptimizedRFClassifier):
        pass

    loaded = reloaded(Mine(**MODES["sgd"]).fit(X, y), path)
    assert type(loaded) is OptimizedRFClassifier


def test_a_refused_save_leaves_the_earlier_file(path):
    classifier("sgd").fit(X, y).save(path)
    earlier, model = path.read_bytes(), classifier("ridge").fit(X, y)
    with pytest.raises(NotFittedError):
        classifier("sgd").save(path)
    with pytest.raises(ValueError, match="save cannot store <object"):
        model.set_params(verbose=object()).save(path)
    model.set_params(verbose=False).classes_ = np.arange(9)
    with pytest.raises(ValueError, match="the model is damaged"):
        model.save(path)
    assert path.read_bytes() == earlier


@on_linux
def test_a_write_that_fails_midway_leaves_the_earlier_file_and_no_other(path):
    path.write_bytes(b"earlier")
    assert run(f"""
        import errno, resource
        model = classifier("sgd").fit(*curved(200))
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        try:
            model.save("{path}")
        except OSError as error:
            print(errno.errorcode[error.errno])
    """) == ["EFBIG"]
    assert [file.read_bytes() for file in path.parent.iterdir()] == [b"earlier"]


@on_linux
def test_saving_keeps_a_link_and_the_permissions(path):
    path.touch(0o600)
    link = path.with_name("latest")
    link.symlink_to(path)
    regressor("sgd").fit(X, y).save(link)
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o600
    assert load(path).n_components_ == 48


@on_linux
def test_saving_follows_links_to_a_file_that_is_not_there_yet(path):
    (path.parent / "links").mkdir()
    first, second = path.with_name("current"), path.parent / "links" / "next"
    first.symlink_to("links/next")
    second.symlink_to(f"../{path.name}")
    model = regressor("sgd").fit(X, y)
    model.save(first)
    assert first.is_symlink() and second.is_symlink()
    assert load(path).n_components_ == 48
    path.unlink()
    path.symlink_to(first)
    with pytest.raises(OSError, match="too many levels of symbolic links"):
        model.save(first)


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid() != 0, reason="chown needs root")
def test_saving_keeps_the_owner_and_the_group(path):
    path.touch(0o640)
    os.chown(path, 1234, 5678)
    regressor("sgd").fit(X, y).save(path)
    status = path.stat()
    assert (status.st_uid, status.st_gid, status.st_mode & 0o777) == (1234, 5678, 0o640)


def test_a_wrong_path_or_kind_of_file_is_named(path):
    with pytest.raises(FileNotFoundError if sys.platform != "win32" else OSError, match="orf"):
        load(path)
    with pytest.raises(OSError, match="not a regular file"):
        load(path.parent)
    pd.to_pickle(classifier("sgd").fit(X, y), path)
    with pytest.raises(ValueError, match="was not written by `save`"):
        load(path)


def unpack(file):
    """A file's content, as docs/storage.md lays it out."""
    magic, version, length = PREFIX.unpack_from(file)
    assert (magic, version) == (b"OPTIMRF\0", 4)
    return msgpack.unpackb(file[PREFIX.size : PREFIX.size + length], strict_map_key=False)


def seal(content, version=4):
    packed = msgpack.packb(content)
    file = PREFIX.pack(b"OPTIMRF\0", version, len(packed)) + packed
    return file + struct.pack("<I", zlib.crc32(file))


def with_estimator(file, change):
    """The file, with a ``change`` to what it says of the Python estimator."""
    content = unpack(file)
    described = json.loads(content["python_estimator"])
    return seal(content | {"python_estimator": json.dumps(described | change)})


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A scratch path, and the content of a file of each kind."""
    path, contents = tmp_path_factory.mktemp("files") / "model.orf", []
    small = {"n_components": 4, "max_iter": 2, "random_state": np.random.RandomState(0)}
    for model in [
        *(classifier(mode, **small).fit(FRAME, y).partial_fit(FRAME, y) for mode in MODES),
        *(regressor(mode, **small).fit(FRAME, surface(200)[1]) for mode in MODES),
        OptimizedRFSampler(4).fit(FRAME),
        TabularRFClassifier(n_members=2, **small).fit(RAW, y),
        TabularRFRegressor(n_members=2, **small).fit(RAW, y),
    ]:
        model.save(path)
        contents.append(path.read_bytes())
    return path, contents


def test_a_newer_file_asks_for_an_upgrade(files):
    path, contents = files
    path.write_bytes(seal(unpack(contents[0]), version=5))
    with pytest.raises(ValueError, match=r"version 5, which is newer.*upgrade optimized-rf"):
        load(path)


def test_a_file_can_name_no_other_class(files):
    path, contents = files
    for name in ("builtins.dict", "Estimator", "OptimizedRFRegressor"):
        path.write_bytes(with_estimator(contents[0], {"class": name}))
        with pytest.raises(ValueError, match="damaged"):
            load(path)


@pytest.mark.parametrize(
    "value",
    [
        [{"array": ["<U4000000", [1], ["town"]]}] * 40,
        [{"scalar": ["|S16000000", [], [{"bytes": ["61"]}]]}] * 40,
        {"array": ["<U1", [4001], ["x" * 40_000] + [""] * 4000]},
        {"array": ["|O", [10**9], [None]]},
        {"fraction": [{"decimal": ["1e999999999"]}, 1]},
    ],
    ids=["wide text", "wide scalars", "one long text", "shape", "exponent"],
)
def test_a_small_file_loads_in_little_memory(files, value):
    path, contents = files
    path.write_bytes(with_estimator(contents[0], {"parameters": {"verbose": value}}))
    tracemalloc.start()
    try:
        with suppress(ValueError):
            load(path)
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


@settings(seeded, max_examples=300)
@given(st.data())
def test_a_truncated_or_altered_file_is_refused(files, data):
    path, contents = files
    content = data.draw(st.sampled_from(contents))
    start = data.draw(st.integers(0, PREFIX.size) | st.integers(0, len(content) - 1))
    patch = data.draw(st.binary(max_size=8))
    end = data.draw(st.sampled_from([start + len(patch), start + 1, len(content)]))
    altered = content[:start] + patch + content[end:]
    path.write_bytes(altered + b"\0" * (altered == content))
    with pytest.raises(ValueError, match="damaged"):
        load(path)


def places(node):
    """Every container in a tree, with each of its keys."""
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])


ODD = [None, True, 0, 1, -1, 3, 2**31, 2**64 - 1, 1e-320, 1e300, "", [], {}, np.nan]


@pytest.mark.filterwarnings("ignore")
@settings(seeded, max_examples=600)
@given(st.randoms(use_true_random=True))
def test_an_inconsistent_file_with_a_valid_checksum_is_refused_or_works(files, random):
    path, contents = files
    content = unpack(random.choice(contents))
    texts = [name for name in ("python_estimator", "python_labels") if content[name]]
    content |= {name: json.loads(content[name]) for name in texts}
    arrays = [(node, key) for node, key in places(content) if isinstance(node[key], bytes)]
    node, key = random.choice(list(places(content)))
    match random.randrange(5):
        case 0:
            del node[key]
        case 1:
            # The numbers stay whole, so only the model's own checks can tell.
            node, key = random.choice(arrays)
            node[key] = random.choice([node[key][:-8], node[key] + bytes(8)])
        case 2:
            node, key = random.choices(arrays, [len(node[key]) // 8 for node, key in arrays])[0]
            start = random.randrange(len(node[key]) - 7)
            node[key] = node[key][:start] + b"\xff" * 8 + node[key][start + 8 :]
        case _:
            node[key] = random.choice(ODD)
    content |= {name: json.dumps(content[name]) for name in texts if name in content}
    path.write_bytes(seal(content))
    try:
        model = load(path)
    except ValueError as error:
        assert "damaged" in str(error)
        return
    # What still loads may hold a parameter out of range, which gets its usual error.
    try:
        if isinstance(model, OptimizedRFSampler):
            results = model.transform(X)
        elif isinstance(model, TabularRFClassifier | TabularRFRegressor):
            results = getattr(model, "predict_proba", model.predict)(RAW)
        else:
            assert model.predict(X).shape == y.shape
            results = model.partial_fit(X, y).fourier_coef_
    except ValueError:
        return
    assert np.isfinite(results).all()
