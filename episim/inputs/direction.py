"""Whether a table says that its rows go one way only: in a comment at its top, or in a column."""

import re

import numpy as np

from episim.basics.arrays import Truths
from episim.inputs import column_guessing, column_names
from episim.inputs.table import Table

_ONE_WAY = re.compile(r"directed|true|yes|1(\.0)?", re.IGNORECASE)
_BOTH_WAYS = re.compile(r"undirected|mutual|false|no|0(\.0)?", re.IGNORECASE)
_COMMENT = re.compile(
    r"""
    (a\s+)?((un)?weighted,?\s+)?directed,?\s+((un)?weighted\s+)?(temporal\s+)?
        (multi)?(graph|network|edges|edge\s?list|contacts)\b.*  # as the SNAP collection has it
    | (directed|asym)(\s+\w*(weighted|positive))?
    | directed\s*[:=]\s*(true|yes|1)
    | type\s*[:=]\s*directed
    """,
    re.IGNORECASE | re.VERBOSE,
)


def of_rows(table: Table, directed: bool | None, is_needed: Truths) -> Truths | None:
    """By row, whether it goes one way: as the user says, or as KONECT or a column does; or None."""
    if directed is not None:
        return np.full(table.n_rows, directed)
    if table.declared & {"asym", "directed"}:
        return np.ones(table.n_rows, bool)
    for k in column_guessing.named(table, column_names.DIRECTIONS):
        # A column Type of 0 and 1, or of "friend" and "kin", is about something else.
        words = {column_names.plain(table.header[k]), *map(str.casefold, table[k].glance)}
        if words & {"directed", "isdirected", "undirected"}:
            is_one_way = table[k].matches(_ONE_WAY)
            table.refuse_rows(
                is_needed & ~(is_one_way | table[k].matches(_BOTH_WAYS)),
                f"{table.header[k]!r} says neither directed nor undirected",
                "Pass directed=True or directed=False",
            )
            return is_one_way
    return None


def is_remarked(table: Table) -> bool:
    """Whether a comment calls it directed."""
    return any(_COMMENT.fullmatch(comment.strip(' \t#%,;."')) for comment in table.remarks)
