"""The crate's folders import one another in one direction only, and no files do in a circle."""

import re
from pathlib import Path

from imports import circles, python_graph, rust_graph

SOURCE = Path(__file__).parents[2] / "src"
# Each may import only those before it. docs/architecture.md describes them.
LAYERS = [
    "error",
    "context",
    "cached",
    "packed",
    "random",
    "limits",
    "simd",
    "linalg",
    "data",
    "encode",
    "objective",
    "model",
    "quantum",
    "parameters",
    "sampling",
    "train",
    "validation",
    "paper",
    "search",
    "estimator",
    "arrays",
    "storage",
    "python",
]


def words(text):
    return re.findall(r"\w+", text)


def imported_layers(source):
    """The layers that Rust code names by a path from the crate's root, or through lib.rs."""
    exports = re.findall(r"^pub use (\w+)::([^;]+);", (SOURCE / "lib.rs").read_text(), re.M)
    homes = {name: layer for layer, names in exports for name in words(names)}
    code = re.sub(r"//.*", "", source)
    paths = re.findall(r"\bcrate::(\w+|\{[^;]*\})", code)
    firsts = (words(re.sub(r"::(\w+|\{[^}]*\})", "", path)) for path in paths)
    return {homes.get(name, name) for names in firsts for name in names}


def test_imports_are_found_in_every_form():
    source = (
        "use crate::train::Weights;\nuse crate::{Fit, objective::{Link, Loss}}; // crate::python"
    )
    assert imported_layers(source) == {"train", "estimator", "objective"}


def test_no_folder_imports_one_that_imports_it():
    assert {path.stem for path in SOURCE.iterdir()} == {*LAYERS, "lib"}
    for path in set(SOURCE.rglob("*.rs")) - {SOURCE / "lib.rs"}:
        layer = Path(path.relative_to(SOURCE).parts[0]).stem
        later = imported_layers(path.read_text()) - set(LAYERS[: LAYERS.index(layer) + 1])
        assert not later, f"{path} imports {later}"


def sources(root, pattern):
    paths = root.rglob(pattern)
    return {path.relative_to(root).as_posix(): path.read_text("utf-8") for path in paths}


def test_a_rust_circle_is_found_through_re_exports_and_in_every_form():
    crate = {
        "lib.rs": "mod a;\nmod b;\nmod c;\npub use c::C;",
        "a/mod.rs": "mod one;\nmod two;\npub use one::{One as First, make};\npub use two::Two;",
        "a/one.rs": "use crate::{b::{self, B}};\npub struct One;\npub fn make() {}",
        "a/two.rs": 'pub struct Two(super::First); // crate::C\nconst T: &str = "crate::C";',
        "b.rs": "pub struct B(crate::C);\n#[cfg(test)]\nmod tests {\n    use crate::a::Two;\n}",
        "c.rs": "use crate::a;\npub struct C;\nfn new() { a::make() }",
    }
    assert circles(rust_graph(crate)) == [["a/one.rs", "b.rs", "c.rs"]]
    assert circles(rust_graph(crate | {"c.rs": "use crate::a;\npub struct C;"})) == []


def test_a_mod_rs_is_in_a_circle_only_through_its_own_code():
    parent = "mod child;\npub use child::Child;\npub struct Shared;\n"
    crate = {"lib.rs": "mod a;", "a/child.rs": "use super::*;\npub struct Child(Shared);"}
    assert circles(rust_graph(crate | {"a/mod.rs": parent})) == []
    found = circles(rust_graph(crate | {"a/mod.rs": parent + "struct Owner(Child);"}))
    assert found == [["a/child.rs", "a/mod.rs"]]


def test_a_python_circle_is_found_through_re_exports_and_in_every_form():
    package = {
        "p/__init__.py": "from ._a import A\nfrom ._core import version",
        "p/_a.py": "from . import _core, sub\nfrom .sub import B",
        "p/sub/__init__.py": "from ._b import B",
        "p/sub/_b.py": "def late():\n    import p._c",
        "p/_c.py": "from p import A",
    }
    assert circles(python_graph(package)) == [["p/_a.py", "p/_c.py", "p/sub/_b.py"]]


def test_no_rust_files_import_each_other_in_a_circle():
    assert circles(rust_graph(sources(SOURCE, "*.rs"))) == []


def test_no_python_modules_import_each_other_in_a_circle():
    assert circles(python_graph(sources(SOURCE.with_name("python"), "*.py"))) == []
