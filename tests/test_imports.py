"""Imports point one way, counting those inside functions and those for type checkers."""

import ast
import graphlib
from pathlib import Path

import pytest

import amswarm_env

PACKAGE = Path(amswarm_env.__file__).parent


def import_graph(package):
    """The modules of `package` that each of them imports, as tuples of names."""
    paths = {
        tuple(
            p for p in path.relative_to(package.parent).with_suffix("").parts if p != "__init__"
        ): path
        for path in package.rglob("*.py")
    }
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    name = tuple(f"{prefix}{alias.name}".split("."))
                    graph[module] |= {name if name in paths else name[:-1]} & paths.keys()
    return graph


def check_no_cycle(graph, depth):
    """Raise `CycleError` if there is one, with all below `depth` names merged into one."""
    sorter = graphlib.TopologicalSorter()
    for module, imports in graph.items():
        others = {name[:depth] for name in imports} - {module[:depth]}
        sorter.add(".".join(module[:depth]), *map(".".join, others))
    sorter.prepare()


@pytest.mark.parametrize("depth", [2, None], ids=["packages", "modules"])
def test_there_is_no_cycle(depth):
    check_no_cycle(import_graph(PACKAGE), depth)


def test_a_cycle_between_packages_is_found(tmp_path):
    files = {
        "a/x.py": "from top.b import y",
        "a/z.py": "",
        "b/y.py": "def late():\n    from top.a.z import name",
    }
    for name, text in files.items():
        path = tmp_path / "top" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    graph = import_graph(tmp_path / "top")
    check_no_cycle(graph, None)
    with pytest.raises(graphlib.CycleError):
        check_no_cycle(graph, 2)
