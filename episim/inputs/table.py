"""A delimited table whose cells are all text, and whose rows know their lines."""

from __future__ import annotations

import re
from collections import Counter
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from episim import limits
from episim.basics import checks
from episim.basics.lazy import pd
from episim.inputs import layout
from episim.inputs.cells import Body
from episim.inputs.layout import COMMENT, SPACES, Row
from episim.inputs.spreadsheets import ERROR_CELL
from episim.inputs.unpack import Content

_SAMPLE = 200  # lines that the layout is judged from
_SPARE = 10  # columns beyond the last, for the empty fields that `without_padding` leaves
# The first line of a file from KONECT or Network Repository: its direction, and its weights.
_BANNER = re.compile(
    r"\s*%[ \t]*(a?sym|bip|bipartite|(?:un)?directed)(?:[ \t,]+([\w-]+))?[ \t,;]*\n", re.IGNORECASE
)
_LISTS = (
    "\nIf each row holds a node and all of its neighbours, this is an adjacency list, which episim "
    "does not read. Write one pair to a row, or pass Network the result of networkx.read_adjlist."
)


class TextTable:
    """`asked` are the names of columns that the user gave, which help to find the header."""

    def __init__(self, content: Content, asked: list[str]) -> None:
        self.name, self._text = content.name, content.text
        banner = _BANNER.match(content.text)
        self.declared = {word.lower() for word in banner.groups("")} if banner else set()
        self._hint = ""  # for a refusal of the table's shape
        text = layout.without_padding(layout.without_comments(content.text))
        head = text[: len(text) - len(text.lstrip()) + 500_000]
        lines = head.split("\n")[: -1 if len(head) < len(text) else None]
        sample = [(k, line) for k, line in enumerate(lines, 1) if line.strip(' \t,;"')][:_SAMPLE]
        if not sample:
            raise ValueError(f"{self.name} has no rows, so the network has no nodes")
        self.delimiter = content.delimiter or layout.find_delimiter([line for _, line in sample])
        if self.delimiter == SPACES:
            text = _tidy_spaces(text)
        rows = [Row(k, self._split(line)) for k, line in sample]
        self.header: list[str] = []
        rows = [row for row in rows if row.fields]
        if (
            len({row.fields[0] for row in rows}) == len(rows)
            and max(len(r.fields) for r in rows) > 2
        ):
            self._hint = _LISTS
        if rows[1:] and layout.has_row_names(rows, dict(sample)):
            self.header, rows = ["", *rows[0].fields], rows[1:]
        else:
            rows = self._find_data(rows, asked)
        self.width = len(self.header) or layout.usual_width(rows)
        self.shown = [line for k, line in sample if k >= rows[0].line - bool(self.header)][:4]
        if self.width < 2:
            self.refuse(
                "it has only one column; separate fields by spaces, tabs, commas or semicolons"
            )
        if self.header and {len(row.fields) for row in rows} == {self.width + 1}:
            self._hint = "\nThe header lacks a name. If the rows begin with R's row names, add one."
        if len(rows[0].fields) > self.width:  # pandas would take the surplus for an index
            self._refuse_line(rows[0].line, f"it has more than {self.width} fields", self._hint)
        if self.delimiter != SPACES:
            n_delimiters = text.count("\n") * (self.width - 1)  # if every row were complete
            if n_delimiters > limits.EMPTY_CELLS:  # or else there is no need to count them
                limits.check("EMPTY_CELLS", n_delimiters - self._text.count(self.delimiter))
        widest = max(len(line.split(self.delimiter)) for _, line in sample)
        self._parse(text, rows[0], min(widest, self.width + _SPARE))
        above = self._above(rows[0]).split("\n")
        self.preamble = [line for line in above if line.strip()]  # comments, title and header
        self._check_comments(max((k for k, _ in sample if k < rows[0].line), default=0))
        if banner and not self.header and self.width <= 4:
            self.header = ["source", "target", "weight", "time"][: self.width]

    def _above(self, row: Row) -> str:
        return self._text[: layout.start_of_line(self._text, row.line)]

    def _split(self, line: str) -> list[str]:
        line = _tidy_spaces(line) if self.delimiter == SPACES else line
        return layout.split(line, self.delimiter)

    def _find_data(self, rows: list[Row], asked: list[str]) -> list[Row]:
        """Set the header, and return the rows below it and below any title."""
        width, at = layout.usual_width(rows), layout.find_header(rows, asked)
        if at is not None:
            self.header = rows[at].fields
            if at + 1 == len(rows):
                raise ValueError(
                    f"{self.name} has a header and no rows, so the network has no nodes"
                )
            return rows[at + 1 :]
        first = 0
        while len(rows[first].fields) != width and first + 1 < len(rows):
            if all(map(layout.is_value, rows[first].fields)):
                break  # a bad row, not a title
            first += 1
        numeric = [all(map(layout.is_value, row.fields[:2])) for row in rows[: first + 1]]
        if first and (any(numeric[:-1]) or not numeric[-1]):
            title = [row.line for row in rows[:first]]
            checks.warn(f"{self.name}: took the lines {title} for a title")
        for comment in COMMENT.findall(self._above(rows[first])):
            for fields in self._split(comment.strip("#% \t")), comment.strip("#% \t").split():
                if len(fields) == width and (
                    layout.names_columns(fields, asked) or layout.paired(fields)
                ):
                    self.header = fields
        return rows[first:]

    def _parse(self, text: str, first: Row, widest: int) -> None:
        too_wide = f"it has more than {self.width} fields"
        try:
            body = Body(text, self.delimiter, max(self.width, widest) + 2, first)
        except pd.errors.ParserError as error:
            found = re.search(r"(line|row) (\d+)", str(error))
            if not found:
                raise ValueError(f"{self.name} cannot be read as a table: {error}") from None
            if found[1] == "row":  # pandas counts rows from 0, and lines from 1
                self._refuse_line(first.line + int(found[2]), "a quotation mark is never closed")
            self._refuse_line(first.line + int(found[2]) - 1, too_wide, self._hint)

        self._lines = body.lines
        self._columns = body.columns[: self.width]
        filled = np.array([~cells.hold("") for cells in body.columns])
        if not (used := filled.any(axis=0)).all():
            self._lines, filled = self._lines[used], filled[:, used]
            self._columns = [cells.only(used) for cells in self._columns]
        self.n_rows = len(self._lines)

        self.check(filled[self.width :].any(axis=0), too_wide, self._hint)
        if self.delimiter == SPACES:  # where a field is missing, the rest have slipped to the left
            too_narrow = f"it has fewer than {self.width} fields"
            self.check(~filled[self.width - 1], too_narrow, self._hint)
        if self.header:
            again = [self._columns[k].hold(name) for k, name in enumerate(self.header)]
            self.check(np.all(again, axis=0), "it repeats the header")

    def _check_comments(self, header_line: int) -> None:
        """A label such as #flu at the start of a line looks like a comment."""
        for match in COMMENT.finditer(self._text, 0, layout.end_of_comments(self._text)):
            fields = self._split(match[0])
            like_row = len(fields) == self.width and re.match(r"[#%]\w", fields[0])
            if like_row and (self._all_texts & set(fields) or ERROR_CELL.fullmatch(fields[0])):
                line = self._text.count("\n", 0, match.start()) + 1
                if not self.header or line > (header_line or self._lines[0]):
                    message = (
                        f"{self.name}: lines such as {line}, {match[0]!r}, look like rows but are "
                        "skipped as comments. Quote a label that begins with # or %."
                    )
                    checks.warn(message)
                    return

    @cached_property
    def _all_texts(self) -> set[str]:
        return {"", *(text for cells in self._columns for text in cells.texts.distinct)}

    def column(self, k: int) -> tuple[Any, Any]:
        """A column's distinct texts, and for each row which of them it holds."""
        return self._columns[k].texts

    def plain_numbers(self, k: int) -> Any:
        """A column's numbers by row, if they are there without its texts; or None. See `cells`."""
        return self._columns[k].numbers

    def distinct(self, k: int) -> Counter[str]:
        """How often each text stands in a column."""
        texts, codes = self.column(k)
        counts = zip(texts, np.bincount(codes, minlength=len(texts)).tolist(), strict=True)
        return Counter({text: count for text, count in counts if count and text})

    def check(self, bad: Any, cause: str, advice: str = "") -> None:
        """Refuse the first row that is marked as `bad`. Any `advice` follows the quoted row."""
        if bad.any():
            more = f" ({bad.sum():,} rows are like this)" if bad.sum() > 1 else ""
            self._refuse_line(int(self._lines[bad.argmax()]), cause + more, advice)

    def warn_of_dropping(self, bad: Any, cause: str, advice: str) -> None:
        """Say that the rows marked as `bad` are left out."""
        if bad.any():
            rows = f"{bad.sum():,} rows, such as line" if bad.sum() > 1 else "line"
            line = self._lines[bad.argmax()]
            checks.warn(f"{self.name}: dropped {rows} {line}, where {cause}. {advice}.")

    def _refuse_line(self, line: int, cause: str, advice: str = "") -> NoReturn:
        text = self._text.split("\n", line)[line - 1]
        text = re.sub(r"([,;\t])\1{9,}", r"\1...\1", text)  # show a stray cell, however far
        raise ValueError(f"{self.name}, line {line}: {cause}: {text[:200]!r}{advice}") from None

    def refuse(self, problem: str, *, shape: bool = False) -> NoReturn:
        """`shape` says that the table may be no edge list at all."""
        rows = "".join(f"\n    {line[:200]}" for line in self.shown)
        raise ValueError(f"{self.name}: {problem}. It begins:{rows}{self._hint if shape else ''}")


def _tidy_spaces(text: str) -> str:
    """Drop comments at the ends of lines, and keep a date and its time in one field."""
    text = re.sub(r"[ \t]#[ \t].*", "", text) if "#" in text else text
    dated = r"(?<![^ \t\n])(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\d\S*( [AP]M)?)"
    return re.sub(dated, r'"\1"', text) if ":" in text else text
