"""From an Excel workbook to text."""

import csv
import io
import re
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from episim import limits
from episim.basics import checks

ERROR_CELL = re.compile(r"#(N/A|NAME\?|(NULL|DIV/0|VALUE|REF|NUM|SPILL|CALC)!)")


def as_text(name: str, data: bytes) -> str:
    """A sheet as tab-separated text, with its rows on the lines of the same number."""
    openpyxl = import_module("openpyxl")
    try:
        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        book = {sheet.title: list(_rows(sheet)) for sheet in sheets}
    except (KeyError, SyntaxError, ValueError) as error:
        raise ValueError(f"{name} cannot be read as a spreadsheet: {error}") from None
    filled = [t for t, rows in book.items() if any(len(row) > 1 for row in rows)] or list(book)
    title = next((t for t in filled if t.casefold() in ("edges", "contacts")), filled[0])
    if len(filled) > 1:
        checks.warn(f"{name} has the sheets {filled}; only {title!r} is read")
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(book[title])
    return text.getvalue()


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # or one far cell would pad every row to its column
    empty = 0
    for cells in sheet.iter_rows(values_only=True):
        if blanks := cells.count(None):
            empty += blanks
            limits.check("EMPTY_CELLS", empty)
        row = ["" if cell is None else _cell(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        yield row


def _cell(value: Any) -> str:
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    return "" if ERROR_CELL.fullmatch(text) else re.sub("[\r\n]+", " ", text)
