"""The examples in the manual and in the docstrings run."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import optimized_rf

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(optimized_rf.__path__, "optimized_rf.")]
PUBLIC = ["optimized_rf", *(name for name in MODULES if "._" not in name)]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def anchors(page):
    """The names that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_a_page_runs_from_top_to_bottom(page):
    namespace = {}
    for example in examples(page):
        exec(compile(example, str(page), "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples_give_what_they_show(name):
    module = importlib.import_module(name)
    shown = Path(module.__file__).read_text("utf-8").count(">>> ") if "_core" not in name else 0
    assert doctest.testmod(module)[:2] == (0, shown)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_module_has_an_example(name):
    module = importlib.import_module(name)
    assert any(">>> " in (getattr(module, public).__doc__ or "") for public in module.__all__)


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in PUBLIC:
        for public in importlib.import_module(name).__all__:
            assert re.search(rf"`{public}\b", page), f"{name}.{public}"
