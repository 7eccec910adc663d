"""From a table's text to labels, weights and times. A bad cell is named by its line."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from episim.lazy import pd
from episim.networks.adjacency import Floats, Ints
from episim.networks.convert import number_nodes, plain
from episim.readers import layout
from episim.readers.table import Table

INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")


def as_labels(texts: Iterable[str]) -> tuple[Hashable, ...]:
    """Integers if every one is written as a plain integer, and otherwise text."""
    texts = tuple(texts)
    if all(map(INTEGER.fullmatch, texts)):
        return tuple(map(int, texts))
    seen: dict[str, str] = {}
    for text in texts:
        look = re.sub(
            r"^(\d+)\.0+(e\+?0+)?$", r"\1", " ".join(unicodedata.normalize("NFKC", text).split())
        )
        if seen.setdefault(look, text) != text:
            message = f"the labels {seen[look]!a} and {text!a} look alike, but are two nodes"
            warnings.warn(message, stacklevel=4)
            break
    return texts


def _convert(table: Table, k: int, converted: Any, bad: Any, cause: str) -> Any:
    codes = table.column(k)[1]
    table.check(np.asarray(bad)[codes], cause)
    return np.asarray(converted)[codes]


def nodes(table: Table, source: int, target: int) -> tuple[tuple[Hashable, ...], Ints, Ints]:
    left, right = table.column(source)[0], table.column(target)[0]
    codes, texts = pd.factorize(np.append(left, right))
    ends = []
    for k, own, own_codes in (
        (source, left, codes[: len(left)]),
        (target, right, codes[len(left) :]),
    ):
        _convert(
            table, k, own_codes, ["\n" in text for text in own], "a quotation mark is not closed"
        )
        ends.append(_convert(table, k, own_codes, own == "", "a node is missing"))
    used, sources, targets = number_nodes(*ends)
    return as_labels(texts[list(used)]), sources, targets


def _numbers(table: Table, k: int, what: str) -> Floats:
    texts, commas = table.column(k)[0], [text for text in table.distinct(k) if "," in text]
    if commas and table.delimiter != ";" and all(map(_GROUPED.fullmatch, commas)):
        cause = f"the comma in the {what} could mark decimals or thousands; write 1.234 or 1234"
        _convert(table, k, texts, [text in commas for text in texts], cause)
    if commas:
        _convert(
            table,
            k,
            texts,
            ["." in text for text in texts],
            f"the {what} has a point, and others a comma",
        )
    numbers = np.array(
        [float(t.replace(",", ".")) if layout.NUMBER.fullmatch(t) else np.nan for t in texts]
    )
    return _convert(table, k, numbers, ~np.isfinite(numbers), f"the {what} is not a number")


def weights(table: Table, k: int) -> Floats:
    numbers = _numbers(table, k, "weight")
    table.check(numbers < 0, "the weight is negative")
    return numbers


def direction(table: Table) -> bool:
    """Whether Gephi's column Type says that the edges are directed."""
    for k, name in enumerate(table.header):
        if plain(name) == "type":
            kinds = set(map(plain, table.distinct(k)))
            if kinds >= {"directed", "undirected"}:
                table.refuse(
                    "it mixes directed and undirected edges. Pass directed=True or directed=False"
                )
            return kinds == {"directed"}
    return False


def times(table: Table, k: int) -> tuple[Floats, str | None]:
    """The times, and their unit if they were written as date-times."""
    texts, codes = table.column(k)
    first = texts[codes[0]]
    if layout.NUMBER.fullmatch(first) or not re.search(r"\d.*[-/.: ].*\d", first):
        return _numbers(table, k, "time"), None
    if re.fullmatch(r"\d\d?:\d\d(:\d\d(\.\d+)?)?", first):
        first_row = [cells[rows[0]] for cells, rows in map(table.column, range(table.width))]
        if any(layout.DATE.fullmatch(cell) and ":" not in cell for cell in first_row):
            table.refuse("the date and the time of day stand in two columns; join them into one")
        readings = [
            pd.to_timedelta([t + ":00" * (t.count(":") == 1) for t in texts], errors="coerce")
        ]
    else:
        readings = [
            pd.to_datetime(texts, format=form, utc=True, errors="coerce")
            for form in _formats(first)
        ]
    seconds = [
        np.asarray((reading - reading.min()) / pd.Timedelta(seconds=1)) for reading in readings
    ]
    seconds.sort(key=lambda reading: np.isnan(reading[codes]).sum())
    best = _convert(
        table, k, seconds[0], np.isnan(seconds[0]), f"the time is not written like {first!r}"
    )
    if any(
        not np.isnan(other[codes]).any() and not np.array_equal(other[codes], best)
        for other in seconds
    ):
        table.refuse("cannot tell whether day or month comes first. Write dates as 2024-12-31")
    return best, "seconds"


def _formats(example: str) -> list[str]:
    if re.match(r"\d{4}-", example):
        return ["ISO8601"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas warns when the example overrules dayfirst
        guesses = {
            pd.tseries.api.guess_datetime_format(example, dayfirst) for dayfirst in (False, True)
        }
    return sorted(form for form in guesses if form and not re.match("%Y.%d", form)) or ["ISO8601"]
