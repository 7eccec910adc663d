"""What separates the fields of a table, and which of its lines are comments."""

import csv
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from episim.inputs import missing_codes, numerals

SPACES = " "
MOST_TITLE_ROWS = 12
# A spreadsheet's #N/A at the start of a line is a cell. It puts quotes around some comments.
COMMENT = re.compile(
    rf'^[ \t]*(?!#N/A|{missing_codes.ERROR_CELL.pattern})(?:[#%]|"[#%] ).*$', re.MULTILINE
)
SAMPLE_LINES, _SAMPLE_LETTERS = 200, 500_000  # that the layout is judged from
_LONGEST_LINE = 100_000  # letters that are split; the csv module takes no longer field
_DATE_AND_TIME = re.compile(r"(?<![^ \t\n])(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\d\S*( [AP]M)?)")


class Row(NamedTuple):
    line: int  # from 1
    text: str
    fields: list[str]


def sample(text: str, delimiter: str | None) -> tuple[str, list[Row]]:
    """The delimiter, unless it is known, and the first rows that are not blank."""
    end = len(text) - len(text.lstrip()) + _SAMPLE_LETTERS
    lines = text[:end].split("\n")
    if end < len(text) and len(lines) > 1:
        lines.pop()  # it is cut off
    numbered = ((k, line) for k, line in enumerate(lines, 1) if is_filled(line))
    filled = list(islice(numbered, SAMPLE_LINES))
    delimiter = delimiter or find_delimiter([line for _, line in filled])
    rows = [Row(k, line, split(line, delimiter)) for k, line in filled]
    return delimiter, [row for row in rows if row.fields]


def is_filled(line: str) -> bool:
    """A spreadsheet writes a blank row as its delimiters."""
    return bool(line.strip(' \t,;"'))


def split(line: str, delimiter: str, most: int = _LONGEST_LINE) -> list[str]:
    """A line's fields, without the empty ones at its end."""
    if delimiter == SPACES:
        line = tidy_spaces(line).replace("\t", " ").strip()
    reader = csv.reader([line[:most]], delimiter=delimiter, skipinitialspace=True)
    fields = [field.strip() for field in next(reader, [])]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def tidy_spaces(text: str) -> str:
    """Drop comments at the ends of lines, and keep a date and its time in one field."""
    text = re.sub(r"[ \t]#[ \t].*", "", text) if "#" in text else text
    return _DATE_AND_TIME.sub(r'"\1"', text) if ":" in text else text


def start_of_line(text: str, number: int) -> int:
    """Where a line begins, counted from 1. To split the text would copy all the rest of it."""
    start = 0
    for _ in range(number - 1):
        start = text.index("\n", start) + 1
    return start


def end_of_comments(text: str) -> int:
    """Where the last line ends that may be one. Most files need no search beyond their top."""
    last_mark = max(text.rfind("#"), text.rfind("%"))
    if last_mark < 0:
        return 0
    line_end = text.find("\n", last_mark)
    return len(text) if line_end < 0 else line_end


def without_comments(text: str) -> str:
    """Their lines stay, empty."""

    def emptied(comment: re.Match[str]) -> str:
        ends_a_quoted_cell = comment[0].count('"') % 2 and text.count('"', 0, comment.start()) % 2
        return comment[0] if ends_a_quoted_cell else ""

    end = end_of_comments(text)
    return COMMENT.sub(emptied, text[:end]) + text[end:]


def find_delimiter(lines: list[str]) -> str:
    holding = {
        mark: [line for line in lines if mark in line.strip() and len(split(line, mark)) > 1]
        for mark in "\t;,|"
    }
    # A line with one person has only one field, but still its delimiter.
    common = [mark for mark in holding if holding[mark] and _is_in_half(mark, lines)]
    # A title may outnumber the rows of a short table, but the last line is then still a row.
    last = [mark for mark in holding if lines and lines[-1] in holding[mark]]
    is_short = len(lines) < 2 * MOST_TITLE_ROWS
    both = [mark for mark in common if mark in last]
    delimiter, *_ = both or (last if is_short else []) or common or [SPACES]
    if delimiter == "," and _are_decimal_commas(holding[delimiter]):
        return SPACES
    if delimiter == "\t" and _mix_tabs_and_spaces(lines, holding[delimiter]):
        return SPACES
    return delimiter


def _is_in_half(mark: str, lines: list[str]) -> bool:
    return 2 * sum(mark in re.sub(r'"[^"]*"', "", line) for line in lines) >= len(lines)


def _are_decimal_commas(lines: list[str]) -> bool:
    for words in map(str.split, lines[-len(lines) // 2 :]):  # the first may be a title
        with_comma = [word for word in words if "," in word]
        are_numbers = all(numerals.is_number(word) and word[-1] != "," for word in with_comma)
        if len(words) <= 2 or not are_numbers:
            return False
    return True


def _mix_tabs_and_spaces(lines: list[str], with_tabs: list[str]) -> bool:
    are_numbers = all(numerals.PLAIN.fullmatch(word) for line in with_tabs for word in line.split())
    if are_numbers and _have_spaces_in_numbers(lines):
        return False
    split_alike = all(split(line, "\t") == split(line, SPACES) for line in with_tabs)
    others = [line for line in lines if line not in with_tabs]
    others_have_spaces = any(" " in line.strip() for line in others)
    have_empty_fields = any(re.search(r"\t\t", line) for line in with_tabs) or any(
        "\t" in line for line in others
    )
    if have_empty_fields:
        return False
    return are_numbers or (split_alike and others_have_spaces)


def _have_spaces_in_numbers(lines: list[str]) -> bool:
    """Whether rows such as 1, 2, 1 200 are equally long when split at tabs, and only then."""
    by_tabs = [split(line, "\t") for line in lines]
    by_spaces = [split(line, SPACES) for line in lines]
    are_numbers = all(numerals.is_number(field) for row in by_tabs for field in row)
    return are_numbers and len(set(map(len, by_tabs))) == 1 < len(set(map(len, by_spaces)))


def usual_width(rows: list[Row]) -> int:
    """The commonest number of fields above one; among equals, that of the later rows."""
    widths = Counter(len(row.fields) for row in reversed(rows) if len(row.fields) > 1)
    return widths.most_common(1)[0][0] if widths else 1
