"""Adjacency matrices: in Matrix Market's format, or written out as a table."""

from __future__ import annotations

import io
import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from episim import limits
from episim.basics import checks
from episim.basics.lazy import pd, sparse
from episim.inputs import convert, layout, numerals
from episim.inputs.columns import STRENGTH
from episim.inputs.convert import EdgeList, plain
from episim.inputs.unpack import Content
from episim.inputs.values import as_labels

# What people and programs write on the diagonal.
_BLANK = "", "-", "x", "X", "NA", "NaN", "nan", "N/A", "n/a", "NULL", r"\N"
_MOST_ROWS = 100_000  # a square table with more would have ten billion cells


def market(text: str, weight: Hashable | None) -> EdgeList:
    """SciPy's own parser stops in silence at the comma of 0,7 and at the D of 2.5D-03."""
    banner, _, text = text.lstrip().lower().partition("\n")
    body = re.sub(r"%.*", "", text).strip()
    if weight is not None and ("complex" in banner or re.search(r"\s[1-9]\d{0,2},\d{3}\b", body)):
        raise ValueError("its entries are complex, or have commas that could mark thousands")
    body = body.replace(",", ".").replace("d", "e")
    dense = "array" in banner.split()
    size = re.match(r"(\d+)[ \t]+(\d+)[ \t]*(\d*)[ \t]*$", body, re.MULTILINE)
    lines = len(re.findall(r"\n[ \t]*\S", body)) + 1
    if commented := re.search(rf"^%[ \t]*(\d+)[ \t]+(\1)[ \t]+({lines})\s*$", text, re.MULTILINE):
        size = commented
    elif size and (dense or size[3]):
        body = body[size.end() :].lstrip()
    else:
        raise ValueError("the size line is missing. Put 'nodes nodes entries' above the entries")
    n, mirrored = int(size[1]), "general" not in banner
    if n != int(size[2]):
        raise ValueError(f"an adjacency matrix must be square, but its size line says {size[0]!r}")
    limits.check("NODES", n)
    entries = np.loadtxt(io.StringIO(body), ndmin=2) if body else np.empty((0, 3))
    skew = "skew" in banner
    expected = int(size[3] or (n * (n + 1) // 2 - skew * n if mirrored else n * n))
    if len(entries) != expected:
        raise ValueError(
            f"the size line promises {expected:,} entries, but there are {len(entries):,}"
        )
    limits.check("LONE_NODES", n - 2 * len(entries))
    if dense:  # column by column
        targets, sources = np.triu_indices(n, skew) if mirrored else np.divmod(np.arange(n * n), n)
        values = entries[:, 0]
    else:
        if (bad := (entries[:, :2] % 1 > 0) | (entries[:, :2] < 1) | (entries[:, :2] > n)).any():
            raise ValueError(
                f"entry {bad.any(axis=1).argmax() + 1} is not between two of the nodes 1 to {n}"
            )
        sources, targets = entries[:, :2].T.astype(int) - 1
        valued = entries.shape[1] > 2 and (
            weight is not None or not re.search("pattern|complex", banner)
        )
        values = entries[:, 2] if valued else np.ones(len(entries))
    matrix = sparse.coo_array((values, (sources, targets)), (n, n))
    if mirrored and (not skew or weight is not None):
        other = -matrix.T if skew else matrix.T
        matrix = matrix + other - other.multiply(matrix != 0)  # some files list both halves
    elif mirrored:
        matrix = abs(matrix) + abs(matrix.T)
    return convert.from_matrix(matrix, weight)._replace(labels=tuple(range(1, n + 1)))


def in_table(content: Content, weight: Hashable | None) -> EdgeList | None:
    """The edges in a square table of numbers, with or without names; None for any other table."""
    if layout.has_more_lines(content.text, _MOST_ROWS):
        return None
    text = layout.without_padding(layout.without_comments(content.text))
    lines = [line for line in text.split("\n") if line.strip(' \t,;"')]
    if len(lines) < 3:
        return None
    delimiter = content.delimiter or layout.find_delimiter(lines[:200])
    if delimiter == layout.SPACES:
        lines = [line.replace("\t", " ").strip() for line in lines]
    widest = max(line.count(delimiter) for line in lines[: layout.MOST_TITLE_ROWS])
    if len(lines) > widest + layout.MOST_TITLE_ROWS:
        return None
    rows = [layout.split(line, delimiter, len(line)) for line in lines]
    for k, row in enumerate(rows[: layout.MOST_TITLE_ROWS]):
        if named := _with_row_names(row, rows[k + 1 :]):
            return _edges(content.name, delimiter, *named, weight)
        # Without names on its rows, only the entries tell a matrix from a short edge list.
        if not (isinstance(weight, int) or _heads_an_edge_list(row)):
            if len(set(row)) == len(row) == len(rows) - k - 1 and _plausible(rows[k + 1 :]):
                return _edges(content.name, delimiter, row, rows[k + 1 :], weight)
            if _plausible(rows[k:]):
                if any(len(above) >= len(row) for above in rows[:k]):
                    problem = "the rows above its matrix are no row of distinct names"
                    checks.warn(f"{content.name}: {problem}, so nodes count from 0")
                return _edges(
                    content.name, delimiter, list(map(str, range(len(row)))), rows[k:], weight
                )
        if len(row) > 1 and (any(map(layout.is_value, row)) or _heads_an_edge_list(row)):
            break  # no title
    return None


def _heads_an_edge_list(row: list[str]) -> bool:
    usual = [key for key in map(plain, row) if len(key) > 1 and STRENGTH.fullmatch(key)]
    return len(row) < 5 and bool(usual or layout.names_columns(row, []))


def _with_row_names(
    header: list[str], rows: list[list[str]]
) -> tuple[list[str], list[list[str]]] | None:
    """The names and the entries, if the first column repeats the header in any order."""
    n, names = len(rows), [row[0] if row else "" for row in rows]
    if n < 2 or len(header) - n not in (0, 1) or len(set(names)) < n:
        return None
    if len(header) > n and layout.is_value(header[0]) and not _plausible([row[1:] for row in rows]):
        return None
    # R turns the names of columns into Ann.Lee and X12, and calls those without one V1.
    for key in str, lambda name: re.sub(r"^[xv](?=\d)", "", plain(name)):
        by_key = dict(zip(map(key, names), rows, strict=True))
        if sorted(by_key) == sorted(map(key, header[-n:])):
            ordered = [by_key[key(name)] for name in header[-n:]]
            entries = [row[1:] for row in ordered]
            numeric = any(numerals.is_number(cell) for row in entries for cell in row)
            if numeric and (len(header) > n or max(map(len, entries)) == n):
                return [row[0] for row in ordered], entries
    return None


def _plausible(rows: list[list[str]]) -> bool:
    """Whether numbers form a square that has an empty diagonal, is binary or is symmetric."""
    n = len(rows)
    if n < 3 or any(
        len(row) != n and (k, len(row)) != (n - 1, n - 1) for k, row in enumerate(rows)
    ):
        return False
    cells, numbers = _entries(rows)
    if np.isnan(numbers).any() or np.isin(cells, _BLANK).sum() > n:
        return False
    symmetric = n > 4 and (numbers == numbers.T).all()
    return bool(not numbers.diagonal().any() or np.isin(numbers, (0, 1)).all() or symmetric)


def _entries(rows: list[list[str]]) -> tuple[Any, Any]:
    """The cells as a square, and their values: 0 for an empty one, and NaN for no number."""
    n = len(rows)
    cells = np.array([row + [""] * (n - len(row)) for row in rows], object)
    cells[np.diag_indices(n)] = ["" if cell in _BLANK else cell for cell in cells.diagonal()]
    codes, texts = pd.factorize(cells.ravel())
    values = numerals.parse([text or "0" for text in numerals.without_thousands(texts)])
    return cells, values[codes].reshape(n, n)


def _edges(
    name: str, delimiter: str, labels: list[str], rows: list[list[str]], weight: Hashable | None
) -> EdgeList:
    if (longest := max(map(len, rows))) > len(rows):
        raise ValueError(
            f"{name} is a matrix of {len(rows)} nodes, but a row has {longest} entries"
        )
    cells, numbers = _entries(rows)
    if np.isnan(numbers).any():
        row, column = np.argwhere(np.isnan(numbers))[0]
        raise ValueError(
            f"{name} is a matrix, but its entry from {labels[row]!r} to {labels[column]!r} is "
            f"{cells[row, column]!r}. Write a number, or 0 for no edge."
        )
    if weight is not None:
        _check_marks(name, delimiter, set(cells.flat))
    above = np.triu_indices(len(rows), 1)
    for empty, full in (cells, cells.T), (cells.T, cells):
        if not any(empty[above]) and all(full[above]):  # one half stands for both
            numbers = numbers + numbers.T - np.diag(numbers.diagonal())
    return convert.from_matrix(numbers, weight)._replace(labels=as_labels(labels))


def _check_marks(name: str, delimiter: str, cells: set[str]) -> None:
    texts = numerals.without_thousands(cells)
    if doubtful := numerals.doubtful(texts, delimiter):
        checks.warn(
            f"{name}: took the mark in an entry such as {min(doubtful)} to be a decimal one. If it "
            "marks thousands, save the file without such separators."
        )
