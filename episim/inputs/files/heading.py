"""What stands above a table's rows: a title, a header, or neither.

The header is the first of these that there is:

1. the row above R's row names;
2. a row with the names that the user asked for, or with a usual pair for the ends;
3. a row of words above a column of numbers, or with two usual words for people;
4. a comment with such names.

A row that is like those below it is none. Without a header, `column_guessing` still doubts a first
row of words that occur nowhere else.
"""

import re
from typing import NamedTuple

from episim.basics.doubts import doubt
from episim.inputs import column_names, missing_codes
from episim.inputs.column_names import named_ends, plain
from episim.inputs.files.separators import MOST_TITLE_ROWS, SPACES, Row, split, usual_width
from episim.inputs.numerals import is_value


class Heading(NamedTuple):
    header: list[str]  # empty if there is none
    line: int  # of the header; 0 if there is none, or it is a comment
    rows: list[Row]  # below it


def find(name: str, rows: list[Row], asked: list[str]) -> Heading:
    """`asked` are the names of columns that the user gave."""
    if _have_row_names(rows):
        return Heading(["", *rows[0].fields], rows[0].line, rows[1:])
    at = _header_row(rows, asked)
    if at is None:
        return Heading([], 0, _below_title(name, rows))
    if at + 1 == len(rows):
        raise ValueError(f"{name} has a header and no rows, so the network has no nodes")
    return Heading(rows[at].fields, rows[at].line, rows[at + 1 :])


def in_comments(comments: list[str], delimiter: str, width: int, asked: list[str]) -> list[str]:
    """The header, if the last such comment is one."""
    header: list[str] = []
    for comment in comments:
        bare = comment.strip("#% \t")  # though # may also be the name of a column of row numbers
        for fields in split(comment, delimiter), split(bare, delimiter), split(bare, SPACES):
            if len(fields) == width and (
                _names_columns(fields, asked) or column_names.paired(fields)
            ):
                header = fields
    return header


def _have_row_names(rows: list[Row]) -> bool:
    """R's write.table puts a quoted number before each row, and no name for it in the header."""
    first, *others = rows
    numbers = [re.match(r'"(\d+)"', row.text) for row in others]
    is_header = first.text.startswith('"') and not any(map(is_value, first.fields))
    are_one_longer = {len(row.fields) for row in others} == {len(first.fields) + 1}
    are_numbered = len({number[1] for number in numbers if number}) == len(others)
    return is_header and len(first.fields) > 1 and are_one_longer and are_numbered


def _names_columns(fields: list[str], asked: list[str]) -> bool:
    """Whether these are the names that the user asked for, or usual names of an edge's ends."""
    keys = [plain(field) for field in fields]
    are_as_asked = bool(asked) and all(plain(name) in keys for name in asked)
    return are_as_asked or named_ends(fields) is not None


def _header_row(rows: list[Row], asked: list[str]) -> int | None:
    head, width = rows[:MOST_TITLE_ROWS], usual_width(rows)
    if len(asked) > 1:
        for k, row in enumerate(head):
            if all(plain(name) in map(plain, row.fields) for name in asked):
                return k
    found = None
    for k, row in enumerate(head):
        fields = row.fields
        if len(fields) == width and all(map(is_value, fields)):
            break  # the data has begun
        if len(fields) < 2 or any(map(is_value, fields)):
            continue
        below = [other.fields for other in rows[k + 1 :] if other.fields != fields]
        is_like_rows = _like_labels(fields, below)
        if _names_columns(fields, asked):
            # The letters i and j may be labels like a and b, but then they would come again.
            ends = [fields[end] for end in named_ends(fields) or ()]
            are_lone_letters = all(
                len(end) == 1 and all(end not in row for row in below) for end in ends
            )
            if not is_like_rows or are_lone_letters or any(map(is_value, below[0])):
                return k
        if is_like_rows or len(fields) < width or _could_be_a_row(fields, below):
            continue
        n_usual = sum(bool(column_names.PEOPLE.fullmatch(plain(field))) for field in fields)
        if n_usual > 1 or _is_over_values(below, len(fields)):
            found = k
    return found


def _like_labels(fields: list[str], below: list[list[str]]) -> bool:
    """Whether a row such as `node1 node2` or `u v` is of one kind with the rows below it."""

    def shape(field: str) -> str:
        return "a" if len(field) == 1 and field.isalpha() else re.sub(r"\d+", "0", field)

    ends = named_ends(fields) or [k for k, field in enumerate(fields) if field]
    seen = {shape(row[k]) for row in below for k in ends if k < len(row)}
    return sum(shape(fields[k]) in seen for k in ends) > 1


def _could_be_a_row(fields: list[str], below: list[list[str]]) -> bool:
    """It has no number, but perhaps only because that is missing."""
    says_missing = any(field and field.casefold() in missing_codes.NO_NUMBER for field in fields)
    cells = {cell for row in below for cell in row if len(cell) > 1}
    return says_missing or not cells.isdisjoint(fields)


def _is_over_values(below: list[list[str]], width: int) -> bool:
    """Whether some column below holds numbers or dates, give or take a gap or a bad row."""
    for column in zip(*(row for row in below if len(row) == width), strict=True):
        cells = [cell for cell in column if cell.casefold() not in missing_codes.NO_NUMBER]
        if cells and is_value(cells[0]) and sum(map(is_value, cells)) > 0.9 * len(cells):
            return True
    return False


def _below_title(name: str, rows: list[Row]) -> list[Row]:
    """Without a header, a title shows only by its number of fields."""
    width, first = usual_width(rows), 0
    while first + 1 < len(rows) and _may_be_title(rows[first], rows[first + 1 :], width):
        first += 1
    is_numbered = all(map(is_value, rows[first].fields[:2]))
    for row in rows[:first]:
        is_one_cell = row.fields == [row.text.strip()]
        if all(map(is_value, row.fields[:2])) or not (is_numbered or is_one_cell):
            doubt(
                f"{name}, line {row.line}: {row.text[:200]!r} would be taken for a title, as it "
                f"does not have {width} fields. If it is one, delete it or add a header below it. "
                "If it is an edge, write it like the others."
            )
    return rows[first:]


def _may_be_title(row: Row, below: list[Row], width: int) -> bool:
    if len(row.fields) == width or all(map(is_value, row.fields)):
        return False
    # One with a label that comes again is a row with gaps at its end.
    recurs = any(field and field in other.fields for other in below for field in row.fields)
    return not (recurs and len(row.fields) < width)
