"""No source files import one another in a circle, whether at the top, inside a function or for types alone."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("cpue", "selection", "diagnostics", "cpue_cli")


def import_graph(sources):
    def imported(source):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                yield from (member if member in sources else node.module for member in members)

    return {module: set(imported(source)) & sources.keys() for module, source in sources.items()}


def test_the_source_has_no_circle():
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    names = [".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__") for path in paths]
    graph = import_graph({name: path.read_text(encoding="utf-8") for name, path in zip(names, paths, strict=True)})
    assert len(list(TopologicalSorter(graph).static_order())) == len(paths)


def test_a_lazy_import_counts():
    graph = import_graph({"a": "from b import f", "b": "def f():\n    import a"})
    with pytest.raises(CycleError):
        TopologicalSorter(graph).prepare()
