"""From a table's text to labels and weights. A bad cell is named by its line."""

from __future__ import annotations

import csv
import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from episim.basics import checks
from episim.basics.lazy import pd
from episim.inputs import encodings, layout, missing, numerals
from episim.inputs.convert import EdgeList, number_nodes, plain, with_nodes
from episim.inputs.table import TextTable
from episim.inputs.unpack import Content
from episim.networks.adjacency import Floats, Ints

INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
TRUTHS = {"true": 1, "false": 0, "yes": 1, "no": 0}


def as_labels(texts: Iterable[str]) -> tuple[Hashable, ...]:
    """Integers if every one is written as a plain integer, and otherwise text."""
    texts = tuple(texts)
    return tuple(map(int, texts)) if all(map(INTEGER.fullmatch, texts)) else texts


def with_everyone(edges: EdgeList, content: Content, nodes: list[Hashable]) -> EdgeList:
    """Add the user's `nodes` and those that an archive lists. They are matched as text."""
    if content.guessed:
        encodings.check(content.name, edges.labels)
    if not nodes and not content.nodes:
        return edges
    texts, given = tuple(map(str, edges.labels)), list(map(str, nodes))
    padded = {text.lstrip("0"): text for text in set(texts).difference(given) if text[:1] == "0"}
    if twin := next((text for text in given if text in padded and text not in texts), None):
        message = f"nodes has {twin} and the file {padded[twin]}, which are two nodes"
        checks.warn(f"{message}. Pass the labels as text, with their zeros.")
    edges = with_nodes(edges._replace(labels=texts), [*given, *_listed(content, texts)])
    return edges._replace(labels=as_labels(map(str, edges.labels)))


def _listed(content: Content, linked: tuple[str, ...]) -> list[str]:
    """The column of IDs in an archive's table of nodes."""
    if not content.nodes.strip():
        return []
    lines = content.nodes.strip().split("\n")
    delimiter = layout.find_delimiter(lines[:1])
    header, *rows = csv.reader((line[:100_000] for line in lines), delimiter=delimiter)
    for k, name in enumerate(header):
        labels = [row[k].strip() for row in rows if len(row) > k and row[k].strip()]
        if plain(name) in ("index", "id", "newid", "name", "label") and set(linked) <= set(labels):
            return labels
    message = f"{content.name}: its table of nodes has no column of IDs that fits the edges"
    checks.warn(f"{message}. Pass nodes= to add people who have no edge.")
    return []


def _refuse(table: TextTable, k: int, bad: Any, cause: str, advice: str = "") -> None:
    """`bad` marks some of a column's distinct texts."""
    table.check(np.asarray(bad)[table.column(k)[1]], cause, advice)


def edges(table: TextTable, source: int, target: int, people: list[Hashable]) -> EdgeList:
    """The pairs in two columns. `people` are labels that the user vouches for."""
    is_bipartite = bool(table.declared & {"bip", "bipartite"}) and {source, target} == {0, 1}
    numbers = [table.plain_numbers(k) for k in (source, target)]
    if not is_bipartite and all(end is not None and end.dtype.kind == "i" for end in numbers):
        return _between_integers(table.name, numbers[0], numbers[1], people)

    for k in source, target:
        texts = table.column(k)[0]
        _refuse(table, k, ["\n" in text for text in texts], "a quotation mark is not closed")
        advice = ". If that is someone without contacts, delete the row and name them in nodes=."
        _refuse(table, k, texts == "", "a node is missing", advice)
    columns = {k: table.column(k) for k in (source, target)}
    if is_bipartite:
        columns[1] = _second_side(table), columns[1][1]
    (left, by_left), (right, by_right) = columns.values()
    codes, texts = pd.factorize(np.append(left, right))
    used, sources, targets = number_nodes(codes[by_left], codes[len(left) + by_right])
    _check_placeholders(table.name, texts[list(used)].tolist(), people)
    return EdgeList(as_labels(texts[list(used)]), sources, targets, None, directed=False)


def _between_integers(name: str, sources: Ints, targets: Ints, people: list[Hashable]) -> EdgeList:
    # Only a negative one can stand for nobody. The largest shows whether there are others too.
    telling = {*sources[sources < 0], *targets[targets < 0], sources.max(), targets.max()}
    _check_placeholders(name, list(map(str, telling)), people)
    return EdgeList(*number_nodes(sources, targets), None, directed=False)


def _second_side(table: TextTable) -> Any:
    """Where both sides of a bipartite file count from 1, the second goes on from the first."""
    first, texts = table.distinct(0).keys(), table.column(1)[0]
    if first.isdisjoint(texts):
        return texts
    if not all(map(str.isdecimal, [*first, *table.distinct(1)])):
        table.refuse("it says that it is bipartite, but its two sides share names. Rename one side")
    last = max(map(int, first))
    return np.array([text and str(int(text) + last) for text in texts], object)


def _check_placeholders(name: str, texts: list[str], people: list[Hashable]) -> None:
    unsure = sorted(set(missing.codes_for_nobody(texts)).difference(map(str, people)))
    if unsure:
        checks.warn(
            f"{name}: {' and '.join(unsure)} may stand for nobody, but as nodes they pass "
            "infection on. Delete those rows; or, if these are people, list them in nodes=."
        )


def gaps(table: TextTable, k: int) -> Any:
    """The rows in which a column of numbers or dates is empty, or says NA or the like."""
    if table.plain_numbers(k) is not None:
        return np.zeros(table.n_rows, bool)
    texts, codes = table.column(k)
    return np.array([bool(missing.NO_NUMBER.fullmatch(text)) for text in texts])[codes]


def numbers(table: TextTable, k: int, what: str, excused: Any = False) -> Floats:
    """A column's numbers. Only the rows that are `excused` may have none, and then get NaN."""
    if (plain_numbers := table.plain_numbers(k)) is not None:
        return plain_numbers.astype(float)
    written, codes = table.column(k)
    texts = numerals.without_thousands(written)
    doubtful = set(numerals.doubtful(texts, table.delimiter))
    if any("," in text for text in texts):
        cause = f"the comma in the {what} could mark decimals or thousands; write 1.234 or 1234"
        _refuse(table, k, ["," in text and text in doubtful for text in texts], cause)
        cause = f"the {what} has a point, and others a comma; write them all in one way"
        _refuse(table, k, ["." in text and numerals.is_number(text) for text in texts], cause)
    elif doubtful:
        checks.warn(
            f"{table.name}: took the point in a {what} such as {min(doubtful)} to mark decimals. "
            "If it marks thousands, save the file without such separators."
        )
    parsed = numerals.parse(texts)[codes]
    table.check(~(np.isfinite(parsed) | excused), f"the {what} is not a number")
    return parsed


def weights(table: TextTable, k: int) -> Floats:
    """Numbers; or 1 and 0 for a column that says only whether there is a tie."""
    if table.plain_numbers(k) is None and all(t.casefold() in TRUTHS for t in table.distinct(k)):
        texts, codes = table.column(k)
        _refuse(table, k, texts == "", "the weight is missing")
        return np.array([TRUTHS.get(text.casefold(), 0) for text in texts], float)[codes]
    parsed = numbers(table, k, "weight")
    table.check(parsed < 0, "the weight is negative")
    return parsed
