"""episim beside EoN, on the same graphs, with a check that their answers agree."""

import math
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import episim as es
from benchmarks.workloads import SIR, SIS, Timing, compare

REAL = {"CA-GrQc.txt": None, "HighSchool2013_proximity_net.csv.gz": (1, 2)}


def graphs() -> Iterator[tuple[str, nx.Graph]]:
    for n in 10**3, 10**4, 10**5:
        yield "ER", es.erdos_renyi(n, 5, seed=1).to_networkx()
        yield "scale-free", scale_free(n)
    for name, columns in REAL.items():
        path = Path("../shared/networks", name)
        if not path.exists():
            print(f"left out: there is no {path}")
            continue
        with warnings.catch_warnings(action="ignore"):
            yield name.split(".")[0].split("_")[0], es.read_network(path, columns).to_networkx()


def scale_free(n: int) -> nx.Graph:
    """Preferential attachment with two or three edges a node, for a mean degree of 5."""
    return nx.dual_barabasi_albert_graph(n, 2, 3, 0.5, seed=1)


def deviation(ours: Timing, theirs: Timing) -> float:
    """The difference of the mean answers, in standard errors. Our many runs give the spread."""
    error = np.std(ours.answers, ddof=1) * math.sqrt(
        1 / len(ours.answers) + 1 / len(theirs.answers)
    )
    return float((np.mean(ours.answers) - np.mean(theirs.answers)) / error)


def against_eon() -> Iterator[dict[str, Any]]:
    for kind, graph in graphs():
        began = time.perf_counter()
        network = es.Network(graph)
        conversion = time.perf_counter() - began
        for workload in SIR, SIS:
            workload.episim(network)(0)
            ours, theirs = compare(workload.episim(network), workload.eon(graph), rounds=5)
            if abs(z := deviation(ours, theirs)) > 4:
                raise SystemExit(f"{workload.name} on {kind}: the answers are {z:.1f} errors apart")
            yield {
                "workload": workload.name,
                "network": kind,
                "nodes": network.n_nodes,
                "episim ns/event": round(ours.cost),
                "EoN ns/event": round(theirs.cost),
                "times faster": round(theirs.cost / ours.cost),
                "answers apart (s.e.)": round(z, 1),
                "conversion ms": round(1000 * conversion),
            }


def plain_python() -> Iterator[dict[str, Any]]:
    """NRM on emitters. The time of reading the network into dictionaries is included."""
    sizes = 10**3, 10**4, 10**5
    networks = [es.erdos_renyi(n, 5, seed=1) for n in sizes]
    ours = [SIR.episim(network, engine="python", method="nrm") for network in networks]
    timings = compare(*ours, *(SIR.eon(network.to_networkx()) for network in networks), rounds=3)
    for n, own, eon in zip(sizes, timings, timings[3:], strict=False):
        yield {
            "nodes": n,
            "emitters ns/event": round(own.cost),
            "EoN ns/event": round(eon.cost),
            "growth": round(own.cost / timings[0].cost, 2),
            "growth of log N": round(math.log(n) / math.log(sizes[0]), 2),
        }
