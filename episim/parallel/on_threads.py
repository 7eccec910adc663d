"""Jobs on threads, for work that spends its time in kernels, without Python's lock."""

import threading
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import partial
from typing import Any

from episim.basics.progress import Bar
from episim.parallel.workload import Results, Workload

_POLL = 0.1  # seconds between looks at the threads, and so at Ctrl-C
_GLANCE = 0.02  # the same, while more threads wait to be worth starting


def results(work: Workload, n_threads: int, bar: Bar) -> Results:
    done = [0] * len(work.sizes)  # runs, by job
    stop = threading.Event()
    untaken = iter(range(len(work.sizes)))

    def report(job: int, runs: int) -> None:
        done[job] = runs
        if stop.is_set():
            raise CancelledError

    def take_jobs() -> list[tuple[int, Any]]:
        return [(job, one) for job in untaken for one in work.do(job, partial(report, job))]

    pool = ThreadPoolExecutor(n_threads)

    def start_thread() -> Future[list[tuple[int, Any]]]:
        return pool.submit(copy_context().run, take_jobs)  # so that `as_given` holds there too

    try:
        waiting = {start_thread()}
        n_unstarted = min(n_threads, len(work.sizes)) - 1
        while waiting:
            if work.is_worth_threads:
                waiting |= {start_thread() for _ in range(n_unstarted)}
                n_unstarted = 0
            finished, waiting = wait(waiting, _GLANCE if n_unstarted else _POLL, "FIRST_EXCEPTION")
            for future in finished:
                yield from future.result()
            bar.show(sum(done))
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)
