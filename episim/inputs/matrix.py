"""Adjacency matrices: an entry other than 0 is an edge from its row to its column."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from episim import limits
from episim.basics.arrays import Floats
from episim.basics.doubts import doubt
from episim.basics.lazy import pd, sparse
from episim.inputs import missing_codes, numerals
from episim.inputs.edges import EdgeList
from episim.inputs.table import Distinct

MIXING_ADVICE = (
    "Give one of those to Groups, as mixing=; or, for contacts that last, draw a network from it "
    'with networkx.stochastic_block_model. See "Mixing between groups" in docs/networks.md'
)
_ON_DIAGONAL = missing_codes.NO_NUMBER | {"x"}  # what people write there for "does not apply"


def edges(matrix: Any, weight: Hashable | None) -> EdgeList:
    """Of an array of numbers, or a sparse matrix."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"an adjacency matrix must be square, not of shape {matrix.shape}. If its rows are "
            "edges, pass them as a pandas DataFrame."
        )
    limits.check("NODES", matrix.shape[0])
    matrix = sparse.coo_array(matrix)
    if matrix.dtype != bool:  # before repeats are added up, which small integers cannot hold
        matrix = sparse.coo_array((matrix.data.astype(float), matrix.coords), matrix.shape)
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if np.isnan(matrix.data).any():
        raise ValueError("the adjacency matrix has missing entries. Write 0 for no edge.")
    _check_not_mixing(matrix)

    if weight is None:
        matrix.data[:] = 1
    directed = bool((matrix != matrix.T).nnz)
    entries = (matrix if directed else sparse.triu(matrix)).tocoo()
    weights = None if weight is None else entries.data
    return EdgeList(range(matrix.shape[0]), entries.row, entries.col, weights, directed)


def _check_not_mixing(matrix: Any) -> None:
    """Nobody meets themselves, but the members of a group meet each other most of all."""
    n, diagonal = matrix.shape[0], matrix.diagonal()
    is_mostly_full = n > 1 and 2 * matrix.nnz > n * n
    if not is_mostly_full or (diagonal == 1).all():  # similarities and cliques have ones there
        return
    if diagonal.mean() > (matrix.sum() - diagonal.sum()) / (n * n - n):
        doubt(
            f"this matrix would be a network of {n:,} people, but a full matrix with a heavy "
            f"diagonal may be mixing between groups, such as ages. {MIXING_ADVICE}."
        )


def of_cells(
    cells: Any, labels: Sequence[Hashable], weight: Hashable | None, name: str, delimiter: str = ""
) -> EdgeList:
    """Of a square from a file or a frame, whose cells may be text or blank."""
    is_blank, numbers = entries(cells)
    if (is_bad := np.isnan(numbers)).any():
        row, column = np.argwhere(is_bad)[0]
        raise ValueError(
            f"{name} is a matrix, but its entry from {labels[row]!r} to {labels[column]!r} is "
            f"{cells[row, column]!r}. Entries like this: {is_bad.sum():,}. Write a number, or 0 "
            "for no edge."
        )
    if re.fullmatch(r"(grand )?total|sum|all", str(labels[-1]).casefold()):
        doubt(f"{name}: its last row and column, {labels[-1]!r}, would be a node. Delete them.")
    if weight is None and (numbers < 0).any():
        doubt(f"{name}: an entry such as {numbers.min():g} would be an edge. Write 0 for none.")
    if weight is not None and cells.dtype == object:
        _check_marks(name, delimiter, set(map(str, pd.unique(cells.ravel()))))

    above = np.triu_indices(len(labels), 1)
    blank_halves = is_blank[above].all(), is_blank.T[above].all()
    if sum(blank_halves) == 1 and not is_blank[above if blank_halves[1] else above[::-1]].any():
        numbers = numbers + numbers.T - np.diag(numbers.diagonal())  # one half stands for both
    return edges(numbers, weight)._replace(labels=labels)


def entries(cells: Any) -> tuple[Any, Floats]:
    """Which cells of a square are blank, and the values: 0 for those, and NaN for no number."""
    if cells.dtype.kind in "biuf":
        is_blank = np.isnan(cells)
        return is_blank, np.where(is_blank, 0.0, cells)
    texts, codes = Distinct.of(pd.Series(cells.ravel(), dtype=cells.dtype))
    codes = codes.reshape(cells.shape)
    as_number = {"": "0", "true": "1", "false": "0"}
    written = [as_number.get(text.casefold(), text) for text in numerals.without_thousands(texts)]
    is_blank = (texts == "")[codes]
    numbers = numerals.parse(written)[codes]

    for k, text in enumerate(texts[codes.diagonal()]):
        if text.casefold() in _ON_DIAGONAL:
            is_blank[k, k] = True
            numbers[k, k] = 0
    return is_blank, numbers


def is_plausible(cells: Any) -> bool:
    """For a square without names on its rows, which may as well be a short edge list."""
    n = len(cells)
    is_blank, numbers = entries(cells)
    if n < 3 or np.isnan(numbers).any() or is_blank.sum() > n:
        return False
    is_symmetric = n > 4 and (numbers == numbers.T).all()
    return bool(not numbers.diagonal().any() or np.isin(numbers, (0, 1)).all() or is_symmetric)


def _check_marks(name: str, delimiter: str, cells: set[str]) -> None:
    if doubtful := numerals.doubtful(numerals.without_thousands(cells), delimiter):
        doubt(
            f"{name}: the mark in an entry such as {min(doubtful)} could be for decimals or "
            "thousands. If it marks thousands, save the file without such separators."
        )
