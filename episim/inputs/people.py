"""From two columns of a table to the people in them, and the pairs that they make."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from episim.basics.arrays import Ints, Truths
from episim.basics.lazy import pd
from episim.inputs import konect, lookalike_labels, missing_codes, numerals, partnerless_rows
from episim.inputs.declared_nodes import INTEGER, with_everyone
from episim.inputs.edges import EdgeList
from episim.inputs.table import Table
from episim.inputs.wishes import Wishes

# An integer that has been a float: pandas writes 2 as 2.0 beside a gap, and R 100000 as 1e+05.
_WHOLE_FLOAT = re.compile(r"(0|-?[1-9][0-9]{0,14})\.0+|[1-9](\.[0-9]{1,4})?e\+(0[5-9]|1[0-4])")


def pairs(table: Table, ends: Sequence[int], wishes: Wishes) -> tuple[EdgeList, Truths]:
    """The pairs, and the rows that have one. Someone whose partner is nobody is still a node."""
    left, right = (table.as_written(k) for k in ends)
    places, values = _numbered(_side_by_side(left, right))
    is_plain = _are_counting_numbers(values) and not wishes.missing
    labels = (values.astype(np.int64) if is_plain and values.dtype.kind == "f" else values).tolist()
    if has_gaps := places.min(initial=0) < 0:
        labels.append("")  # which is where their place -1 points
    edges = EdgeList(tuple(labels), places[0::2], places[1::2])

    if not is_plain:
        edges, has_pair = _of_people(table, edges, wishes)
    elif has_gaps:
        is_gap = np.arange(len(labels)) == len(values)
        edges, has_pair = partnerless_rows.pairs_only(table, edges, is_gap)
    else:
        has_pair = np.ones(table.n_rows, bool)

    if table.declared and set(ends) == {0, 1}:
        edges = konect.as_declared(table, edges, is_swapped=ends[0] == 1)
    edges = with_everyone(edges, [*wishes.nodes, *table.listed], table.is_file)
    if (wishes.nodes or not is_plain) and str in map(type, edges.labels):
        declared = [*wishes.nodes, *map(str, wishes.nodes), *table.listed]
        lookalike_labels.check(edges.labels, [declared])
    return edges, has_pair


def _are_counting_numbers(values: Any) -> bool:
    """Then none can be a code for nobody or the twin of another, and no text need be made."""
    kind = values.dtype.kind
    return kind in "iuf" and values.min(initial=0) >= 0 and (kind != "f" or not (values % 1).any())


def _side_by_side(left: pd.Series, right: pd.Series) -> Any:
    """Row by row, so that nodes are numbered in the order in which they first appear."""
    kinds = left.dtype, right.dtype
    if all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in kinds):
        both = np.column_stack([left.to_numpy(), right.to_numpy()]).ravel()
        if both.dtype.kind != "f" or not (abs(both) >= numerals.EXACT).any():
            return both
    return np.column_stack([left.to_numpy(object), right.to_numpy(object)]).ravel()


def _numbered(cells: Any) -> tuple[Ints, Any]:
    """What `pd.factorize` gives. For small whole numbers, a table is quicker than its hashing."""
    if cells.dtype.kind != "i" or not len(cells) or cells.min() < 0 or cells.max() > len(cells):
        return pd.factorize(cells)
    first_seen = np.full(int(cells.max()) + 1, len(cells))
    np.minimum.at(first_seen, cells, np.arange(len(cells)))
    values = cells[np.sort(first_seen[first_seen < len(cells)])]
    first_seen[values] = np.arange(len(values))  # now each one's place
    return first_seen.take(cells), values


def _of_people(table: Table, edges: EdgeList, wishes: Wishes) -> tuple[EdgeList, Truths]:
    """Its labels are the cells as they were given."""
    texts = list(map(str.strip, map(str, edges.labels)))
    # The user holds a frame's labels, and will look its nodes up in that spelling.
    texts = lookalike_labels.spelt_alike(texts, keeps_the_first=not table.is_file)
    _check_cells(table, edges, texts)
    codes = missing_codes.codes(table, edges, texts, wishes)
    is_nobody = np.fromiter(map(codes.__contains__, texts), bool, len(texts))
    has_pair = np.ones(table.n_rows, bool)
    if codes:
        edges, has_pair = partnerless_rows.pairs_only(table, edges, is_nobody)
        texts = list(compress(texts, ~is_nobody))

    # One code among a column's numbers has made pandas take them all for text.
    kinds = set(map(type, edges.labels))
    were_numbers = bool(codes - {""}) and str in kinds and bool(kinds & {int, float})
    if table.is_file or (were_numbers and all(map(_is_whole, texts))):
        labels = _from_texts(texts)
    else:
        labels = texts if kinds == {str} else _tidied(edges.labels)
    return _merged(edges, labels), has_pair


def _check_cells(table: Table, edges: EdgeList, texts: list[str]) -> None:
    joined = "".join(texts)
    if table.is_file and "\n" in joined:
        is_open = np.array(["\n" in text for text in texts])
        table.refuse_rows(edges.rows_with(is_open), "a quotation mark is not closed")
    if "#" in joined:
        is_error = np.array([bool(missing_codes.ERROR_CELL.fullmatch(text)) for text in texts])
        cause = "a node is a spreadsheet's error"
        table.doubt_rows(edges.rows_with(is_error), cause, missing_codes.ERROR_ADVICE)
    if "e+" in joined or ".0" in joined:
        is_rounded = np.array([type(x) is float and abs(x) >= numerals.EXACT for x in edges.labels])
        cause = "a node is a float that is too long to keep its last digits"
        advice = 'Read the column as text, or with dtype="Int64"'
        table.doubt_rows(edges.rows_with(is_rounded), cause, advice)


def _is_whole(text: str) -> bool:
    return bool(INTEGER.fullmatch(text) or _WHOLE_FLOAT.fullmatch(text))


def _from_texts(texts: list[str]) -> Sequence[Hashable]:
    if all(map(INTEGER.fullmatch, texts)):
        return list(map(int, texts))
    if not all(map(_is_whole, texts)):
        return texts
    return [int(text) if text.lstrip("-").isdecimal() else int(float(text)) for text in texts]


def _tidied(labels: Sequence[Hashable]) -> list[Hashable]:
    """A frame's labels keep their types, but for floats that are all whole."""
    are_whole = all(label.is_integer() for label in labels if type(label) is float)
    conversions: dict[type, Any] = {str: str.strip, float: int if are_whole else float}
    return [conversions[type(x)](x) if type(x) in conversions else x for x in labels]


def _merged(edges: EdgeList, labels: Sequence[Hashable]) -> EdgeList:
    """With these labels, of which several may now be the same."""
    if labels == list(edges.labels):
        return edges._replace(labels=tuple(labels))
    places, distinct = pd.factorize(np.fromiter(labels, object, len(labels)))
    return EdgeList(tuple(distinct), places[edges.sources], places[edges.targets])
