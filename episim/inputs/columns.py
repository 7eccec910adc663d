"""Which columns of a table hold what: as the user says, as the header says, or as only they can."""

import re
from collections.abc import Collection, Sequence
from numbers import Integral
from typing import TypeAlias

from episim.basics import checks
from episim.basics.lazy import pd
from episim.inputs import layout, numerals
from episim.inputs.convert import MIXING_ADVICE, named_ends, plain
from episim.inputs.table import TextTable
from episim.inputs.values import INTEGER

Column: TypeAlias = str | int

_UNIT = r"(in)?(s|secs?|seconds?|ms|mins?|minutes?|h|hrs?|hours?|days?)"
TIMES = re.compile(
    rf"t|(contact)?time(stamp)?{_UNIT}?|date(time)?|(t|time|date)?(start|onset|begin)(date)?(time)?{_UNIT}?"
)
ENDS = re.compile(rf"(t|time|date)?(end|stop|finish|terminus)(date)?(time)?{_UNIT}?")
LENGTHS = re.compile(rf"(contact)?dur(ation)?{_UNIT}?")
STRENGTH = re.compile("w|tie|value|count|strength|freq(uency)?|.*weights?")
_STAMP = re.compile(r"\d[-/.]\d.*\d:\d\d")
OTHER = re.compile("|unnamed0|type|(is)?directed")


def names_in(columns: Sequence[Column] | None, form: str, *others: object) -> list[str]:
    """Check that `columns` has the `form`, and list the names among them and the `others`."""
    counts = {option.count(",") + 1 for option in form.split(" or ")}
    if columns is not None and (
        isinstance(columns, str)
        or not isinstance(columns, Collection)
        or len(columns) not in counts
    ):
        raise ValueError(
            f"columns must be {form}, each a name or a position from 0; not {columns!r}"
        )
    given = [*(() if columns is None else columns), *others]
    return [name for name in given if isinstance(name, str)]


def find(table: TextTable, column: Column, argument: str) -> int:
    if isinstance(column, Integral) and not isinstance(column, bool):
        if not 0 <= int(column) < table.width:
            table.refuse(
                f"{argument} has the position {column}, but the columns are 0 to {table.width - 1}"
            )
        return int(column)
    if not isinstance(column, str):
        raise TypeError(f"{argument} takes names or positions from 0, not {column!r}")
    exact = [k for k, name in enumerate(table.header) if name == column]
    matches = exact or named(table, re.compile(re.escape(plain(column))))
    if len(matches) != 1:
        has = f"its header is {table.header}" if table.header else "it has no header with that name"
        table.refuse(f"{argument} names {column!r}, but {has}. Give another, or a position")
    return matches[0]


def find_all(table: TextTable, columns: Sequence[Column]) -> list[int]:
    found = [find(table, column, "columns") for column in columns]
    if len(set(found)) < len(found):
        raise ValueError(f"columns={columns!r} names one column twice")
    return found


def named(table: TextTable, *names: re.Pattern[str]) -> list[int]:
    keys = map(plain, table.header)
    return [k for k, key in enumerate(keys) if any(name.fullmatch(key) for name in names)]


def _not_nodes(table: TextTable) -> list[int]:
    return named(table, TIMES, ENDS, LENGTHS, STRENGTH, OTHER)


def kind_of(table: TextTable, k: int) -> str:
    if (numbers := table.plain_numbers(k)) is not None:
        return "integer" if numbers.dtype.kind == "i" else "decimal"
    texts = table.distinct(k)
    if all(map(INTEGER.fullmatch, texts)) or all(map(str.isdecimal, texts)):
        return "integer" if texts else "empty"
    if all(map(numerals.PLAIN.fullmatch, texts)):
        return "decimal"
    # One slip in a column of numbers must not make it look like a column of names.
    numbers = sum(count for text, count in texts.items() if numerals.PLAIN.fullmatch(text))
    if 2 * numbers > texts.total():
        return "integer"
    return "date" if all(map(layout.DATE.fullmatch, texts)) else "text"


def _only_ends(table: TextTable, taken: int | None) -> list[int] | None:
    if by_name := named_ends(table.header):
        return by_name
    free = [k for k in range(table.width) if k != taken]
    if len(free) > 2:
        kinds = {k: kind_of(table, k) for k in sorted(set(free).difference(_not_nodes(table)))}
        integers, texts = ([k for k in kinds if kinds[k] == kind] for kind in ("integer", "text"))
        pairs = [same for same in (integers, texts) if len(same) > 1]
        free = pairs[0] if len(pairs) == 1 else []
    return free if len(free) == 2 else layout.paired(table.header)


def ends(table: TextTable, weight: int | None) -> list[int]:
    found = _only_ends(table, weight)
    if found is None:
        square = table.n_rows == table.width
        mixing = f". This may be a matrix of mixing between groups. {MIXING_ADVICE}"
        table.refuse(
            "cannot tell which two columns hold the nodes. Pass columns=(0, 1) if the rows are "
            "'i j weight', columns=(1, 2) if they are 't i j', or two names from the header. An "
            "adjacency matrix is read if it is square, with the same names on its rows and columns"
            + (mixing if square else ""),
            shape=True,
        )
    if not table.header:
        _check_first_row(table, found)
    return found


def _check_first_row(table: TextTable, ends: list[int]) -> None:
    """Two words that occur nowhere else, among labels that nearly all recur, may be a header."""
    if any(table.plain_numbers(k) is not None for k in ends):
        return
    first = [texts[codes[0]] for texts, codes in map(table.column, ends)]
    if not all(text[:1].isalpha() for text in first):
        return
    counts = table.distinct(ends[0]) + table.distinct(ends[1])
    alone = {text for text, count in counts.items() if count == 1}
    if alone >= set(first) and counts.total() >= 20 and len(alone) - 2 < 0.2 * (len(counts) - 2):
        table.refuse(
            f"cannot tell whether the first row is a header. Pass columns={tuple(first)} if it is, "
            f"or columns={tuple(ends)} if it is an edge"
        )


def contact(table: TextTable) -> list[int]:
    if table.width < 3:
        table.refuse("it has two columns, and so no times. Use read_network")
    times = named(table, TIMES)
    # A count of seconds often stands beside the same time as a date, which is rounded.
    in_words = [k for k in times if table.plain_numbers(k) is None]
    stamps = [k for k in in_words if all(_STAMP.search(text) for text in table.distinct(k))]
    if len(times) == 2 and len(stamps) == 1:
        counts = [k for k in times if kind_of(table, k) in ("integer", "decimal")]
        times = [k for k in counts if plain(table.header[k]) in ("t", "time", "timestamp")] or times
    if not times:
        taken = [*(named_ends(table.header) or ()), *_not_nodes(table)]
        kinds = {k: kind_of(table, k) for k in range(table.width) if k not in taken}
        for kind in "date", "decimal", "integer":
            times = times or [k for k in kinds if kinds[k] == kind]
    found = _only_ends(table, times[0]) if len(times) == 1 else None
    if found is None or set(found) & set(named(table, ENDS, LENGTHS)):
        table.refuse(
            "cannot tell which columns hold the time and the nodes. Pass columns=(0, 1, 2) if the "
            "rows are 't i j', columns=(2, 0, 1) if they are 'i j t', or names from the header"
        )
    return [*times, *found]


def check_time(table: TextTable, time: int, ends: list[int]) -> None:
    """Object if the column that was named as the time is plainly one end of the edges."""
    if time in (named_ends(table.header) or ()):
        table.refuse(f"columns takes the time from {table.header[time]!r}, which holds nodes")
    first = table.distinct(ends[0]).keys()
    numbers = table.plain_numbers(time)
    if numbers is not None and len(pd.unique(numbers)) >= 2 * len(first):
        return  # half of them cannot be nodes
    times, second = (table.distinct(k).keys() for k in (time, ends[1]))
    shared = len(times & first)
    if len(times) >= 20 and 2 * shared > len(times) and shared > 3 * len(first & second):
        problem = f"the time's column, {time}, looks like it holds nodes"
        checks.warn(f"{table.name}: {problem}. Check columns=.")
