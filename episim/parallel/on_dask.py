"""A parcel's jobs on a Dask cluster."""

import warnings
from concurrent.futures import CancelledError
from typing import Any

from episim.basics.lazy import require
from episim.parallel.parcel import Parcel, Replies


def replies(client: Any, parcel: Parcel, n_jobs: int) -> Replies:
    distributed = require("distributed", extra="cluster")

    # The parcel is a task's result, not scattered data, so it can be made again if the workers
    # that hold it die. Each worker fetches it once.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        sent = client.submit(_deliver, parcel, pure=False)
    waiting = {client.submit(_on_worker, sent, job, pure=False) for job in range(n_jobs)}
    try:
        # Dask's `wait` would look for a default client, and this one need not be.
        for finished in distributed.as_completed(waiting, loop=client.loop).batches():
            waiting.difference_update(finished)
            # Those that succeeded come first, so that a dead worker loses none of them.
            failed = [future for future in finished if future.status != "finished"]
            yield from client.gather([future for future in finished if future not in failed])
            yield from client.gather(failed)
    finally:
        client.cancel([*waiting, sent])


def _deliver(parcel: Parcel) -> Parcel:
    return parcel


def _on_worker(parcel: Parcel, job: int) -> tuple[int, bytes]:
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())

    def report(_: int) -> None:
        if task is None or task.state == "cancelled":  # Dask cannot stop a thread by itself
            raise CancelledError

    return parcel.do(job, report)
