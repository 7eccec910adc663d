"""A study's runs in every setting, as one table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any

import numpy as np

from episim import limits
from episim.basics import checks, seeds
from episim.basics.lazy import pd
from episim.basics.progress import Bar, Progress
from episim.replication import settings, spreading
from episim.replication.trials import Outcome, Study, Trial, count_rows, joined
from episim.simulation import cluster

_SPARE_BITS = 10  # of a derived seed's 63. A float holds 53, and a table's row may become floats


def replicate(
    study: Study,
    *,
    runs: int,
    over: Mapping[str, Iterable[Any]] | pd.DataFrame | None = None,
    paired: bool = False,
    seed: seeds.Seed = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress = "auto",
) -> pd.DataFrame:
    """Call ``study(rng, **setting)`` `runs` times in each setting, and return one table.

    Its columns are the setting's, `run`, `seed`, and what the study returned, in order of setting
    and then run. One seed gives one table, however the calls are spread.

    Parameters
    ----------
    study
        It takes all its chance from `rng`, which is ``np.random.default_rng(seed)`` for its row's
        `seed`. It returns a mapping, which is one row; or a DataFrame, whose named index levels
        become columns.
    over
        Maps names to lists, for every combination; or a DataFrame, with a setting in each row.
    paired
        Whether a run has the same seed in all settings.
    workers
        The number of processes, where 1 is this one. By default it begins here, and starts one for
        each core once it sees that more than a few seconds of work are left.
    client
        A `dask.distributed.Client`, whose workers then make the calls.

    Examples
    --------
    >>> import episim as es
    >>> def study(rng, rate):
    ...     run = es.simulate(es.SIR(rate, recovery=1), es.blocks(10, size=10), seed=rng)
    ...     return {"final_size": run.final_size}
    >>> replicate(study, runs=2, over={"rate": [0, 1000]}, seed=1).drop(columns="seed")
       rate  run  final_size
    0     0    0           1
    1     0    1           1
    2  1000    0          10
    3  1000    1          10
    """
    if not callable(study):
        raise TypeError(f"study must be a function such as def study(rng): ...; not {study!r}")
    runs = checks.whole("runs", runs, least=1)
    keywords, setting_table = settings.read(over)

    # Each seed is fixed here, so the table cannot depend on who makes which call.
    run_seeds = _seeds(seed, len(keywords), runs, checks.truth("paired", paired))
    trials = [
        Trial(setting, run, run_seed)
        for setting, own_seeds in zip(keywords, run_seeds.tolist(), strict=True)
        for run, run_seed in enumerate(own_seeds)
    ]
    outcomes = _play_all(study, trials, workers, client, progress)

    trial_of_row = np.repeat(np.arange(len(trials)), [count_rows(one) for one in outcomes])
    setting_of_row, run_of_row = np.divmod(trial_of_row, runs)
    table = setting_table.take(setting_of_row).reset_index(drop=True)
    table = table.assign(run=run_of_row, seed=run_seeds[setting_of_row, run_of_row])
    return pd.concat([table, joined(outcomes)], axis="columns")


def _seeds(seed: seeds.Seed, n_settings: int, runs: int, paired: bool) -> Any:
    """By setting and run. They are dealt run by run, so asking for more runs keeps the first."""
    limits.check("RUNS", n_settings * runs)
    n_different = 1 if paired else n_settings
    derived = seeds.derive(seeds.as_integer(seed), runs * n_different) >> _SPARE_BITS
    return np.broadcast_to(derived.reshape(runs, n_different).T, (n_settings, runs))


def _play_all(
    study: Study, trials: list[Trial], workers: int | None, client: Any, progress: Progress
) -> list[Outcome]:
    if client is not None:
        threads = cluster.count_threads(client, workers)
        playing = spreading.on_cluster(study, trials, client, threads)
    elif workers is None:
        playing = spreading.as_it_pays(study, trials)
    elif checks.whole("workers", workers, least=1) > 1:
        playing = spreading.on_processes(study, trials, workers)
    else:
        playing = spreading.in_turn(study, trials)

    by_place: dict[int, Outcome] = {}
    with Bar(progress, len(trials), "runs") as bar, closing(playing):
        for first, outcomes in playing:
            by_place.update(enumerate(outcomes, first))
            bar.show(len(by_place))
    return [by_place[place] for place in range(len(trials))]
