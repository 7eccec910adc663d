"""The body of a table as columns of cells, which pandas splits.

A cell is text. But to make text of millions of numbers, and then numbers of the text, takes several
times as long as the rest of reading. So where a column is *plainly* numbers, pandas parses it, and
its text is made only if somebody asks. Whoever takes a short cut by `Cells.numbers` must find just
what the text would have given. `tests/units/test_readers_short_cuts.py` holds them to that.
"""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from episim.basics.lazy import pd
from episim.inputs import numerals
from episim.inputs.layout import SPACES, Row, start_of_line

_EXACT = 2**53  # beyond this, a float may be an integer that did not fit
_PADDING = b' \t\v\f"'
# Each begins at its sign, which is quick to find, and then looks back for the start of the line.
_SIGNED_ODDLY = {b"+": re.compile(rb"\+(?<=\n\+)"), b"-": re.compile(rb"-(?<=\n-)0(?!\.)")}
_BLOCK = 2**17  # bytes, which stay in the processor's cache


class Texts(NamedTuple):
    distinct: Any  # so that each is converted only once
    codes: Any  # by row: which of them it holds


class Cells:
    """One column. Its `numbers` are finite floats, integers as Python writes them, or None."""

    def __init__(self, read_texts: Callable[[], Texts], numbers: Any = None) -> None:
        self._read_texts = read_texts
        self.numbers = numbers

    @cached_property
    def texts(self) -> Texts:
        return self._read_texts()

    def hold(self, text: str) -> Any:
        """By row, whether the cell is this text."""
        if self.numbers is not None and not numerals.PLAIN.fullmatch(text):
            return np.zeros(len(self.numbers), bool)
        return (self.texts.distinct == text)[self.texts.codes]

    def only(self, rows: Any) -> Cells:
        return Cells(lambda: Texts(self.texts.distinct, self.texts.codes[rows]))


class Body:
    """The rows below a table's header. Rows that cannot be split raise pandas' ParserError.

    `text` is the whole table, since every copy of a large one costs as much as a check of it.
    Only a column that has a number in the `first` row may be numbers.
    """

    def __init__(self, text: str, delimiter: str, width: int, first: Row) -> None:
        if text.endswith("\n\n"):  # empty rows would make text of every column
            text = text.rstrip("\n")
        self._data = text.encode()
        self._start = len(text[: start_of_line(text, first.line)].encode())
        self._delimiter = delimiter
        self._width = width

        candidates = [k for k, cell in enumerate(first.fields) if numerals.PLAIN.fullmatch(cell)]
        frame = self._read(as_numbers=candidates)
        self._spans_lines = b'"' in self._data and len(frame) != self._count_lines()
        if doubtful := self._not_plain(frame, candidates):
            candidates = [k for k in candidates if k not in doubtful]
            frame = self._read(as_numbers=candidates)
        self.columns = [self._cells(frame[k], k in candidates) for k in frame]

        self.lines = first.line + np.arange(len(frame))  # on which each row begins
        if self._spans_lines:  # a quoted cell holds line ends
            spanned = sum(column.str.count("\n").to_numpy() for _, column in frame.items())
            self.lines += np.cumsum(spanned) - spanned

    def _count_lines(self) -> int:
        return self._data.count(b"\n", self._start, -1) + 1  # the last may lack its end

    def _stream(self) -> io.BytesIO:
        stream = io.BytesIO(self._data)
        stream.seek(self._start)
        return stream

    def _read(self, as_numbers: list[int]) -> pd.DataFrame:
        """pandas guesses the type of those columns. Told that it is integer, it would take 1.0."""
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(
                self._stream(),
                sep=r"\s+" if self._delimiter == SPACES else self._delimiter,
                header=None,
                names=range(self._width),
                dtype={k: object for k in range(self._width) if k not in as_numbers},
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                **_exact_floats(),
            )

    def _not_plain(self, frame: pd.DataFrame, candidates: list[int]) -> list[int]:
        """The columns that have to be read as text after all."""
        if self._spans_lines:
            return candidates
        plain = [k for k in candidates if frame[k].dtype == np.int64]
        if plain and self._may_have_odd_integers():
            plain = []
        if self._delimiter != ";":  # where a point may mark thousands
            floats = [k for k in candidates if frame[k].dtype == np.float64]
            plain += [k for k in floats if (abs(frame[k].to_numpy()) < _EXACT).all()]
        return [k for k in candidates if k not in plain]

    def _may_have_odd_integers(self) -> bool:
        separators = b" \t" if self._delimiter == SPACES else self._delimiter.encode()
        line_ends = bytes.maketrans(separators, b"\n" * len(separators))
        padding = _PADDING.translate(None, separators)
        stream = self._stream()
        while lines := stream.read(_BLOCK) + stream.readline():
            if _has_odd_integer(b"\n" + lines.translate(line_ends, padding)):
                return True
        return False

    def _cells(self, column: pd.Series, is_numbers: bool) -> Cells:
        if not is_numbers:
            texts = _stripped(column)
            return Cells(lambda: texts)
        numbers = column.to_numpy()
        if numbers.dtype == np.int64:
            return Cells(partial(_written, numbers), numbers)
        return Cells(lambda: _stripped(self._read(as_numbers=[])[column.name]), numbers)


def _exact_floats() -> dict[str, str]:
    """Before version 3.1, pandas' last digit would differ from Python's, unless it is told."""
    from pandas import __version__

    version = tuple(map(int, __version__.split(".")[:2]))
    return {"float_precision": "round_trip"} if version < (3, 1) else {}


def _has_odd_integer(cells: bytes) -> bool:
    """Whether a line begins like 007, +7 or -0. As labels, those are not 7 and 0."""
    if any(sign in cells and odd.search(cells) for sign, odd in _SIGNED_ODDLY.items()):
        return True
    # Zeros are too common for a regular expression to be quick.
    codes = np.frombuffer(cells, np.uint8)
    is_digit = (codes >= ord("0")) & (codes <= ord("9"))
    return bool(((codes[:-2] == ord("\n")) & (codes[1:-1] == ord("0")) & is_digit[2:]).any())


def _stripped(column: pd.Series) -> Texts:
    cells = column.to_numpy(object)
    if not any(cells):  # as in the spare columns, which are there to catch rows that are too long
        return Texts(cells[:1], np.zeros(len(cells), np.int32))
    codes, raw = pd.factorize(cells)
    distinct = np.array(list(map(str.strip, raw)), object)
    if (distinct != raw).any():
        merged, distinct = pd.factorize(distinct)
        codes = merged[codes]
    return Texts(distinct, codes.astype(np.int32))


def _written(integers: Any) -> Texts:
    codes, distinct = pd.factorize(integers)
    return Texts(np.array(list(map(str, distinct.tolist())), object), codes.astype(np.int32))
