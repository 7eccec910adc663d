"""episim against itself: by size, by shape of network, by threads, and from a cold start."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import episim as es
from benchmarks.peers import scale_free
from benchmarks.workloads import SIR, SIS, Play, Workload, compare

SIZES = [10**k for k in range(3, 8)]
EXAMPLE = """
import episim as es
es.simulate(es.SIR(es.Weibull(2, 5.64), 0.25), es.erdos_renyi({n}, 5, seed=1), cases=100, seed=1)
"""
TOWN = """
import episim as es
from benchmarks.town import town
es.simulate(*town({n}), cases=100, seed=1)
"""
PEAK = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"


def by_size() -> Iterator[dict[str, Any]]:
    networks = [es.erdos_renyi(n, 5, seed=1) for n in SIZES]
    for workload in SIR, SIS:
        workload.episim(networks[0])(0)
        timings = compare(*map(workload.episim, networks), rounds=3)
        yield {"workload": workload.name} | {
            f"{n:,}": round(t.cost) for n, t in zip(SIZES, timings, strict=True)
        }


def _ensemble(workload: Workload, network: es.Network, runs: int, workers: int) -> Play:
    def play(seed: int) -> tuple[int, float]:
        options: dict[str, Any] = {
            "cases": workload.cases(network.n_nodes),
            "seed": seed,
            "progress": False,
            "until": workload.until or 100,
        }
        times = range(0, int(options["until"]) + 1, 2)
        result = es.ensemble(
            workload.model, network, runs=runs, times=times, workers=workers, **options
        )
        return int(result.summary()["n_events"].sum()), 0.0

    return play


def ratios() -> Iterator[dict[str, Any]]:
    tiny, middling, large, huge = (es.erdos_renyi(n, 5, seed=1) for n in (100, 10**4, 10**5, 10**6))
    hubs = es.Network(scale_free(10**5))
    for w in SIR, SIS:
        pairs = {
            "cost per event: scale-free / ER": (w.episim(hubs), w.episim(large)),
            "cost per event: 1 million / 100,000 nodes": (w.episim(huge), w.episim(large)),
            "cost per event: 100,000 runs on 100 nodes / one long run": (
                _ensemble(w, tiny, 10**5, 1),
                w.episim(large),
            ),
            "speed: two threads / one, 100,000 nodes": (
                _ensemble(w, large, 32, 1),
                _ensemble(w, large, 32, 2),
            ),
        }
        _ensemble(w, middling, 1, 1)(0)
        for name, plays in pairs.items():
            above, below = compare(*plays, rounds=7)
            yield {"workload": w.name, "ratio": name, "value": round(above.cost / below.cost, 2)}


def rewiring() -> Iterator[dict[str, Any]]:
    """The hysteresis loop's network, brought down the endemic branch to near its end."""
    network, state = es.erdos_renyi(10_000, 20, seed=1), range(5000)
    for rate, until in (5, 10), (1.6, 15):
        model = es.RewiringSIS(rate, recovery=1, rewiring=100)
        state = es.simulate(model, network, initial=state, until=until, seed=1).final_state

    def play(seed: int) -> tuple[int, float]:
        run = es.simulate(model, network, initial=state, max_events=10**6, seed=seed)
        return run.n_events, 0.0

    ours, plain = compare(play, SIS.episim(network, method="optimized"), rounds=9)
    yield {"rewiring ns/event": round(ours.cost), "plain SIS ns/event": round(plain.cost)}


def new_processes() -> Iterator[dict[str, Any]]:
    scripts = {
        "the very first, 10,000 nodes": EXAMPLE.format(n=10**4),
        "afterwards": EXAMPLE.format(n=10**4),
        "10 million nodes": EXAMPLE.format(n=10**7),
        "the first town, 10,000 people": TOWN.format(n=10**4),
        "a town of a million": TOWN.format(n=10**6),
    }
    with tempfile.TemporaryDirectory() as cache:
        for name, script in scripts.items():
            began = time.perf_counter()
            command = [sys.executable, "-c", script + PEAK]
            peak = int(
                subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
            )
            yield {
                "process": name,
                "seconds to import, build and run": round(time.perf_counter() - began, 2),
                "peak GB": round(peak * (1 if sys.platform == "darwin" else 1024) / 1e9, 2),
            }
