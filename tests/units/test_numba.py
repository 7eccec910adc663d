"""What the kernels add to Numba, and what they need of its insides."""

import ast
import importlib
import re
import sys
import tomllib
from collections import namedtuple
from pathlib import Path

import numpy as np
import pytest
from numba.core import caching, codegen, compiler

from episim.engines.compiled import _compiler, jit
from episim.engines.compiled._compiler import cache, internals
from episim.engines.compiled._compiler import inlining as helpers

ROOT = Path(__file__).parents[2]


def test_tuples_that_differ_only_in_their_fields_names_are_told_apart():
    @jit.inline
    def low(outer):
        return outer.work.low

    read = jit.kernel(lambda outer: low(outer), "reads_low")
    outer = namedtuple("Outer", "work")
    rising = jit.Packed(outer(namedtuple("Work", "low high")(1, 2)))
    falling = jit.Packed(outer(namedtuple("Work", "high low")(2, 1)))
    assert (jit.bind(read, rising)(), jit.bind(read, falling)()) == (1, 1)


Inner = namedtuple("Inner", "nothing cube truth")
Everything = namedtuple("Everything", "count inner record share truths out")


def test_a_kernel_reads_each_kind_of_field_where_it_was_packed():
    def copy_out(given):
        cube = given.inner.cube
        given.out[0] = given.count
        given.out[1] = cube[1, 2, 3]
        given.out[2] = cube[1, 0][2]
        given.out[3] = cube.shape[1] + len(cube[1:])
        given.out[4] = given.inner.truth + 2 * given.truths[1]
        given.out[5] = given.record.time * given.share
        given.record.time = 9

    record = jit.record_of(np.dtype([("spare", "i8"), ("time", "f8")]))
    record["time"] = 3
    inner = Inner(None, np.arange(24, dtype=np.uint8).reshape(2, 3, 4), np.True_)
    given = Everything(-7, inner, record, -0.5, np.array([False, True]), np.zeros(6))
    packed = jit.Packed(given)
    jit.bind(jit.kernel(copy_out, "copies_out"), packed)()
    assert given.out.tolist() == [-7, 23, 14, 4, 3, -1.5]
    assert record["time"] == 9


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
    for path in (ROOT / "episim/engines/compiled").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("numba.core"):
                imported |= {f"{node.module}.{alias.name}" for alias in node.names}
    assert imported
    assert imported - checked == set()


@pytest.mark.parametrize(
    "own",
    [cache.ForgivingCache, helpers.Whole, helpers._Library, helpers._Linked, helpers._Unlinked],
)
def test_all_that_is_overridden_is_checked(own):
    base = next(base for base in own.__mro__ if base.__module__.startswith("numba"))
    place = f"{base.__module__.removeprefix('numba.core.')}:{base.__name__}"
    overridden = {name for name in vars(own) if hasattr(base, name) and name[:2] != "__"}
    overridden.discard("_abc_impl")  # Python's own
    assert overridden
    assert overridden <= set(internals.USED[place])
