"""The package's files have names of their own, and their imports go one way."""

import ast
from collections import Counter
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).parents[2]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "episim").rglob("*.py")
}

# Each may import those on its own line and above.
LAYERS = [
    "basics limits",
    "parallel",
    "inputs",
    "distributions networks",
    "models",
    "results",
    "engines methods",
    "emitters",
    "simulation",
    "theory plotting",
    "__init__",
    "paper",
    "cli __main__",
]


def imported_by(path):
    """Also inside functions, and for type checkers."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in FILES else node.module for name in names)


IMPORTS = [(own, other) for own in FILES for other in imported_by(FILES[own]) if other in FILES]


def layer_of(module):
    folder = [*module.split("."), "__init__"][1]
    return next(k for k, layer in enumerate(LAYERS) if folder in layer.split())


def test_imports_go_one_way():
    assert IMPORTS
    assert [(own, other) for own, other in IMPORTS if layer_of(other) > layer_of(own)] == []


def test_imports_make_no_circle():
    groups = nx.strongly_connected_components(nx.DiGraph(IMPORTS))
    assert [group for group in groups if len(group) > 1] == []


def test_no_two_files_have_one_name():
    names = Counter(path.name for path in FILES.values())
    assert [name for name, count in names.items() if count > 1] == ["__init__.py"]
