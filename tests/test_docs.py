"""The code in the manual and in the docstrings runs as written."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import l1magic

ROOT = Path(__file__).parents[1]
SAMPLES = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
}
MODULES = [
    module.name
    for module in pkgutil.walk_packages(l1magic.__path__, "l1magic.")
    if not module.name.endswith(("__main__", "_core"))
]


@pytest.mark.parametrize("page", SAMPLES)
def test_manual(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    namespace = {"__name__": "sample"}
    for block in SAMPLES[page]:
        exec(compile(block, page, "exec"), namespace)


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name):
    assert doctest.testmod(importlib.import_module(name)).failed == 0


def test_the_reference_lists_every_public_name():
    listed = set(
        re.findall(r"^::: l1magic\.(\w+)", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
    )
    assert set(l1magic.__all__) - {"__version__"} <= listed


@pytest.mark.parametrize("name", [name for name in MODULES if "._" not in name] + ["l1magic"])
def test_a_public_module_shows_only_what_it_exports(name):
    module = importlib.import_module(name)
    shown = {name for name in vars(module) if not name.startswith("_")}
    assert shown - {"estimators"} == set(module.__all__) - {"__version__"}
