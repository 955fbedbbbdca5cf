"""Imports point one way: there is no cycle, and no layer imports one above it."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# From the top down, as in CONTRIBUTING.md.
LAYERS = [
    "api",
    "commands",
    "present",
    "stages",
    "runner",
    "settings",
    "readers",
    "formats",
    "dataset",
    "astro",
    "numerics",
    "errors",
]


def imports_of(package):
    """Each module's imports of the package, even those in functions or only for types."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {each if each in paths else node.module for each in inner}
    return graph


@pytest.fixture(scope="module")
def graph():
    # The package's own imports are for type checkers. It loads each name when that is first used.
    return imports_of(ROOT / "revmap_cli") | {"revmap_cli": set()}


def test_there_is_no_cycle(graph):
    TopologicalSorter(graph).prepare()


def test_a_cycle_through_a_function_is_noticed(tmp_path):
    (package := tmp_path / "toy").mkdir()
    (package / "a.py").write_text("from toy import b")
    (package / "b.py").write_text("def f():\n    from toy.a import x")
    with pytest.raises(CycleError):
        TopologicalSorter(imports_of(package)).prepare()


def test_no_layer_imports_one_above_it(graph):
    def depth(name):
        root, layer, *_ = *name.split("."), ""
        return LAYERS.index(layer) if root == "revmap_cli" and layer in LAYERS else None

    pairs = ((user, used) for user in graph for used in graph[user])
    known = [(a, b) for a, b in pairs if None not in (depth(a), depth(b))]
    assert [(user, used) for user, used in known if depth(used) < depth(user)] == []


def test_one_module_uses_celerite2(graph):
    users = [name for name, used in graph.items() if any("celerite2" in each for each in used)]
    assert users == ["revmap_cli.numerics.gp.celerite"]
