"""A survey may list the pairs without a tie too, and mark them with a 0 in some column."""

import re

from episim.basics import checks
from episim.inputs import columns
from episim.inputs.convert import plain
from episim.inputs.table import TextTable

_ZERO = re.compile(r"0([.,]0*)?|false|no", re.IGNORECASE)
_ONE = re.compile(r"1([.,]0*)?|true|yes", re.IGNORECASE)
_ASKS_FOR_TIE = re.compile(
    r"(is|has|are)?(edge|link(ed)?|connect(ed|ion)|contact|friend(s|ship)?|knows?|met|tie[ds]?"
    r"|adjacent|relation(ship)?|interact(s|ed|ion)|exists?|present|label)"
)
_MADE_UP_NAME = re.compile(r"(v|x|var|col|column|field|unnamed)?\d+")  # by R, pandas and Excel


def check(table: TextTable, ends: list[int], n_nodes: int) -> None:
    """Warn if a column that is not used may say which rows are no edges."""
    pairs = n_nodes * (n_nodes - 1)
    all_pairs = table.n_rows in (pairs // 2, pairs, n_nodes**2)
    taken = {*ends, *columns.named(table, columns.TIMES, columns.ENDS, columns.OTHER)}
    for k in sorted(set(range(table.width)) - taken):
        zeros = _suspect_zeros(table, k, k > max(ends), all_pairs)
        if zeros:
            column = table.header[k] if table.header else k
            checks.warn(
                f"{table.name}: every row is an edge, but the unused column {column!r} is 0 in "
                f'{zeros:,} of them, which may mean "no tie". If so, pass weight={column!r}, or '
                "delete those rows."
            )
            return


def _suspect_zeros(table: TextTable, k: int, after_nodes: bool, all_pairs: bool) -> int:
    """How many zeros a column has, if its name or its values suggest that they mean no tie."""
    if (numbers := table.plain_numbers(k)) is not None and numbers.all():
        return 0
    name = plain(table.header[k]) if table.header else str(k)
    texts = table.distinct(k)
    zeros = sum(count for text, count in texts.items() if _ZERO.fullmatch(text))
    if not zeros or columns.STRENGTH.fullmatch(name):
        return zeros
    binary = len(texts) == 2 and any(map(_ONE.fullmatch, texts))
    if binary and _ASKS_FOR_TIE.fullmatch(name):
        return zeros
    if not after_nodes:  # there stand times and row numbers, which may count from 0
        return 0
    if all_pairs and (zeros > 1 or len(texts) == 2):
        return zeros
    mostly_zero = texts.total() > zeros > texts.total() / 2
    return zeros if _MADE_UP_NAME.fullmatch(name) and (binary or mostly_zero) else 0
