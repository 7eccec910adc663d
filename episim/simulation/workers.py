"""Spreads batches of runs over threads or over a Dask cluster."""

import math
import os
import threading
from collections.abc import Generator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import closing
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from episim.basics import checks
from episim.basics.progress import Bar
from episim.simulation import cluster
from episim.simulation.batches import Batch, Times, play_batch
from episim.simulation.plan import Plan
from episim.simulation.simulation import Simulation

_POLL = 0.1  # seconds between looks at the workers, and so at Ctrl-C


class Job(NamedTuple):
    """One batch of runs."""

    plan: int  # its place in the list of plans
    seeds: NDArray[np.int64]


def count_workers(workers: int | None, client: Any, plans: list[Plan]) -> int:
    if client is not None:
        return cluster.count_threads(client, workers)
    if workers is not None:
        return checks.whole("workers", workers, least=1)
    if any(regime.engine == "python" for plan in plans for regime in plan.regimes):
        return 1  # more threads would only queue for the GIL
    return count_cores()


def count_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spans(runs: int, workers: int) -> list[slice]:
    """Batches that shrink: few, as each has a cost, and small at the end, so all end together."""
    bounds = [0]
    while left := runs - bounds[-1]:
        size = left if workers == 1 else math.ceil(left / (2 * workers))
        bounds.append(bounds[-1] + size)
    return [slice(first, last) for first, last in pairwise(bounds)]


def in_turn(
    plans: list[Plan], jobs: list[Job], times: Times, bar: Bar
) -> Generator[tuple[int, Batch], None, None]:
    """On the caller's own thread, where Ctrl-C and a debugger reach a user's emitters at once."""
    done = 0

    def report(runs: int) -> None:
        bar.show(done + int(runs))

    for k, job in enumerate(jobs):
        yield k, _play_job(plans, jobs, times, k, report)
        done += len(job.seeds)


def on_threads(
    plans: list[Plan], jobs: list[Job], times: Times, workers: int, bar: Bar
) -> Generator[tuple[int, Batch], None, None]:
    """Yields each job's index and its batch, as they finish."""
    done = [0] * len(jobs)
    stop = threading.Event()
    thread = threading.local()  # each keeps its simulation from one batch to the next

    def work(k: int) -> tuple[int, Batch]:
        def report(runs: int) -> None:
            done[k] = int(runs)
            if stop.is_set():
                raise CancelledError

        plan, seeds = jobs[k]
        if getattr(thread, "plan", None) != plan:
            thread.plan = plan
            thread.simulation = Simulation(plans[plan])
        return k, play_batch(thread.simulation, seeds, times, report)

    pool = ThreadPoolExecutor(workers)
    try:
        waiting = {pool.submit(work, k) for k in range(len(jobs))}
        while waiting:
            finished, waiting = wait(waiting, _POLL, "FIRST_EXCEPTION")
            yield from (future.result() for future in finished)
            bar.show(sum(done))
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


def on_cluster(
    plans: list[Plan], jobs: list[Job], times: Times, client: Any, bar: Bar
) -> Generator[tuple[int, Batch], None, None]:
    advice = (
        "Let it hold and refer to plain data only: a policy can open a file or a connection inside "
        "its function, and return what it finds as notes. Or leave out client=, to run on threads."
    )
    do = partial(_play_job, plans, jobs, times)
    done = 0
    with closing(cluster.do_jobs(client, do, len(jobs), _users_parts(plans), advice)) as playing:
        for k, batch in playing:
            yield k, batch
            done += len(batch.outcomes)
            bar.show(done)


def _play_job(
    plans: list[Plan], jobs: list[Job], times: Times, k: int, report: cluster.Report
) -> Batch:
    plan, seeds = jobs[k]
    return play_batch(Simulation(plans[plan]), seeds, times, report)


def _users_parts(plans: list[Plan]) -> cluster.Parts:
    yield "the policy", plans[0].options.policy
    yield "a label of the network", plans[0].start.state.labels
    for plan in plans:
        for regime in [*plan.regimes, *(change.regime for change in plan.later)]:
            yield "the model", regime.model
