"""Spreads batches of runs over threads or over a Dask cluster."""

import math
import os
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import closing
from contextvars import copy_context
from functools import lru_cache, partial
from itertools import pairwise
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from episim.basics import checks
from episim.basics.progress import Bar
from episim.parallel import Parcel, Parts, Report, on_dask
from episim.simulation.many.batches import Batch, Times, play_batch
from episim.simulation.planning.plan import Plan
from episim.simulation.simulation import Simulation

_POLL = 0.1  # seconds between looks at the workers, and so at Ctrl-C
_GLANCE = 0.02  # seconds that a `_Gauge` watches at least, and between looks at it
_WORTH_THREADS = 0.6  # the share of the time in kernels, below which two are no faster than one


class Job(NamedTuple):
    """One batch of runs."""

    plan: int  # its place in the list of plans
    seeds: NDArray[np.int64]


def count_workers(workers: int | None, client: Any, plans: list[Plan]) -> int:
    if client is not None:
        return on_dask.count_threads(client, workers)
    if workers is not None:
        return count_given(workers)
    if any(regime.engine == "python" for plan in plans for regime in plan.regimes):
        return 1  # more threads would only queue for the GIL
    return count_cores()


def count_given(workers: int) -> int:
    return count_cores() if workers == -1 else checks.whole("workers", workers, least=1)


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
        yield k, play_batch(Simulation(plans[job.plan]), job.seeds, times, report)
        done += len(job.seeds)


def on_threads(
    plans: list[Plan], jobs: list[Job], times: Times, workers: int, bar: Bar, must_pay: bool
) -> Generator[tuple[int, Batch], None, None]:
    """Yields each job's index and its batch.

    If threads `must_pay`, one plays the jobs in turn until it is seen that they would.
    """
    done = [0] * len(jobs)
    stop = threading.Event()
    untaken = iter(range(len(jobs)))
    gauge = _Gauge(is_open=not must_pay)

    def report(k: int, simulation: Simulation, runs: int) -> None:
        done[k] = int(runs)
        gauge.look_at(simulation)
        if stop.is_set():
            raise CancelledError

    def take_jobs() -> dict[int, Batch]:
        """A thread keeps its simulation from one batch to the next."""
        batches = {}
        simulation_of = lru_cache(maxsize=1)(lambda plan: Simulation(plans[plan]))
        for k in untaken:
            plan, seeds = jobs[k]
            simulation = simulation_of(plan)
            batches[k] = play_batch(simulation, seeds, times, partial(report, k, simulation))
        return batches

    pool = ThreadPoolExecutor(workers)

    def start_thread() -> Future[dict[int, Batch]]:
        return pool.submit(copy_context().run, take_jobs)  # so that `as_given` holds there too

    try:
        waiting = {start_thread()}
        n_unstarted = min(workers, len(jobs)) - 1
        while waiting:
            if gauge.is_open:
                waiting |= {start_thread() for _ in range(n_unstarted)}
                n_unstarted = 0
            finished, waiting = wait(waiting, _GLANCE if n_unstarted else _POLL, "FIRST_EXCEPTION")
            for future in finished:
                yield from future.result().items()
            bar.show(sum(done))
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


class _Gauge:
    """Opens once a thread is seen to spend most of its time in kernels, without Python's lock.

    Threads take turns in the rest, such as a policy, and each change of turn costs time too.
    """

    def __init__(self, is_open: bool) -> None:
        self.is_open = is_open
        self._began = self._in_kernels = 0.0
        self._simulation: Simulation | None = None
        self._its_seconds = 0.0

    def look_at(self, simulation: Simulation) -> None:
        if self.is_open:
            return
        seconds = simulation.seconds_in_kernel
        if simulation is self._simulation:
            self._in_kernels += seconds - self._its_seconds
        elif self._simulation is None:  # the clock starts once the first kernel has been loaded
            self._began = perf_counter()
        self._simulation, self._its_seconds = simulation, seconds

        # Over all the time so far, since a short stretch may be one in which the machine hung.
        elapsed = perf_counter() - self._began
        self.is_open = elapsed > _GLANCE and self._in_kernels > _WORTH_THREADS * elapsed


def on_cluster(
    plans: list[Plan], jobs: list[Job], times: Times, client: Any, bar: Bar
) -> Generator[tuple[int, Batch], None, None]:
    advice = (
        "Let it hold and refer to plain data only: a policy can open a file or a connection inside "
        "its function, and return what it finds as notes. Or leave out client=, to run on threads."
    )
    parcel = Parcel(partial(_play_job, plans, jobs, times), _users_parts(plans), advice)
    done = 0
    with closing(parcel.results(on_dask.replies(client, parcel, len(jobs)))) as playing:
        for k, batch in ((k, batch) for k, results in playing for batch in results):
            yield k, batch
            done += len(batch.outcomes)
            bar.show(done)


def _play_job(
    plans: list[Plan], jobs: list[Job], times: Times, k: int, report: Report
) -> Iterator[Batch]:
    plan, seeds = jobs[k]
    yield play_batch(Simulation(plans[plan]), seeds, times, report)


def _users_parts(plans: list[Plan]) -> Parts:
    yield "the policy", plans[0].options.policy
    yield "a label of the network", plans[0].start.state.labels
    for plan in plans:
        for regime in [*plan.regimes, *(change.regime for change in plan.later)]:
            yield "the model", regime.model
