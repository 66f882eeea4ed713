"""Which source files import which. A re-exported name counts for the file that defines it."""

import ast
import re

import numpy as np
from scipy.sparse.csgraph import connected_components

USE = re.compile(r"^\s*(pub(?:\([\w ]+\))? )?use ([^;]+);", re.M)
# Comments, characters and strings.
PROSE = re.compile(r"""//[^\n]*|'(?:\\.|[^\\'])'|r#".*?"#|"(?:\\.|[^"\\])*\"""", re.S)
TESTS = re.compile(r"^#\[cfg\(test\)\]\n(?:mod \w+ \{.*?^\}|[^;{]*;)", re.M | re.S)
PATH = re.compile(r"(?<![\w.])(?<!::)(\w+(?:::\w+)*)(\(|::<)?")


def circles(graph):
    """The groups of files in which each imports every other, directly or through the rest."""
    files = sorted(graph)
    imports = [[other in graph[file] for other in files] for file in files]
    count, labels = connected_components(np.array(imports), connection="strong")
    groups = [[files[i] for i in np.flatnonzero(labels == label)] for label in range(count)]
    return sorted(group for group in groups if len(group) > 1)


def use_paths(tree):
    """The name that each leaf of a Rust `use` tree binds, and its path."""
    stack, path, alias = [[]], [], None
    for token in re.findall(r"as \w+|\w+|[{},*]", tree + ","):
        if token == "{":
            stack.append(stack[-1] + path)
            path = []
        elif token in ",}":
            if path:
                whole = stack[-1] + ([] if path == ["self"] else path)
                yield alias or whole[-1], whole
            path, alias = [], None
            if token == "}":
                stack.pop()
        elif token.startswith("as "):
            alias = token[3:]
        else:
            path.append(token)


class RustFile:
    """The names that a file binds, and the paths that it depends on. Tests are left out."""

    def __init__(self, name, source):
        code = TESTS.sub("", PROSE.sub("", source))
        self.name, self.bindings, self.globs, self.paths = name, {}, [], []
        for visibility, tree in USE.findall(code):
            for bound, path in use_paths(tree):
                if bound == "*":
                    self.globs.append(path[:-1])
                else:
                    self.bindings[bound] = path
                # A re-export counts only if the code below uses it. A private function that a
                # mod.rs brings in may be one too, for its children.
                if not visibility and not (name.endswith("mod.rs") and bound.islower()):
                    self.paths.append(path)
        body = USE.sub("", code)
        self.items = set(re.findall(r"\b(?:struct|enum|trait|type|fn|const|static) (\w+)", body))
        for text, call in set(PATH.findall(body)):
            path = text.split("::")
            # A bare word in lower case is a variable, unless it is called.
            if len(path) > 1 or call or not text.islower():
                self.paths.append(path)


def rust_graph(sources):
    """The files that each file imports, from the text of each by its path under src/."""
    files = {}
    for name, source in sources.items():
        if not name.endswith("tests.rs"):
            parts = name.removesuffix(".rs").split("/")
            files[tuple(parts[:-1] if parts[-1] in ("mod", "lib") else parts)] = RustFile(
                name, source
            )

    def home(module, path):
        """The module that `path` names, or the one that defines the item."""
        if not path:
            return module
        file, (first, *rest) = files[module], path
        anchors = {"crate": (), "self": module, "super": module[:-1]}
        if first in anchors:
            return home(anchors[first], rest)
        # A function may have the name of the module that it comes from.
        if (*module, first) in files and (rest or first not in file.bindings):
            return home((*module, first), rest)
        if first in file.bindings and file.bindings[first][0] in local_names(module):
            return home(module, file.bindings[first] + rest)
        for glob in (glob for glob in file.globs if glob[0] in local_names(module)):
            if first in files[source := home(module, glob)].items - file.items:
                return source
        return module

    def local_names(module):
        return {"crate", "self", "super"} | {
            child[-1] for child in files if child and child[:-1] == module
        }

    return {
        file.name: {files[home(module, path)].name for path in file.paths} - {file.name}
        for module, file in files.items()
    }


def python_graph(sources):
    """The same for a package, by paths that start with its name.

    Any `import` counts, even one in a function or under `TYPE_CHECKING`.
    """
    files = {
        name.removesuffix(".py").removesuffix("/__init__").replace("/", "."): name
        for name in sources
    }
    bindings, used = {}, {}
    for module, name in files.items():
        nodes = list(ast.walk(ast.parse(sources[name])))
        bindings[module] = dict(python_imports(nodes, name))
        used[module] = set(bindings[module])
        if name.endswith("__init__.py"):
            used[module] &= {node.id for node in nodes if isinstance(node, ast.Name)}

    def home(path):
        module, _, name = path.rpartition(".")
        if path in files or module not in files:
            return files.get(path)
        target = bindings[module].get(name)
        if target and target != path:
            return home(target)
        # The native module is imported from its package, and has no source there.
        return None if name == "_core" else files[module]

    return {
        name: {home(bindings[module][bound]) for bound in used[module]} - {None, name}
        for module, name in files.items()
    }


def python_imports(nodes, file):
    """The name that each import binds, and its absolute path."""
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from ((alias.asname or alias.name, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = file.split("/")[: -node.level] if node.level else []
            base += [node.module] if node.module else []
            for alias in node.names:
                yield alias.asname or alias.name, ".".join([*base, alias.name])
