"""From a spreadsheet's workbook to the text of one sheet, with each row on its own line number."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from numbers import Integral
from typing import Any, NamedTuple

from episim import limits
from episim.basics import checks
from episim.basics.doubts import doubt
from episim.inputs import missing_codes

_USUAL_SHEETS = "edges", "contacts"
_POINTED = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_WIDEST = 20  # columns of a long list. Beyond them, the cells are taken to be empty
# A program that writes formulas cannot work them out. Their cells would seem to be empty.
_FORMULA_ALONE = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


class Members(NamedTuple):
    """The files in an archive. An xlsx workbook is one."""

    names: list[str]
    read: Callable[[str], bytes]


def opened(data: bytes) -> Any:
    """None unless it is a workbook."""
    from python_calamine import CalamineError, CalamineWorkbook

    if b"\0" not in data[:100]:  # as in most text, of which calamine would first make a copy
        return None
    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(data))
    except CalamineError:
        return None


def as_text(
    name: str, book: Any, wanted: str | int | None, members: Members | None
) -> tuple[str, str]:
    """The text, and its delimiter."""
    from python_calamine import CalamineError, MergedCellsNotSupported

    try:
        title = _only_sheet(name, book) if wanted is None else _asked_for(name, book, wanted)
        sheet = book.get_sheet_by_name(title, load_merged_cells=True)
    except CalamineError as error:
        advice = " Delete any stray cells far from the data." * ("limit" in str(error))
        raise ValueError(f"{name} cannot be read as a workbook: {error}.{advice}") from None
    limits.check("EMPTY_CELLS", sheet.total_height * (sheet.total_width - _WIDEST))
    rows = sheet.to_python(skip_empty_area=False, preserve_errors=True)

    with suppress(MergedCellsNotSupported):
        for (top, left), (bottom, _) in sheet.merged_cell_ranges:
            for row in rows[top + 1 : bottom + 1]:  # such a cell holds for each of its rows
                row[left : left + 1] = rows[top][left : left + 1]
    for row, column in _formulas_alone(members, book.sheet_names.index(title)) if members else ():
        with suppress(IndexError):
            if rows[row][column] == "":
                rows[row][column] = missing_codes.UNSAVED

    # A number would be a number here. So 1.200 as text is as doubtful as it is beside semicolons.
    has_points = any(type(x) is str and _POINTED.fullmatch(x) for row in rows for x in row)
    delimiter = ";" if has_points else "\t"
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(map(_texts, rows))
    return text.getvalue(), delimiter


def _asked_for(name: str, book: Any, wanted: str | int) -> str:
    titles = book.sheet_names
    if isinstance(wanted, Integral) and not isinstance(wanted, bool):
        found = titles[int(wanted) :][:1] if int(wanted) >= 0 else []
    elif isinstance(wanted, str):
        found = [title for title in titles if title.strip().casefold() == wanted.strip().casefold()]
    else:
        raise TypeError(f"sheet must be a name, or a position from 0; not {wanted!r}")
    if not found:
        raise ValueError(f"{name} has no sheet {wanted!r}. Its sheets are {titles}.")
    return found[0]


def _only_sheet(name: str, book: Any) -> str:
    """Of those that the user sees, and that have two columns."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    kind = SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible
    titles = [one.name for one in book.sheets_metadata if (one.typ, one.visible) == kind]
    if not titles:
        raise ValueError(f"{name} has no visible sheet. Name one of {book.sheet_names} in sheet=.")
    usual = [title for title in titles if title.strip().casefold() in _USUAL_SHEETS]
    if len(usual) == 1 < len(titles):
        checks.warn(f"{name} has the sheets {titles}; only {usual[0]!r} is read")
        return usual[0]
    if len(titles) > 1:
        widths = {one: book.get_sheet_by_name(one, load_merged_cells=False).width for one in titles}
        titles = [title for title in titles if widths[title] > 1] or titles[:1]
    if len(titles) > 1:
        doubt(f"{name} has the sheets {titles}. Say which to read, as in sheet={titles[0]!r}.")
    return titles[0]


def _formulas_alone(members: Members, position: int) -> Iterator[tuple[int, int]]:
    """The row and the column of each, from 0. Such programs number the sheets in their order."""
    sheet = f"xl/worksheets/sheet{position + 1}.xml"
    xml = members.read(sheet) if sheet in members.names else b""
    for letters, row in _FORMULA_ALONE.findall(xml) if b"<f" in xml else ():
        column = 0
        for letter in letters:
            column = 26 * column + letter - ord("A") + 1
        yield int(row) - 1, column - 1


def _texts(row: list[Any]) -> list[str]:
    while row and row[-1] == "":
        row.pop()
    return list(map(_text, row))


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return " ".join(cell.splitlines())
    if isinstance(cell, float):
        return str(int(cell) if cell.is_integer() else cell)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(cell, datetime | time):
        # A workbook holds them as fractions of a day, so that 09:00 may be 08:59:59.9999999.
        moment = cell if isinstance(cell, datetime) else datetime.combine(date.min, cell)
        moment += timedelta(microseconds=500)
        moment -= timedelta(microseconds=moment.microsecond % 1000)
        return str(moment if isinstance(cell, datetime) else moment.time())
    return str(getattr(cell, "value", cell))  # an error has one, such as #N/A
