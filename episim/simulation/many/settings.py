"""The settings that `over` asks for."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from episim import limits
from episim.basics.lazy import pd

OWN_COLUMNS = ("run", "seed")  # which stand between the setting's and the study's


class Settings(NamedTuple):
    keywords: list[dict[str, Any]]  # for the study, with each value as it was given
    table: pd.DataFrame  # the same, a setting to a row


def read(over: Any) -> Settings:
    if isinstance(over, pd.DataFrame):
        return _rows_of(over)
    if over is None or isinstance(over, Mapping):
        return _combinations_of(over or {})
    raise TypeError(
        "over must map names to lists, such as {'rate': [0.1, 0.2]}, or be a DataFrame with a "
        f"setting in each row; not {type(over).__name__}"
    )


def _rows_of(table: pd.DataFrame) -> Settings:
    _check_names(table.columns.tolist())
    if table.empty:
        raise ValueError("over is an empty DataFrame, so there is no setting to run")
    # Column by column. Taken as rows, whole numbers would become floats beside a column of those.
    rows = zip(*(table[name].tolist() for name in table), strict=True)
    keywords = [dict(zip(table, row, strict=True)) for row in rows]
    return Settings(keywords, table.reset_index(drop=True))


def _combinations_of(over: Mapping[str, Any]) -> Settings:
    _check_names(list(over))
    lists = [_listed(name, values) for name, values in over.items()]
    limits.check("RUNS", math.prod(map(len, lists)))
    keywords = [dict(zip(over, values, strict=True)) for values in product(*lists)]
    columns = {name: pd.Series([setting[name] for setting in keywords]) for name in over}
    return Settings(keywords, pd.DataFrame(columns, range(len(keywords))))


def _listed(name: str, values: Any) -> list[Any]:
    if isinstance(values, set | frozenset):
        raise TypeError(f"over[{name!r}] is a set, whose order may change. Pass sorted(...) of it.")
    if isinstance(values, str | bytes) or not np.iterable(values):
        raise TypeError(f"over[{name!r}] must list its values, even if only one: [{values!r}]")
    if not (listed := list(values)):
        raise ValueError(f"over[{name!r}] is empty, so there is no setting to run")
    return listed


def _check_names(names: list[Any]) -> None:
    for name in names:
        if not isinstance(name, str):
            raise TypeError(f"over must name the study's arguments, and {name!r} is no such name")
        if name in OWN_COLUMNS or names.count(name) > 1:
            raise ValueError(f"the table would have two columns {name!r}; rename the one in over")
