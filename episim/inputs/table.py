"""A data frame that can say where a row came from. Every table is one, be it a file's or not."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from episim.basics import checks
from episim.basics.arrays import Ints, Truths
from episim.basics.doubts import doubt
from episim.basics.lazy import pd

GLANCE = 10_000  # rows, which are enough to tell what a column holds


class Distinct(NamedTuple):
    """A column's different cells, so that each is converted only once."""

    texts: Any  # without spaces around them, and empty for a gap
    codes: Ints  # by row: which of them it holds

    @classmethod
    def of(cls, cells: pd.Series) -> Distinct:
        is_mixed = pd.api.types.infer_dtype(cells) == "mixed"  # a list has no hash
        codes, values = pd.factorize(cells.map(str, "ignore") if is_mixed else cells)
        texts = [str(value).strip() for value in values.tolist()]
        if len(codes) and codes.min() < 0:
            texts.append("")  # which is where the code -1 of a gap points
        return cls(np.array(texts, object), codes)


class Column:
    def __init__(self, cells: pd.Series) -> None:
        self.cells = cells.infer_objects() if cells.dtype == object else cells
        self.name = "" if cells.name is None else str(cells.name)

    @cached_property
    def numbers(self) -> Any:
        """By row, if it holds numbers rather than text; or None. A gap is NaN."""
        kind = self.cells.dtype
        if kind.kind not in "iuf":
            return None
        if isinstance(kind, np.dtype):
            return self.cells.to_numpy()
        if self.cells.hasnans:
            return self.cells.to_numpy(float, na_value=np.nan)
        return self.cells.to_numpy(kind.numpy_dtype)

    @cached_property
    def distinct(self) -> Distinct:
        return Distinct.of(self.cells)

    @cached_property
    def glance(self) -> list[str]:
        """The texts in its first rows, without gaps."""
        cells = self.cells.iloc[:GLANCE].dropna().tolist()
        return [text for cell in cells if (text := str(cell).strip())]

    def matches(self, pattern: re.Pattern[str]) -> Truths:
        """By row."""
        texts, codes = self.distinct
        return np.array([bool(pattern.fullmatch(text)) for text in texts], bool)[codes]


class Table:
    """The frame's index is each row's place as it was given, from 0."""

    # A file's cells have no types but their looks, and its names are as the data's maker meant
    # them. In a frame, the user has chosen the types, and may have converted a column since.
    is_file = False
    delimiter = ""
    remarks: Sequence[str] = ()  # the lines above the rows: comments, title and header
    declared: frozenset[str] = frozenset()  # the words in KONECT's first line
    listed: Sequence[str] = ()  # people whom the file names apart from its rows
    hint = ""  # to add where the table may be no edge list at all

    def __init__(self, frame: pd.DataFrame, name: str = "the table") -> None:
        self.name = name
        self.frame = _without_blank_rows(frame.reset_index(drop=True))
        self.n_given = len(frame)
        self.n_rows, self.width = self.frame.shape
        self._columns: dict[int, Column] = {}
        is_numbered = list(frame.columns) == list(range(self.width))
        self.header: list[Hashable] = [] if is_numbered else list(frame.columns)

    def __getitem__(self, k: int) -> Column:
        if k not in self._columns:
            self._columns[k] = Column(self.frame.iloc[:, k])
        return self._columns[k]

    def title(self, k: int) -> Hashable:
        """What the user would call a column."""
        return self.header[k] if self.header else k

    def as_written(self, k: int) -> pd.Series:
        """A column for which 1.10 is not 1.1."""
        return self.frame.iloc[:, k]

    def cite(self, row: int) -> tuple[str, str]:
        """Where a row stands, and what it holds."""
        cells = self.frame.iloc[[row]].astype(object).iloc[0]
        return f"row {self.frame.index[row]} (from 0)", ", ".join(map(str, cells))

    def beginning(self) -> str:
        return f" Its columns are {list(self.frame.columns)}."

    def refuse(self, problem: str, advice: str = "") -> NoReturn:
        """The table as a whole."""
        raise ValueError(f"{self.name}: {problem}.{self.beginning()}{advice}")

    def doubt(self, problem: str) -> None:
        doubt(f"{self.name}: {problem}.")

    def refuse_rows(self, is_bad: Truths, cause: str, advice: str = "") -> None:
        if is_bad.any():
            raise ValueError(self._about(is_bad, cause, advice))

    def doubt_rows(self, is_odd: Truths, cause: str, advice: str) -> None:
        if is_odd.any():
            doubt(self._about(is_odd, cause, advice))

    def tell_of_dropping(self, is_dropped: Truths, cause: str, advice: str) -> None:
        if count := int(is_dropped.sum()):
            place, _ = self.cite(int(is_dropped.argmax()))
            rows = f"{count:,} rows, such as {place}" if count > 1 else place
            checks.warn(f"{self.name}: dropped {rows}, where {cause}. {advice}.")

    def _about(self, rows: Truths, cause: str, advice: str) -> str:
        place, text = self.cite(int(rows.argmax()))
        return about_rows(f"{self.name}, {place}", text, int(rows.sum()), cause, advice)


def about_rows(place: str, text: str, count: int, cause: str, advice: str) -> str:
    """Cites the first bad row, and says how many there are."""
    text = re.sub(r"([,;\t])\1{9,}", r"\1...\1", text)  # to show a stray cell, however far
    how_many = f"{count:,} rows are like this" if count > 1 else "1 row is like this"
    return f"{place}: {cause}: {text[:200]!r} ({how_many}).{f' {advice}.' if advice else ''}"


def _without_blank_rows(frame: pd.DataFrame) -> pd.DataFrame:
    if any(isinstance(kind, np.dtype) and kind.kind in "iu" for kind in frame.dtypes):
        return frame
    rows = np.arange(len(frame))
    for _, cells in frame.items():  # each column leaves fewer to look at
        values = np.asarray(cells)[rows]
        is_gap = pd.isna(values)
        if values.dtype == object:
            is_gap[~is_gap] = values[~is_gap] == ""
        rows = rows[is_gap]
    return frame.drop(index=rows) if len(rows) and frame.shape[1] else frame
