"""One call of a study, and what it may return."""

from __future__ import annotations

import reprlib
from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from episim.basics.lazy import pd
from episim.simulation.many.settings import OWN_COLUMNS

Study: TypeAlias = Callable[..., Any]
Outcome: TypeAlias = "dict[Hashable, Any] | pd.DataFrame"  # one row, or any number


class Trial(NamedTuple):
    setting: dict[str, Any]
    run: int
    seed: int

    def __str__(self) -> str:
        setting = "".join(f"{name}={_brief(value)}, " for name, value in self.setting.items())
        return f"{setting}run {self.run}, seed {self.seed}"


class Trials:
    """All of them, in order of setting and then run. Each is made when it is asked for."""

    def __init__(self, settings: list[dict[str, Any]], seeds: Any) -> None:
        self.settings = settings
        self.seeds = seeds  # by setting and run

    def __len__(self) -> int:
        return self.seeds.size

    def __getitem__(self, place: int) -> Trial:
        setting, run = divmod(place, self.seeds.shape[1])
        return Trial(self.settings[setting], run, self.seeds.item(setting, run))


def _brief(value: object) -> str:
    """A number in full, so that the run can be repeated; but not a long list."""
    brief = reprlib.Repr()
    brief.maxstring = brief.maxother = 100
    return brief.repr(value)


def play(study: Study, trial: Trial) -> Outcome:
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
