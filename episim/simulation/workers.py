"""Spreads batches of runs over threads or over a Dask cluster."""

import math
import os
import threading
import warnings
from collections.abc import Generator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from episim.basics import checks
from episim.basics.lazy import require
from episim.basics.progress import Bar
from episim.simulation.batches import Batch, Times, play_batch
from episim.simulation.plan import Plan
from episim.simulation.simulation import Simulation

_POLL = 0.1  # seconds between looks at the workers, and so at Ctrl-C
_FEWEST_ON_CLUSTER = 8  # threads to plan for, since a cluster may still be starting


class Job(NamedTuple):
    """One batch of runs."""

    plan: int  # its place in the list of plans
    seeds: NDArray[np.int64]


def count_workers(workers: int | None, client: Any, plans: list[Plan]) -> int:
    if client is not None:
        if workers is not None:
            raise ValueError("give workers (threads here) or client (a Dask cluster), not both")
        if not hasattr(client, "nthreads"):
            raise TypeError(f"client must be a dask.distributed.Client, not {client!r}")
        return max(sum(client.nthreads().values()), _FEWEST_ON_CLUSTER)
    if workers is not None:
        return checks.whole("workers", workers, least=1)
    if any(regime.engine == "python" for plan in plans for regime in plan.regimes):
        return 1  # more threads would only queue for the GIL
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

    for k, (plan, seeds) in enumerate(jobs):
        yield k, play_batch(Simulation(plans[plan]), seeds, times, report)
        done += len(seeds)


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


class _Parcel:
    """Keeps Dask from looking inside the plans, and lets them travel as one object."""

    def __init__(self, plans: list[Plan]) -> None:
        self.plans = plans

    def __call__(self) -> "_Parcel":
        return self


def _on_worker(parcel: _Parcel, k: int, job: Job, times: Times) -> tuple[int, Batch]:
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())

    def report(_: int) -> None:
        if task is None or task.state == "cancelled":  # Dask cannot stop a thread by itself
            raise CancelledError

    return k, play_batch(Simulation(parcel.plans[job.plan]), job.seeds, times, report)


def _check_can_travel(plans: list[Plan]) -> None:
    """Name the part of the plans that cannot be pickled, if there is one."""
    cloudpickle = require("cloudpickle", extra="cluster")  # what Dask tries last
    parts: list[tuple[str, Any]] = [("the policy", plans[0].options.policy)]
    parts.append(("a label of the network", plans[0].start.state.labels))
    for plan in plans:
        regimes = [*plan.regimes, *(change.regime for change in plan.later)]
        parts += [("the model", regime.model) for regime in regimes]
    for name, part in parts:
        try:
            cloudpickle.dumps(part)
        except Exception as error:  # pickling runs the user's code, which may raise anything
            raise TypeError(
                f"{name} cannot be pickled for Dask's workers: {error}. Let it hold and refer to "
                "plain data only: a policy can open a file or a connection inside its function, "
                "and return what it finds as notes. Or leave out client=, to run on threads."
            ) from None


def on_cluster(
    plans: list[Plan], jobs: list[Job], times: Times, client: Any, bar: Bar
) -> Generator[tuple[int, Batch], None, None]:
    from distributed import as_completed

    # The plans are a task's result, not scattered data, so they can be made again if the workers
    # that hold them die. Each worker fetches them once.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            parcel = client.submit(_Parcel(plans), pure=False)
        except Exception:
            _check_can_travel(plans)  # Dask's own error does not say which part is at fault
            raise
    waiting = {
        client.submit(_on_worker, parcel, k, job, times, pure=False) for k, job in enumerate(jobs)
    }
    done = 0
    try:
        # Dask's `wait` would look for a default client, and this one need not be.
        for finished in as_completed(waiting, loop=client.loop).batches():
            waiting.difference_update(finished)
            for k, batch in client.gather(finished):
                done += len(batch.outcomes)
                yield k, batch
            bar.show(done)
    finally:
        client.cancel([*waiting, parcel])
