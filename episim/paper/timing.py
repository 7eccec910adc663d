"""Timing the methods: on one thread, and without compilation or the preparation of the network."""

import time
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from episim.basics import seeds
from episim.engines.protocol import discard
from episim.networks import AnyNetwork
from episim.results import Ensemble
from episim.simulation.many.ensembles import ensemble
from episim.simulation.options import AnyModel, Options
from episim.simulation.planning.plan import make_plan
from episim.simulation.playing import play
from episim.simulation.simulation import Simulation


def timed(
    model: AnyModel, network: AnyNetwork, *, runs: int, **options: Any
) -> tuple[Ensemble, float]:
    """An ensemble, and the seconds that it took for each run."""
    warm_up: dict[str, Any] = options | {"max_events": 0}
    ensemble(model, network, runs=1, **warm_up)
    began = time.perf_counter()
    result = ensemble(model, network, runs=runs, workers=1, **options)
    return result, (time.perf_counter() - began) / runs


def by_size(
    model: AnyModel, networks: Mapping[int, AnyNetwork], methods: Iterable[str], **options: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The mean seconds and the mean events of a run, by size (rows) and method (columns)."""
    seconds = pd.DataFrame(index=list(networks), columns=list(methods), dtype=float)
    events = seconds.copy()
    for size, network in networks.items():
        for method in seconds:
            result, seconds.loc[size, method] = timed(model, network, method=method, **options)
            events.loc[size, method] = result.summary()["n_events"].mean()
    return seconds, events


def in_rounds(*experiment: Any, rounds: int, seed: int, **options: Any) -> list[pd.DataFrame]:
    """`by_size` again and again, by round and size. A machine's drift then meets all methods."""
    tables = {k: by_size(*experiment, seed=seed + k, **options) for k in range(rounds)}
    return [pd.concat({k: pair[which] for k, pair in tables.items()}) for which in (0, 1)]


def split(
    model: AnyModel, network: AnyNetwork, seconds: Mapping[str, float], **options: Any
) -> pd.DataFrame:
    """The paper's table of times: each method's `seconds`, and for nMGA those of its two steps.

    A timer inside the kernel would cost more than a step. Instead the kernel notes which step it
    is in, and another thread looks at that note a few thousand times.
    """
    steps = ["draw the wait", "choose the event"]
    table = pd.DataFrame(seconds, index=["total"]).reindex(["total", *steps])
    for method in sorted(seconds.keys() & {"nmga-exact", "nmga-approx"}):
        plan = make_plan(model, network, Options.of({"method": method, **options}))
        simulation: Any = Simulation(plan)
        play(simulation, seeds.derive(0, 1), discard)  # so that there is an engine to look at
        runs = seeds.derive(0, max(2, round(1 / seconds[method])))  # about a second's worth
        seen = []
        with ThreadPoolExecutor(1) as pool:
            playing = pool.submit(play, simulation, runs, discard)
            work = simulation.engine.work
            proposal = getattr(work, "emitters", work).proposal  # cooperative infection nests it
            while not playing.done():
                seen.append(int(proposal["step"]))
                time.sleep(0.0002)
            playing.result()
        table.loc[steps, method] = seconds[method] * np.bincount(seen, minlength=3)[1:] / len(seen)
    return table


def by_step(
    model: AnyModel, network: AnyNetwork, methods: Iterable[str], runs: int, **options: Any
) -> pd.DataFrame:
    """Time `runs` runs of each method, and `split` their mean."""
    seconds = {m: timed(model, network, runs=runs, method=m, seed=0, **options)[1] for m in methods}
    return split(model, network, seconds, **options)
