"""One call of a study, and what it may return."""

from __future__ import annotations

import math
import reprlib
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from episim import parallel
from episim.basics.lazy import pd
from episim.simulation.many.settings import OWN_COLUMNS

Study: TypeAlias = Callable[..., Any]
Outcome: TypeAlias = "dict[Hashable, Any] | pd.DataFrame"  # one row, or any number

# Small jobs end together, and Ctrl-C or a dead worker loses only those under way.
_JOBS_PER_WORKER = 64


class Trial(NamedTuple):
    setting: dict[str, Any]
    run: int
    seed: int

    def __str__(self) -> str:
        setting = "".join(f"{name}={_brief(value)}, " for name, value in self.setting.items())
        return f"{setting}run {self.run}, seed {self.seed}"


class Trials(parallel.Workload):
    """All of them, in order of setting and then run, as jobs for so many workers."""

    ADVICE = (
        "Let it, and your modules that it uses, hold plain data only, and open any file or "
        "connection inside it. Or leave out workers= and client=, to run in this process."
    )

    def __init__(
        self, study: Study, settings: list[dict[str, Any]], seeds: Any, n_workers: int
    ) -> None:
        self._study = study
        self._settings = settings
        self._seeds = seeds  # by setting and run
        self._size = math.ceil(seeds.size / (_JOBS_PER_WORKER * n_workers))
        firsts = range(0, seeds.size, self._size)
        self.sizes = [min(self._size, seeds.size - first) for first in firsts]

    def do(self, job: int, report: parallel.Report) -> Iterator[tuple[int, Outcome]]:
        """Each outcome comes after its trial's place."""
        for done in range(self.sizes[job]):
            report(done)
            place = job * self._size + done
            setting, run = divmod(place, self._seeds.shape[1])
            trial = Trial(self._settings[setting], run, self._seeds.item(setting, run))
            yield place, _play(self._study, trial)

    def users_parts(self) -> Iterable[tuple[str, Any]]:
        return ("the study", self._study), ("a value in over", self._settings)


def _brief(value: object) -> str:
    """A number in full, so that the run can be repeated; but not a long list."""
    brief = reprlib.Repr()
    brief.maxstring = brief.maxother = 100
    return brief.repr(value)


def _play(study: Study, trial: Trial) -> Outcome:
    try:
        outcome = _as_outcome(study(np.random.default_rng(trial.seed), **trial.setting))
        _check_names([*trial.setting, *OWN_COLUMNS, *outcome])
    except Exception as error:
        error.add_note(
            f"In the study with {trial}. To repeat that alone, call the study with "
            f"np.random.default_rng({trial.seed})."
        )
        raise
    return outcome


def _as_outcome(returned: Any) -> Outcome:
    if isinstance(returned, Mapping):  # first, so that a worker need not import pandas
        return dict(returned)
    if isinstance(returned, pd.DataFrame):
        return _with_index_as_columns(returned)
    if isinstance(returned, pd.Series):
        _check_names(returned.index.tolist())
        return dict(returned.items())
    raise TypeError(
        "the study must return a mapping, such as {'final_size': run.final_size}, or a DataFrame; "
        f"not {_brief(returned)}"
    )


def _with_index_as_columns(table: pd.DataFrame) -> pd.DataFrame:
    """An index of one level without a name stays, until `joined` has seen those of all runs."""
    index = table.index
    # The columns may be categories or have levels, after `unstack`, and would then take no others.
    table = table.set_axis(pd.Index(list(table), object, tupleize_cols=False), axis="columns")
    if index.names == [None]:
        return table
    names = [f"level_{k}" if name is None else name for k, name in enumerate(index.names)]
    _check_names([*names, *table])
    return table.reset_index(names=names)


def _check_names(names: list[Hashable]) -> None:
    if len(set(names)) < len(names):
        ((name, _),) = Counter(names).most_common(1)
        raise ValueError(
            f"the table would have two columns {name!r}; rename the one that the study returns, or "
            "leave it out"
        )


def joined(outcomes: list[Outcome]) -> pd.DataFrame:
    """All their rows. A column that some lack has missing values there."""
    if all(isinstance(outcome, dict) for outcome in outcomes):
        return pd.DataFrame(outcomes)  # far faster than a frame for each
    # Labels may happen to be 0, 1, 2 in some runs. So either all frames keep theirs, or none does.
    frames = (one for one in outcomes if not isinstance(one, dict))
    are_plain = all(frame.index.equals(pd.RangeIndex(len(frame))) for frame in frames)
    tables = [
        pd.DataFrame([one]) if isinstance(one, dict) else one.reset_index(drop=are_plain)
        for one in outcomes
    ]
    with_rows = [table for table in tables if len(table)]  # an empty one would spoil the types
    return pd.concat(with_rows or tables, ignore_index=True)


def count_rows(outcome: Outcome) -> int:
    return 1 if isinstance(outcome, dict) else len(outcome)
