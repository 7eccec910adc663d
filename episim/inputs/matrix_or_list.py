"""Whether a table is an adjacency matrix rather than a list, and if so where its entries are."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from episim.inputs import column_names, lookalike_labels, matrix, numerals


class Square(NamedTuple):
    labels: list[Any]
    cells: Any


def with_names(header: Sequence[Hashable], row_names: Sequence[Any], cells: Any) -> Square | None:
    """If the rows have the names of the columns, in any order."""
    for key in str, _without_r:
        columns = {key(name): k for k, name in enumerate(header)}
        rows = list(map(key, row_names))
        if len(columns) == len(header) and sorted(rows) == sorted(columns):
            return Square(list(row_names), cells[:, [columns[row] for row in rows]])
    return None


def _without_r(name: Hashable) -> str:
    """R turns the names of columns into Ann.Lee and X12, and calls those without one V1."""
    return re.sub(r"^[xv](?=\d)", "", column_names.plain(lookalike_labels.composed(str(name))))


def with_first_column(header: Sequence[Hashable], cells: Any) -> Square | None:
    """If that column holds the names of the others. The header may have a cell above it."""
    n = len(cells)
    has_corner = len(header) == n + 1
    if n < 2 or cells.shape[1] != n + 1 or len(header) - has_corner != n:
        return None
    found = with_names(header[-n:], cells[:, 0].tolist(), cells[:, 1:])
    if found is None or not any(numerals.is_number(str(cell)) for cell in found.cells.flat):
        return None
    may_be_an_edge = has_corner and numerals.is_value(str(header[0]))
    return None if may_be_an_edge and not matrix.is_plausible(cells[:, 1:]) else found


def with_header(header: Sequence[Hashable], cells: Any) -> Square | None:
    """If only the columns have names, the entries must tell."""
    is_square = cells.shape == (len(header), len(set(header)))
    if is_square and not heads_an_edge_list(header) and matrix.is_plausible(cells):
        return Square(list(header), cells)
    return None


def heads_an_edge_list(row: Sequence[Hashable]) -> bool:
    keys = map(column_names.plain, row)
    has_weight = any(len(key) > 1 and column_names.LIKE_WEIGHTS.fullmatch(key) for key in keys)
    return len(row) < 5 and (has_weight or column_names.named_ends(row) is not None)
