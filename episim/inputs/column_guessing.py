"""The guess of which columns of a file or frame hold what, unless the user or the header says."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from numbers import Integral

from episim.basics.lazy import pd
from episim.inputs import column_names, missing_codes, numerals
from episim.inputs.column_names import named_ends, plain
from episim.inputs.matrix import MIXING_ADVICE
from episim.inputs.table import GLANCE, Column, Table

_INTEGER = re.compile(r"-?\d+")
_STAMP = re.compile(r"\d[-/.]\d.*\d:\d\d")  # a date with a time of day
_NOT_PEOPLE = (
    *(column_names.TIMES, column_names.ENDS, column_names.LENGTHS),
    *(column_names.LIKE_WEIGHTS, column_names.DIRECTIONS, column_names.ROW_NUMBERS),
)
_FEWEST_TIMES = 20  # different ones, to tell that they are really nodes


def find(table: Table, column: Hashable, argument: str) -> int:
    """By its name, in any letter case, or by its position."""
    if isinstance(column, bool) or not isinstance(column, Hashable):
        raise TypeError(f"{argument} takes names or positions from 0, not {column!r}")
    matches = [k for k, name in enumerate(table.header) if name == column]
    if not matches and isinstance(column, Integral):
        if not 0 <= int(column) < table.width:
            last = table.width - 1
            table.refuse(f"{argument} has the position {column}, but the columns are 0 to {last}")
        return int(column)
    matches = matches or named(table, re.compile(re.escape(plain(column))))
    if len(matches) != 1:
        has = f"its header is {table.header}" if table.header else "it has no header with that name"
        table.refuse(f"{argument} names {column!r}, but {has}. Give another, or a position")
    return matches[0]


def find_all(table: Table, columns: Sequence[Hashable]) -> list[int]:
    found = [find(table, column, "columns") for column in columns]
    if len(set(found)) < len(found):
        raise ValueError(f"columns={columns!r} names one column twice")
    return found


def named(table: Table, *patterns: re.Pattern[str]) -> list[int]:
    keys = map(plain, table.header)
    return [k for k, key in enumerate(keys) if any(name.fullmatch(key) for name in patterns)]


def of_weights(table: Table, taken: Sequence[int]) -> int | None:
    """By its name. One that is called a weight comes before a count or a strength."""
    found = [k for k in named(table, column_names.WEIGHTS) if k not in taken]
    return max(found, key=lambda k: "weight" in plain(table.header[k]), default=None)


def _kind(column: Column) -> str:
    texts = [text for text in column.glance if text.casefold() not in missing_codes.NO_NUMBER]
    if not texts:
        return "empty"
    numbers = list(filter(numerals.PLAIN.fullmatch, texts))
    if len(numbers) == len(texts) and not all(map(_INTEGER.fullmatch, numbers)):
        # Beside a gap, pandas holds and writes whole numbers as 2.0.
        has_gaps = len(texts) < min(len(column.cells), GLANCE)
        are_whole = has_gaps and all(map(float.is_integer, numerals.parse(numbers)))
        return "integer" if are_whole else "decimal"
    # One slip in a column of numbers must not make it look like a column of names.
    if 2 * len(numbers) > len(texts):
        return "integer"
    return "date" if all(map(numerals.DATE.fullmatch, texts)) else "text"


def ends(table: Table, weight: int | None) -> list[int]:
    """The source and the target of an edge list."""
    found = _only_ends(table, weight)
    if found is None:
        is_square = table.n_rows == table.width
        mixing = f". This may be a matrix of mixing between groups. {MIXING_ADVICE}" * is_square
        table.refuse(
            "cannot tell which two columns hold the nodes. Pass columns=(0, 1) if the rows are "
            "'i j weight', columns=(1, 2) if they are 't i j', or two names from the header. An "
            "adjacency matrix is read if it is square, with the same names on its rows and columns"
            + mixing,
            table.hint,
        )
    if not named_ends(table.header):
        _check_first_row(table, found)
        _check_not_marks(table, found)
    return found


def _only_ends(table: Table, taken: int | None) -> list[int] | None:
    if by_name := named_ends(table.header):
        return by_name
    free = [k for k in range(table.width) if k != taken]
    if len(free) <= 2:
        return free if len(free) == 2 else None
    others = set(named(table, *_NOT_PEOPLE))
    kinds = {k: _kind(table[k]) for k in free if k not in others}
    integers = [k for k in kinds if kinds[k] == "integer"]
    texts = [k for k in kinds if kinds[k] == "text"]
    alike = [same for same in (integers, texts) if len(same) > 1]
    if len(alike) != 1 or len(alike[0]) != 2:
        return column_names.paired(table.header)
    _check_no_better_end(table, alike[0], [k for k in kinds if k not in alike[0]])
    return alike[0]


def _check_no_better_end(table: Table, ends: list[int], others: list[int]) -> None:
    """The two ends of the edges mostly name the same people."""
    labels = {k: {text.removesuffix(".0") for text in table[k].glance} for k in (*ends, *others)}
    left, right = (labels[k] for k in ends)
    for k in others:
        if len(labels[k] & (left | right)) > len(left & right):
            first, second = map(table.title, ends)
            table.doubt(
                f"the columns {first!r} and {second!r} would be the nodes, but {table.title(k)!r} "
                "has more labels in common with them. Say which two with columns="
            )


def _check_first_row(table: Table, ends: list[int]) -> None:
    """It may be a header of unusual words; or pandas may have made a header of the first edge."""
    if table.header:
        titles = [table.title(k) for k in ends]
        are_numbers = all(isinstance(title, str) and title.isdecimal() for title in titles)
        are_positions = titles == list(map(str, ends))  # as pandas writes them
        labels = {*table[ends[0]].glance, *table[ends[1]].glance}
        recurs = any(len(str(title)) > 1 and title in labels for title in titles)
        if (are_numbers and not are_positions) or recurs:
            table.doubt(
                f"its header, {titles}, looks like an edge. If it is one, read the file with "
                f"header=None. If not, pass columns={tuple(titles)}"
            )
    elif table.is_file and (words := _lone_first_words(table, ends)):
        table.doubt(
            f"cannot tell whether the first row is a header. Pass columns={words} if it is, or "
            f"columns={tuple(ends)} if it is an edge"
        )


def _check_not_marks(table: Table, ends: list[int]) -> None:
    """A table of who attended what would become a network of the two nodes 0 and 1."""
    are_marks = all({"0", "1"}.issuperset(table[k].glance) for k in ends)
    if are_marks and table.header and table.n_rows > 1:
        table.doubt(
            f"the columns {[table.title(k) for k in ends]} hold only 0 and 1, and may be marks "
            "rather than nodes. If they are nodes, name them in columns="
        )


def _lone_first_words(table: Table, ends: list[int]) -> tuple[str, ...] | None:
    """The two labels in the first row, if they are words that could well name the columns."""
    first_row = [str(cell).strip() for cell in table.frame.iloc[0]]
    words = tuple(first_row[k] for k in ends)
    if table.n_rows < 2 or any(map(numerals.is_value, first_row)):
        return None
    is_a_gap = any(word.casefold() in missing_codes.NO_NUMBER for word in words)
    if is_a_gap or not all(word[:1].isalpha() for word in words):
        return None
    below = [text for k in ends for text in table[k].glance[1:]]
    are_codes = len({len(text) for text in (*words, *below)}) == 1  # such as a and b, or airports
    shapes = Counter(re.sub(r"\d+", "0", text) for text in below)  # p1 is like p27
    is_like_others = any(shapes[re.sub(r"\d+", "0", word)] for word in words)
    if (are_codes or is_like_others) and not named_ends(words):
        return None
    return None if any(table[k].cells[1:].isin(words).any() for k in ends) else words


def contact(table: Table) -> list[int]:
    """The time, the source and the target."""
    if table.width < 3:
        table.refuse("it has two columns, and so no times. Use read_network")
    times = _named_times(table) or _likely_times(table)
    found = _only_ends(table, times[0]) if len(times) == 1 else None
    if found is None or set(found) & set(named(table, column_names.ENDS, column_names.LENGTHS)):
        table.refuse(
            "cannot tell which columns hold the time and the nodes. Pass columns=(0, 1, 2) if the "
            "rows are 't i j', columns=(2, 0, 1) if they are 'i j t', or names from the header"
        )
    return [*times, *found]


def _named_times(table: Table) -> list[int]:
    """A count of seconds often stands beside the same time as a date, which is rounded."""
    times = named(table, column_names.TIMES)
    if len(times) != 2:
        return times
    stamps = [k for k in times if all(map(_STAMP.search, table[k].glance))]
    counts = [k for k in times if _kind(table[k]) in ("integer", "decimal")]
    counts = [k for k in counts if plain(table.header[k]) in ("t", "time", "timestamp")]
    return counts if len(stamps) == 1 and counts else times


def _likely_times(table: Table) -> list[int]:
    taken = [*(named_ends(table.header) or ()), *named(table, *_NOT_PEOPLE)]
    kinds = {k: _kind(table[k]) for k in range(table.width) if k not in taken}
    for kind in "date", "decimal", "integer":
        if found := [k for k in kinds if kinds[k] == kind]:
            return found
    return []


def check_time(table: Table, time: int, ends: list[int]) -> None:
    """Object if the column that is to be the time is plainly one end of the edges."""
    if time in (named_ends(table.header) or ()):
        table.refuse(f"columns takes the time from {table.title(time)!r}, which holds nodes")
    if named(table, column_names.TIMES).count(time):
        return
    times, first, second = (pd.Index(table[k].cells.unique()) for k in (time, *ends))
    shared = times.isin(first).sum()
    are_mostly_nodes = len(times) >= _FEWEST_TIMES and 2 * shared > len(times)
    if are_mostly_nodes and shared > 3 * first.isin(second).sum():
        table.doubt(f"the time's column, {time}, looks like it holds nodes. Check columns=")
