"""The cache of compiled kernels, with tiny ones. Only what needs a new process gets one."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import llvmlite
import numba
import pytest
from numba.core.registry import cpu_target

import episim as es
from episim.engines.compiled import jit

ANSWER = 1  # a kernel keeps the value that this had when it was compiled


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def call(argument=0):
    """What a kernel that is set up anew returns, and where its code came from."""

    def answer(argument):
        return ANSWER

    kernel = jit.kernel(answer, "tiny", "Compiling.")
    return kernel(argument), "loaded" if kernel.stats.cache_hits else "compiled"


def files(folder):
    return {path.relative_to(folder) for path in folder.glob("*/*")}


def test_a_terminal_is_told_of_compiling_but_not_of_loading(folder, capsys, monkeypatch):
    monkeypatch.delenv("TQDM_DISABLE")
    call(0.5)
    assert capsys.readouterr().err == ""  # as for a log file
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert (call()[1], capsys.readouterr().err) == ("compiled", "Compiling.\n")
    assert (call()[1], capsys.readouterr().err) == ("loaded", "")


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_file_is_replaced(folder, kept):
    call()
    (file,) = folder.glob("*/*")
    os.truncate(file, int(kept * file.stat().st_size))
    assert call() == (1, "compiled")
    assert call() == (1, "loaded")


@pytest.mark.parametrize("room", [0, 4000], ids=["for nothing", "for a part"])
def test_a_full_disk_costs_only_a_warning(folder, room, monkeypatch):
    """As on a full disk, a file can be made, but writing to it fails beyond some size."""
    resource = pytest.importorskip("resource", reason="Windows cannot limit the size of files")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python would leave half a file
    usual, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, most))
    try:
        with pytest.warns(UserWarning, match=r"written \(File too large\).*Set NUMBA_CACHE_DIR"):
            assert call() == (1, "compiled")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (usual, most))
    assert files(folder) == set()
    assert call() == (1, "compiled")


# How another node may differ: what to set on what, and the argument that it passes.
OTHER_NODES = {
    "processor": (numba.config, "CPU_NAME", "another", 0),
    "instruction sets": (cpu_target.target_context.codegen(), "_tm_features", "+another", 0),
    "Numba": (numba, "__version__", "0.1", 0),
    "LLVM": (llvmlite, "__version__", "0.1", 0),
    "bounds checks": (numba.config, "BOUNDSCHECK", not numba.config.BOUNDSCHECK, 0),
    "signature": (numba, "__version__", numba.__version__, 0.5),
}


@pytest.mark.parametrize("difference", OTHER_NODES)
def test_two_nodes_that_write_at_once_each_get_their_own_code(folder, tmp_path, difference):
    """At once means that each found the folder empty. So neither may write a file of the other."""
    *setting, argument = OTHER_NODES[difference]
    assert call() == (1, "compiled")
    first = folder.rename(tmp_path / "first")
    with pytest.MonkeyPatch.context() as other_node:
        other_node.setattr(*setting)
        other_node.setitem(globals(), "ANSWER", 2)
        assert call(argument) == (2, "compiled")
        assert files(folder).isdisjoint(files(first))
        shutil.copytree(first, folder, dirs_exist_ok=True)
        assert call(argument) == (2, "loaded")
    assert call() == (1, "loaded")


def run(script, *arguments):
    """What a script prints in a new process, whose cache is beside the script."""
    own = {
        "NUMBA_CACHE_DIR": str(script.parent / "cache"),
        "PYTHONDONTWRITEBYTECODE": "1",
        "PYTHONHASHSEED": "1",  # Dask gives all its workers the same
    }
    command = [sys.executable, script, *arguments]
    done = subprocess.run(command, env=os.environ | own, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


DRAW = """
from episim.engines.compiled import jit
from episim.engines.compiled.sampling import rng

def draw(state):
    rng.seed(state, 1)
    return rng.uniform(state)

print(jit.kernel(draw, "tiny")(jit.record_of(rng.GENERATOR)))
"""


def test_editing_a_helper_in_a_subfolder_compiles_anew(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(es.__file__).parent, tmp_path / "episim", ignore=ignore)
    script = tmp_path / "draw.py"
    script.write_text(DRAW)
    (number,) = run(script)
    assert files(tmp_path / "cache")
    helper = tmp_path / "episim/engines/compiled/sampling/rng.py"
    helper.write_bytes(helper.read_bytes().replace(b"return as_uniform(", b"return -as_uniform("))
    assert run(script) == [f"-{number}"]


# Each method that is named gets a stand-in, whose one event comes after a wait of its own. The
# stand-ins have the same types, and helpers of the same names.
STAND_INS = """
import sys
from types import ModuleType
from typing import NamedTuple

import episim as es
from episim.engines.compiled import jit
from episim.engines.compiled import loop

class Work(NamedTuple):
    unused: int

def stand_in(name, wait):
    def fire(sim, work, time):
        sim.clock.time = time
        sim.clock.n_events += 1

    method = sys.modules[name] = ModuleType(name)
    method.allocate = lambda sim: Work(0)
    method.start = jit.inline(lambda sim, work: None)
    method.propose = jit.outline(lambda sim, work: wait)
    method.fire = jit.inline(fire)
    return method

for name in sys.argv[1:]:
    wait = {"nrm": 1.0, "optimized": 2.0}[name]
    method = stand_in(f"episim.engines.compiled.classic.{name}", wait)
    run = es.simulate(es.SIS(1, 1), es.blocks(2, 2), max_events=1, method=name)
    loaded = loop.compiled(method, f"classic_{name}").stats.cache_hits
    print(run.final_state.time, "loaded" if loaded else "compiled")
"""


def test_methods_that_were_compiled_apart_stay_apart_in_one_process(tmp_path):
    script = tmp_path / "stand_ins.py"
    script.write_text(STAND_INS)
    assert run(script, "nrm") == ["1.0", "compiled"]
    assert run(script, "optimized") == ["2.0", "compiled"]
    assert run(script, "nrm", "optimized") == ["1.0", "loaded", "2.0", "loaded"]
