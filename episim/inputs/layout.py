"""From a table's first lines: what separates its fields, and where its header and data begin."""

import csv
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from episim.inputs import numerals
from episim.inputs.convert import named_ends, plain

DATE = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[- ][A-Za-z]{3,9}[- ]\d{4}|[A-Za-z]{3,9} \d\d?, \d{4})"
    r"([ T].*)?|\d\d?:\d\d.*"
)
SPACES = " "
COMMENT = re.compile(r'^[ \t]*(?:[#%]|"[#%] )(.*)$', re.MULTILINE)

_NODE = "node|vertex|person|individual|actor|user|agent|student|animal|character|participant"
_HEADING = re.compile(
    rf"({_NODE}|contact|source|target|sender|receiver|recipient|origin|destination|from|to|name|id"
    r"|label)+[12abij]?"
)
_ONE_OF_TWO = re.compile(rf"({_NODE}|name|id|p)(id)?[1-3abij]")
MOST_TITLE_ROWS = 12


class Row(NamedTuple):
    line: int  # from 1
    fields: list[str]


def split(line: str, delimiter: str, most: int = 100_000) -> list[str]:
    """A line's fields, without the empty ones at its end."""
    line = line.replace("\t", " ").strip() if delimiter == SPACES else line
    reader = csv.reader([line[:most]], delimiter=delimiter, skipinitialspace=True)
    fields = [field.strip() for field in next(reader, [])]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def start_of_line(text: str, number: int) -> int:
    """Where a line begins, counted from 1. To split the text would copy all the rest of it."""
    start = 0
    for _ in range(number - 1):
        start = text.index("\n", start) + 1
    return start


def has_more_lines(text: str, count: int) -> bool:
    """To count them all would read the whole of a large file."""
    return any(islice(re.finditer("\n", text), count, None))


def end_of_comments(text: str) -> int:
    """Where the last line ends that may be one. Most files need no search beyond their top."""
    last_mark = max(text.rfind("#"), text.rfind("%"))
    if last_mark < 0:
        return 0
    line_end = text.find("\n", last_mark)
    return len(text) if line_end < 0 else line_end


def without_comments(text: str) -> str:
    """Their lines stay, empty."""
    end = end_of_comments(text)
    return COMMENT.sub("", text[:end]) + text[end:]


def without_padding(text: str) -> str:
    """Drop the long runs of empty fields that a spreadsheet leaves at the ends of lines."""
    marks = [mark for mark in ",;\t|" if mark in text]
    gaps = [gap for gap in ("", " ", '""') if gap[:1] in text]
    if not any((mark + gap) * 8 in text for mark in marks for gap in gaps):
        return text
    runs = r'([,;\t|])(?:[,;\t| ]{7,}+|""(?:\1"")++)($)?'
    return re.sub(runs, lambda run: run[0] if run[2] is None else run[1], text, flags=re.MULTILINE)


def find_delimiter(lines: list[str]) -> str:
    for delimiter in "\t;,|":
        holding = [line for line in lines if delimiter in line.strip()]
        holding = [line for line in holding if len(split(line, delimiter)) > 1]
        # A title may outnumber a short table, but then the last line still holds the delimiter.
        if not (2 * len(holding) >= len(lines) or lines[-1] in holding) or not holding:
            continue
        words = [line.split() for line in holding]
        if delimiter == "," and all(_has_decimal_commas(row) for row in words[-len(words) // 2 :]):
            break
        if delimiter == "\t":  # some files mix tabs and spaces
            alike = all(split(line, "\t") == split(line, SPACES) for line in holding)
            numeric = all(numerals.PLAIN.fullmatch(word) for row in words for word in row)
            empty_fields = any("\t\t" in line for line in holding)
            if numeric and _has_spaces_in_numbers(lines):
                return delimiter
            if (alike and len(holding) < len(lines)) or (numeric and not empty_fields):
                break
        return delimiter
    return SPACES


def _has_decimal_commas(words: list[str]) -> bool:
    commas = [word for word in words if "," in word]
    return len(words) > 2 and all(numerals.is_number(word) and word[-1] != "," for word in commas)


def _has_spaces_in_numbers(lines: list[str]) -> bool:
    """Whether rows such as 1, 2, 1 200 are equally long when split at tabs, and only then."""
    by_tabs = [split(line, "\t") for line in lines]
    by_spaces = [split(line, SPACES) for line in lines]
    numbers = all(numerals.is_number(field) for row in by_tabs for field in row)
    return numbers and len(set(map(len, by_tabs))) == 1 < len(set(map(len, by_spaces)))


def usual_width(rows: list[Row]) -> int:
    """The commonest number of fields above one; among equals, that of the later rows."""
    widths = Counter(len(row.fields) for row in reversed(rows) if len(row.fields) > 1)
    return widths.most_common(1)[0][0] if widths else 1


def is_value(field: str) -> bool:
    return bool(numerals.is_number(field) or DATE.fullmatch(field))


def names_columns(fields: list[str], asked: list[str]) -> bool:
    """Whether these are the names that the user asked for, or usual names of an edge's ends."""
    keys = [plain(field) for field in fields]
    as_asked = bool(asked) and all(plain(name) in keys for name in asked)
    return as_asked or named_ends(fields) is not None


def paired(names: list[str]) -> list[int] | None:
    """The only two columns with names such as `user_a` and `user_b`, or `tail` and `head`."""
    keys = [plain(name) for name in names]
    found = [k for k, key in enumerate(keys) if _ONE_OF_TWO.fullmatch(key)]
    if len(found) == 2 and keys[found[0]][:-1] == keys[found[1]][:-1]:
        return found
    return [keys.index("tail"), keys.index("head")] if {"tail", "head"} <= set(keys) else None


def has_row_names(rows: list[Row], lines: dict[int, str]) -> bool:
    """R's write.table puts a quoted number before each row, and no name for it in the header."""
    names = [re.match(r'"(\d+)"', lines[row.line]) for row in rows[1:]]
    return (
        {len(row.fields) for row in rows[1:]} == {len(rows[0].fields) + 1}
        and lines[rows[0].line].startswith('"')
        and len(rows[0].fields) > 1
        and not any(map(is_value, rows[0].fields))
        and len({name[1] for name in names if name}) == len(names)
    )


def find_header(rows: list[Row], asked: list[str]) -> int | None:
    """The index of the row that names the columns."""
    head, width = rows[:MOST_TITLE_ROWS], usual_width(rows)
    if len(asked) > 1:
        for k, row in enumerate(head):
            if all(plain(name) in map(plain, row.fields) for name in asked):
                return k
    candidates = []
    for k, row in enumerate(head):
        if len(row.fields) == width and all(map(is_value, row.fields)):
            break  # the data has begun
        if len(row.fields) < 2 or any(map(is_value, row.fields)):
            continue
        below = [other.fields for other in rows[k + 1 :] if other.fields != row.fields]
        like_labels = _like_labels(row.fields, below)
        if names_columns(row.fields, asked) and (not like_labels or any(map(is_value, below[0]))):
            return k
        if like_labels:
            continue
        words = sum(bool(_HEADING.fullmatch(plain(field))) for field in row.fields)
        if len(row.fields) == width and (words > 1 or _over_values(below, width)):
            candidates.append(k)
    return candidates[-1] if candidates else None


def _like_labels(fields: list[str], below: list[list[str]]) -> bool:
    """Whether a row such as `node1 node2` or `u v` is of one kind with the rows below it."""

    def shape(field: str) -> str:
        return "a" if len(field) == 1 and field.isalpha() else re.sub(r"\d+", "0", field)

    ends = named_ends(fields) or range(len(fields))
    seen = {shape(row[k]) for row in below for k in ends if k < len(row)}
    return sum(shape(fields[k]) in seen for k in ends) > 1


def _over_values(below: list[list[str]], width: int) -> bool:
    """Whether some column below holds numbers or dates, give or take a bad row."""
    full = [row for row in below if len(row) == width]
    return any(
        is_value(column[0]) and sum(map(is_value, column)) > 0.9 * len(column)
        for column in zip(*full, strict=True)
    )
