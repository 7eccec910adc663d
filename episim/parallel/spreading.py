"""Spreads jobs over the caller's own thread, several threads, processes or a Dask cluster."""

from collections.abc import Callable
from contextlib import closing
from typing import Any, Literal, NamedTuple

from episim.basics import checks
from episim.basics.progress import Bar, Progress
from episim.parallel import on_dask, on_processes, on_threads
from episim.parallel.parcel import Parcel
from episim.parallel.workload import Results, Workload

_FEWEST_ON_DASK = 8  # threads to plan for, since a cluster may still be starting


class Crew(NamedTuple):
    kind: Literal["here", "threads", "processes", "dask"]
    size: int
    client: Any = None


def _count_cores() -> int:
    """Those that this process may use, within a container's quota."""
    import joblib  # importing it takes a while

    return joblib.cpu_count()


def crew(
    workers: int | None, client: Any, kind: Literal["threads", "processes"], default: int
) -> Crew:
    """From the user's two arguments. `workers` are of this `kind`, and -1 is one for each core."""
    if client is not None:
        if workers is not None:
            raise ValueError("give workers (on this machine) or client (a Dask cluster), not both")
        if not hasattr(client, "nthreads"):
            raise TypeError(f"client must be a dask.distributed.Client, not {client!r}")
        return Crew("dask", max(sum(client.nthreads().values()), _FEWEST_ON_DASK), client)
    wanted = default if workers is None else workers
    size = _count_cores() if wanted == -1 else checks.whole("workers", wanted, least=1)
    return Crew(kind if size > 1 else "here", size)


def spread(
    work: Workload, crew: Crew, progress: Progress, take: Callable[[int, Any], None]
) -> None:
    """Do all the jobs. `take` is given each result as it comes, after the number of its job."""
    with Bar(progress, sum(work.sizes), "runs") as bar:
        if crew.kind == "here":
            results = _in_turn(work, bar)
        elif crew.kind == "threads":
            results = on_threads.results(work, crew.size, bar)
        else:
            results = _from_afar(work, crew, bar)
        with closing(results):  # which stops the crew after an error, or Ctrl-C
            for job, result in results:
                take(job, result)


def _in_turn(work: Workload, bar: Bar) -> Results:
    """On the caller's own thread, where Ctrl-C and a debugger reach the user's code at once."""
    done = 0

    def report(runs: int) -> None:
        bar.show(done + runs)

    for job, size in enumerate(work.sizes):
        for result in work.do(job, report):
            yield job, result
        done += size
        bar.show(done)


def _from_afar(work: Workload, crew: Crew, bar: Bar) -> Results:
    parcel = Parcel(work)
    if crew.kind == "dask":
        replies = on_dask.replies(crew.client, parcel, len(work.sizes))
    else:
        replies = on_processes.replies(crew.size, parcel, len(work.sizes))
    done = 0
    with closing(parcel.results(replies)) as by_job:
        for job, results in by_job:
            yield from ((job, result) for result in results)
            done += work.sizes[job]
            bar.show(done)
