"""An adjacency matrix that is written out as a table, with or without names."""

from __future__ import annotations

import re
from collections.abc import Hashable
from itertools import islice
from typing import Any

import numpy as np

from episim.basics.doubts import doubt
from episim.inputs import lookalike_labels, matrix, matrix_or_list, numerals
from episim.inputs.declared_nodes import as_labels
from episim.inputs.edges import EdgeList
from episim.inputs.files import separators
from episim.inputs.files.separators import MOST_TITLE_ROWS
from episim.inputs.files.unpack import Content

_MOST_ROWS = 100_000  # a square table with more would have ten billion cells


def edges(content: Content, weight: Hashable | None) -> EdgeList | None:
    """None for any other table."""
    if any(islice(re.finditer("\n", content.text), _MOST_ROWS, None)):
        return None
    lines = list(
        filter(separators.is_filled, separators.without_comments(content.text).split("\n"))
    )
    if len(lines) < 3:
        return None
    delimiter = content.delimiter or separators.find_delimiter(lines[: separators.SAMPLE_LINES])
    rows = [separators.split(line, delimiter, len(line)) for line in lines[:MOST_TITLE_ROWS]]
    if len(lines) > max(map(len, rows)) + MOST_TITLE_ROWS:
        return None
    rows += [separators.split(line, delimiter, len(line)) for line in lines[MOST_TITLE_ROWS:]]
    found = _square(content.name, rows, is_weighed_by_position=isinstance(weight, int))
    if found is None:
        return None
    labels = as_labels(lookalike_labels.spelt_alike(found.labels, keeps_the_first=False))
    if len(set(labels)) < len(labels):
        raise ValueError(f"{content.name} is a matrix, but two of its rows have the same name")
    return matrix.of_cells(found.cells, labels, weight, content.name, delimiter)


def _square(
    name: str, rows: list[list[str]], is_weighed_by_position: bool
) -> matrix_or_list.Square | None:
    """Each of the first rows may be a title, the header, or the first of the entries."""
    for k, row in enumerate(rows[:MOST_TITLE_ROWS]):
        below = rows[k + 1 :]
        is_wide_enough = len(row) > len(below) or max(map(len, below), default=0) > len(below)
        if is_wide_enough and (found := matrix_or_list.with_first_column(row, _filled(below, 1))):
            return found
        is_list = matrix_or_list.heads_an_edge_list(row)
        if not (is_weighed_by_position or is_list):
            if _are_full(below) and (found := matrix_or_list.with_header(row, _filled(below, 0))):
                return found
            if _are_full(rows[k:]) and matrix.is_plausible(cells := _filled(rows[k:], 0)):
                if any(len(above) >= len(row) for above in rows[:k]):
                    doubt(
                        f"{name}: the rows above its matrix are no row of distinct names, so its "
                        "nodes would count from 0. Give each column a name of its own."
                    )
                return matrix_or_list.Square(list(map(str, range(len(row)))), cells)
        if len(row) > 1 and (is_list or any(map(numerals.is_value, row))):
            break  # it is no title
    return None


def _are_full(rows: list[list[str]]) -> bool:
    """Whether they make a square. Its last cell is on the diagonal, and may be blank."""
    n = len(rows)
    return n > 0 and all(len(row) == n for row in rows[:-1]) and len(rows[-1]) in (n - 1, n)


def _filled(rows: list[list[str]], n_names: int) -> Any:
    """With the blanks at their ends, for a square after `n_names` columns; or wider, if one is."""
    width = max([len(rows) + n_names, *map(len, rows)])
    return np.array([row + [""] * (width - len(row)) for row in rows], object).reshape(-1, width)
