"""Where people wait, outside the kernels: for files, for values by node, and for policies."""

import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import episim as es
from benchmarks.cliffs import counting, er, many, tracing, warmed
from benchmarks.town import ILL, LATENT, seir
from benchmarks.workloads import Play, compare

EDGES, PEOPLE = 3_000_000, 1_000_000
CONTACTS, PAIRS, WEARERS = 2_000_000, 50_000, 2000


def _in_turns(first: Callable[[], Any], second: Callable[[], Any], rounds: int) -> dict[str, float]:
    """The first one's median seconds, and its median ratio to the second."""

    def seconds(job: Callable[[], Any]) -> float:
        began = time.perf_counter()
        job()
        return time.perf_counter() - began

    taken = np.array([[seconds(first), seconds(second)] for _ in range(rounds)])
    ratio = np.median(taken[:, 0] / taken[:, 1])
    return {"seconds": round(np.median(taken[:, 0]), 2), "ratio": round(ratio, 2)}


def _by_hand(path: Path, weight: str | None) -> es.Network:
    return es.Network(pd.read_csv(path), weight)


def files() -> Iterator[dict[str, Any]]:
    rng = np.random.default_rng(1)
    edges = pd.DataFrame(rng.integers(PEOPLE, size=(EDGES, 2)), columns=["source", "target"])
    lists = {
        "numbered nodes": (edges, None),
        "with weights": (edges.assign(weight=rng.random(EDGES)), "weight"),
        "named nodes": ("p" + edges.astype(str), None),
    }
    pairs = rng.integers(WEARERS, size=(PAIRS, 2))[rng.integers(PAIRS, size=CONTACTS)]
    times = 20 * np.sort(rng.integers(100_000, size=CONTACTS))
    contacts = pd.DataFrame({"t": times, "i": pairs[:, 0], "j": pairs[:, 1]})

    # The random rows have some loops and repeats, which both sides warn of.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "rows.csv")
        for name, (rows, weight) in lists.items():
            rows.to_csv(path, index=False)
            ours = partial(es.read_network, path, weight=weight)
            row = {"file": f"{EDGES:,} edges, {name}", "against": "`Network(pd.read_csv(...))`"}
            yield row | _in_turns(ours, partial(_by_hand, path, weight), rounds=5)

        contacts.to_csv(path, index=False)
        row = {"file": f"{CONTACTS:,} contacts", "against": "`pd.read_csv` alone"}
        yield row | _in_turns(partial(es.read_contacts, path), partial(pd.read_csv, path), rounds=5)


def _whole_call(among: Any = None, susceptibility: Any = None) -> Play:
    def play(seed: int) -> tuple[int, float]:
        model = es.Compartments(
            es.Infection("I", "E", 0.12, among=among),
            es.Transition("E", "I", LATENT),
            es.Transition("I", "R", ILL),
            susceptibility=susceptibility,
        )
        return es.simulate(model, er(PEOPLE), cases=100, seed=seed, progress=False).n_events, 0.0

    return play


def values_by_node() -> Iterator[dict[str, Any]]:
    """SEIR on a million nodes, with making the model. The values hardly change the epidemic."""
    rng = np.random.default_rng(1)
    given = {
        "among": pd.Series(rng.random(PEOPLE) < 0.99),
        "susceptibility": pd.Series(rng.uniform(0.8, 1.2, PEOPLE)),
    }
    for name, series in given.items():
        own, plain = compare(warmed(_whole_call(**{name: series})), warmed(_whole_call()), rounds=9)
        yield {"a Series as": f"`{name}=`", "ratio": round(own.cost / plain.cost, 2)}


def policies_on_threads() -> Iterator[dict[str, Any]]:
    """The speed of an ensemble with the default workers, in times that with one."""
    for nodes, runs in (1000, 200), (20_000, 60), (200_000, 16):
        row: dict[str, Any] = {"nodes": f"{nodes:,}"}
        for name, policy in ("counts", counting), ("traces", tracing):
            options = {"cases": nodes // 100, "policy": policy}
            plays = (many(seir(), er(nodes), runs, workers=own, **options) for own in (1, None))
            one, default = compare(*map(warmed, plays), rounds=7)
            row[f"a daily policy that {name}"] = round(one.cost / default.cost, 2)
        yield row
