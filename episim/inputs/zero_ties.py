"""A survey may list the pairs without a tie too, and mark them with a 0 in some column."""

import re
from collections.abc import Sequence

import numpy as np

from episim.basics.arrays import Truths
from episim.inputs import column_guessing, column_names
from episim.inputs.table import Column, Table

_ZERO = re.compile(r"[+-]?0([.,]0*)?|false|no", re.IGNORECASE)
_ONE = re.compile(r"1([.,]0*)?|true|yes", re.IGNORECASE)
_ASKS_FOR_TIE = re.compile(
    r"(is|has|are)?(edge|link(ed)?|connect(ed|ion)|contact|friend(s|ship)?|knows?|met|tie[ds]?"
    r"|adjacent|relation(ship)?|interact(s|ed|ion)|exists?|present|label)"
)
_MADE_UP_NAME = re.compile(r"(v|x|var|col|column|field|unnamed)?\d+")  # by R, pandas and Excel
_NOT_TIES = column_names.TIMES, column_names.ENDS, column_names.DIRECTIONS, column_names.ROW_NUMBERS


def present(table: Table, taken: Sequence[int]) -> Truths:
    """Where weights are not used, a weight of 0 still says that there is no edge."""
    if (k := column_guessing.of_weights(table, taken)) is None:
        return np.ones(table.n_rows, bool)
    is_zero = _zeros(table[k])
    table.tell_of_dropping(is_zero, f"{table.header[k]!r} is 0", "Their people are still nodes")
    return ~is_zero


def check_unused(table: Table, ends: Sequence[int], n_nodes: int) -> None:
    """Another column may say the same, but under a name that leaves it open."""
    if column_guessing.named(table, column_names.WEIGHTS):
        return
    n_pairs = n_nodes * (n_nodes - 1)
    lists_all_pairs = table.n_rows in (n_pairs // 2, n_pairs, n_nodes**2)
    taken = {*ends, *column_guessing.named(table, *_NOT_TIES)}
    for k in sorted(set(range(table.width)) - taken):
        is_zero = _zeros(table[k])
        if is_zero.any() and _may_mark_ties(table, k, is_zero, k > max(ends), lists_all_pairs):
            title = table.title(k)
            table.doubt_rows(
                is_zero,
                f'the unused column {title!r} is 0, which may mean "no tie"',
                f"If so, pass weight={title!r}, or delete those rows",
            )


def _zeros(column: Column) -> Truths:
    return column.matches(_ZERO) if column.numbers is None else column.numbers == 0


def _may_mark_ties(
    table: Table, k: int, is_zero: Truths, is_after_nodes: bool, lists_all_pairs: bool
) -> bool:
    name, column = column_names.plain(table.title(k)), table[k]
    is_one = column.matches(_ONE) if column.numbers is None else column.numbers == 1
    is_binary = is_one.any() and (is_zero | is_one).all()
    if column_names.LIKE_WEIGHTS.fullmatch(name) or (is_binary and _ASKS_FOR_TIE.fullmatch(name)):
        return True
    if not is_after_nodes:  # there stand times and row numbers, which may count from 0
        return False
    if lists_all_pairs and (is_zero.sum() > 1 or len(set(column.distinct.texts)) == 2):
        return True
    is_mostly_zero = 0.5 < is_zero.mean() < 1
    return bool(_MADE_UP_NAME.fullmatch(name) and (is_binary or is_mostly_zero))
