"""`make descents`: lowers the infection rate slowly under fast rewiring, and records into data/."""

import gzip
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import episim as es
from episim.basics.writing import replacing

RUNS = {640_000: 1, 160_000: 2, 40_000: 6, 10_000: 12}
RATES = [8, 5, 4.4, 4.1, 3.9, 3.8, 3.7, 3.6, *np.arange(350, 295, -5) / 100]
SETTLE, HOLD, SAMPLES = 10, 3, 600  # time at rate 16; time and samples at each rate after that


def model(rate: float) -> es.RewiringSIS:
    return es.RewiringSIS(infection=rate, recovery=1, rewiring=300)


def descend(nodes: int, run: int) -> pd.Series:
    """The number infected by rate and by time at that rate, until half of the nodes are healthy."""
    steps = pd.MultiIndex.from_product(
        [RATES, np.arange(SAMPLES) * HOLD / SAMPLES], names=["rate", "time"]
    )
    infected = es.ensemble(
        model(16),
        es.erdos_renyi(nodes, mean_degree=20, seed=run),
        runs=1,
        prevalence=0.9,
        changes={SETTLE + k * HOLD: model(rate) for k, rate in enumerate(RATES)},
        times=SETTLE + np.arange(len(steps)) * HOLD / SAMPLES,
        seed=nodes + run,
        progress=False,
    ).counts()["I"]
    print(f"{nodes:,} nodes, run {run}: done", flush=True)
    return infected.where(infected.cummin() > nodes / 2).set_axis(steps).astype("Int64")


def main() -> None:
    jobs = [(nodes, run) for nodes, runs in RUNS.items() for run in range(runs)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        traces = dict(zip(jobs, pool.map(descend, *zip(*jobs, strict=True)), strict=True))
    table = pd.concat(traces, axis=1, names=["nodes", "run"]).dropna(how="all")
    with replacing(Path("data/descents.csv.gz")) as scratch:
        scratch.write_bytes(gzip.compress(table.to_csv().encode(), mtime=0))
    print(f"That took {time.process_time() / 60:.0f} minutes of one core.")


if __name__ == "__main__":
    main()
