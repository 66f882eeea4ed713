"""The crate's folders, and the package's modules, import one another in one direction only."""

import ast
import re
from graphlib import TopologicalSorter
from itertools import combinations
from pathlib import Path

SOURCE = Path(__file__).parents[2] / "src"
# Each may import only those before it. docs/architecture.md describes them.
LAYERS = [
    "error",
    "context",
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


def test_no_two_files_of_a_folder_import_each_other():
    for folder in {path.parent for path in SOURCE.rglob("*.rs")}:
        codes = {
            path.stem: re.sub(r"//.*", "", path.read_text().split("#[cfg(test)]\nmod tests {")[0])
            for path in folder.glob("*.rs")
        }
        item = r"^(?:pub(?:\(\w+\))? )?(?:struct|enum|trait|type|fn|const) (\w+)"
        own = {name: set(re.findall(item, code, re.M)) for name, code in codes.items()}
        paths = r"use (?:super|self)::[^;]+|super::[\w:]+"
        used = {name: set(words(" ".join(re.findall(paths, code)))) for name, code in codes.items()}
        # A folder's mod.rs names its files, and they share what it defines.
        for one, other in combinations(set(codes) - {"mod", "tests"}, 2):
            assert not (used[one] & own[other] and used[other] & own[one]), (folder, one, other)


def test_no_python_modules_import_each_other_in_a_circle():
    package = SOURCE.parent / "python" / "optimized_rf"

    def imported(path):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                names = [node.module] if node.module else [each.name for each in node.names]
                yield from (path.parents[node.level - 1] / name for name in names)

    graph = {path.with_suffix(""): set(imported(path)) for path in package.rglob("*.py")}
    assert package / "_base" in graph[package / "_predictor"]
    TopologicalSorter(graph).prepare()
