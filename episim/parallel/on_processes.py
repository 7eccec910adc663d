"""A parcel's jobs on several processes of this machine."""

import os
import pickle
import sys
import warnings
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

from episim.parallel.parcel import Parcel, Replies


def replies(workers: int, parcel: Parcel, n_jobs: int) -> Replies:
    import joblib

    processes = joblib.Parallel(
        min(workers, max(n_jobs, 2)),  # with one, joblib would stay in this process
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,
        # joblib keeps its processes for the next call, and starts new ones when these differ.
        initializer=_take_in,
        initargs=(Path.cwd(), list(sys.path), dict(os.environ)),
    )
    with TemporaryDirectory() as folder:  # so that a large network is not sent with each job
        file = Path(folder, "parcel")
        file.write_bytes(pickle.dumps(parcel))
        coming = processes(joblib.delayed(_do_in_process)(file, job) for job in range(n_jobs))
        try:
            for reply in coming:  # noqa: UP028, as `yield from` would close them with a warning
                yield reply
        finally:
            with warnings.catch_warnings(action="ignore"):  # of the jobs that are cancelled
                coming.close()


# On a worker.


def _take_in(*_surroundings: object) -> None:
    """A process inherits them as it starts."""


@lru_cache(maxsize=1)
def _read(file: Path) -> Parcel:
    return pickle.loads(file.read_bytes())


def _do_in_process(file: Path, job: int) -> tuple[int, bytes]:
    return _read(file).do(job, report=lambda _: None)
