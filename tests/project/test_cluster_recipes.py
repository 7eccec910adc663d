"""The scripts of docs/cluster.md run, and let no stranger in. All is on the loopback address."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import episim as es

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it names Linux's interface, lo")

PAGE = (Path(__file__).parents[2] / "docs/cluster.md").read_text(encoding="utf-8")
SCRIPTS = re.findall(r"^```python\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)

# While the cluster is up: all that listens, and whether a client without the keys gets in.
INSPECTION = """
        import os, psutil, distributed
        workers = [psutil.Process(id) for id in client.run(os.getpid).values()]
        processes = {psutil.Process(), *workers, *(worker.parent() for worker in workers)}
        sockets = [one for process in processes for one in process.net_connections()]
        print(*{one.laddr.ip for one in sockets if one.status == "LISTEN"})
        print(*{one.split(":")[0] for one in [client.scheduler.address, *client.nthreads()]})
        plain = "tcp://" + client.scheduler.address.partition("://")[2]
        try:
            distributed.Client(plain, timeout=2, set_as_default=False).close()
            print("open")
        except OSError:
            print("locked")
"""
# Like SLURM's own, it reads the script before it returns: the caller deletes the file at once.
SBATCH = """#!/bin/bash
script=$(cat "$1")
setsid bash -c "$script" >/dev/null 2>&1 &
echo "Submitted batch job $!"
"""
# The job itself too, since one that has only just begun has no process group yet.
SCANCEL = """#!/bin/bash
kill -- "$1" "-$1" 2>/dev/null || true
"""


def run(script, folder):
    after_the_runs = re.search(r"client=client, seed=1\)\n", script).end()
    (folder / "study.py").write_text(script[:after_the_runs] + INSPECTION + script[after_the_runs:])
    own = {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}", "HOME": str(folder)}
    done = subprocess.run(
        [sys.executable, "study.py"],
        cwd=folder,
        env=os.environ | own,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_the_laptops_cluster_listens_only_on_loopback(tmp_path):
    (script,) = (script for script in SCRIPTS if "LocalCluster(" in script)
    assert run(script, tmp_path) == ["127.0.0.1", "tcp", "open"]


def test_the_slurm_script_keeps_to_its_interface_and_to_those_with_its_keys(tmp_path):
    for name, text in {"sbatch": SBATCH, "scancel": SCANCEL}.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    (script,) = (script for script in SCRIPTS if "SLURMCluster(" in script)
    script = script.replace('"ib0"', '"lo"').replace("cores=32", "cores=1")
    assert run(script, tmp_path) == ["127.0.0.1", "tls", "locked"]

    network = es.erdos_renyi(100_000, mean_degree=5, seed=1)
    expected = es.ensemble(es.SIR(0.2, 0.25), network, runs=200, seed=1)
    assert es.load(tmp_path / "result.npz").summary().equals(expected.summary())
