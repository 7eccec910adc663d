"""The rows below a table's header as a data frame, which pandas makes.

A cell is text. But to make text of millions of numbers, and then numbers of the text, takes several
times as long as the rest of reading. So a column that is *plainly* numbers is parsed as such. That
must give just what its text would have, and `tests/units/test_readers_short_cuts.py` holds it so.
"""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np

from episim.basics.lazy import pd
from episim.inputs import numerals
from episim.inputs.files.separators import SPACES, Row, start_of_line
from episim.inputs.files.unpack import Content

_PADDING = b' \t\v\f"'
# Each begins at its sign, which is quick to find, and then looks back for the start of the line.
_SIGNED_ODDLY = {b"+": re.compile(rb"\+(?<=\n\+)"), b"-": re.compile(rb"-(?<=\n-)0(?!\.)")}
_BLOCK = 2**17  # bytes, which stay in the processor's cache


class Body:
    """`text` is the whole table, since every copy of a large one costs as much as a check of it."""

    def __init__(self, text: str, delimiter: str, first: Row, content: Content) -> None:
        above = content.text[: start_of_line(content.text, first.line)]
        start = start_of_line(text, first.line)
        self._file, self._data = None, b""
        # pandas reads a file on several cores, but bytes on one. It must be able to skip the top.
        is_as_long = len(text) - start == len(content.text) - len(above)
        are_rows_as_stored = is_as_long and (delimiter != SPACES or ":" not in text)
        if content.verbatim and are_rows_as_stored and '"' not in above:
            self._file = content.verbatim
            self._start = len(above)
        else:
            self._data = text.encode()
            self._start = len(text[:start].encode())
        self._delimiter = delimiter
        self._first = first
        self._options: dict[str, Any] = {}

    def frame(self, width: int, *, cut: bool = False) -> pd.DataFrame:
        """Longer rows are `cut`, or else raise pandas' ParserError."""
        self._options = {"names": range(width), "usecols": range(width) if cut else None}
        fields = enumerate(self._first.fields[:width])
        numbered = [k for k, cell in fields if numerals.PLAIN.fullmatch(cell)]
        frame = self._read(as_numbers=numbered)
        if doubtful := self._not_plain(frame, numbered):
            frame = self._read(as_numbers=set(numbered) - set(doubtful))
        return frame

    def texts(self, k: int) -> pd.Series:
        """One column of the last frame, as it is written."""
        return self._read(as_numbers=set(self._options["names"]) - {k})[k]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line on which each row begins, and its fields. This is slow, and for messages."""
        line = self._first.line
        with io.TextIOWrapper(self._stream(), "utf-8", newline="\n") as text, suppress(csv.Error):
            lines: Iterable[str] = text
            if self._delimiter == SPACES:
                lines = (one.replace("\t", " ").strip(" ") for one in text)
            reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
            for fields in reader:
                if fields[1:] or "".join(fields).strip():
                    yield line, fields
                line = self._first.line + reader.line_num
            return
        yield line, []  # a quotation that is never closed has grown too long for a field

    def _stream(self) -> BinaryIO:
        stream = self._file.open("rb") if self._file else io.BytesIO(self._data)
        stream.seek(self._start)
        return stream

    def _read(self, as_numbers: Collection[int]) -> pd.DataFrame:
        """pandas guesses the type of those columns. Told that it is integer, it would take 1.0."""
        with warnings.catch_warnings(action="ignore"):  # of mixed types, and of rows that are cut
            return pd.read_csv(
                self._file or self._stream(),
                skiprows=self._first.line - 1 if self._file else 0,
                compression=None,  # whatever the file's name suggests
                sep=r"\s+" if self._delimiter == SPACES else self._delimiter,
                header=None,
                index_col=False,
                dtype={k: object for k in self._options["names"] if k not in as_numbers},
                na_filter=False,
                skipinitialspace=True,
                **self._options,
                **_exact_floats(),
            )

    def _not_plain(self, frame: pd.DataFrame, numbered: list[int]) -> list[int]:
        """The columns that have to be read as text after all."""
        plain = [k for k in numbered if frame[k].dtype == np.int64]
        if plain and self._may_have_odd_integers():
            plain = []
        if self._delimiter != ";":  # where a point may mark thousands
            floats = [k for k in numbered if frame[k].dtype == np.float64]
            plain += [k for k in floats if (abs(frame[k].to_numpy()) < numerals.EXACT).all()]
        return [k for k in numbered if k not in plain]

    def _may_have_odd_integers(self) -> bool:
        """After a quick look, a suspect block has each cell put on a line of its own."""
        separators = b" \t" if self._delimiter == SPACES else self._delimiter.encode()
        line_ends = bytes.maketrans(separators, b"\n" * len(separators))
        padding = _PADDING.translate(None, separators)
        with self._stream() as stream:
            while lines := stream.read(_BLOCK) + stream.readline():
                lines = b"\n" + lines
                is_suspect = (
                    b"+" in lines or b"-" in lines or _has_padding_zero(lines, separators[0])
                )
                if is_suspect and _has_odd_integer(lines.translate(line_ends, padding)):
                    return True
        return False


def _exact_floats() -> dict[str, str]:
    """Before version 3.1, pandas' last digit would differ from Python's, unless it is told."""
    from pandas import __version__

    version = tuple(map(int, __version__.split(".")[:2]))
    return {"float_precision": "round_trip"} if version < (3, 1) else {}


def _has_odd_integer(cells: bytes) -> bool:
    """Whether a line begins like 007, +7 or -0. As labels, those are not 7 and 0."""
    if any(sign in cells and odd.search(cells) for sign, odd in _SIGNED_ODDLY.items()):
        return True
    return _has_padding_zero(cells, ord("\n"))


def _has_padding_zero(cells: bytes, separator: int) -> bool:
    """After the separator, a space or a quote. Zeros are too common for a regular expression."""
    codes = np.frombuffer(cells, np.uint8)
    before, after = codes[:-2], codes[2:]
    is_first = (before == separator) | (before <= ord('"'))  # line ends and spaces come before it
    is_digit = (after >= ord("0")) & (after <= ord("9"))
    return bool((is_first & (codes[1:-1] == ord("0")) & is_digit).any())
