"""Numbered jobs on a Dask cluster, and what to say if they cannot travel there."""

import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from typing import Any, TypeAlias, TypeVar

from episim.basics.lazy import require

T = TypeVar("T")
Report: TypeAlias = Callable[[int], None]  # a job tells it often how many runs it has done
Parts: TypeAlias = Iterable[tuple[str, Any]]  # of the user's own, each with what to call it

_FEWEST_THREADS = 8  # to plan for, since a cluster may still be starting


def count_threads(client: Any, workers: int | None) -> int:
    if workers is not None:
        raise ValueError("give workers (on this machine) or client (a Dask cluster), not both")
    if not hasattr(client, "nthreads"):
        raise TypeError(f"client must be a dask.distributed.Client, not {client!r}")
    return max(sum(client.nthreads().values()), _FEWEST_THREADS)


def do_jobs(
    client: Any, do: Callable[[int, Report], T], n_jobs: int, parts: Parts, advice: str
) -> Generator[tuple[int, T], None, None]:
    """Yields each job's number and its result, as they finish.

    If `do` cannot be pickled, the error names the one of its `parts` at fault, and gives `advice`.
    """
    distributed = require("distributed", extra="cluster")

    # The parcel is a task's result, not scattered data, so it can be made again if the workers
    # that hold it die. Each worker fetches it once.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            parcel = client.submit(_Parcel(do), pure=False)
        except Exception:
            if fault := why_cannot_travel(parts):  # Dask's own error names no part
                raise TypeError(f"{fault}. {advice}") from None
            raise
    waiting = {client.submit(_on_worker, parcel, job, pure=False) for job in range(n_jobs)}
    try:
        # Dask's `wait` would look for a default client, and this one need not be.
        for finished in distributed.as_completed(waiting, loop=client.loop).batches():
            waiting.difference_update(finished)
            yield from client.gather(finished)
    finally:
        client.cancel([*waiting, parcel])


def why_cannot_travel(parts: Parts) -> str | None:
    """None if they can."""
    import cloudpickle  # what joblib uses, and what Dask tries last

    for name, part in parts:
        try:
            cloudpickle.dumps(part)
        except Exception as error:  # pickling runs the user's code, which may raise anything
            return f"{name} cannot be pickled for the workers: {error}"
    return None


class _Parcel:
    """Keeps Dask from looking inside, and lets all that the jobs share travel as one object."""

    def __init__(self, do: Callable[[int, Report], Any]) -> None:
        self.do = do

    def __call__(self) -> "_Parcel":
        return self


def _on_worker(parcel: _Parcel, job: int) -> tuple[int, Any]:
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())

    def report(_: int) -> None:
        if task is None or task.state == "cancelled":  # Dask cannot stop a thread by itself
            raise CancelledError

    return job, parcel.do(job, report)
