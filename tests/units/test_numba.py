"""What the kernels add to Numba, and what they need of its insides."""

import ast
import importlib
import re
import sys
import tomllib
from collections import namedtuple
from pathlib import Path

import numba
import pytest
from numba.core import caching, codegen, compiler

from episim.kernels import _compiler, jit
from episim.kernels._compiler import cache, internals
from episim.kernels._compiler import inlining as helpers
from episim.kernels._compiler.references import refer

ROOT = Path(__file__).parents[2]


def test_tuples_that_differ_only_in_their_fields_names_are_told_apart():
    @jit.inline
    def low(outer):
        return outer.work.low

    read = numba.njit(lambda outer: low(refer(outer)))
    outer = namedtuple("Outer", "work")
    rising = outer(namedtuple("Work", "low high")(1, 2))
    falling = outer(namedtuple("Work", "high low")(2, 1))
    assert (read(rising), read(falling)) == (1, 1)


LOSSES = {
    "numba.core.codegen": lambda patch: patch.setitem(sys.modules, "numba.core.codegen", None),
    "numba.core.compiler.Compiler": lambda patch: patch.delattr(compiler, "Compiler"),
    "numba.core.codegen.JITCodeLibrary._get_module_for_linking": lambda patch: patch.delattr(
        codegen.CPUCodeLibrary, "_get_module_for_linking"
    ),
    "numba.core.caching.FunctionCache._impl": lambda patch: patch.delattr(
        caching.Cache, "__init__"
    ),
}


@pytest.mark.parametrize("gone", LOSSES)
def test_a_numba_that_lacks_something_is_refused_in_plain_words(gone, monkeypatch):
    LOSSES[gone](monkeypatch)
    with pytest.raises(ImportError, match=rf'needs {re.escape(gone)}\b.*pip install "numba>='):
        importlib.reload(_compiler)


def test_the_refusal_recommends_the_versions_that_are_allowed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert internals.TESTED in project["dependencies"]


def test_all_that_is_imported_from_numbas_core_is_checked():
    places = [f"numba.core.{place}".replace(":", ".") for place in internals.USED]
    members = zip(places, internals.USED.values(), strict=True)
    checked = {*places, *(f"{place}.{name}" for place, names in members for name in names)}
    imported = set()
    for path in (ROOT / "episim/kernels").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("numba.core"):
                imported |= {f"{node.module}.{alias.name}" for alias in node.names}
    assert imported
    assert imported - checked == set()


@pytest.mark.parametrize("own", [cache.ForgivingCache, helpers.Inlined, helpers._Unlinked])
def test_all_that_is_overridden_is_checked(own):
    base = own.__base__
    place = f"{base.__module__.removeprefix('numba.core.')}:{base.__name__}"
    overridden = {name for name in vars(own) if hasattr(base, name) and name[:2] != "__"}
    overridden.discard("_abc_impl")  # Python's own
    assert overridden
    assert overridden <= set(internals.USED[place])
