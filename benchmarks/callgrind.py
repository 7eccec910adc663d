"""`make profile`: counts what the commuting simulation alone executes and reads, into data/."""

import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

import pandas as pd

import episim as es
from episim.basics.writing import replacing
from episim.engines.compiled import driver

# Runs by size. One will do where it is costly, since the spread between runs falls with the size.
RUNS = {1250: 6, 2500: 4, 5000: 3, 10_000: 4, 20_000: 1, 40_000: 1, 80_000: 1}
JOBS = [(nodes, seed) for nodes, runs in RUNS.items() for seed in range(1, runs + 1)]
METHODS = ["node-centric", "nrm", "optimized"]
DAYS = 60
# The caches are spelled out, so that the miss rates do not depend on the machine.
COMMAND = [
    "valgrind",
    "--tool=callgrind",
    "--instr-atstart=no",
    "--cache-sim=yes",
    "--I1=32768,8,64",
    "--D1=32768,8,64",
    "--LL=8388608,16,64",
    "--dump-before=getppid",
]


def simulate_under_callgrind(method: str) -> None:
    """Callgrind writes its counts at each call of getppid, so two calls frame a simulation."""
    driver._SLICE = 10  # or Callgrind's slowness would add pauses, and their instructions
    model = es.SIS(infection=0.03, recovery=0.25)
    options = {"prevalence": 0.05, "method": method, "progress": False}
    networks = {
        n: es.Commuting(
            es.erdos_renyi(n, 10, seed=1), es.erdos_renyi(n, 100, seed=2), attendance=1 / 3
        )
        for n in RUNS
    }
    for network in networks.values():  # compiles, and indexes the edges
        es.simulate(model, network, until=0, **options)
    subprocess.run(
        ["callgrind_control", "--instr=on", str(os.getpid())], check=True, capture_output=True
    )
    for nodes, seed in JOBS:
        os.getppid()
        run = es.simulate(model, networks[nodes], until=DAYS, seed=seed, **options)
        os.getppid()
        print(run.n_events, flush=True)


def totals(dump: Path) -> dict[str, int]:
    fields = dict(
        line.split(": ", 1)
        for line in dump.read_text().splitlines()
        if line.startswith(("events: ", "totals: "))
    )
    return dict(zip(fields["events"].split(), map(int, fields["totals"].split()), strict=False))


def profile(method: str) -> list[tuple[object, ...]]:
    with tempfile.TemporaryDirectory() as folder:
        command = [
            *COMMAND,
            f"--callgrind-out-file={folder}/dump",
            sys.executable,
            "-m",
            __spec__.name,
            method,
        ]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"Callgrind failed on {method}:\n{done.stderr}")
        dumps = sorted(Path(folder).glob("dump.*"), key=lambda path: int(path.suffix[1:]))
        counts = map(totals, dumps[-2 * len(JOBS) :][1::2])
        print(f"{method}: done", flush=True)
        return [
            (method, n, int(events), c["Ir"], c["Dr"], c["D1mr"], c.get("DLmr", 0))
            for (n, _), events, c in zip(JOBS, done.stdout.split(), counts, strict=True)
        ]


def main() -> None:
    if not (shutil.which("valgrind") and shutil.which("callgrind_control")):
        raise SystemExit("make profile needs valgrind. On Debian: apt-get install valgrind")
    print("This takes 5 to 15 minutes for each method.", flush=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:  # counts do not depend on what else runs
        rows = [row for rows in pool.map(profile, METHODS) for row in rows]
    about = {
        "command": " ".join([*COMMAND, "python -m", __spec__.name, "METHOD"]),
        "valgrind": subprocess.check_output(["valgrind", "--version"], text=True).strip(),
        "python": platform.python_version(),
        "machine": platform.machine(),
        **{name: version(name) for name in ("episim-networks", "numba", "llvmlite", "numpy")},
    }
    header = "method,nodes,events,instructions,data_reads,first_level_misses,last_level_misses"
    counts = pd.DataFrame(rows, columns=header.split(","))
    counts["instructions_per_event"] = counts["instructions"] / counts["events"]
    runs = counts.groupby(["method", "nodes"])
    table = runs.mean().join(runs.size().rename("runs")).join(runs.std().add_suffix("_sd"))
    with replacing(Path("data/callgrind.csv")) as scratch:
        scratch.write_text(f"# {json.dumps(about)}\n{table.to_csv(float_format='%.0f')}")


if __name__ == "__main__":
    simulate_under_callgrind(sys.argv[1]) if sys.argv[1:] else main()
