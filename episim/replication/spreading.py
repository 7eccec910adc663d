"""Who plays the trials: this process, several, or a Dask cluster.

Each way yields, as they finish, the place of a batch's first trial and the batch's outcomes.
"""

import os
import sys
import warnings
from collections.abc import Generator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from pickle import PicklingError
from time import perf_counter
from traceback import format_exception
from typing import Any, TypeAlias

from episim import limits
from episim.basics import checks
from episim.replication.trials import Outcome, Study, Trial, play
from episim.simulation import cluster
from episim.simulation.workers import count_cores, spans

Batches: TypeAlias = Generator[tuple[int, list[Outcome]], None, None]

# In seconds. A process takes one or two to import episim and load a kernel.
_WORTH_PROCESSES = 5.0  # of work that is left
_ENOUGH_TO_JUDGE = 0.3  # of trials, from which that is estimated

_FINER = 4  # than an ensemble's batches, since one setting may cost far more than another
_ADVICE = "Let it hold and refer to plain data only, and open any file or connection inside it."


def in_turn(study: Study, trials: list[Trial]) -> Batches:
    """In the caller's own process, where a debugger reaches the study."""
    for place, trial in enumerate(trials):
        yield place, [play(study, trial)]


def as_it_pays(study: Study, trials: list[Trial]) -> Batches:
    """In turn, until the trials that are left are seen to be worth starting processes for."""
    may_hand_over = count_cores() > 1
    began = perf_counter()
    for place, outcomes in in_turn(study, trials):
        yield place, outcomes

        n_left = len(trials) - place - 1
        seconds = perf_counter() - began
        if place == 0:  # it has also paid for imports and compiling, so its pace says little
            pays = seconds > _WORTH_PROCESSES
            began += seconds
        else:
            pays = seconds > _ENOUGH_TO_JUDGE and seconds / place * n_left > _WORTH_PROCESSES
        if may_hand_over and pays and n_left > 1:
            if fault := cluster.why_cannot_travel(_parts(study, trials)):
                checks.warn(f"{fault}. So all runs take turns in this process. {_ADVICE}")
                may_hand_over = False
            else:
                yield from on_processes(study, trials, count_cores(), first=place + 1)
                return


def on_cluster(study: Study, trials: list[Trial], client: Any, threads: int) -> Batches:
    batches = spans(len(trials), _FINER * threads)
    do = partial(_play_on_cluster, study, [trials[batch] for batch in batches])
    playing = cluster.do_jobs(client, do, len(batches), _parts(study, trials), _ADVICE)
    with closing(playing):
        for job, outcomes in playing:
            yield batches[job].start, outcomes


def on_processes(study: Study, trials: list[Trial], workers: int, first: int = 0) -> Batches:
    """The trials from the place `first` on."""
    import joblib

    left = trials[first:]
    processes = joblib.Parallel(
        min(workers, max(len(left), 2)),  # with one, joblib would stay in this process
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,  # or a large array would arrive read-only, as it does not in turn
        initializer=_prepare_process,
        initargs=(limits.current(), _surroundings()),
    )
    jobs = (
        joblib.delayed(_play_in_process)(study, left[batch], first + batch.start)
        for batch in spans(len(left), _FINER * workers)
    )
    seen: dict[Any, Any] = {}  # so that a warning shows once, as it does in turn
    try:
        for place, outcomes, caught in processes(jobs):
            for message, category, file, line in caught:
                warnings.warn_explicit(message, category, file, line, registry=seen)
            yield place, outcomes
    except PicklingError:
        if fault := cluster.why_cannot_travel(_parts(study, trials)):  # joblib names no part
            raise TypeError(f"{fault}. {_ADVICE} Or pass workers=1.") from None
        raise


def _parts(study: Study, trials: list[Trial]) -> cluster.Parts:
    yield "the study", study
    yield "a value in over", [trial.setting for trial in trials]


def _surroundings() -> tuple[Any, ...]:
    """What a process takes in only once. When it differs, joblib starts new ones.

    Otherwise it keeps them for the next call, and they would run a module as it was before an edit.
    """
    last_edit = 0.0
    for module in list(sys.modules.values()):
        with suppress(KeyError, TypeError, OSError):  # not every module has a file
            last_edit = max(last_edit, Path(vars(module)["__file__"]).stat().st_mtime)
    return last_edit, Path.cwd(), list(sys.path), dict(os.environ)


# On a worker.


def _prepare_process(own_limits: dict[str, int], _surroundings: object) -> None:
    vars(limits).update(own_limits)


def _play_in_process(
    study: Study, trials: list[Trial], place: int
) -> tuple[int, list[Outcome], list[tuple[Any, ...]]]:
    """Its warnings go back with the outcomes, since a notebook does not show a worker's."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        outcomes = [_play_afar(study, trial) for trial in trials]
    return place, outcomes, [(str(w.message), w.category, w.filename, w.lineno) for w in caught]


def _play_on_cluster(
    study: Study, batches: list[list[Trial]], job: int, report: cluster.Report
) -> list[Outcome]:
    outcomes = []
    for trial in batches[job]:
        outcomes.append(_play_afar(study, trial))
        report(len(outcomes))
    return outcomes


def _play_afar(study: Study, trial: Trial) -> Outcome:
    """An error that pickling would lose, or that would break the workers, goes back as text."""
    import cloudpickle

    try:
        return play(study, trial)
    except Exception as error:
        try:
            cloudpickle.loads(cloudpickle.dumps(error))
        except Exception:  # as when its class takes other arguments than it passes on
            raise RuntimeError("".join(format_exception(error))) from None
        raise
