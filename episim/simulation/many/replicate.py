"""A study's runs in every setting, as one table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from episim import limits, parallel
from episim.basics import checks, seeds
from episim.basics.lazy import pd
from episim.basics.progress import Progress
from episim.basics.version import VERSION
from episim.simulation.many import settings
from episim.simulation.many.trials import Outcome, Study, Trials, count_rows, joined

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
    and then run. One seed gives one table, however the calls are spread. After an error or Ctrl-C,
    the exception has the table so far as its `finished`.

    Parameters
    ----------
    study
        It takes all its chance from `rng`, which is ``np.random.default_rng(seed)`` for its row's
        `seed`. It returns a mapping, which is one row; or a DataFrame, whose index becomes columns
        unless it only numbers the rows.
    over
        Maps names to lists, for every combination; or a DataFrame, with a setting in each row.
    paired
        Whether a run has the same seed in all settings.
    workers
        The number of processes, or -1 for one on each core. By default all stays in this process.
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
    trial_seeds = _seeds(seed, len(keywords), runs, checks.truth("paired", paired))
    crew = parallel.crew(workers, client, "processes", default=1)
    trials = Trials(study, keywords, trial_seeds, crew.size)

    finished: list[tuple[int, Outcome]] = []
    try:
        parallel.spread(trials, crew, progress, take=lambda _, result: finished.append(result))
    except BaseException as error:  # Ctrl-C too
        error.finished = _table(setting_table, trial_seeds, dict(finished))  # type: ignore[attr-defined]
        error.add_note(
            f"The rows of the {len(finished):,} calls that had finished are this exception's "
            "`finished`. At a prompt or in a notebook, that is sys.last_value.finished."
        )
        raise
    return _table(setting_table, trial_seeds, dict(finished))


def _table(settings: pd.DataFrame, trial_seeds: Any, by_place: dict[int, Outcome]) -> pd.DataFrame:
    places = sorted(by_place)
    outcomes = [by_place[place] for place in places]
    trial_of_row = np.repeat(np.array(places, np.int64), list(map(count_rows, outcomes)))
    setting_of_row, run_of_row = np.divmod(trial_of_row, trial_seeds.shape[1])
    table = settings.take(setting_of_row).reset_index(drop=True)
    table = table.assign(run=run_of_row, seed=trial_seeds[setting_of_row, run_of_row])
    table = pd.concat([table, joined(outcomes)], axis="columns")
    table.attrs["version"] = VERSION
    return table


def _seeds(seed: seeds.Seed, n_settings: int, runs: int, paired: bool) -> Any:
    """By setting and run. They are dealt run by run, so asking for more runs keeps the first."""
    limits.check("RUNS", n_settings * runs)
    n_different = 1 if paired else n_settings
    derived = seeds.derive(seeds.as_integer(seed), runs * n_different) >> _SPARE_BITS
    return np.broadcast_to(derived.reshape(runs, n_different).T, (n_settings, runs))
