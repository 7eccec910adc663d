"""Who plays the trials: this process, several, or a Dask cluster.

Each way yields, as they finish, the place of a batch's first trial and the batch's outcomes.
"""

import math
import os
import pickle
import sys
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

from episim.parallel import Parcel, Report, on_dask
from episim.simulation.many.trials import Outcome, Study, Trials, play

Batches: TypeAlias = Generator[tuple[int, list[Outcome]], None, None]
Replies: TypeAlias = Generator[tuple[int, bytes], None, None]

# Small batches end together, and Ctrl-C or a dead worker loses only those under way.
_BATCHES_PER_WORKER = 64
_ADVICE = (
    "Let it, and your modules that it uses, hold plain data only, and open any file or connection "
    "inside it. Or leave out workers= and client=, to run in this process."
)


def in_turn(study: Study, trials: Trials) -> Batches:
    """In the caller's own process, where a debugger reaches the study."""
    for place in range(len(trials)):
        yield place, [play(study, trials[place])]


def on_cluster(study: Study, trials: Trials, client: Any, threads: int) -> Batches:
    return _afar(study, trials, threads, partial(on_dask.replies, client))


def on_processes(study: Study, trials: Trials, workers: int) -> Batches:
    return _afar(study, trials, workers, partial(_replies_of_processes, workers))


def _afar(
    study: Study, trials: Trials, workers: int, send: Callable[[Parcel, int], Replies]
) -> Batches:
    size = math.ceil(len(trials) / (_BATCHES_PER_WORKER * workers))
    parts = ("the study", study), ("a value in over", trials.settings)
    parcel = Parcel(partial(_play_batch, study, trials, size), parts, _ADVICE)
    with closing(parcel.results(send(parcel, math.ceil(len(trials) / size)))) as batches:
        for batch, outcomes in batches:
            yield batch * size, outcomes


def _replies_of_processes(workers: int, parcel: Parcel, n_jobs: int) -> Replies:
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
        replies = processes(joblib.delayed(_do_in_process)(file, job) for job in range(n_jobs))
        try:
            for reply in replies:  # noqa: UP028, as `yield from` would close them with a warning
                yield reply
        finally:
            with warnings.catch_warnings(action="ignore"):  # of the jobs that are cancelled
                replies.close()


# On a worker.


def _take_in(*_surroundings: object) -> None:
    """A process inherits them as it starts."""


@lru_cache(maxsize=1)
def _read(file: Path) -> Parcel:
    return pickle.loads(file.read_bytes())


def _do_in_process(file: Path, job: int) -> tuple[int, bytes]:
    return _read(file).do(job, report=lambda _: None)


def _play_batch(
    study: Study, trials: Trials, size: int, batch: int, report: Report
) -> Iterator[Outcome]:
    for done, place in enumerate(range(len(trials))[batch * size : (batch + 1) * size]):
        report(done)
        yield play(study, trials[place])
